import { ChildProcess } from "node:child_process";
import { subscribe, unsubscribe } from "node:diagnostics_channel";
import { type FfmpegContext, type FfmpegProcess, type RunOptions, startFfmpeg } from "../../ffmpeg/run.ts";

export interface DetachableProcess extends FfmpegProcess {
  /** Whether the process keeps the program from ending. It does at first. */
  keepAlive(wanted: boolean): void;
}

/** An ffmpeg that waits for a reader or writer which nobody uses any more must not make the program hang. */
export function startDetachable(
  context: FfmpegContext,
  args: readonly string[],
  options: RunOptions,
): DetachableProcess {
  const handles: unknown[] = [];
  const children: ChildProcess[] = [];
  const onSpawn = (message: unknown): void => {
    if (message instanceof Object && "process" in message && message.process instanceof ChildProcess) {
      children.push(message.process);
    }
  };
  subscribe("child_process", onSpawn);
  try {
    const process = startFfmpeg(context, args, options);
    for (const child of children) handles.push(child, child.stdin, child.stdout, child.stderr);
    const keepAlive = (wanted: boolean): void => {
      for (const handle of handles.filter(canDetach)) wanted ? handle.ref() : handle.unref();
    };
    return { ...process, keepAlive };
  } finally {
    unsubscribe("child_process", onSpawn);
  }
}

function canDetach(handle: unknown): handle is { ref(): void; unref(): void } {
  return handle instanceof Object && "unref" in handle && typeof handle.unref === "function";
}
