import { rm } from "node:fs/promises";
import { join } from "node:path";
import { isFfmpegRefusal, ReelpackError } from "../../../core/errors.ts";
import { checkLimit } from "../../../core/limits.ts";
import { DecodeWatch, MARKS, mark } from "../../../ffmpeg/damage/log.ts";
import { hasFunction } from "../../../ffmpeg/effects/describe.ts";
import { resolveEffects } from "../../../ffmpeg/effects/resolve.ts";
import { type EffectRun, startWithEffects } from "../../../ffmpeg/effects/run.ts";
import { fileAddress } from "../../../ffmpeg/input.ts";
import { listStreams, mainVideo, warnOfOtherVideos } from "../../../ffmpeg/listing.ts";
import { decoderArgs, normalise } from "../../../ffmpeg/normalise.ts";
import { choosePicture } from "../../../ffmpeg/pictures/picture-choices.ts";
import { leadFrames, restoreFrames } from "../../../ffmpeg/pictures/restore-frames.ts";
import { scanPackets } from "../../../ffmpeg/probe/packets.ts";
import { readPicture } from "../../../ffmpeg/probe/picture.ts";
import { hasBrokenClock, repairClock } from "../../../ffmpeg/probe/repair-clock.ts";
import { FROM_FIRST_KEYFRAME, findSeek, openAt, seeksToKeyframes } from "../../../ffmpeg/seek.ts";
import type { ImageEncoder } from "../../encoders.ts";
import type { ConvertContext, ListedSource } from "../context.ts";
import { outputFormatOf } from "../graphs/output-format.ts";
import type { StillSettings } from "../options.ts";

export const MOST_STILLS = 100_000;
// Matroska rounds times to milliseconds, which must not push a frame past the time that names it.
const ROUNDING_SECONDS = 0.001;

export function pastTheEnd(name: string, at: number): ReelpackError {
  return new ReelpackError(
    "invalid-options",
    `${name} has no picture at ${at} s: it ends before that. Choose an earlier time.`,
  );
}

/** Writes the stills into `folder`, named by their numbers from 1. */
export async function draw(
  context: ConvertContext,
  source: ListedSource,
  settings: StillSettings,
  format: ImageEncoder,
  folder: string,
): Promise<void> {
  const { at, every, width, height } = settings;
  const { path, name, listing } = at > 0 || every ? await onOneClock(context, source) : source;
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
  const runFrom = (seekTo: number, before: readonly string[] = []): EffectRun => ({
    inputArgs: [
      ...[...decoderArgs(picture), ...(isFast && !every ? ["-skip_frame", "nokey"] : [])],
      ...openAt({ path, listing }, at, seekTo),
    ],
    head: `[0:${stream.index}]${[...before, ...filters]}`,
    picture: { ...rgb, frameRate },
    effects,
    tail: `[effected]format=rgb24,${format.filter}[still]`,
    outputArgs: [
      ...["-map", "[still]", "-c:v", format.encoder, ...(format.args?.() ?? []), "-fps_mode", "passthrough"],
      ...(every ? [] : ["-frames:v", "1"]),
      ...["-f", "image2", fileAddress(join(folder.replaceAll("%", "%%"), "%d"))],
    ],
  });
  const onProgress = context.progressOver(seconds && seconds - at);
  // Nearly every seek in an indexed file is good, so the run is its own trial. A user's function must not run twice.
  if (at > 0 && !every && !isFast && seeksToKeyframes(listing) && leadFrames(picture) === 0 && !hasFunction(effects)) {
    const watch = new DecodeWatch();
    const run = runFrom(at, [FROM_FIRST_KEYFRAME, ...mark(MARKS.first, "eq(n,0)"), ...mark(MARKS.decoded, "1")]);
    const hasRun = await context
      .finish(startWithEffects(context, run, { onProgress, logLevel: "info", onLog: watch.onLog }))
      .then(
        () => true,
        (error: unknown) => (isFfmpegRefusal(error) ? false : Promise.reject(error)),
      );
    const isClean = watch.lostAtSeconds === undefined && !watch.brokenFrame;
    if (hasRun && isClean && (watch.firstFrames[0] ?? Infinity) <= ROUNDING_SECONDS) return;
    await rm(join(folder, "1"), { force: true });
  }
  const seekTo = isFast ? at : await findSeek(context, { path, listing }, at);
  await context.finish(startWithEffects(context, runFrom(seekTo), { onProgress }));
}

/** The time stamps of joined recordings start again, so a time names no one picture until they are repaired. */
async function onOneClock(context: ConvertContext, source: ListedSource): Promise<ListedSource> {
  const { path, listing } = source;
  if (!["mpegts", "mpeg"].includes(listing.format)) return source;
  const scan = await scanPackets(context, path, listing);
  if (!hasBrokenClock(listing, scan)) return source;
  const repaired = join(context.folder, "repaired.mkv");
  context.warn("clock-repaired", (await repairClock(context, path, listing, scan, repaired)).warning);
  return { ...source, path: repaired, listing: await listStreams(context, repaired, source.name) };
}
