import { damageError } from "../../ffmpeg/damage/file.ts";
import { DecodeWatch, MARKS, mark } from "../../ffmpeg/damage/log.ts";
import { runFfmpeg } from "../../ffmpeg/run.ts";
import { sourceArgs } from "../args/source-graph.ts";
import type { VideoTask } from "../plan/task.ts";
import { nicenessOf, type TaskContext, type TaskControl } from "./task-control.ts";

/** Decodes video that is only copied, so that its damage is found as it would be by an encode. */
export async function checkDecoding(task: VideoTask, context: TaskContext, control: TaskControl): Promise<void> {
  const { picture, lastPictureSeconds } = task;
  const watch = new DecodeWatch({ lastSeconds: lastPictureSeconds });
  const marks = mark(MARKS.decoded, `not(mod(n,8))+lt(n,64)+gte(t,${lastPictureSeconds - 1})`);
  const output = ["-map", `0:${picture.stream}`, "-vf", marks.join(), "-f", "null", "-"];
  const options = { logLevel: "info", onLog: watch.onLog, niceness: nicenessOf(control) } as const;
  // With more threads, ffmpeg 5 often fails to mark a frame as corrupt.
  const input = sourceArgs(task, context.input, undefined, 1);
  await runFfmpeg({ ...context, signal: control.signal }, [...input, ...output], options);
  if (watch.lostAtSeconds === undefined) return;
  throw damageError(context.name, `its video breaks at ${(watch.lostAtSeconds - picture.firstSeconds).toFixed(2)} s`);
}
