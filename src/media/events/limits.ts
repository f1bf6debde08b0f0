/** Two days of television have about 400 breaks. The counts are for a file: a live stream has no end. */
export const EVENT_LIMITS = {
  breaks: 10_000,
  tags: 200_000,
  tagBytes: 2 ** 18,
  allTagBytes: 2 ** 25,
};
