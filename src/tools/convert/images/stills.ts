import { mkdir, readdir, rm, stat } from "node:fs/promises";
import { basename, dirname, extname, join, resolve } from "node:path";
import { ReelpackError } from "../../../core/errors.ts";
import { byExtension } from "../../../core/files/by-extension.ts";
import { checkOutput, moveIntoPlace } from "../../../core/files/output-file.ts";
import { checkLimit } from "../../../core/limits.ts";
import { parseOptions } from "../../../core/options/parsing/parse.ts";
import { resolveEffects } from "../../../ffmpeg/effects/resolve.ts";
import { startWithEffects } from "../../../ffmpeg/effects/run.ts";
import { requireEncoders } from "../../../ffmpeg/find.ts";
import { fileAddress } from "../../../ffmpeg/input.ts";
import { listStreams, mainVideo, warnOfOtherVideos } from "../../../ffmpeg/listing.ts";
import { decoderArgs, normalise } from "../../../ffmpeg/normalise.ts";
import { choosePicture } from "../../../ffmpeg/pictures/picture-choices.ts";
import { restoreFrames } from "../../../ffmpeg/pictures/restore-frames.ts";
import { readPicture } from "../../../ffmpeg/probe/picture.ts";
import { findSeek, openAt, seeksToKeyframes } from "../../../ffmpeg/seek.ts";
import { type Input, localPath, type Source } from "../../../storage/sources/source.ts";
import { holdStreamErrors } from "../../../storage/sources/streamed-input.ts";
import { IMAGE_ENCODERS, type ImageEncoder } from "../../encoders.ts";
import { type ConvertContext, imagesOf, runConversion } from "../context.ts";
import { outputFormatOf } from "../graphs/output-format.ts";
import { type StillOptions, type StillSettings, stillSchema } from "../options.ts";

/** A picture that was saved. */
export interface Still {
  /** The absolute path of the image. */
  path: string;
  /** The time that it was asked for. */
  seconds: number;
}

const MOST_STILLS = 100_000;
// Matroska rounds times to milliseconds, which must not push a frame past the time that names it.
const ROUNDING_SECONDS = 0.001;
const NUMBER = /\{n\}|%(0\d)?d/;

/** Saves the picture that is on screen at a time, and with `every` one at each interval from there on. */
export async function saveStills(input: Input, options: StillOptions): Promise<Still[]> {
  holdStreamErrors(input);
  const settings = parseOptions(stillSchema, options);
  const { at, every, overwrite } = settings;
  const output = (await isFolder(settings.output))
    ? join(settings.output, every ? "{n}.jpg" : "still.jpg")
    : settings.output;
  const format = byExtension(IMAGE_ENCODERS, output);
  const nameOf = (index: number): string => (every ? numbered(output, index + 1) : output);

  return runConversion(settings, async (context) => {
    requireEncoders(context.ffmpeg, [format.encoder]);
    const images = imagesOf(settings.effect);
    // The folder is beside the output, so that each still is moved into place and not copied.
    const folder = `${(await context.reserve(nameOf(0), [input, ...images])).partialPath}.parts`;
    const source = await context.open(input, { ...settings, isPictureOnly: true });
    await mkdir(folder);
    try {
      await draw(context, source, settings, format, folder);
      const indexes = Array.from((await readdir(folder)).keys());
      if (indexes.length === 0) throw pastTheEnd(source.name, at);
      checkLimit(indexes.length, MOST_STILLS, "stills", "Choose a longer interval");
      // All are checked before any is moved, so a refusal leaves no part of the set.
      for (const index of indexes)
        await checkOutput(nameOf(index), { overwrite, inputs: [localPath(input) ?? source.path, ...images] });
      for (const index of indexes) await moveIntoPlace(join(folder, String(index + 1)), nameOf(index), { overwrite });
      return indexes.map((index) => ({
        path: resolve(nameOf(index)),
        seconds: Number((at + index * (every ?? 0)).toFixed(6)),
      }));
    } finally {
      await rm(folder, { recursive: true, force: true });
    }
  });
}

