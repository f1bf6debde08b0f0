import { type ChildProcess, spawn } from "node:child_process";
import { getPriority, setPriority } from "node:os";
import type { Readable, Writable } from "node:stream";
import { abortError, ReelpackError, throwIfAborted } from "../core/errors.ts";
import { words } from "../core/message.ts";
import type { Logger } from "../core/progress.ts";
import type { Warn } from "../core/warnings.ts";
import { type LogLine, LogReader } from "./log.ts";

/** What every run of ffmpeg in one job shares. */
export interface FfmpegContext {
  ffmpeg: { path: string };
  signal?: AbortSignal;
  logger?: Logger;
  /** Without it, warnings go to the logger alone. */
  warn?: Warn;
}

export interface RunOptions {
  /** The least severe log level that is read. Default: `warning`. */
  logLevel?: "error" | "warning" | "info";
  onLog?: (line: LogLine) => void;
  /** The log starts with the version and the configuration, at the level `info`. */
  showsBanner?: boolean;
  /** How much has been written, a few times a second. */
  onProgress?: (written: { frames: number; seconds: number }) => void;
  /** How readily it gives way to other processes, from 0 to 19. */
  niceness?: number;
}

export interface FfmpegProcess {
  /** Feeds `pipe:0`. */
  stdin: Writable;
  /** Carries `pipe:1`. It must be read, or `stop` called. */
  stdout: Readable;
  /** Settles once the process is gone. Rejects if it failed or the signal fired, but not after `stop`. */
  done: Promise<void>;
  /** Ends the process at once. */
  stop(): Promise<void>;
  /** Whether the process keeps the program from ending, as it does at first. */
  keepAlive(wanted: boolean): void;
}

// By default glibc hands each freed frame back to the kernel and faults it in again, 4 kB at a time. Keeping frames in
// the heap spares two page faults in three, and about 5% of the time. Other C libraries ignore the variable.
const ALLOCATOR = {
  GLIBC_TUNABLES: ["hugetlb=1", "top_pad=0x4000000", "mmap_threshold=0x2000000", "trim_threshold=0x40000000"]
    .map((setting) => `glibc.malloc.${setting}`)
    .join(":"),
};

// A static build crashes when a broadcast's service name makes it load one of the host's iconv modules. With this set,
// glibc passes over its cache of them, and the old glibc in those builds does not read the newer list that names them.
const ICONV = process.platform === "linux" ? { GCONV_PATH: "/dev/null" } : {};

const running = new Set<ChildProcess>();
let endsWithProcess = false;

