import { z } from "zod";
import { LIMITS } from "../limits.ts";
import { bitrate, list, numeric, option, repeatable, time } from "./parsing/values.ts";

export const CODECS = ["h264", "hevc", "vp9", "av1"] as const;
export const PRESETS = ["fast", "balanced", "small"] as const;
export const HARDWARE = ["nvenc", "videotoolbox", "qsv", "vaapi"] as const;
export type Codec = (typeof CODECS)[number];
export type Preset = (typeof PRESETS)[number];

const side = () => numeric(z.number().int().min(2).max(8192));
const manualRung = z.strictObject(
  { width: side(), height: side(), bitrate: bitrate() },
  {
    error: (issue) =>
      issue.code === "invalid_type" ? "expected WIDTHxHEIGHT@BITRATE, such as 1280x720@2000k" : undefined,
  },
);
const rendition = z.preprocess((value: string | z.input<typeof manualRung>) => {
  const match = typeof value === "string" && /^(\d+)[x×](\d+)@(.+)$/i.exec(value.trim());
  return match ? { width: match[1], height: match[2], bitrate: match[3] } : value;
}, manualRung);

const height = z.preprocess(
  (value: number | string) => (typeof value === "string" ? value.replace(/p$/i, "") : value),
  side(),
);

const encoderOption = z
  .string()
  .regex(
    /^((h264|hevc|vp9|av1):)?[a-z][\w-]*=.+$/i,
    "expected [CODEC:]NAME=VALUE, such as tune=film or hevc:preset=slow",
  );

/** These options choose the rungs, the encoders and the part of the source that is encoded. */
export const encodingOptions = {
  heights: option(list(height).optional(), {
    flag: "--heights <720,360>",
    description: "make exactly these rungs; a height is the picture's short side (default: chosen from the source)",
    remote: true,
  }),
  rendition: option(repeatable(rendition).optional(), {
    flag: "--rendition <1280x720@2000k>",
    description: "a rung of this size and average bitrate; repeatable",
    repeat: true,
    remote: true,
  }),
  codec: option(list(z.enum(CODECS)).default(["h264"]), {
    flag: "--codec <h264,hevc,vp9,av1>",
    description: "make one ladder for each of these codecs (default: h264)",
    remote: true,
  }),
  preset: option(z.enum(PRESETS).default("balanced"), {
    flag: "--preset <fast|balanced|small>",
    description: "trade encoding time against file size (default: balanced)",
    remote: true,
  }),
  quality: option(numeric(z.number().min(50).max(99)).default(95), {
    flag: "--quality <50-99>",
    description: "the top rung's quality, on VMAF's scale (default: 95)",
    remote: true,
  }),
  passthrough: option(z.union([z.boolean(), z.literal("auto")]).optional(), {
    flag: "--passthrough",
    description:
      "copy the source's video as the top rung whenever players can take it (default: only if it is no heavier than an encode)",
    negation: "always encode the top rung",
    remote: true,
  }),
  hardware: option(
    z
      .union([z.boolean(), z.enum(["auto", ...HARDWARE])], { error: `expected auto, ${HARDWARE.join(", ")}` })
      .optional(),
    {
      flag: "--hardware [kind]",
      description: `try a hardware encoder: auto, ${HARDWARE.join(", ")}`,
    },
  ),
  encoderOption: option(repeatable(encoderOption).optional(), {
    flag: "--encoder-option <[codec:]name=value>",
    description: "an option for ffmpeg's video encoder, such as tune=film; repeatable",
    repeat: true,
  }),
  segmentDuration: option(time(z.number().min(0.5).max(60)).default(4), {
    flag: "--segment-duration <seconds>",
    description: "length of a segment, rounded to whole frames (default: 4)",
    remote: true,
  }),
  keyframeInterval: option(time(z.number().min(0.01).max(60)).optional(), {
    flag: "--keyframe-interval <seconds>",
    description: "longest time between keyframes, shortened to divide the segment (default: the segment duration)",
    remote: true,
  }),
  start: option(time().optional(), {
    flag: "--start <time>",
    description: "start at this time in the source",
    remote: true,
  }),
  duration: option(time(z.number().positive()).optional(), {
    flag: "--duration <time>",
    description: "package only this length of the source",
    remote: true,
  }),
  maxDuration: option(time(z.number().positive().max(LIMITS.seconds)).default(LIMITS.seconds), {
    flag: "--max-duration <time>",
    description: "refuse a longer source (default: 48 hours)",
  }),
  tolerateDamage: option(z.boolean().default(false), {
    flag: "--tolerate-damage",
    description: "package the decodable parts of a damaged file, with a warning",
    remote: true,
  }),
};

export type EncodingSettings = z.output<z.ZodObject<typeof encodingOptions>>;
