import type { Period, Presentation, Rendition } from "../../media/presentation.ts";

type Timed = Pick<Rendition, "timescale" | "segments">;

export function renditionSeconds({ segments, timescale }: Timed): number {
  return segments.reduce((total, { ticks }) => total + ticks, 0) / timescale;
}

/** The length of the video, or else of the audio. Audio comes in whole packets, so it may run on a little. */
export function periodSeconds({ video, audio }: Period): number {
  const leading: Rendition[] = video.length > 0 ? video : audio;
  return leading.length > 0 ? Math.min(...leading.map(renditionSeconds)) : 0;
}

export function presentationSeconds({ periods }: Presentation): number {
  return periods.reduce((total, period) => total + periodSeconds(period), 0);
}

export function longestSegmentSeconds(renditions: readonly Timed[]): number {
  let longest = 0;
  for (const { segments, timescale } of renditions) {
    for (const { ticks } of segments) longest = Math.max(longest, ticks / timescale);
  }
  return longest;
}

/** A duration as EXTINF gives it: to the microsecond, so that a day of segments adds up to within a frame. */
export function printedSeconds(seconds: number): string {
  return seconds.toFixed(6).replace(/0{1,3}$/, "");
}

/** RFC 8216 §4.3.3.1: no segment, as printed and then rounded to the nearest second, may be longer. */
export function targetDuration(renditions: readonly Timed[]): number {
  return Math.max(1, Math.round(Number(printedSeconds(longestSegmentSeconds(renditions)))));
}
