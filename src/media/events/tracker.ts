import { TS_TIMESCALE } from "../containers/transport-packets.ts";
import type { AdBreak, TimelineEvent } from "../presentation.ts";
import type { Splice } from "./scte35.ts";
import type { Signal } from "./transport-reader.ts";

/** An event that is new, has changed or is withdrawn. Its `id` and `startSeconds` say which break it is. */
export interface EventChange {
  event: TimelineEvent;
  isCancelled?: boolean;
}

interface Known {
  event: AdBreak;
  type: number;
}

type SpliceSignal = Extract<Signal, { kind: "splice" }>;

const REMEMBERED_BREAKS = 64;
/** An "in" cue that comes later than this after the planned end belongs to a break whose "out" cue was lost. */
const OVERRUN_SECONDS = 60;
/** A break that states no length is taken to have lost its "in" cue after this long. */
const LONGEST_OPEN_SECONDS = 3600;

/** When a break ends, as far as is known. It is infinite for an open break with no planned length. */
export function breakEnd({ startSeconds, durationSeconds, plannedSeconds }: AdBreak): number {
  return startSeconds + (durationSeconds ?? plannedSeconds ?? Infinity);
}

/** Pairs cues into breaks that never overlap. It keeps only the latest few, so it can follow a stream for ever. */
export class EventTracker {
  /** These are in the order of their starts. */
  #breaks: Known[] = [];

  add(signal: Signal): EventChange[] {
    if (signal.kind === "id3")
      return [{ event: { kind: "id3", startSeconds: signal.seconds, data: signal.tag.toString("base64") } }];
    const { action } = signal.splice;
    if (action === "cancel") return this.#cancel(signal);
    return action === "out" ? this.#open(signal) : this.#close(signal);
  }

  /** A break that has started can only be ended. */
  #cancel({ splice, sentSeconds }: SpliceSignal): EventChange[] {
    const coming = this.#breaks.findLast(({ event }) => event.id === splice.id && event.startSeconds >= sentSeconds);
    this.#breaks = this.#breaks.filter((known) => known !== coming);
    return coming ? [{ event: coming.event, isCancelled: true }] : [];
  }

  #open(signal: SpliceSignal): EventChange[] {
    const { splice, seconds, section } = signal;
    if (this.#breaks.some(({ event }) => event.id === splice.id && event.startSeconds === seconds)) return [];
    // The same id at another time moves a break that is still to come, unless that is known to be over by then.
    const isMoved = this.#breaks.some(
      ({ event }) => event.id === splice.id && event.startSeconds > signal.sentSeconds && seconds < breakEnd(event),
    );
    const changes = isMoved ? this.#cancel(signal) : [];
    const before = this.#breaks.findLast(({ event }) => event.startSeconds <= seconds);
    if (before && isWithin(before, splice, seconds)) return changes;
    if (before && breakEnd(before.event) > seconds) changes.push(this.#end(before, seconds));

    const event: AdBreak = { kind: "break", id: splice.id, startSeconds: seconds, out: section.toString("base64") };
    if (splice.durationTicks !== undefined) event.plannedSeconds = splice.durationTicks / TS_TIMESCALE;
    const next = this.#breaks.find((known) => known.event.startSeconds > seconds)?.event;
    if (next && breakEnd(event) > next.startSeconds) event.durationSeconds = next.startSeconds - seconds;
    const all = [...this.#breaks.slice(-REMEMBERED_BREAKS), { event, type: splice.type }];
    this.#breaks = all.sort((a, b) => a.event.startSeconds - b.event.startSeconds);
    return [...changes, { event }];
  }

  /** Encoders often give the "in" cue an id of its own, so one of the same type ends a break too. */
  #close({ splice, seconds, section }: SpliceSignal): EventChange[] {
    const current = this.#breaks.findLast(
      ({ event }) =>
        event.startSeconds < seconds ||
        (event.startSeconds === seconds && event.id === splice.id && !event.plannedSeconds),
    );
    if (!current || current.event.in) return [];
    const { id, startSeconds, plannedSeconds } = current.event;
    const isItsEnd = splice.type === current.type || (splice.id === id && splice.type * current.type === 0);
    const latest = startSeconds + (plannedSeconds ? plannedSeconds + OVERRUN_SECONDS : LONGEST_OPEN_SECONDS);
    return isItsEnd && seconds <= latest ? [this.#end(current, seconds, section)] : [];
  }

  #end(known: Known, seconds: number, section?: Buffer): EventChange {
    const durationSeconds = Math.round((seconds - known.event.startSeconds) * TS_TIMESCALE) / TS_TIMESCALE;
    known.event = { ...known.event, durationSeconds, ...(section && { in: section.toString("base64") }) };
    return { event: known.event };
  }
}

/** Whether an "out" cue only repeats a running break, or marks a part of it such as one advertisement. */
function isWithin({ event, type }: Known, splice: Splice, seconds: number): boolean {
  if (event.startSeconds === seconds) return true;
  if (seconds >= Math.min(breakEnd(event), event.startSeconds + LONGEST_OPEN_SECONDS) - 0.001) return false;
  return (
    splice.type !== type ||
    (splice.id === event.id && (splice.ticks === undefined || event.plannedSeconds !== undefined))
  );
}
