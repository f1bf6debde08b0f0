import type { AdBreak, Period, Presentation } from "../../media/presentation.ts";
import { periodSeconds } from "./timing.ts";

/** A period's ad breaks. Unless it is live, each ends within the period, whatever its cues said. */
export function breaksOf(period: Period, { live }: Pick<Presentation, "live">): AdBreak[] {
  const breaks = (period.events ?? []).filter((event) => event.kind === "break");
  if (live || breaks.length === 0) return breaks;
  const seconds = periodSeconds(period);
  return breaks
    .filter(({ startSeconds, durationSeconds }) => startSeconds < seconds || durationSeconds === 0)
    .map((adBreak) => {
      const startSeconds = Math.min(adBreak.startSeconds, seconds);
      const durationSeconds = Math.min(adBreak.durationSeconds ?? Infinity, seconds - startSeconds);
      return { ...adBreak, startSeconds, durationSeconds };
    });
}

/** It is Infinity while the break is open. */
export function endOf({ startSeconds, durationSeconds = Infinity }: AdBreak): number {
  return startSeconds + durationSeconds;
}
