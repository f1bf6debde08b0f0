import { ReelpackError } from "../../core/errors.ts";
import { words } from "../../core/message.ts";
import type { CueSetting } from "../../core/options/cues.ts";
import type { Warn } from "../../core/warnings.ts";
import { makeBreak, placeEvents } from "../../media/events/place.ts";
import type { Period } from "../../media/presentation.ts";
import { printedTime } from "../packaged-part.ts";
import { snapBreaks } from "../ready-made/breaks.ts";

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
    const within = left.filter(({ time }) => time < end);
    // They are moved on the package's clock, on which the warnings state their times.
    const asked = within.map(({ time, duration }) => makeBreak(0, time, duration));
    const points = boundaries.map((seconds) => start + seconds);
    const snapped = snapBreaks(asked, points, warn).flatMap((event) => {
      if (event.kind !== "break") return [];
      const { startSeconds, durationSeconds: duration = 0 } = event;
      marked.push({ startSeconds, durationSeconds: duration });
      return { time: startSeconds - start, duration };
    });
    left = left.slice(within.length);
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
