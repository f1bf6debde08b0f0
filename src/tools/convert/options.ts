import { z } from "zod";
import { color, effectOptions, LONGEST_SIDE } from "../../core/options/effects.ts";
import { PRESETS } from "../../core/options/encoding.ts";
import { inputKeyOptions } from "../../core/options/package-input.ts";
import { bitrate, numeric, option, repeatable, time } from "../../core/options/parsing/values.ts";
import { pictureOptions } from "../../core/options/picture.ts";
import { pairs } from "../../core/options/request.ts";
import { runOptions } from "../../core/options/run.ts";
import { selectionOptions } from "../../core/options/selection.ts";
import { sourceOptions } from "../../core/options/source.ts";

export const codecName = z.string().regex(/^\w[\w-]*$/, "expected a codec such as h264, an ffmpeg encoder, or copy");
export const crf = numeric(z.number().min(0).max(63));
export const channels = numeric(z.number().int().min(1).max(8));
export const sampleRate = numeric(z.number().int().min(8000, "is in Hz: write 48000").max(384_000));
export const preset = z.enum(PRESETS).default("balanced");
export const length = time(z.number().positive());
export const ffmpegOption = repeatable(
  z.string().regex(/^[a-z][\w:.-]*(=.*)?$/is, "expected NAME=VALUE without a dash, such as tune=film"),
).default([]);

/** What every job of this folder takes. */
export const jobOptions = {
  overwrite: option(z.boolean().default(false), { flag: "--overwrite", description: "replace an existing file" }),
  ...sourceOptions,
  ...runOptions,
};

function output(description: string) {
  const path = z.string({ error: "expected the path of the file to write" }).min(1);
  return option(path, { flag: "-o, --output <file>", description });
}

function flag(name: string, description: string) {
  return option(z.boolean().default(false), { flag: name, description });
}

const clipOptions = {
  start: option(time().default(0), { flag: "--start <time>", description: "begin at this time" }),
  duration: option(length.optional(), { flag: "--duration <time>", description: "take only this much" }),
};

export const convertOptions = {
  output: output("the file to write; its extension picks the format"),
  ...clipOptions,
  ...pictureOptions,
  ...selectionOptions,
  ...effectOptions,
  videoCodec: option(codecName.optional(), {
    flag: "--video-codec <name>",
    description: "h264, hevc, vp9, av1, any ffmpeg encoder, or copy (default: copy if that is enough)",
  }),
  crf: option(crf.optional(), { flag: "--crf <n>", description: "constant quality; lower is better" }),
  videoBitrate: option(bitrate().optional(), { flag: "--video-bitrate <rate>", description: "such as 2500k" }),
  preset: option(preset, {
    flag: "--preset <fast|balanced|small>",
    description: "time against bytes (default: balanced)",
  }),
  audioCodec: option(codecName.optional(), {
    flag: "--audio-codec <name>",
    description: "aac, opus, mp3, flac, any ffmpeg encoder, or copy (default: copy if that is enough)",
  }),
  audioBitrate: option(bitrate().optional(), { flag: "--audio-bitrate <rate>", description: "such as 128k" }),
  channels: option(channels.optional(), { flag: "--channels <n>", description: "mix to this many channels" }),
  sampleRate: option(sampleRate.optional(), { flag: "--sample-rate <hz>", description: "such as 48000" }),
  video: option(z.boolean().default(true), { flag: "--no-video", description: "leave out the picture" }),
  audio: option(z.boolean().default(true), { flag: "--no-audio", description: "leave out the audio" }),
  metadata: option(pairs().default([]), {
    flag: "--metadata <name=value>",
    description: "set a tag, such as title=Keynote; an empty value removes it; repeatable",
    repeat: true,
  }),
  stripMetadata: flag("--strip-metadata", "leave out the input's tags, chapters and cover art"),
  cover: option(z.string().min(1).optional(), { flag: "--cover <image>", description: "set the cover art" }),
  stripCover: flag("--strip-cover", "leave out the input's cover art"),
  ffmpegOption: option(ffmpegOption, {
    flag: "--ffmpeg-option <name=value>",
    description: "an output option of ffmpeg, such as tune=film; repeatable",
    repeat: true,
  }),
  tolerateDamage: flag("--tolerate-damage", "convert what decodes of a damaged file, and warn"),
  ...inputKeyOptions,
  ...jobOptions,
};

const side = numeric(z.number().int().min(2).max(LONGEST_SIDE));

export const stillOptions = {
  output: output("a .jpg, .png or .webp file, or a folder/ for JPEGs; with --every, {n} in it is the still's number"),
  at: option(time().default(0), { flag: "--at <time>", description: "the time of the (first) still (default: 0)" }),
  every: option(time(z.number().min(0.001).max(86_400)).optional(), {
    flag: "--every <time>",
    description: "go on to save a still at this interval",
  }),
  fast: flag("--fast", "take the keyframe at or before the time, which needs no other frame decoded"),
  width: option(side.optional(), { flag: "--width <n>", description: "fit the still into this width" }),
  height: option(side.optional(), { flag: "--height <n>", description: "fit the still into this height" }),
  ...pictureOptions,
  program: selectionOptions.program,
  ...effectOptions,
  ...inputKeyOptions,
  ...jobOptions,
};

const size = z.preprocess(
  (given: string | { width: number; height: number }) => {
    const [, width, height] = (typeof given === "string" && /^(\d+)[x×](\d+)$/i.exec(given.trim())) || [];
    return width ? { width, height } : given;
  },
  z.strictObject({ width: side, height: side }, { error: "expected WIDTHxHEIGHT, such as 1200x240" }),
);

export const waveformOptions = {
  output: output("the .png file to write"),
  size: option(size.prefault("1200x240"), { flag: "--size <WxH>", description: "in pixels (default: 1200x240)" }),
  color: option(color.default("#1e78dc"), {
    flag: "--color <colour>",
    description: "of the wave: a name, or #rrggbb[aa]",
  }),
  background: option(color.default("transparent"), {
    flag: "--background <colour>",
    description: "behind the wave (default: transparent)",
  }),
  ...clipOptions,
  program: selectionOptions.program,
  ...inputKeyOptions,
  ...jobOptions,
};

export const convertSchema = z.strictObject(convertOptions);
export const stillSchema = z.strictObject(stillOptions);
export const waveformSchema = z.strictObject(waveformOptions);

export type ConvertOptions = z.input<typeof convertSchema>;
export type StillOptions = z.input<typeof stillSchema>;
export type WaveformOptions = z.input<typeof waveformSchema>;
export type ConvertSettings = z.output<typeof convertSchema>;
export type StillSettings = z.output<typeof stillSchema>;
export type JobSettings = z.output<z.ZodObject<typeof jobOptions>>;
export type InputSettings = JobSettings & Pick<StillSettings, "keyFile">;
