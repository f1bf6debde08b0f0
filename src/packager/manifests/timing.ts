import type { Period, Presentation, Rendition, Segment } from "../../media/presentation.ts";

type Timed = Pick<Rendition, "timescale" | "segments">;

/** A package needs dates to mark a break in HLS. One that has none of its own counts from this. */
const NOMINAL_DATE_MS = Date.UTC(2000, 0, 1);
/** Audio is cut at a packet, so its segment may start this much before the video's. */
const AUDIO_CUT_SECONDS = 0.015;

export function renditionSeconds({ segments, timescale }: Timed): number {
  return segments.reduce((total, { ticks }) => total + ticks, 0) / timescale;
}

/** The length of the video, or else of the audio. Audio comes in whole packets, so it may run on a little. */
export function periodSeconds({ video, audio }: Period): number {
  const leading: Rendition[] = video.length > 0 ? video : audio;
  return leading.length > 0 ? Math.min(...leading.map(renditionSeconds)) : 0;
}

export function presentationSeconds({ periods }: Pick<Presentation, "periods">): number {
  return periods.reduce((total, period) => total + periodSeconds(period), 0);
}

/**
 * Where each period starts in an MPD, and then where the last ends. Lengths are rounded down, because a player asks for
 * a segment past the end of one that was rounded up.
 */
export function periodStartsMs(periods: readonly Period[]): number[] {
  const starts = [0];
  for (const period of periods) starts.push((starts.at(-1) ?? 0) + Math.floor(periodSeconds(period) * 1000 + 1e-6));
  return starts;
}

/** When a segment starts, from the start of its period. */
export function secondsInto({ offsetSeconds = 0 }: Period, { startTicks }: Segment, timescale: number): number {
  return startTicks / timescale - offsetSeconds;
}

/** The date of a time in a period that starts at `startMs`. */
export function dateAt({ pauses = [] }: Pick<Period, "pauses">, startMs: number, seconds: number): number {
  const passed = pauses.filter(({ atSeconds }) => atSeconds <= seconds + AUDIO_CUT_SECONDS);
  return startMs + passed.reduce((total, pause) => total + pause.seconds, seconds) * 1000;
}

/** The date of each period's start. A playlist's dates must not go back, so parts joined out of order lose theirs. */
export function periodDates(periods: readonly Period[]): (number | undefined)[] {
  let endMs = -Infinity;
  const areInOrder = periods.every((period) => {
    const follows = period.dateMs !== undefined && period.dateMs >= endMs - 1;
    endMs = dateAt(period, period.dateMs ?? 0, periodSeconds(period));
    return follows;
  });
  if (areInOrder) return periods.map(({ dateMs }) => dateMs);
  if (!periods.some(({ events }) => events?.some(({ kind }) => kind === "break"))) return [];
  let nextMs = NOMINAL_DATE_MS;
  return periods.map((period) => {
    const startMs = nextMs;
    nextMs = dateAt(period, startMs, periodSeconds(period));
    return startMs;
  });
}

export function isoDate(ms: number): string {
  return new Date(Math.round(ms)).toISOString();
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
