import { needsWholeRun } from "../../ffmpeg/effects/describe.ts";
import { clamp } from "../quality/model.ts";
import { secondsAt, segmentCount, type Timeline } from "./timeline.ts";
import type { VideoPlan, VideoSource } from "./video-plan.ts";

/** A run of whole segments: `first` up to, but not including, `end`. */
export interface Chunk {
  first: number;
  end: number;
}

// Each segment is stored as it is finished, so this bounds only how unevenly work can be shared.
const LONGEST_CHUNK_SECONDS = 48;
export const CHEAP_LEAD_IN_SECONDS = 15;
// Each chunk costs a start of ffmpeg, nearly a second at 720p, so a job this short gets one chunk a slot.
const ONE_ROUND_SECONDS = 24;
const SHORTEST_CHUNK_SECONDS = 8;
// A chunk takes this share of what is left for each slot. The rest evens out what the chunks before it really cost.
const SHARE_OF_THE_REST = 0.65;
// The time of an encode grows with about this power of the bits that the footage needs.
const COST_POWER = 0.25;

export function canSplit(video: VideoSource): boolean {
  return (video.clock === "indexed" || video.clock === "scanned") && !needsWholeRun(video.effects);
}

/** Shares `range` out so that `slots` tasks at a time end together. In a long job, chunks shrink toward the end. */
export function splitIntoChunks(
  timeline: Timeline,
  video: VideoPlan,
  slots: number,
  range: Chunk = { first: 0, end: segmentCount(timeline) },
): Chunk[] {
  if (needsWholeRun(video.effects)) return [range];
  const [from, to] = [secondsAt(timeline, range.first), secondsAt(timeline, range.end)];
  const evenLength = (to - from) / slots / Math.ceil((to - from) / slots / LONGEST_CHUNK_SECONDS);
  const shrinks = slots > 1 && (to - from) / slots > ONE_ROUND_SECONDS;
  const lengthAt = (seconds: number): number =>
    shrinks
      ? clamp(((to - seconds) / slots) * SHARE_OF_THE_REST, SHORTEST_CHUNK_SECONDS, LONGEST_CHUNK_SECONDS)
      : evenLength;
  const chunks: Chunk[] = [];
  let first = range.first;
  let due = from + lengthAt(from);
  for (let end = first + 1; end < range.end; end++) {
    const isDue = Math.abs(secondsAt(timeline, end) - due) <= Math.abs(secondsAt(timeline, end + 1) - due) + 1e-6;
    const isWanted = canSplit(video) && isDue && isWorthCutting(timeline, video, first, end);
    if (!isWanted && !needsFreshStart(timeline, video, first, end)) continue;
    chunks.push({ first, end });
    first = end;
    if (isDue) due += lengthAt(due);
  }
  return [...chunks, { first, end: range.end }];
}

/** SVT-AV1 ignores forced keyframes, so a segment that starts between its regular ones needs a run of its own. */
function needsFreshStart({ boundaries, keyframeInterval }: Timeline, video: VideoPlan, first: number, next: number) {
  const frames = (boundaries[next] ?? 0) - (boundaries[first] ?? 0);
  return frames % keyframeInterval !== 0 && video.rungs.some(({ encoder }) => encoder === "libsvtav1");
}

/** The chunks that fill what is missing. Each gap gets its share of the slots. */
export function chunksFor(timeline: Timeline, video: VideoPlan, slots: number, gaps: readonly Chunk[]): Chunk[] {
  const missing = gaps.reduce((sum, { first, end }) => sum + end - first, 0);
  if (!canSplit(video)) return missing > 0 ? splitIntoChunks(timeline, video, slots) : [];
  const slotsOf = ({ first, end }: Chunk): number => Math.max(1, Math.round((slots * (end - first)) / missing));
  return gaps.flatMap((gap) => splitIntoChunks(timeline, video, slotsOf(gap), gap));
}

/** The chunks that will take longest come first, so that the job ends on short ones. */
export function dearestFirst(timeline: Timeline, { samples }: VideoPlan, chunks: readonly Chunk[]): Chunk[] {
  const costOf = ({ first, end }: Chunk): number => {
    const [from = 0, to = 0] = [timeline.boundaries[first], timeline.boundaries[end]];
    const distance = ({ frame }: { frame: number }): number => Math.abs(frame - (from + to) / 2);
    const [nearest] = samples.toSorted((a, b) => distance(a) - distance(b));
    return (to - from) * (nearest?.otherBitsPerPixel ?? 1) ** COST_POWER;
  };
  return chunks.toSorted((a, b) => costOf(b) - costOf(a));
}

/** With keyframes minutes apart, decoding up to a cut would cost more time than the cut saves. */
function isWorthCutting(timeline: Timeline, video: VideoPlan, first: number, end: number): boolean {
  const leadIn = leadInSeconds(timeline, video, secondsAt(timeline, end));
  return leadIn <= Math.max(CHEAP_LEAD_IN_SECONDS, 4 * (secondsAt(timeline, end) - secondsAt(timeline, first)));
}

/** How much of the source must be decoded before the picture at `seconds` on the timeline. */
export function leadInSeconds({ originSeconds }: Timeline, video: VideoSource, seconds: number): number {
  const at = originSeconds + seconds;
  const canSeek = video.clock === "indexed" || video.clock === "scanned";
  return at - ((canSeek ? keyframeBefore(video.keyframeSeconds, at) : undefined) ?? video.picture.firstSeconds);
}

/** One thread a core wastes the least. Only a task that is bound to end last gets more, to take up the idle cores. */
export function threadsFor(
  timeline: Timeline,
  chunks: readonly Chunk[],
  chunk: Chunk,
  { cores, slots, isLast }: { cores: number; slots: number; isLast: boolean },
): { threads: number; takesIdleCores: boolean } {
  const share = Math.ceil(cores / Math.min(slots, chunks.length));
  const seconds = ({ first, end }: Chunk): number => secondsAt(timeline, end) - secondsAt(timeline, first);
  const endsLast = chunks.length > slots ? isLast : chunks.some((other) => seconds(chunk) > seconds(other) * 1.05);
  const takesIdleCores = endsLast && share < cores;
  return { threads: takesIdleCores ? Math.min(cores, share * 2) : share, takesIdleCores };
}

export function keyframeBefore(keyframeSeconds: readonly number[], time: number): number | undefined {
  let [low, high] = [0, keyframeSeconds.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if ((keyframeSeconds[middle] ?? Infinity) <= time) low = middle + 1;
    else high = middle;
  }
  return keyframeSeconds[low - 1];
}
