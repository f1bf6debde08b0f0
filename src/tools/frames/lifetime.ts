import { rmdirSync, rmSync } from "node:fs";
import { dirname } from "node:path";
import { asReelpackError, ReelpackError, throwIfAborted } from "../../core/errors.ts";
import { Job, type JobLimits } from "../../ffmpeg/job.ts";
import { type FfmpegContext, type FfmpegProcess, type RunOptions, startFfmpeg } from "../../ffmpeg/run.ts";

const dropped = new FinalizationRegistry<Lifetime>((lifetime) => void lifetime.close());
const leftovers = new Set<() => void>();

function removeLeftovers(): void {
  for (const remove of leftovers) remove();
}

/** A job that stays open between the calls of a reader or writer, without keeping the program alive. */
export class Lifetime extends Job {
  readonly #processes = new Set<FfmpegProcess>();
  #lastCall: Promise<unknown> = Promise.resolve();

  constructor(settings: JobLimits) {
    super(settings);
    throwIfAborted(this.signal);
    this.signal.addEventListener("abort", () => void this.close(), { once: true });
  }

  /** Closes this once `owner` has been collected as garbage. */
  endWith(owner: object): void {
    dropped.register(owner, this, this);
  }

  /** Removes the file if the program ends first, when nothing asynchronous can run any more. */
  removeAtExit(path: string, { withFolder = false } = {}): void {
    const remove = (): void => {
      leftovers.delete(remove);
      if (leftovers.size === 0) process.off("exit", removeLeftovers);
      try {
        rmSync(path, { force: true });
        if (withFolder) rmdirSync(dirname(path));
      } catch {
        // A file that cannot be removed must not change the program's exit status.
      }
    };
    if (leftovers.size === 0) process.on("exit", removeLeftovers);
    leftovers.add(remove);
    this.atEnd(async () => remove());
  }

  start(context: FfmpegContext, args: readonly string[], options: RunOptions = {}): FfmpegProcess {
    const process = startFfmpeg(context, args, options);
    this.#processes.add(process);
    const forget = (): boolean => this.#processes.delete(process);
    process.done.then(forget, forget);
    return process;
  }

  /** Runs `work` after the calls before it. If it fails, everything is released before the caller sees the error. */
  run<Result>(work: () => Promise<Result>): Promise<Result> {
    return this.#inTurn(async () => {
      try {
        throwIfAborted(this.signal);
        return await work();
      } catch (error) {
        const failure = asReelpackError(error, this.signal);
        this.stop(failure);
        await this.end();
        throw failure;
      }
    });
  }

  /** `reason` is what later calls throw. */
  close(reason = new ReelpackError("aborted", "This reader or writer is closed. Open a new one.")): Promise<void> {
    dropped.unregister(this);
    this.stop(reason);
    return this.#inTurn(() => this.end());
  }

  #inTurn<Result>(call: () => Promise<Result>): Promise<Result> {
    const keepAlive = (wanted: boolean): void => {
      for (const process of this.#processes) process.keepAlive(wanted);
    };
    const result = this.#lastCall.then(() => keepAlive(true)).then(call);
    // Keeps no result: it may be a large frame, or the owner itself.
    const rest = (): void => keepAlive(false);
    this.#lastCall = result.then(rest, rest);
    return result;
  }
}
