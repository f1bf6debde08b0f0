import type { Plan } from "../../encode/plan/plan.ts";
import type { Packager } from "../../packager/packager.ts";
import type { PipelineContext } from "../context.ts";

// An encoder that its cap holds back stays about this near to it.
const NEAR_CAP = 0.95;
// A rung that was planned near its cap loses little by meeting it.
const PLANNED_UNDER_CAP = 0.75;
// Held back for this much of the title, a rung misses its quality on the whole.
const MOST_SHARE_AT_CAP = 0.5;

/** Passes runs on. `warnOfCaps` then names each top rung that its cap held back although the plan did not foresee it. */
export function watchCaps(
  packager: Pick<Packager, "addRun">,
  { video, warnings }: Plan,
  { settings, warn }: PipelineContext,
) {
  const isForeseen = warnings.some(({ code }) => code === "quality-missed");
  const tops = (video?.rungs ?? [])
    .filter(
      (rung) =>
        !isForeseen && rung.isAtQuality && rung.expectedBitsPerSecond < PLANNED_UNDER_CAP * rung.capBitsPerSecond,
    )
    .map((rung) => ({ rung, seconds: 0, cappedSeconds: 0 }));
  const addRun: Packager["addRun"] = (id, run) => {
    const top = tops.find(({ rung }) => rung.id === id);
    if (top) {
      const seconds = run.samples.reduce((sum, { ticks }) => sum + ticks, 0) / run.format.timescale;
      const bits = 8 * run.samples.reduce((sum, { data }) => sum + data.length, 0);
      top.seconds += seconds;
      if (bits >= NEAR_CAP * top.rung.capBitsPerSecond * seconds) top.cappedSeconds += seconds;
    }
    return packager.addRun(id, run);
  };
  const warnOfCaps = (): void => {
    for (const { rung, seconds, cappedSeconds } of tops) {
      if (cappedSeconds <= seconds * MOST_SHARE_AT_CAP) continue;
      const kilobits = Math.round(rung.capBitsPerSecond / 1000);
      warn(
        "quality-missed",
        `The ${rung.id} rung was held to its cap of ${kilobits} kbit/s for most of the video, so it may not reach a VMAF of ${settings.quality}. To give it more, name the rungs, as in --rendition ${rung.width}x${rung.height}@${2 * kilobits}k.`,
      );
    }
  };
  return { addRun, warnOfCaps };
}
