import type { Warn } from "../../core/warnings.ts";
import { nearestIndex } from "../../ffmpeg/copy/copy.ts";
import { makeBreak } from "../../media/events/place.ts";
import type { TimelineEvent } from "../../media/presentation.ts";
import { printedTime } from "../packaged-part.ts";
import { SAME_SECONDS } from "./cuts.ts";

/** Moves both ends of each break to the nearest of `points`, which ascend to the end of the period, and says so. */
export function snapBreaks(events: readonly TimelineEvent[], points: readonly number[], warn: Warn): TimelineEvent[] {
  const last = points.length - 1;
  let earliest = 0;
  const snapped = events.flatMap((event): TimelineEvent | [] => {
    if (event.kind !== "break") return event;
    const { id, startSeconds: askedStart, durationSeconds: askedLength = 0 } = event;
    // A break that replaces content needs at least one segment, and must not start before the last has ended.
    const from = Math.max(earliest, Math.min(nearestIndex(points, askedStart), askedLength > 0 ? last - 1 : last));
    const to = askedLength > 0 ? Math.max(from + 1, nearestIndex(points, askedStart + askedLength)) : from;
    const [startSeconds, endSeconds] = [points[from], points[to]];
    const asked = describe(askedStart, askedStart + askedLength);
    if (startSeconds === undefined || endSeconds === undefined) {
      warn("cue-ignored", `The ad break ${asked} is ignored, as no keyframe is left for it after the one before.`);
      return [];
    }
    earliest = Math.max(to, from + 1);
    const durationSeconds = endSeconds - startSeconds;
    if (Math.max(Math.abs(startSeconds - askedStart), Math.abs(durationSeconds - askedLength)) < SAME_SECONDS)
      return { ...event, startSeconds, durationSeconds };
    warn("cue-moved", `The ad break ${asked} is now ${describe(startSeconds, endSeconds)}, on the nearest keyframes.`);
    // A broadcaster's sections are passed on as they came. Ours must state the new times.
    const isOurs = makeBreak(id, askedStart, askedLength).out === event.out;
    return isOurs ? makeBreak(id, startSeconds, durationSeconds) : { ...event, startSeconds, durationSeconds };
  });
  return snapped.sort((a, b) => a.startSeconds - b.startSeconds);
}

function describe(startSeconds: number, endSeconds: number): string {
  const start = printedTime(startSeconds);
  return endSeconds > startSeconds ? `from ${start} to ${printedTime(endSeconds)}` : `at ${start}`;
}
