import { stat } from "node:fs/promises";
import { resolve } from "node:path";
import { ReelpackError } from "../../core/errors.ts";
import { checkLimit } from "../../core/limits.ts";
import { parseOptions } from "../../core/options/parsing/parse.ts";
import { listWarnings, type Warnings } from "../../core/warnings.ts";
import { subtitleDecoderArgs } from "../../ffmpeg/container-facts.ts";
import { startWithEffects } from "../../ffmpeg/effects/run.ts";
import { forStream } from "../../ffmpeg/encoders.ts";
import { fileAddress, inputArgs as openArgs } from "../../ffmpeg/input.ts";
import { decoderArgs } from "../../ffmpeg/normalise.ts";
import { warnOfMissedCombing } from "../../ffmpeg/probe/picture-gaps.ts";
import { startFfmpeg } from "../../ffmpeg/run.ts";
import { findSeek, openAt } from "../../ffmpeg/seek.ts";
import type { Input } from "../../storage/sources/source.ts";
import { containerFor, muxerArgs } from "../containers.ts";
import { extraArgs } from "../encoders.ts";
import { type ConvertContext, imagesOf, runConversion } from "./context.ts";
import { chooseCover, coverArgs } from "./cover.ts";
import { type Clip, cutArgs } from "./graphs/clip.ts";
import { joinedChapters, placeStills } from "./join.ts";
import { type ConvertOptions, type ConvertSettings, convertSchema } from "./options.ts";
import { longestFirst, type Part, readPart } from "./part.ts";
import { type WrittenStream, writtenStream } from "./result.ts";
import { sphericalArgs, warnOfLostProjection } from "./spherical.ts";
import { subtitleTracks } from "./subtitles.ts";
import { carriedTagArgs, labelArgs, labelsOf, tagArgs } from "./tags.ts";
import { audioTracks, type Conversion, modelOf, type Track, videoTrack } from "./tracks.ts";

export interface ConvertResult extends Warnings {
  /** The absolute path of the file. */
  output: string;
  bytes: number;
  streams: WrittenStream[];
}

// ffmpeg keeps a decoder open for each joined file.
const MOST_JOINED = 100;

/** Converts a file to the format that the output's extension names. Several inputs are joined end to end. */
export async function convert(input: Input | readonly Input[], options: ConvertOptions): Promise<ConvertResult> {
  const { settings, audioFilters } = takeFilters(parseOptions(convertSchema, options));
  const container = containerFor(settings.output);
  const [first, ...others] = [input].flat();
  if (first === undefined) throw new ReelpackError("invalid-options", "There is no input. Give at least one.");
  checkLimit(others.length + 1, MOST_JOINED, "files to join", "Join them in groups");

  return runConversion(settings, async (job) => {
    const output = await job.reserve(settings.output, [first, ...others, settings.cover, ...imagesOf(settings.effect)]);
    const file = await job.list(await job.open(first), settings);
    const context = { ...job, ffmpeg: file.ffmpeg };
    const parts: Conversion["parts"] = [await readPart(context, file, settings)];
    for (const other of others)
      parts.push(await readPart(context, await job.list(await job.open(other), settings), settings));
    placeStills({ parts, container, settings });
    const conversion = { context, parts, main: longestFirst(parts)[0] ?? parts[0], container, settings, audioFilters };
    const seconds = clipSeconds(parts, settings);

    const video = await videoTrack(conversion);
    const tracks = [...(video ? [video] : []), ...(await audioTracks(conversion, video?.picture?.picture.frameRate))];
    if (tracks.length === 0) throw nothingToWrite(conversion);
    tracks.push(...(await subtitleTracks(conversion, video)));
    const { inputArgs, outputArgs } = await argumentsFor(conversion, tracks, output.partialPath);

    const listeners = { onProgress: context.progressOver(seconds) };
    const picture = video?.picture;
    // Picture and audio share one graph: ffmpeg 7.1 hangs when two graphs join the same inputs.
    const graph = [picture?.tail, ...tracks.map(({ audioGraph }) => audioGraph)].filter(Boolean).join(";");
    const process = picture
      ? startWithEffects(context, { ...picture, tail: graph, inputArgs, outputArgs, sharesInputs: true }, listeners)
      : startFfmpeg(context, [...inputArgs, ...(graph ? ["-filter_complex", graph] : []), ...outputArgs], listeners);
    await context.finish(process);
    if (picture) for (const part of parts) await checkCombing(context, part, parts.length === 1 ? settings : {});
    const shown = video && modelOf(parts)?.picture;
    if (shown) await warnOfLostProjection(context, shown, output.partialPath);
    const { size } = await stat(output.partialPath);
    await output.commit();
    return {
      output: resolve(settings.output),
      bytes: size,
      streams: tracks.map(writtenStream),
      ...listWarnings(context.warnings),
    };
  });
}

async function checkCombing(
  context: ConvertContext,
  { path, listing, video, seconds }: Part,
  { start = 0, duration = seconds }: Partial<Clip>,
): Promise<void> {
  const fromSeconds = listing.startSeconds + start;
  const span = { fromSeconds, toSeconds: fromSeconds + Math.min(duration, seconds - start) };
  if (video) await warnOfMissedCombing(context, openArgs(path), video.picture, span, context.warn);
}

