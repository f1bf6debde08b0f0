import { ReelpackError } from "../../core/errors.ts";
import { words } from "../../core/message.ts";
import type { CueSetting } from "../../core/options/cues.ts";
import type { Warn } from "../../core/warnings.ts";
import { placeEvents } from "../../media/events/place.ts";
import type { Period } from "../../media/presentation.ts";
import { printedTime } from "../packaged-part.ts";

/** A break where it was marked, in seconds from the start of the package. */
export interface MarkedCue {
  startSeconds: number;
  durationSeconds: number;
}

/** A cue that is this close to a boundary was meant for it. */
const SAME_SECONDS = 0.002;
const END_SLACK_SECONDS = 0.1;

/** When each segment of a period starts, and last when they end. */
export function boundariesOf({ video, audio, offsetSeconds = 0 }: Period): number[] {
  const { segments = [], timescale = 1 } = video[0] ?? audio[0] ?? {};
  return [
    0,
    ...segments.map(
      ({ startTicks, ticks }, index) =>
        (segments[index + 1]?.startTicks ?? startTicks + ticks) / timescale - offsetSeconds,
    ),
  ];
}

/** Marks each cue at the segment boundaries nearest to its ends. A break ends with its period at the latest. */
export function markCues(periods: readonly Period[], cues: readonly CueSetting[], warn: Warn): MarkedCue[] {
  const marked: MarkedCue[] = [];
  let [start, left] = [0, [...cues]];
  for (const [index, period] of periods.entries()) {
    const boundaries = boundariesOf(period);
    const durationSeconds = boundaries.at(-1) ?? 0;
    const end = start + durationSeconds + (index === periods.length - 1 ? END_SLACK_SECONDS : -SAME_SECONDS);
    const snapped = left
      .filter(({ time }) => time < end)
      .map(({ time, duration }) => {
        const from = nearest(duration > 0 ? boundaries.slice(0, -1) : boundaries, time - start);
        const to =
          duration > 0
            ? nearest(
                boundaries.filter((seconds) => seconds > from),
                time + duration - start,
              )
            : from;
        const last = marked.at(-1);
        if (last && start + from < last.startSeconds + Math.max(last.durationSeconds - SAME_SECONDS, SAME_SECONDS)) {
          const message = words`The cue at ${printedTime(time)} falls on the one before it, once both are at segment boundaries. Give one --cue for both.`;
          throw new ReelpackError("invalid-options", message);
        }
        marked.push({ startSeconds: start + from, durationSeconds: to - from });
        if (Math.abs(start + from - time) > SAME_SECONDS || Math.abs(start + to - time - duration) > SAME_SECONDS) {
          const place = duration > 0 ? `from ${printedTime(start + from)} to` : "at";
          warn(
            "cue-moved",
            `The cue at ${printedTime(time)} is marked ${place} ${printedTime(start + to)}, where segments meet.`,
          );
        }
        return { time: from, duration: to - from };
      });
    left = left.slice(snapped.length);
    if (snapped.length > 0)
      period.events = placeEvents(period.events ?? [], snapped, { originSeconds: 0, durationSeconds }, warn);
    start += durationSeconds;
  }
  if (left[0]) {
    const message = words`Cannot mark a break at ${printedTime(left[0].time)}: the package ends at ${printedTime(start)}. Give an earlier --cue.`;
    throw new ReelpackError("invalid-options", message);
  }
  return marked;
}

function nearest(times: readonly number[], wanted: number): number {
  return times.reduce((best, time) => (Math.abs(time - wanted) < Math.abs(best - wanted) ? time : best));
}
