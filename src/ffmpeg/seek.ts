import { isFfmpegRefusal } from "../core/errors.ts";
import { DecodeWatch, MARKS, mark } from "./damage/log.ts";
import { inputArgs } from "./input.ts";
import { type Listing, mainVideo } from "./listing.ts";
import { type FfmpegContext, runFfmpeg } from "./run.ts";

const INDEXED_FORMATS = ["mov", "matroska"];
const SCANNED_FORMATS = ["mpegts", "mpeg", "avi", "flv", "mxf", "asf", "nut", "ivf", "dv", "yuv4mpegpipe"];
/** How far before the wanted time each try seeks when the keyframes are not known. */
const LEADS_SECONDS = [0, 3, 12, 48];
/** Audio decoders and the deinterlacer need some input before the wanted time, and streams are not muxed in step. */
const MARGIN_SECONDS = { indexed: 1, scanned: 3, unseekable: Infinity };
// Outside MP4, ffmpeg aims 3/23 s early, and would land a whole GOP before the wanted keyframe.
const EARLY_SEEK_SECONDS = 0.135;

/** A trial decode runs this far past the wanted time, because damage from a bad seek can take a few frames to show. */
export const TRIAL_SECONDS = 0.25;
/** Drops the frames before the first keyframe, which refer to pictures that were never decoded. */
export const FROM_FIRST_KEYFRAME = "select='st(0,ld(0)+key)'";

interface ListedFile {
  path: string;
  listing: Listing;
}

/** A seek lands on a keyframe in an `indexed` format, and only near the time in a `scanned` one. */
export function seekAccuracy(format: string): "indexed" | "scanned" | "unseekable" {
  if (INDEXED_FORMATS.includes(format)) return "indexed";
  return SCANNED_FORMATS.includes(format) ? "scanned" : "unseekable";
}

/**
 * Some files give a broken picture after a seek, and ffmpeg still succeeds. So `attempt` watches the log, and returns
 * nothing on any sign of that. It is called with each seek in turn, and last with none, to decode from the start.
 */
export async function trySeeks<Result>(
  seeks: readonly number[],
  attempt: (seekSeconds: number | undefined) => Promise<Result | undefined>,
): Promise<Result | undefined> {
  for (const seekSeconds of [...seeks, undefined]) {
    const result = await attempt(seekSeconds);
    if (result !== undefined) return result;
  }
  return undefined;
}

/** The seeks to try, nearest first, when there is no list of keyframes. */
export function seeksBefore(seconds: number, startSeconds: number, format: string): number[] {
  if (seekAccuracy(format) === "unseekable") return [];
  return LEADS_SECONDS.map((lead) => seconds - lead).filter((time) => time > startSeconds);
}

/** The time to seek to so that decoding starts at a known keyframe. */
export function seekForKeyframe(keyframeSeconds: number, seek: { isIndexed: boolean; aimsEarly: boolean }): number {
  // Without an index a seek goes by decode time and ignores keyframes, so it must land well before.
  if (!seek.isIndexed) return keyframeSeconds - 1;
  return keyframeSeconds + (seek.aimsEarly ? EARLY_SEEK_SECONDS : 0.0005);
}

/** Input options that seek to a time on the file's own clock. The caller's filters drop what comes too early. */
export function seekArgs(seconds: number | undefined): string[] {
  return seconds === undefined ? [] : ["-seek_timestamp", "1", "-noaccurate_seek", "-ss", seconds.toFixed(6)];
}

/**
 * Opens a file so that `zeroAt` seconds into it is time 0, and what comes before has negative times.
 * ffmpeg's own choice of zero depends on which streams are used, so two processes might not agree on it.
 * Unlike in `seekArgs`, `seekTo` counts from the start of the file.
 */
export function openAt({ path, listing }: ListedFile, zeroAt: number, seekTo: number): string[] {
  return [
    ...["-copyts", "-itsoffset", (-(listing.startSeconds + zeroAt)).toFixed(6)],
    ...(seekTo > 0 ? ["-noaccurate_seek", "-ss", seekTo.toFixed(6)] : []),
    ...inputArgs(path),
  ];
}

/** Whether a seek lands on the keyframe before the time, and the picture decodes properly from there. */
export function seeksToKeyframes(listing: Listing): boolean {
  return seekAccuracy(listing.format) === "indexed" && !needsFirstPacket(listing);
}

/** Old x264 wrote 4:4:4 wrongly, and the decoder corrects it only if it has read the version in the first packet. */
function needsFirstPacket(listing: Listing): boolean {
  const video = mainVideo(listing);
  return video?.codec === "h264" && /444|gbr/.test(video.pixelFormat ?? "");
}

/** A `seekTo` for `openAt` from which the audio at `seconds` decodes. */
export function audioSeek({ format }: Listing, seconds: number): number {
  return Math.max(0, seconds - MARGIN_SECONDS[seekAccuracy(format)]);
}

/** A `seekTo` for `openAt` from which everything at `seconds` decodes. It is for runs that cannot be repeated. */
export async function findSeek(context: FfmpegContext, file: ListedFile, seconds: number): Promise<number> {
  const { listing } = file;
  const latest = audioSeek(listing, seconds);
  const video = mainVideo(listing);
  if (!video) return latest;
  const seeks = needsFirstPacket(listing) ? [] : seeksBefore(latest, 0, listing.format);
  const found = await trySeeks(seeks, async (seekTo) =>
    seekTo && (await decodesTimeZero(context, openAt(file, seconds, seekTo), video.index)) ? seekTo : undefined,
  );
  return found ?? 0;
}

async function decodesTimeZero(context: FfmpegContext, input: readonly string[], stream: number): Promise<boolean> {
  const watch = new DecodeWatch();
  const filters = [
    FROM_FIRST_KEYFRAME,
    ...mark(MARKS.first, "eq(n,0)"),
    ...mark(MARKS.decoded, "1"),
    `trim=end=${TRIAL_SECONDS}`,
  ];
  const args = [...input, "-map", `0:${stream}`, "-vf", filters.join(), "-fps_mode", "passthrough", "-f", "null", "-"];
  try {
    await runFfmpeg(context, args, { logLevel: "info", onLog: watch.onLog });
  } catch (error) {
    if (isFfmpegRefusal(error)) return false;
    throw error;
  }
  return (watch.firstFrames[0] ?? Infinity) <= 0 && watch.lostAtSeconds === undefined;
}
