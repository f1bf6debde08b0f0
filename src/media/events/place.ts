import { ReelpackError } from "../../core/errors.ts";
import { checkLimit } from "../../core/limits.ts";
import { words } from "../../core/message.ts";
import type { CueSetting } from "../../core/options/cues.ts";
import type { Warn } from "../../core/warnings.ts";
import { TS_TIMESCALE } from "../containers/transport-packets.ts";
import type { AdBreak, TimelineEvent } from "../presentation.ts";
import { EVENT_LIMITS } from "./limits.ts";
import { spliceInsert } from "./scte35.ts";

/** The part of a source that is packaged. */
export interface EventTimeline {
  /** The time on the events' clock that becomes zero. */
  originSeconds: number;
  /** This is `--start`. A `--cue` counts from the start of the source, as that does. */
  startSeconds?: number;
  durationSeconds: number;
  /** The source goes on outside the part. */
  isClip?: boolean;
}

/** A time that is typed or rounded may miss the end by this much, and still mean it. */
const SLACK_SECONDS = 0.1;

/** The break that a user asks for, with cues of its own. A duration of 0 is a place to insert. */
export function makeBreak(id: number, startSeconds: number, durationSeconds: number): AdBreak {
  const [ticks, durationTicks] = [Math.round(startSeconds * TS_TIMESCALE), Math.round(durationSeconds * TS_TIMESCALE)];
  const base64 = (section: Uint8Array): string => Buffer.from(section).toString("base64");
  return {
    kind: "break",
    id,
    startSeconds,
    durationSeconds,
    plannedSeconds: durationSeconds,
    out: base64(spliceInsert({ action: "out", id, ticks, durationTicks })),
    in: base64(spliceInsert({ action: "in", id, ticks: ticks + durationTicks })),
  };
}

/** Puts a source's events and the user's cues on the package's timeline, in order. A cue replaces the breaks that it touches. */
export function placeEvents(
  found: readonly TimelineEvent[],
  cues: readonly CueSetting[] = [],
  timeline: EventTimeline,
  warn: Warn,
): TimelineEvent[] {
  const { originSeconds, startSeconds = 0, durationSeconds } = timeline;
  const ids = new Set(found.flatMap((event) => (event.kind === "break" ? [event.id] : [])));
  checkLimit(ids.size + cues.length, EVENT_LIMITS.breaks, "ad breaks", "Give fewer cues");
  let id = 0;
  const asked = cues.flatMap((cue) => {
    do id++;
    while (ids.has(id));
    const placed = clipped(makeBreak(id, cue.time - startSeconds, cue.duration), 0, durationSeconds);
    if (placed) return [placed];
    if (!timeline.isClip) {
      const message = words`Cannot mark a break at ${cue.time} s: the video lasts ${durationSeconds.toFixed(2)} s. Give an earlier --cue.`;
      throw new ReelpackError("invalid-options", message);
    }
    warn("cue-ignored", `The cue at ${cue.time} s is outside the part that is packaged, and is ignored.`);
    return [];
  });
  const kept = found
    .flatMap((event) => clipped(event, originSeconds, durationSeconds) ?? [])
    .filter((event) => event.kind !== "break" || !asked.some((cue) => touches(cue, event)));
  return [...kept, ...asked].sort((a, b) => a.startSeconds - b.startSeconds);
}

/** The times at which a segment should start: both ends of each break, in order. */
export function cutTimes(events: readonly TimelineEvent[]): number[] {
  const ends = events.flatMap((event) => (event.kind === "break" ? [event.startSeconds, endOf(event)] : []));
  return [...new Set(ends)].sort((a, b) => a - b);
}

function endOf({ startSeconds, durationSeconds = 0 }: AdBreak): number {
  return toTicks(startSeconds + durationSeconds);
}

function touches(a: AdBreak, b: AdBreak): boolean {
  return (
    Math.abs(a.startSeconds - b.startSeconds) < SLACK_SECONDS ||
    (a.startSeconds < endOf(b) && b.startSeconds < endOf(a))
  );
}

function clipped<Event extends TimelineEvent>(
  event: Event,
  originSeconds: number,
  wholeSeconds: number,
): Event | undefined {
  const start = event.startSeconds - originSeconds;
  const length = (event.kind === "break" && event.durationSeconds) || 0;
  const within = (seconds: number): number => toTicks(Math.min(Math.max(seconds, 0), wholeSeconds));
  const [startSeconds, endSeconds] = [within(start), within(start + length)];
  if (length > 0) {
    const durationSeconds = toTicks(endSeconds - startSeconds);
    // A player would wait out the whole planned length of a break of which the start is missing.
    return durationSeconds > 0
      ? { ...event, startSeconds, durationSeconds, ...(start < 0 && { plannedSeconds: durationSeconds }) }
      : undefined;
  }
  const last = event.kind === "break" ? wholeSeconds + SLACK_SECONDS : wholeSeconds;
  return start > -SLACK_SECONDS && start < last ? { ...event, startSeconds } : undefined;
}

function toTicks(seconds: number): number {
  return Math.round(seconds * TS_TIMESCALE) / TS_TIMESCALE;
}
