import { z } from "zod";
import { bitrate, list, option } from "./parsing/values.ts";
import type { TrackSettings } from "./tracks.ts";

const MOST_BITRATES = 4;

const bitrates = list(bitrate().pipe(z.number().min(8000).max(512_000)))
  .refine((rates) => rates.length <= MOST_BITRATES, `expected at most ${MOST_BITRATES} bitrates`)
  .refine(
    (rates) => new Set(rates.map((rate) => Math.round(rate / 1000))).size === rates.length,
    "expected bitrates that differ by 1k or more",
  )
  .transform((rates) => (rates.length === 1 ? rates[0] : rates));

/** A file's audio can be given more ways than a live stream's, so these replace the options of the same names. */
export const audioOptions = {
  audioCodec: option(z.enum(["aac", "opus", "copy"]).default("aac"), {
    flag: "--audio-codec <aac|opus|copy>",
    description: "copy keeps the source's audio, with stereo AAC beside it where browsers need that (default: aac)",
    remote: true,
  }),
  audioBitrate: option(bitrates.optional(), {
    flag: "--audio-bitrate <48k,128k>",
    description:
      "bitrates of mono and stereo, which a player switches between; 5.1 gets three times the highest (default: 64k, 128k and 384k for AAC; 48k, 96k and 256k for Opus)",
    remote: true,
  }),
};

export type AudioSettings = Omit<TrackSettings, keyof typeof audioOptions> & z.output<z.ZodObject<typeof audioOptions>>;
