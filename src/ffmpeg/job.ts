import { setMaxListeners } from "node:events";
import { asReelpackError } from "../core/errors.ts";
import { jobSignal, type RunSettings } from "../core/options/run.ts";
import { type Warn, type Warning, warnInto } from "../core/warnings.ts";
import { killedProcessesGone } from "./run.ts";

export type JobLimits = Pick<RunSettings, "signal" | "timeout" | "logger">;

/** The lifetime of one job. Once it has ended, none of its processes and temporary files is left. */
export class Job {
  /** Fires on an abort or a timeout, and when the job ends for any other reason. That kills its processes. */
  readonly signal: AbortSignal;
  readonly warnings: Warning[] = [];
  readonly warn: Warn;
  readonly #ending = new AbortController();
  readonly #cleanUps: (() => PromiseLike<unknown>)[] = [];

  constructor(settings: JobLimits) {
    this.signal = AbortSignal.any([jobSignal(settings), this.#ending.signal]);
    setMaxListeners(0, this.signal);
    this.warn = warnInto(this.warnings, settings.logger);
  }

  /** Adds a clean-up. The last one added runs first, and one that fails does not stop the others. */
  atEnd(cleanUp: () => PromiseLike<unknown>): void {
    this.#cleanUps.push(cleanUp);
  }

  use<Resource extends AsyncDisposable>(resource: Resource): Resource {
    this.atEnd(() => resource[Symbol.asyncDispose]());
    return resource;
  }

  stop(reason?: unknown): void {
    this.#ending.abort(reason);
  }

  async end(): Promise<void> {
    this.stop();
    // A process that is still dying could write into what is being removed.
    await killedProcessesGone();
    for (const cleanUp of this.#cleanUps.splice(0).reverse()) {
      await Promise.allSettled([cleanUp()]);
      await killedProcessesGone();
    }
  }
}

/** Runs `work` as a job, ends the job however that goes, and gives any failure the module's error type. */
export async function runJob<Result>(settings: JobLimits, work: (job: Job) => Promise<Result>): Promise<Result> {
  const job = new Job(settings);
  try {
    return await work(job);
  } catch (error) {
    throw asReelpackError(error, job.signal);
  } finally {
    await job.end();
  }
}
