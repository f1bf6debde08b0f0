import { FROM_FIRST_KEYFRAME, seekArgs, seeksBefore, TRIAL_SECONDS, trySeeks } from "../../../ffmpeg/seek.ts";
import type { Decoder } from "../decoder.ts";
import { microseconds } from "./filters.ts";

/** How to start a decode so that its first frame is the wanted one. */
export interface SeekPoint {
  /** Arguments before the input. */
  input: string[];
  /** Filters before and after those that set the clock. */
  before: string[];
  after: string[];
  /** The time of the last frame, if none comes after the wanted time. */
  lastSeconds?: number;
}

interface Seekable {
  format: string;
  /** Recordings were joined, so a time stamp may stand for several frames. */
  restartsClock?: boolean;
  startTime: number;
  /** As the file states it. */
  duration?: number;
  frameRate?: number;
  /** This much before a frame must be decoded to restore it. */
  leadSeconds: number;
  decodeTimes(input: string[], before: string[]): Decoder;
}

const FROM_THE_START: SeekPoint = { input: [], before: [], after: [] };

/** Finds the frame that is on screen at `seconds`. A seek is trusted once a trial decode has reached that frame. */
export async function findSeekPoint(seconds: number, video: Seekable): Promise<SeekPoint> {
  if (seconds <= video.startTime) return FROM_THE_START;
  // MPEG-PS does not stamp every frame, so the times after a seek are not those of a decode from the start.
  const seeks =
    video.format === "mpeg" || video.restartsClock
      ? []
      : seeksBefore(seconds - video.leadSeconds, video.startTime, video.format);
  const found = await trySeeks(seeks, async (seekTo) => {
    if (seekTo === undefined) return (await tryDecode(FROM_THE_START, seconds, video)).point;
    const { point, isDamaged } = await tryDecode(
      { input: seekArgs(seekTo), before: [FROM_FIRST_KEYFRAME] },
      seconds,
      video,
    );
    return isDamaged ? undefined : point;
  });
  return found ?? FROM_THE_START;
}

async function tryDecode(
  { input, before }: Omit<SeekPoint, "after">,
  seconds: number,
  video: Seekable,
): Promise<{ point?: SeekPoint; isDamaged: boolean }> {
  // Matroska rounds times to milliseconds: a seek to n / rate must still give frame n.
  const target = seconds + Math.min(0.001, 0.25 / (video.frameRate || 25));
  const decoder = video.decodeTimes(input, before);
  let shown: number | undefined;
  let isLast = true;
  const landed = (await decoder.peek())?.seconds ?? Infinity;
  for (let packet = await decoder.peek(); packet; packet = await decoder.peek()) {
    const isExact = shown !== undefined && microseconds(shown) === microseconds(seconds);
    if (packet.seconds <= target && !isExact) shown = packet.seconds;
    else isLast = false;
    if (packet.seconds > target + TRIAL_SECONDS) break;
    await decoder.take();
  }
  // ffmpeg's log is complete only once it has exited.
  await decoder.stop();
  const isDamaged = decoder.hasBrokenFrames;
  // The first frames after a seek are restored without their neighbours.
  if (shown === undefined || (input.length > 0 && shown - landed < video.leadSeconds / 2)) return { isDamaged };
  const end = Math.max(shown + 1 / (video.frameRate || 25), video.startTime + (video.duration ?? 0));
  const first = isLast && target >= end ? target : shown;
  const after = [`trim=start_pts=${microseconds(first)}`];
  return { point: { input, before, after, lastSeconds: isLast ? shown : undefined }, isDamaged };
}
