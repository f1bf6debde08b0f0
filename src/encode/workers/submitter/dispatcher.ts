import { randomUUID } from "node:crypto";
import { Queue, QueueEvents } from "bullmq";
import type { Redis } from "ioredis";
import { untilAborted } from "../../../core/concurrency/until-aborted.ts";
import { throwIfAborted } from "../../../core/errors.ts";
import { failureFrom, type Report, reportSchema, type TaskMessage } from "../queue/messages.ts";
import { waitWhileConnected } from "../queue/redis.ts";

const ATTEMPTS = 4;
// Events are lost when Redis restarts, so a job that has been quiet for this long is looked up.
const QUIET_MS = 2000;
// A submitter removes its own jobs. This is for those of one that was killed.
const KEPT = { age: 3600 };

/** Puts tasks on BullMQ's queue, and follows them. */
export class Dispatcher {
  readonly #redis: Redis;
  readonly #queue: Queue<TaskMessage>;
  readonly #events: QueueEvents;
  /** The key is the job id. A listener is called with progress, or with nothing when the job has ended. */
  readonly #listeners = new Map<string, (progress?: unknown) => void>();
  readonly #removals = new Set<Promise<unknown>>();

  constructor(name: string, connection: Redis) {
    this.#redis = connection;
    this.#queue = new Queue<TaskMessage>(name, { connection });
    this.#events = new QueueEvents(name, { connection });
    // Outages are the concern of whoever watches the connection.
    this.#queue.on("error", () => {});
    this.#events.on("error", () => {});
    this.#events.on("progress", ({ jobId, data }) => this.#listeners.get(jobId)?.(data));
    this.#events.on("completed", ({ jobId }) => this.#listeners.get(jobId)?.());
    this.#events.on("failed", ({ jobId }) => this.#listeners.get(jobId)?.());
  }

  /** Yields the newest report of a task until it is done, or Redis has lost it. Throws if it failed for good. */
  async *follow(message: TaskMessage, signal: AbortSignal): AsyncGenerator<Report> {
    const jobId = randomUUID();
    let newReport: Report | undefined;
    let hasEnded = false;
    let wake = (): void => {};
    this.#listeners.set(jobId, (progress) => {
      if (progress === undefined) hasEnded = true;
      else newReport = reportSchema.safeParse(progress).data;
      wake();
    });
    try {
      await untilAborted(this.#add(message, jobId), signal);
      for (;;) {
        if (!newReport && !hasEnded) {
          let quiet: ReturnType<typeof setTimeout> | undefined;
          const woken = new Promise<void>((resolve) => {
            wake = resolve;
            quiet = setTimeout(resolve, QUIET_MS);
          });
          await untilAborted(woken, signal).finally(() => clearTimeout(quiet));
        }
        throwIfAborted(signal);
        const heard = newReport;
        newReport = undefined;
        if (heard && !hasEnded) {
          yield heard;
          continue;
        }
        hasEnded = false;
        const { isOver, report } = await untilAborted(this.#lookUp(jobId), signal);
        const latest = report ?? heard;
        if (latest) yield latest;
        if (isOver) return;
      }
    } finally {
      this.#listeners.delete(jobId);
      // A job that a worker holds cannot be removed. That worker drops it when it sees that the run has ended.
      const removal = this.#queue.remove(jobId).catch(() => {});
      this.#removals.add(removal);
      void removal.then(() => this.#removals.delete(removal));
    }
  }

  async close(): Promise<void> {
    const closing = Promise.all([...this.#removals, this.#events.close()]).then(() => this.#queue.close());
    await waitWhileConnected(this.#redis, closing);
  }

  #add(message: TaskMessage, jobId: string): Promise<unknown> {
    return this.#queue.add("chunk", message, {
      jobId,
      // Beginnings go first: viewers and the upload start there, and a short video need not wait for a long one.
      priority: 1 + message.task.firstSegment,
      attempts: ATTEMPTS,
      backoff: { type: "exponential", delay: 500 },
      removeOnComplete: KEPT,
      removeOnFail: KEPT,
    });
  }

  async #lookUp(jobId: string): Promise<{ isOver: boolean; report?: Report }> {
    const state = await this.#queue.getJobState(jobId);
    if (state !== "completed" && state !== "failed") return { isOver: state === "unknown" };
    const job = await this.#queue.getJob(jobId);
    if (job && state === "failed") throw failureFrom(job.failedReason ?? "");
    return { isOver: true, report: reportSchema.safeParse(job?.returnvalue).data };
  }
}
