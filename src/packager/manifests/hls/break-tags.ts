import type { AdBreak, LiveEdge } from "../../../media/presentation.ts";
import { endOf } from "../breaks.ts";
import { dateAt, isoDate, secondsInto } from "../timing.ts";
import type { Stretch } from "./media.ts";
import { hexadecimal, quoted, tag } from "./tags.ts";

/**
 * The tags of a period's ad breaks, by the position of the segment that they go before. Ad services go by that place
 * and not by the dates, and some read only CUE-OUT and CUE-IN, which no standard defines.
 */
export function breakTags({ source, period, dateMs, breaks }: Stretch, live?: LiveEdge): Map<number, string[]> {
  const marks = new Map<number, string[]>();
  const { segments, timescale } = source;
  const last = segments.at(-1);
  if (dateMs === undefined || !last || breaks.length === 0) return marks;
  const boundaries = [...segments, { ...last, startTicks: last.startTicks + last.ticks }].map((segment) =>
    secondsInto(period, segment, timescale),
  );
  // A live playlist has no place for what lies outside its window.
  const reach = live ? live.segmentSeconds / 2 : Infinity;
  const [from, to] = [(boundaries[0] ?? 0) - reach, (boundaries.at(-1) ?? 0) + reach];
  const add = (position: number, ...tags: string[]) => marks.set(position, [...(marks.get(position) ?? []), ...tags]);
  for (const adBreak of breaks) {
    const { startSeconds, durationSeconds, plannedSeconds } = adBreak;
    if (endOf(adBreak) < from || startSeconds >= to) continue;
    const startMs = Math.round(dateAt(period, dateMs, startSeconds));
    // A place to insert at the very end is marked before the last segment.
    const start = Math.min(nearest(boundaries, startSeconds), segments.length - (live ? 0 : 1));
    // A line of a live playlist must not change when the break ends early.
    const stated = live ? (plannedSeconds ?? durationSeconds) : durationSeconds;
    const cueOut = `#EXT-X-CUE-OUT${stated === undefined ? "" : `:${stated === 0 ? 0 : stated.toFixed(3)}`}`;
    const opening = { "PLANNED-DURATION": plannedSeconds?.toFixed(3), "SCTE35-OUT": inHex(adBreak.out) };
    add(start, rangeTag(adBreak, startMs, opening), ...(startSeconds < from ? [] : [cueOut]));
    if (durationSeconds === undefined || endOf(adBreak) >= to) continue;
    const closing = { DURATION: durationSeconds.toFixed(3), "SCTE35-IN": adBreak.in && inHex(adBreak.in) };
    const end = durationSeconds === 0 ? start : nearest(boundaries, endOf(adBreak));
    add(end, rangeTag(adBreak, startMs, closing), "#EXT-X-CUE-IN");
  }
  return marks;
}

/** RFC 8216 §4.3.2.7.1. Event ids recur, so the range's id has its date too. */
function rangeTag({ id }: AdBreak, startMs: number, rest: Record<string, string | undefined>): string {
  return tag("DATERANGE", { ID: quoted(`${id}-${startMs}`), "START-DATE": quoted(isoDate(startMs)), ...rest });
}

function inHex(base64: string): string {
  return hexadecimal(Buffer.from(base64, "base64").toString("hex"));
}

/** The index of the value in a rising list that is nearest to `wanted`. */
function nearest(rising: readonly number[], wanted: number): number {
  let [low, high] = [0, rising.length - 1];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (wanted <= ((rising[middle] ?? 0) + (rising[middle + 1] ?? 0)) / 2) high = middle;
    else low = middle + 1;
  }
  return low;
}
