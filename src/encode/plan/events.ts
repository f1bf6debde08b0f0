import type { Warn } from "../../core/warnings.ts";
import { cutTimes } from "../../media/events/place.ts";
import { perSecond } from "../../media/frame-rate.ts";
import type { TimelineEvent } from "../../media/presentation.ts";
import { frameAt, frameCount, type Timeline } from "./timeline.ts";

/**
 * Moves both ends of each break to the nearest frame or, where the video is copied, to the nearest of its keyframes.
 * `cuts` are those frames, at which segments must start.
 */
export function alignEvents(
  placed: readonly TimelineEvent[],
  timeline: Timeline,
  warn: Warn,
  keyframes?: readonly number[],
): { events: TimelineEvent[]; cuts: number[] } {
  const fps = perSecond(timeline.rate);
  const allowed = keyframes && [...keyframes, frameCount(timeline)];
  const aligned = (seconds: number): number => {
    const frame = Math.min(frameAt(timeline, seconds), frameCount(timeline));
    const cut =
      allowed?.reduce((best, each) => (Math.abs(each - frame) < Math.abs(best - frame) ? each : best)) ?? frame;
    if (cut !== frame) {
      const move = `from ${seconds.toFixed(3)} s to the source's keyframe at ${(cut / fps).toFixed(3)} s`;
      warn("cue-moved", `A cue is moved ${move}. With --no-passthrough it is cut on its own frame.`);
    }
    return cut / fps;
  };
  const events = placed.map((event): TimelineEvent => {
    if (event.kind !== "break") return event;
    const startSeconds = aligned(event.startSeconds);
    const durationSeconds = aligned(event.startSeconds + (event.durationSeconds ?? 0)) - startSeconds;
    const wasKept = event.plannedSeconds === event.durationSeconds;
    return { ...event, startSeconds, durationSeconds, ...(wasKept && { plannedSeconds: durationSeconds }) };
  });
  return { events, cuts: cutTimes(events).map((seconds) => frameAt(timeline, seconds)) };
}
