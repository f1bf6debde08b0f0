import type { ResolvedEffect } from "../../ffmpeg/effects/resolved.ts";
import type { SourceInfo } from "../../ffmpeg/probe/source-info.ts";
import type { VideoStreamInfo } from "../../ffmpeg/probe/video-stream-info.ts";
import type { Sample } from "../quality/sample.ts";
import type { QualityGoal, Rung } from "./task.ts";

/** How the source's frames are read. */
export interface VideoSource {
  picture: VideoStreamInfo;
  clock: SourceInfo["clock"];
  lastPictureSeconds: number;
  /** The source's keyframes, which tasks seek to. */
  keyframeSeconds: readonly number[];
  /** The source is the top H.264 rung, and the segments follow its keyframes. */
  isCopied: boolean;
  tolerateDamage: boolean;
  effects: readonly ResolvedEffect[];
}

export interface VideoPlan extends VideoSource {
  rungs: PlannedRung[];
  samples: readonly TitleSample[];
  /** Absent where every scene has the same CRF. */
  steering?: TitleSteering;
}

export interface PlannedRung extends Rung {
  expectedBitsPerSecond: number;
  predictedVmaf?: number;
  /** It is the top of its ladder, and is meant to reach the quality that was asked for. */
  isAtQuality: boolean;
}

/** A sample that is taken before the plan is made. */
export interface TitleSample extends Sample {
  frame: number;
}

export interface Scene {
  firstSegment: number;
  sampleFrame: number;
  /** How many levels every rung is shifted by. If absent, the task that meets the scene samples it. */
  levels?: number;
}

export interface TitleSteering {
  key: string;
  goal: QualityGoal;
  scenes: Scene[];
}
