import { ReelpackError } from "../../core/errors.ts";
import { checkLimit, LIMITS } from "../../core/limits.ts";
import { words } from "../../core/message.ts";
import { type FrameRate, perSecond } from "../../media/frame-rate.ts";

/** The frame grid: frame n is shown at n / rate. Audio alone gets a grid of milliseconds. */
export interface Timeline {
  rate: FrameRate;
  /** The time on the source's clock that becomes zero. */
  originSeconds: number;
  /** The first frame of each segment, and last the number of frames. */
  boundaries: number[];
  /** Frames from one keyframe to the next within a segment. */
  keyframeInterval: number;
  /** The audio may go on for this long after the last frame, if that is more than padding. */
  overhangSeconds?: number;
}

export interface Span {
  startSeconds: number;
  endSeconds: number;
}

interface SegmentChoices {
  segmentDuration: number;
  keyframeInterval?: number;
}

interface Choices extends SegmentChoices {
  start?: number;
  duration?: number;
  maxDuration: number;
}

export const AUDIO_ONLY_GRID: FrameRate = { frames: 1000, seconds: 1 };
// Audio that overhangs the picture by no more than this is an encoder's priming or padding.
const PRIMING_SECONDS = 0.05;
const PADDING_SECONDS = 0.1;
// This is under half a second, so that a segment with the tail added rounds to the same target duration.
const SHORTEST_TAIL_SECONDS = 0.45;
const SAME_LENGTH_SECONDS = 0.5;
export const HALF_RATE_ABOVE = 45;

/** Anchors the grid on the first picture, and stretches it over all the audio, so that nothing is cut. */
export function planTimeline(
  rate: FrameRate,
  picture: Span | undefined,
  audio: readonly Span[],
  choices: Choices,
): Timeline {
  const fps = perSecond(rate);
  const audioStart = Math.min(...audio.map((span) => span.startSeconds));
  const audioEnd = Math.max(...audio.map((span) => span.endSeconds));
  const anchor = picture?.startSeconds ?? audioStart;
  const framesTo = (seconds: number): number => (seconds - anchor) * fps;

  let first = anchor - audioStart > PRIMING_SECONDS ? Math.floor(framesTo(audioStart) + 0.01) : 0;
  let end = picture ? Math.max(1, Math.round(framesTo(picture.endSeconds))) : 1;
  if (!picture || framesTo(audioEnd - PADDING_SECONDS) > end) end = Math.max(end, Math.ceil(framesTo(audioEnd) - 0.01));
  const wholeSeconds = (end - first) / fps;
  first += Math.round((choices.start ?? 0) * fps);
  if (first >= end) {
    const message = words`Cannot start at ${choices.start} s: the source lasts ${wholeSeconds.toFixed(2)} s. Give an earlier --start.`;
    throw new ReelpackError("invalid-options", message);
  }
  const frames = Math.min(end - first, Math.max(1, Math.round((choices.duration ?? Infinity) * fps)));
  checkLimit(frames / fps, choices.maxDuration, "seconds to package", words`Package a part, with --duration`);

  const { segmentFrames, keyframeInterval } = segmentLength(fps, choices);
  checkLimit(frames / segmentFrames, LIMITS.segments, "segments", words`Raise --segment-duration`);
  return cutAlsoAt(
    { rate, originSeconds: anchor + first / fps, boundaries: [0, frames], keyframeInterval },
    [],
    choices,
  );
}

/** Starts a segment at each of these frames too, and counts whole segments on from each. */
export function cutAlsoAt(timeline: Timeline, cuts: readonly number[], choices: SegmentChoices): Timeline {
  const fps = perSecond(timeline.rate);
  const frames = frameCount(timeline);
  const { segmentFrames } = segmentLength(fps, choices);
  const edges = [...new Set([0, ...cuts.filter((frame) => frame > 0 && frame < frames), frames])].sort((a, b) => a - b);
  const starts = edges.slice(1).flatMap((end, index) => {
    const first = edges[index] ?? 0;
    const even = Array.from({ length: Math.ceil((end - first) / segmentFrames) }, (_, n) => first + n * segmentFrames);
    return withoutShortTail(even, end, Math.min(SHORTEST_TAIL_SECONDS * fps, segmentFrames / 2));
  });
  return { ...timeline, boundaries: [...starts, frames] };
}

