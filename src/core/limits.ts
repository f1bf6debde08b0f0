import { ReelpackError } from "./errors.ts";
import { type Wording, words } from "./message.ts";

/** Each limit is above what real files need, and is checked before any encoding. */
export const LIMITS = {
  pictureSide: 16_384,
  picturePixels: 8192 * 8192,
  tracks: 128,
  audioTracks: 32,
  rungs: 32,
  seconds: 48 * 3600,
  segments: 100_000,
};

export function checkLimit(value: number, limit: number, what: string, remedy: Wording): void {
  if (value <= limit) return;
  throw new ReelpackError(
    "limit-exceeded",
    words`Too many ${what}: ${Math.ceil(value)}, and the limit is ${limit}. ${remedy}.`,
  );
}