/** The one place that starts a process. Never uses a shell. */
export function startFfmpeg(context: FfmpegContext, args: readonly string[], options: RunOptions = {}): FfmpegProcess {
  const { ffmpeg, signal, logger } = context;
  throwIfAborted(signal);
  const allArgs = [
    ...(options.showsBanner ? [] : ["-hide_banner"]),
    ...["-nostdin", "-nostats", "-loglevel", `repeat+level+${options.logLevel ?? "warning"}`],
    ...(options.onProgress ? ["-progress", "pipe:2", "-stats_period", "0.25"] : []),
    ...args,
  ];
  logger?.debug?.(pasteable([ffmpeg.path, ...allArgs]));
  const child = spawn(ffmpeg.path, allArgs, {
    stdio: "pipe",
    windowsHide: true,
    env: { ...ALLOCATOR, ...ICONV, ...process.env },
  });
  track(child);
  if (options.niceness) lowerPriority(child, options.niceness);

  const log = new LogReader(options);
  child.stderr.setEncoding("utf8").on("data", (text: string) => log.push(text));
  // A write after ffmpeg has gone fails with EPIPE; `done` tells why it went.
  child.stdin.on("error", () => {});
  // A reader that leaves early destroys stdout with an error, which Deno rethrows uncaught if ffmpeg has already gone.
  const closeOutput = child.stdout.destroy.bind(child.stdout);
  child.stdout.destroy = () => closeOutput();
  let stopped = false;
  // SIGKILL, because ffmpeg answers gentler signals by encoding its whole look-ahead first.
  const kill = (): void => {
    child.kill("SIGKILL");
    child.stdout.destroy();
  };
  signal?.addEventListener("abort", kill, { once: true });

  const done = new Promise<void>((resolve, reject) => {
    const end = (failure?: ReelpackError): void => {
      running.delete(child);
      signal?.removeEventListener("abort", kill);
      if (signal?.aborted) reject(abortError(signal));
      else if (failure && !stopped) reject(failure);
      else resolve();
    };
    child.once("error", (cause) => {
      const message = words`Cannot run ffmpeg at ${ffmpeg.path}: ${cause.message}. Install ffmpeg, or give its path with --ffmpeg.`;
      end(new ReelpackError("ffmpeg-not-found", message, { cause }));
    });
    child.once("close", (status, killedBy) => {
      log.end();
      end(status === 0 ? undefined : log.failure(status, killedBy));
    });
  });
  // The caller may be busy with stdout when it fails, and awaits `done` afterwards.
  done.catch(() => {});

  const stop = async (): Promise<void> => {
    stopped = true;
    kill();
    await done.catch(() => {});
  };
  const keepAlive = (wanted: boolean): void => {
    // On a closed pipe, each call would add a listener for a connection that never comes.
    const pipes = [child.stdin, child.stdout, child.stderr].filter((pipe) => !pipe.destroyed);
    for (const handle of [child, ...pipes]) {
      if (canDetach(handle)) handle[wanted ? "ref" : "unref"]();
    }
  };
  return { stdin: child.stdin, stdout: child.stdout, done, stop, keepAlive };
}

function canDetach(handle: object): handle is { ref(): void; unref(): void } {
  return "unref" in handle && typeof handle.unref === "function";
}

/** Yields what ffmpeg writes to `pipe:1`, then throws if it failed. Leaving the loop early ends the process. */
export async function* outputOf(process: FfmpegProcess): AsyncGenerator<Buffer> {
  try {
    try {
      for await (const bytes of process.stdout) yield bytes;
    } catch (error) {
      await process.done;
      throw error;
    }
    await process.done;
  } finally {
    await process.stop();
  }
}

/** Runs ffmpeg to its end, and returns what it wrote to `pipe:1`. Only for output known to be small. */
export async function runFfmpeg(
  context: FfmpegContext,
  args: readonly string[],
  options: RunOptions & { input?: Uint8Array } = {},
): Promise<Buffer> {
  const process = startFfmpeg(context, args, options);
  process.stdin.end(options.input);
  const parts: Buffer[] = [];
  for await (const bytes of outputOf(process)) parts.push(bytes);
  return Buffer.concat(parts);
}

/** Waits until every process that has been told to end is really gone. */
export async function killedProcessesGone(): Promise<void> {
  const dying = [...running].filter((child) => child.killed && child.exitCode === null && child.signalCode === null);
  await Promise.all(dying.map((child) => new Promise((resolve) => child.once("exit", resolve))));
}

function track(child: ChildProcess): void {
  running.add(child);
  if (endsWithProcess) return;
  endsWithProcess = true;
  // Before other listeners remove unfinished files: an ffmpeg that is only starting would make its file anew.
  process.prependOnceListener("exit", () => {
    for (const orphan of running) orphan.kill("SIGKILL");
  });
}

function lowerPriority(child: ChildProcess, niceness: number): void {
  try {
    if (child.pid) setPriority(child.pid, Math.min(19, getPriority() + niceness));
  } catch {
    // The priority is optional: the process may be gone already, or the runtime may forbid the call.
  }
}

function pasteable(words: readonly string[]): string {
  return words.map((word) => (/^[\w@%+=:,./-]+$/.test(word) ? word : `'${word.replaceAll("'", "'\\''")}'`)).join(" ");
}