/** Cuts only at these keyframes: at each of `cuts`, which are among them, and else at the one nearest to a segment's length. */
export function cutAtKeyframes(
  timeline: Timeline,
  keyframes: readonly number[],
  segmentDuration: number,
  cuts: readonly number[] = [],
): Timeline {
  const fps = perSecond(timeline.rate);
  const frames = frameCount(timeline);
  const isCut = new Set(cuts);
  const starts = [0];
  for (const [index, frame] of keyframes.entries()) {
    const [last = 0, next = frames] = [starts.at(-1), keyframes[index + 1]];
    const due = last + segmentDuration * fps;
    const leavesSliver = (isCut.has(next) || next === frames) && next - frame < SHORTEST_TAIL_SECONDS * fps;
    const isNearest = Math.abs(frame - due) <= Math.abs(next - due) && !leavesSliver;
    if (frame > last && frame < frames && (isNearest || isCut.has(frame))) starts.push(frame);
  }
  return withBoundaries(timeline, [...starts, frames]);
}

/** Takes over the segments of a package that was made from the same frames. */
export function fitToSegments(timeline: Timeline, boundarySeconds: readonly number[]): Timeline {
  const [seconds, wanted = 0] = [durationOf(timeline), boundarySeconds.at(-1)];
  const boundaries = boundarySeconds.map((start) => frameAt(timeline, start));
  if (Math.abs(seconds - wanted) > SAME_LENGTH_SECONDS || new Set(boundaries).size < boundaries.length) {
    const message = `The source does not fit the package's segments: it lasts ${seconds.toFixed(2)} s, and they ${wanted.toFixed(2)} s. Give the video that the package was made from.`;
    throw new ReelpackError("invalid-options", message);
  }
  return withBoundaries(timeline, boundaries);
}

/** These segments, with a keyframe only at the start of each. */
export function withBoundaries(timeline: Timeline, boundaries: number[]): Timeline {
  const longest = boundaries.reduce((most, frame, index) => Math.max(most, frame - (boundaries[index - 1] ?? 0)), 0);
  const isHalved = perSecond(timeline.rate) > HALF_RATE_ABOVE;
  return { ...timeline, boundaries, keyframeInterval: isHalved ? longest + (longest % 2) : longest };
}

/** The frame that starts nearest to a time on the timeline. */
export function frameAt({ rate }: Timeline, seconds: number): number {
  return Math.round(seconds * perSecond(rate));
}

export function frameCount({ boundaries }: Timeline): number {
  return boundaries.at(-1) ?? 0;
}

export function segmentCount({ boundaries }: Timeline): number {
  return boundaries.length - 1;
}

/** When a segment starts. One past the last gives the end. */
export function secondsAt(timeline: Timeline, segment: number): number {
  return (timeline.boundaries[segment] ?? frameCount(timeline)) / perSecond(timeline.rate);
}

export function durationOf(timeline: Timeline): number {
  return secondsAt(timeline, segmentCount(timeline));
}

function segmentLength(fps: number, { segmentDuration, keyframeInterval = segmentDuration }: SegmentChoices) {
  const keyframes = Math.ceil(segmentDuration / keyframeInterval - 1e-6);
  // Half-rate rungs need every keyframe on an even frame.
  const unit = fps > HALF_RATE_ABOVE ? 2 : 1;
  const interval = Math.max(1, Math.round((segmentDuration * fps) / keyframes / unit)) * unit;
  return {
    keyframeInterval: interval,
    segmentFrames: interval * Math.max(1, Math.round((segmentDuration * fps) / interval)),
  };
}

/** A tiny last segment would have a huge bitrate, so it joins the one before. */
function withoutShortTail(starts: number[], end: number, shortestFrames: number): number[] {
  const isShort = starts.length > 1 && end - (starts.at(-1) ?? 0) < shortestFrames;
  return isShort ? starts.slice(0, -1) : starts;
}
