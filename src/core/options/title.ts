import { z } from "zod";
import { option, time } from "./parsing/values.ts";

/** A request to the server may choose the poster's time, but may not name a file. */
export const remotePoster = option(
  z.union([z.boolean(), time()], { error: "expected true, false or a time" }).optional(),
  { description: "the time of the poster's frame, or whether to make one" },
);

/** These options say how a package presents itself. None has a default, so that an update changes only what is named. */
export const titleOptions = {
  title: option(
    z
      .string()
      .trim()
      .regex(/^[^\p{Cc}]{1,200}$/u, "expected one line of at most 200 characters")
      .optional(),
    { flag: "--title <text>", description: "the title (default: the title tag of an audio file)", remote: true },
  ),
  poster: option(
    z.union([z.boolean(), time(), z.string().min(1)], { error: "expected an image file or a time" }).optional(),
    {
      flag: "--poster [file|time]",
      description:
        "make poster.jpg from this image, or from the frame at this time (default: an early frame or the cover art; none if encrypted)",
      negation: "leave out poster.jpg",
    },
  ),
  thumbnails: option(z.boolean().optional(), {
    flag: "--thumbnails",
    description: "make seek-bar thumbnails, which are never encrypted (default: only for a clear package)",
    negation: "leave out the seek-bar thumbnails",
    remote: true,
  }),
  chapters: option(z.string().min(1).optional(), {
    flag: "--chapters <file>",
    description: 'chapters, as lines such as "1:30 Setup", or in WebVTT, OGM or ffmetadata (default: the source\'s)',
  }),
  player: option(z.boolean().optional(), {
    flag: "--player",
    description:
      "add index.html, a player that works from any static host, and print its embed code (default: only if the package that is replaced has one)",
    negation: "leave out index.html",
  }),
};