async function isFolder(path: string): Promise<boolean> {
  return /[/\\]$/.test(path) || (!extname(path) && (await stat(path).catch(() => undefined))?.isDirectory() === true);
}

/** Puts the number where the name has `{n}` or `%03d`, or else before the extension. */
function numbered(path: string, number: number): string {
  const name = basename(path);
  const pattern = NUMBER.test(name) ? name : `${basename(name, extname(name))}-{n}${extname(name)}`;
  const digits = (found: string, width = "0"): string =>
    String(number).padStart(found === "{n}" ? 4 : Number(width), "0");
  return join(dirname(path), pattern.replace(NUMBER, digits));
}

function pastTheEnd(name: string, at: number): ReelpackError {
  return new ReelpackError(
    "invalid-options",
    `${name} has no picture at ${at} s: it ends before that. Choose an earlier time.`,
  );
}

async function draw(
  context: ConvertContext,
  { path, name }: Source,
  settings: StillSettings,
  format: ImageEncoder,
  folder: string,
): Promise<void> {
  const { at, every, width, height } = settings;
  const listing = await listStreams(context, path, name);
  const stream = mainVideo(listing) ?? listing.streams.find(({ type }) => type === "video");
  if (!stream)
    throw new ReelpackError("unsupported", `${name} has no picture. To draw its audio, use "reelpack waveform".`);
  warnOfOtherVideos(listing, name, context.warn);
  const seconds = listing.durationGuessed ? undefined : listing.statedSeconds;
  if (at > 0 && seconds && at > seconds) throw pastTheEnd(name, at);
  if (every && seconds) checkLimit((seconds - at) / every, MOST_STILLS, "stills", "Choose a longer interval");

  const found = await readPicture(context, { path, name, listing }, stream);
  // A still has no motion to lose, so there is nothing to say of deinterlacing it.
  const picture = choosePicture(
    found,
    { eye: settings.eye, deinterlace: settings.deinterlace ?? "auto" },
    context.warn,
  );
  const rgb = outputFormatOf(picture, true);
  const fit = width || height ? [{ name: "resize" as const, mode: "fit" as const, width, height }] : [];
  const effects = await resolveEffects([...settings.effect, ...fit], context, rgb);
  const isFast = settings.fast && seeksToKeyframes(listing);
  const frameRate = { frames: 1000, seconds: Math.round((every ?? 1) * 1000) };
  // Rounding up makes `fps` give the last frame at or before each time, not the nearest.
  const pick = [
    "settb=AVTB",
    `setpts=PTS-${ROUNDING_SECONDS}/TB`,
    `fps=${frameRate.frames}/${frameRate.seconds}:start_time=0:round=up`,
  ];
  const filters = [
    ...restoreFrames(picture, picture.firstSeconds - listing.startSeconds - at),
    ...(isFast && !every ? ["setpts=0"] : pick),
    `trim=end_frame=${every ? MOST_STILLS + 1 : 1}`,
    ...normalise(picture, rgb, context.ffmpeg),
  ];
  const run = {
    inputArgs: [
      ...[...decoderArgs(picture), ...(isFast && !every ? ["-skip_frame", "nokey"] : [])],
      ...openAt({ path, listing }, at, isFast ? at : await findSeek(context, { path, listing }, at)),
    ],
    head: `[0:${stream.index}]${filters}`,
    picture: { ...rgb, frameRate },
    effects,
    tail: `[effected]format=rgb24,${format.filter}[still]`,
    outputArgs: [
      ...["-map", "[still]", "-c:v", format.encoder, ...(format.args?.() ?? []), "-fps_mode", "passthrough"],
      ...(every ? [] : ["-frames:v", "1"]),
      ...["-f", "image2", fileAddress(join(folder.replaceAll("%", "%%"), "%d"))],
    ],
  };
  await context.finish(startWithEffects(context, run, { onProgress: context.progressOver(seconds && seconds - at) }));
}
