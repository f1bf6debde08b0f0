import { listWarnings, type Warnings } from "../../core/warnings.ts";
import type { LivePackager } from "../../packager/live/packager.ts";
import type { EncryptionReport } from "../../packager/packager.ts";
import type { PipelineContext } from "../context.ts";
import type { Monitor } from "./monitor.ts";

export interface LiveResult extends Warnings {
  /** These are absent if the stream ended before its first picture, and so nothing was written. */
  output?: string;
  hls?: string;
  dash?: string;
  /** Whether the manifests are those of an on-demand package. */
  isRecorded: boolean;
  /** The length of the recording, or else of the stream. */
  durationSeconds: number;
  renditions: { id: string; width: number; height: number }[];
  droppedFrames: number;
  filledFrames: number;
  encryption?: EncryptionReport;
}

export function describeResult(
  published: Awaited<ReturnType<LivePackager["finish"]>> | undefined,
  monitor: Monitor,
  { warnings, warn }: PipelineContext,
): LiveResult {
  const { seconds, droppedFrames, filledFrames } = monitor.status();
  const [recorded] = published?.recording?.periods[0].video ?? [];
  const last = recorded?.segments.at(-1);
  const skipped = monitor.broadcast?.pacer.skippedFrames ?? 0;
  if (skipped > 0) {
    warn(
      "frames-dropped",
      `The encoder fell behind, so ${skipped} frames were left out. Ask for less with --heights, or use --preset fast.`,
    );
  }
  return {
    output: published?.output,
    hls: published?.hls,
    dash: published?.dash,
    isRecorded: recorded !== undefined,
    durationSeconds: recorded && last ? (last.startTicks + last.ticks) / recorded.timescale : seconds,
    renditions: monitor.broadcast?.plan.rungs.map(({ id, width, height }) => ({ id, width, height })) ?? [],
    droppedFrames,
    filledFrames,
    encryption: published?.encryption,
    ...listWarnings(warnings),
  };
}
