import { listWarnings, type Warnings } from "../../core/warnings.ts";
import type { LivePackager } from "../../packager/live/packager.ts";
import type { EncryptionReport } from "../../packager/packager.ts";
import { presentationSeconds } from "../../packager/packager.ts";
import type { PipelineContext } from "../context.ts";
import type { Monitor } from "./monitor.ts";

export interface LiveResult extends Warnings {
  /** These are absent if the stream ended before any picture or sound came, and so nothing was written. */
  output?: string;
  hls?: string;
  dash?: string;
  /** Whether the manifests are those of an on-demand package. */
  isRecorded: boolean;
  /** The length of the recording, or else of the stream. */
  durationSeconds: number;
  /** The rungs. A stream of sound alone has none. */
  renditions: { id: string; width: number; height: number }[];
  droppedFrames: number;
  filledFrames: number;
  encryption?: EncryptionReport;
}

/** A run that only closes a recording has no `monitor`. */
export function describeResult(
  published: Awaited<ReturnType<LivePackager["finish"]>> | undefined,
  monitor: Monitor | undefined,
  { warnings, warn }: PipelineContext,
): LiveResult {
  const { seconds = 0, droppedFrames = 0, filledFrames = 0 } = monitor?.status() ?? {};
  const { plan, pacer } = monitor?.broadcast ?? {};
  const recording = published?.recording;
  if (pacer?.skippedFrames) {
    const message = `The encoder fell behind, so ${pacer.skippedFrames} frames were left out. Ask for less with --heights, or use --preset fast.`;
    warn("frames-dropped", message);
  }
  const rungs = plan?.video?.rungs ?? recording?.periods.at(-1)?.video ?? [];
  return {
    output: published?.output,
    hls: published?.hls,
    dash: published?.dash,
    isRecorded: recording !== undefined,
    durationSeconds: recording ? presentationSeconds(recording) : seconds,
    renditions: rungs.map(({ id, width, height }) => ({ id, width, height })),
    droppedFrames,
    filledFrames,
    encryption: published?.encryption,
    ...listWarnings(warnings),
  };
}
