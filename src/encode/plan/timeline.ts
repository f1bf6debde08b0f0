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
}

export interface Span {
  startSeconds: number;
  endSeconds: number;
}

interface Choices {
  segmentDuration: number;
  keyframeInterval?: number;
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
  const starts = Array.from({ length: Math.ceil(frames / segmentFrames) }, (_, index) => index * segmentFrames);
  const boundaries = withoutShortTail(starts, frames, Math.min(SHORTEST_TAIL_SECONDS * fps, segmentFrames / 2));
  return { rate, originSeconds: anchor + first / fps, boundaries, keyframeInterval };
}

/** Cuts at the source's own keyframes instead, each time at the one nearest to a segment's length. */
export function cutAtKeyframes(
  timeline: Timeline,
  keyframeSeconds: readonly number[],
  segmentDuration: number,
): Timeline {
  const fps = perSecond(timeline.rate);
  const frames = frameCount(timeline);
  const keyframes = keyframeSeconds.map((seconds) => Math.round((seconds - timeline.originSeconds) * fps));
  const starts = [0];
  for (const [index, frame] of keyframes.entries()) {
    const due = (starts.at(-1) ?? 0) + segmentDuration * fps;
    const isNearest = Math.abs(frame - due) <= Math.abs((keyframes[index + 1] ?? frames) - due);
    if (frame > (starts.at(-1) ?? 0) && frame < frames && isNearest) starts.push(frame);
  }
  const boundaries = withoutShortTail(starts, frames, SHORTEST_TAIL_SECONDS * fps);
  const longest = boundaries.reduce((most, frame, index) => Math.max(most, frame - (boundaries[index - 1] ?? 0)), 0);
  return { ...timeline, boundaries, keyframeInterval: longest + (longest % 2) };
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

function segmentLength(fps: number, { segmentDuration, keyframeInterval = segmentDuration }: Choices) {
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
function withoutShortTail(starts: number[], frames: number, shortestFrames: number): number[] {
  const isShort = starts.length > 1 && frames - (starts.at(-1) ?? 0) < shortestFrames;
  return [...(isShort ? starts.slice(0, -1) : starts), frames];
}
