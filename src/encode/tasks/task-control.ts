import type { Warn } from "../../core/warnings.ts";
import type { FfmpegContext } from "../../ffmpeg/run.ts";
import type { VideoTask } from "../plan/task.ts";

/** How a task is run, and where its results go. */
export interface TaskControl {
  signal: AbortSignal;
  threads: number;
  /** It has more threads than its share, which may take only the cores that other tasks leave idle. */
  takesIdleCores?: boolean;
  /** `urgent`: a viewer is waiting for it. `background`: it gives way to any task that a viewer waits for. */
  priority: "urgent" | "normal" | "background";
  /** Takes each segment as soon as it is whole, as an init segment followed by one media segment. */
  onSegment(rendition: { id: string; key: string }, index: number, bytes: Uint8Array): Promise<void>;
  /** How many of the task's frames are encoded. */
  onFrames(frames: number): void;
  onWarning: Warn;
}

/** How readily the processes of a video task give way to others. */
export function nicenessOf({ priority, takesIdleCores }: TaskControl): number {
  return (priority === "background" ? 12 : 0) + (takesIdleCores ? 6 : 0);
}

/** What a task needs of the machine that runs it. */
export interface TaskContext extends Omit<FfmpegContext, "signal"> {
  /** The arguments with which ffmpeg opens the source, ending in `-i` and its address. */
  input: readonly string[];
  /** The source, as the user knows it. */
  name: string;
}

/** Runs video tasks: in this process, or on workers. */
export interface TaskRunner {
  /** How many tasks it should be given at once. */
  slots: number;
  run(task: VideoTask, control: TaskControl): Promise<void>;
}
