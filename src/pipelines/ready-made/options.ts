import { z } from "zod";
import { effectOptions } from "../../core/options/effects.ts";
import { encodingOptions } from "../../core/options/encoding.ts";
import { type PackageOptions, packageOptions, type Settings } from "../../core/options/package.ts";
import { COMMON_GROUP, inGroup } from "../../core/options/parsing/groups.ts";
import { parseOptions } from "../../core/options/parsing/parse.ts";
import { option } from "../../core/options/parsing/values.ts";
import { pictureOptions } from "../../core/options/picture.ts";
import { selectionOptions } from "../../core/options/selection.ts";
import { resolveSettings } from "../../core/options/settings.ts";

const ENCODING_GROUPS = { ...encodingOptions, ...pictureOptions, ...selectionOptions, ...effectOptions };
const ALSO_ENCODING = [
  "audioCodec",
  "audioBitrate",
  "loudness",
  "measureQuality",
  "queue",
  "threads",
  "onPlayable",
] as const;
const ENCODING_NAMES = new Set<string>([...Object.keys(ENCODING_GROUPS), ...ALSO_ENCODING]);

/** `repackage` takes every flag of `reelpack repackage` as an option, in camel case. */
export interface RepackageOptions
  extends Omit<PackageOptions, keyof typeof ENCODING_GROUPS | (typeof ALSO_ENCODING)[number]>,
    Pick<PackageOptions, "segmentDuration" | "start" | "duration" | "program"> {}

/** These are all the options of `package` that need no encoder. */
export const repackageOptions: Record<string, z.ZodType> = {
  ...Object.fromEntries(Object.entries(packageOptions).filter(([name]) => !ENCODING_NAMES.has(name))),
  ...inGroup(COMMON_GROUP, {
    output: option(packageOptions.output.unwrap().optional(), {
      flag: "-o, --output <dest>",
      description: "a folder, or an address as for package; out/index.m3u8 also names the manifest (required)",
    }),
    segmentDuration: option(encodingOptions.segmentDuration.unwrap().optional(), {
      flag: "--segment-duration <seconds>",
      description: "the length to aim for; segments are cut at the nearest keyframe of all renditions (default: 4)",
    }),
    start: option(encodingOptions.start.unwrap().optional(), {
      flag: "--start <time>",
      description: "make a clip, from the last keyframe at or before this time",
    }),
    duration: option(encodingOptions.duration.unwrap().optional(), {
      flag: "--duration <time>",
      description: "make a clip of this length, up to the next keyframe",
    }),
  }),
  ...inGroup("Audio and subtitles", { program: selectionOptions.program }),
};

/** A config file may be shared with `package`, so its options for encoding are passed over. Given directly, they are refused. */
export async function resolveRepackageSettings(options: unknown): Promise<Settings> {
  const names = Object.keys(repackageOptions).map((name) => [name, z.unknown().optional()]);
  parseOptions(z.strictObject(Object.fromEntries(names)), options);
  return resolveSettings(options);
}
