import { z } from "zod";
import type { PlayablePackage } from "../playable-package.ts";
import { cueOptions } from "./cues.ts";
import { destinationOptions } from "./destination.ts";
import { effectOptions } from "./effects.ts";
import { encodingOptions } from "./encoding.ts";
import { audioOptions } from "./encoding-audio.ts";
import { encryptionOptions } from "./encryption.ts";
import { oldKeyOptions } from "./package-input.ts";
import { COMMON_GROUP, inGroup } from "./parsing/groups.ts";
import { callback, list, option, repeatable } from "./parsing/values.ts";
import { pictureOptions } from "./picture.ts";
import { runOptions } from "./run.ts";
import { selectionOptions } from "./selection.ts";
import { sourceOptions } from "./source.ts";
import { titleOptions } from "./title.ts";
import { trackOptions } from "./tracks.ts";
import { workOptions } from "./work.ts";

const plainName = (extension: string) =>
  z
    .string()
    .regex(
      new RegExp(`^[^./\\\\:\\p{Cc}][^/\\\\:\\p{Cc}]{0,99}\\.${extension}$`, "u"),
      `expected a file name ending in .${extension}`,
    );

const manifestOptions = {
  format: option(list(z.enum(["hls", "dash"])).optional(), {
    flag: "--format <hls,dash>",
    description: "manifests to write (default: both; HLS alone with TS segments or AES-128)",
    remote: true,
  }),
  segmentType: option(z.enum(["fmp4", "ts"]).default("fmp4"), {
    flag: "--segment-type <fmp4|ts>",
    description: "the segments' container; ts is for older HLS players, and takes only H.264 and AAC (default: fmp4)",
    remote: true,
  }),
  singleFile: option(z.boolean().optional(), {
    flag: "--single-file",
    description: "write one .mp4 for each track, which players read by byte ranges (default: a file for each segment)",
    remote: true,
  }),
  baseUrl: option(
    z
      .string()
      .regex(/^[^\s"\p{Cc}?#]+$/u, "expected an address without spaces, quotes, a query or a fragment")
      .optional(),
    { flag: "--base-url <url>", description: "prefix for segment addresses (default: relative addresses)" },
  ),
  segmentDir: option(
    z
      .string()
      .regex(/^[\p{L}\p{N}_][\p{L}\p{N}_. -]*(\/[\p{L}\p{N}_][\p{L}\p{N}_. -]*)*$/u, "expected a relative folder name")
      .optional(),
    { flag: "--segment-dir <name>", description: "subfolder of the package for the segments" },
  ),
  hlsName: option(plainName("m3u8").default("master.m3u8"), {
    flag: "--hls-name <name>",
    description: "name of the HLS playlist (default: master.m3u8)",
  }),
  dashName: option(plainName("mpd").default("manifest.mpd"), {
    flag: "--dash-name <name>",
    description: "name of the DASH manifest (default: manifest.mpd)",
  }),
  adaptationSet: option(repeatable(list(z.string())).optional(), {
    flag: "--adaptation-set <id,id>",
    description: "renditions of one codec that form a DASH adaptation set; repeatable (default: by codec and by track)",
    repeat: true,
  }),
  allowCache: option(z.union([z.boolean(), z.stringbool()], { error: "expected yes or no" }).optional(), {
    flag: "--allow-cache [yes|no]",
    description: "write the EXT-X-ALLOW-CACHE tag (default: left out)",
  }),
  ...titleOptions,
  iframePlaylists: option(z.boolean().default(true), {
    flag: "--no-iframe-playlists",
    description: "leave out the I-frame playlists",
    remote: true,
  }),
  analysis: option(z.boolean().default(true), { flag: "--no-analysis", description: "leave out analysis.json" }),
  measureQuality: option(z.boolean().default(false), {
    flag: "--measure-quality",
    description: "report each rung's SSIM and PSNR, and VMAF where ffmpeg has it",
    remote: true,
  }),
};

/** `resolveSettings` fills in the defaults that depend on other options. */
export type ManifestSettings = z.output<z.ZodObject<typeof manifestOptions>> & { format: ("hls" | "dash")[] };

const { output, overwrite, skipExisting, ...uploadOptions } = destinationOptions;

/** `packageVideo`, the CLI's flags, the config file and the server's JSON all use this one schema. */
export const packageOptions = {
  // `--help` lists the groups in this order, and the output first of all.
  ...inGroup(COMMON_GROUP, { output, overwrite, skipExisting }),
  ...inGroup("Video", encodingOptions, ["heights", "codec", "quality", "preset"]),
  ...inGroup("Video", pictureOptions),
  ...inGroup("Audio and subtitles", { ...trackOptions, ...audioOptions }, ["subtitle"]),
  ...inGroup("Audio and subtitles", selectionOptions),
  ...effectOptions,
  ...inGroup("Manifests and stills", manifestOptions, ["format", "player"]),
  ...inGroup("Manifests and stills", cueOptions),
  ...inGroup("Encryption", encryptionOptions),
  ...oldKeyOptions,
  ...inGroup("Uploads", uploadOptions),
  ...sourceOptions,
  ...inGroup("Running", workOptions),
  ...runOptions,
  config: option(z.string().min(1).optional(), {
    flag: "--config <file>",
    description: "a JSON file of options; options that are given directly override it",
  }),
  stillsDir: option(z.string().min(1).optional(), {
    description: "a local folder that gets the poster and thumbnails in place of the package, for you to guard",
  }),
  onPlayable: option(callback<(playable: PlayablePackage) => void>().optional(), {
    description: "receives the package as soon as it can be played, which is before it is encoded",
  }),
};

export const packageSchema = z.strictObject(packageOptions);

/** `packageVideo` takes every flag of `reelpack package` as an option, in camel case. */
export interface PackageOptions extends z.input<typeof packageSchema> {}

/** Settings are the options after validation, with defaults filled in. Only pipelines take the whole of them. */
export type Settings = z.output<typeof packageSchema> & ManifestSettings;
