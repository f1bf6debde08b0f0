import { messageOf } from "../../core/errors.ts";
import { Problem, STORED_FILE_DAMAGED } from "../http/problem.ts";
import { log } from "../options.ts";
import { CLIENT_FAULTS, failureForClient } from "./client-message.ts";
import type { JobContext } from "./context.ts";
import { hasEnded, type Job, type JobRecord } from "./job.ts";
import { runJob } from "./run-job.ts";
import { deliverWebhook } from "./webhook.ts";

/** The source or the request causes these failures. After any other, the upload is kept for a retry. */
const PERMANENT_FAILURES = [...CLIENT_FAULTS, STORED_FILE_DAMAGED];

/** Runs queued jobs, oldest first, a few at a time. */
export class Scheduler {
  readonly #context: JobContext;
  /** These jobs are running or being cancelled. */
  readonly #busy = new Map<Job, { cancel: AbortController; settled: Promise<void> }>();

  constructor(context: JobContext) {
    this.#context = context;
    context.stopping.addEventListener("abort", () => {
      for (const { cancel } of this.#busy.values()) cancel.abort("stopping");
    });
  }

  /** Starts as many jobs as there is room for. */
  startQueued(): void {
    const { jobs, settings, stopping } = this.#context;
    for (const job of jobs.withStatus("queued")) {
      if (stopping.aborted || this.#busy.size >= settings.concurrency) return;
      if (!this.#busy.has(job)) this.#occupy(job, (signal) => this.#run(job, signal));
    }
  }

  /** Returns once the job's processes and files are gone. */
  async cancel(job: Job): Promise<void> {
    const busy = this.#busy.get(job);
    busy?.cancel.abort();
    await busy?.settled;
    if (!hasEnded(job.record)) await this.#occupy(job, () => this.#end(job, { status: "cancelled" }));
  }

  async idle(): Promise<void> {
    await Promise.all([...this.#busy.values()].map(({ settled }) => settled));
  }

  #occupy(job: Job, work: (signal: AbortSignal) => Promise<void>): Promise<void> {
    const cancel = new AbortController();
    const settled = work(cancel.signal)
      .catch((error) => log(this.#context.settings, "error", messageOf(error), { job: job.record.id }))
      .finally(() => {
        // This waits until the record has the result, or viewers would find nothing to play in between.
        job.playable = undefined;
        this.#busy.delete(job);
        this.startQueued();
      });
    this.#busy.set(job, { cancel, settled });
    return settled;
  }

  async #run(job: Job, signal: AbortSignal): Promise<void> {
    const { jobs, settings } = this.#context;
    const { id, attempts } = job.record;
    if (attempts >= settings.maxAttempts) {
      const message = `The server died ${attempts} times while it ran this job. Check its memory limit and the file.`;
      return this.#end(job, { status: "failed", error: { code: "too-many-attempts", message } });
    }
    await jobs.update(job, { status: "running", attempts: attempts + 1 });
    log(settings, "info", "job started", { job: id, attempt: attempts + 1 });
    let outcome: Partial<JobRecord>;
    try {
      outcome = { status: "done", result: await runJob(job, this.#context, signal) };
    } catch (thrown) {
      const error =
        thrown instanceof Problem ? { code: thrown.code, message: thrown.message } : failureForClient(thrown);
      if (!signal.aborted) log(settings, "error", "job stopped by an error", { job: id, error: messageOf(thrown) });
      outcome = signal.aborted ? { status: "cancelled" } : { status: "failed", error };
    }
    // A clean shutdown does not count as an attempt.
    if (signal.reason === "stopping") return jobs.update(job, { status: "queued", attempts });
    await this.#end(job, signal.aborted ? { status: "cancelled" } : outcome);
  }

  async #end(job: Job, outcome: Partial<JobRecord>): Promise<void> {
    const { jobs, settings } = this.#context;
    const delivery = job.record.webhook ? ({ status: "pending", attempts: 0 } as const) : undefined;
    const endedAt = Date.now();
    const isRetryable = outcome.error && !PERMANENT_FAILURES.includes(outcome.error.code);
    const keptSeconds = Math.min(settings.uploadExpiry, settings.retention ?? Number.POSITIVE_INFINITY);
    const retryUntil = isRetryable ? endedAt + Math.round(keptSeconds * 1000) : undefined;
    await jobs.update(job, { ...outcome, delivery, endedAt, retryUntil });
    const { id, status, error } = job.record;
    log(settings, error ? "error" : "info", `job ${status}`, { job: id, error });
    this.#context.metrics.addEnded(job);
    void deliverWebhook(job, this.#context);
    await jobs.tidy(job);
  }
}