/** `vf` and `af` cannot stand beside our own filters, so they become the last of them. */
function takeFilters(given: ConvertSettings): { settings: ConvertSettings; audioFilters: string[] } {
  const valuesOf = (name: RegExp): string[] =>
    given.ffmpegOption.filter((text) => name.test(text)).map((text) => text.replace(name, ""));
  const [picture, audio] = [/^(vf|filter:v)=/, /^(af|filter:a)=/];
  const effect = [...given.effect, ...valuesOf(picture).map((filter) => ({ name: "filter" as const, filter }))];
  const ffmpegOption = given.ffmpegOption.filter((text) => !picture.test(text) && !audio.test(text));
  return { settings: { ...given, effect, ffmpegOption }, audioFilters: valuesOf(audio) };
}

function clipSeconds(parts: readonly Part[], { start, duration }: ConvertSettings): number {
  const whole = parts.reduce((total, { seconds }) => total + seconds, 0);
  if (start === 0 || start < whole) return Math.min(whole - start, duration ?? Infinity);
  throw new ReelpackError(
    "invalid-options",
    `Cannot start at ${start} s: the input is ${whole.toFixed(2)} s long. Choose an earlier time.`,
  );
}

function nothingToWrite({ parts: [{ name }], container, settings }: Conversion): ReelpackError {
  const wanted = [container.video && settings.video && "picture", container.audio && settings.audio && "audio"].filter(
    Boolean,
  );
  const reason = wanted.length
    ? `${name} has no ${wanted.join(" or ")}`
    : `all that ${container.name} can hold is left out`;
  return new ReelpackError(
    wanted.length ? "unsupported" : "invalid-options",
    `There is nothing to write to ${settings.output}: ${reason}. Choose another format or input.`,
  );
}

async function argumentsFor(
  conversion: Conversion,
  tracks: readonly Track[],
  path: string,
): Promise<{ inputArgs: string[]; outputArgs: string[] }> {
  const { context, parts, container, settings } = conversion;
  const copiesVideo = tracks.some(({ type, picture }) => type === "video" && !picture);
  const start = parts.length === 1 ? settings.start : 0;
  const [first] = parts;
  // A copy cannot drop what it reads early, so it starts at the last keyframe that will do.
  const seekTo = first.isRenumbered ? 0 : copiesVideo ? start : await findSeek(context, first, start);
  const inputArgs = parts.flatMap((part) => [
    ...(part.video && !copiesVideo ? decoderArgs(part.video.picture) : []),
    ...(context.threads ? ["-threads", String(context.threads)] : []),
    ...subtitleDecoderArgs(part.listing),
    ...openAt(part, start, seekTo),
  ]);
  const chapters = await joinedChapters(conversion, tracks[0]?.picture?.picture.frameRate);
  const extraInputs = [...tracks.map((track) => track.inputArgs ?? []), chapters].filter((args) => args.length > 0);
  inputArgs.push(...extraInputs.flat());
  const nextInput = parts.length + extraInputs.length;
  const outputArgs = tracks.flatMap(({ from, source, options }, streamIndex) => {
    const labels = labelsOf(source);
    // In Ogg a stream's title is the file's.
    const keepsTitle = !settings.stripMetadata && container.manyTracks && conversion.main.listing.format !== "ogg";
    return [
      ...["-map", from, ...forStream(streamIndex, options)],
      ...labelArgs(streamIndex, { ...labels, title: keepsTitle ? labels.title : undefined }, container),
    ];
  });
  // Styled subtitles need the fonts that came with them.
  const keepsFonts =
    container.muxer === "matroska" && tracks.some(({ type, inputArgs }) => type === "subtitle" && !inputArgs);
  const fonts = keepsFonts ? parts[0].listing.streams.filter(({ type }) => type === "attachment") : [];
  for (const [count, { index }] of fonts.entries()) {
    const streamIndex = tracks.length + count;
    outputArgs.push(
      "-map",
      `0:${index}`,
      `-c:${streamIndex}`,
      "copy",
      `-map_metadata:s:${streamIndex}`,
      `0:s:${index}`,
    );
  }
  const model = modelOf(parts);
  if (model && tracks.some(({ type }) => type === "video")) outputArgs.push(...sphericalArgs(model.picture, container));
  const cover = await chooseCover(conversion);
  if (cover) {
    const { inputs, outputs } = await coverArgs(conversion, cover, nextInput, tracks.length + fonts.length);
    inputArgs.push(...inputs);
    outputArgs.push(...outputs);
  }
  outputArgs.push(
    // A join is trimmed by its filters. A copied video needs the frames back to its keyframe.
    ...(parts.length === 1 ? cutArgs(start > 0 && !copiesVideo, settings.duration) : []),
    ...[
      ...carriedTagArgs(conversion, parts.length === 1 ? 0 : chapters.length > 0 ? nextInput - 1 : -1),
      ...tagArgs(context, settings.metadata, container),
    ],
    ...(context.threads ? ["-filter_complex_threads", String(context.threads)] : []),
    ...[...muxerArgs(container), ...extraArgs(settings.ffmpegOption), "-y", fileAddress(path)],
  );
  return { inputArgs, outputArgs };
}
