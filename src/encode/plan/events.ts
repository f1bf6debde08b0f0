import { perSecond } from "../../media/frame-rate.ts";
import type { TimelineEvent } from "../../media/presentation.ts";
import { frameAt, frameCount, type Timeline } from "./timeline.ts";

/** Moves both ends of a break to the nearest frame. */
export function onFrames(event: TimelineEvent, timeline: Timeline): TimelineEvent {
  if (event.kind !== "break") return event;
  const aligned = (seconds: number): number =>
    Math.min(frameAt(timeline, seconds), frameCount(timeline)) / perSecond(timeline.rate);
  const startSeconds = aligned(event.startSeconds);
  const durationSeconds = aligned(event.startSeconds + (event.durationSeconds ?? 0)) - startSeconds;
  const wasKept = event.plannedSeconds === event.durationSeconds;
  return { ...event, startSeconds, durationSeconds, ...(wasKept && { plannedSeconds: durationSeconds }) };
}
