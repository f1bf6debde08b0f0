import { createHash, randomUUID } from "node:crypto";
import { mkdir, open } from "node:fs/promises";
import PQueue from "p-queue";
import { syncFile } from "../../core/files/durable-write.ts";
import { type Checksum, EMPTY_CHECKSUM, extendChecksum } from "../../core/files/file-checksum.ts";
import { removeFolder } from "../../core/files/folders.ts";
import { diskFull, Problem } from "../http/problem.ts";
import { sizeText } from "../http/sizes.ts";
import type { JobContext } from "../jobs/context.ts";
import type { Job, JobRecord, JobRequest } from "../jobs/job.ts";
import { checkJobOptions } from "../jobs/job-options.ts";
import type { Scheduler } from "../jobs/scheduler.ts";
import { log } from "../options.ts";
import { checkUploadedInput, checkUploadedTracks } from "./check-files.ts";
import { isForm } from "./multipart.ts";
import { MOST_FIELD_BYTES } from "./request-body.ts";

const DISK_CHECK_BYTES = 16 * 1024 ** 2;

/** A submission is a request that is not yet a job. Its file is in the upload folder with the same id. */
export interface Submission {
  id: string;
  jobRequest: JobRequest;
  uploadChecksum?: Checksum;
  uploadMetadata?: string;
  uploadAttempt?: string;
  idempotency?: JobRecord["idempotency"];
}

/** The hash of a request's `Idempotency-Key`. Users whom `authorize` stamps differently have their own keys. */
export function idempotencyKey(request: Request, stamp: Record<string, string>): string | undefined {
  const key = request.headers.get("idempotency-key");
  return key
    ? createHash("sha256")
        .update([key, ...Object.entries(stamp).flat()].join("\n"))
        .digest("hex")
    : undefined;
}

export function keyReused(): Problem {
  return new Problem(422, "idempotency-key-reused", "That Idempotency-Key came with another request. Use a new one.");
}

/** Checks submissions against the server's limits, and turns them into jobs. */
export class Intake {
  readonly #context: JobContext;
  readonly #scheduler: Scheduler;
  /** Requests are working on these uploads, so the sweep must not remove them. */
  readonly inUse = new Set<string>();
  /** Probes are limited, so that a burst of uploads does not start as many processes. */
  readonly #probes = new PQueue({ concurrency: 3 });
  /** Jobs are added one at a time, so that two cannot take the queue's last slot or the same idempotency key. */
  readonly #additions = new PQueue({ concurrency: 1 });

  constructor(context: JobContext, scheduler: Scheduler) {
    this.#scheduler = scheduler;
    this.#context = context;
  }

  withKey(key: string | undefined): Job | undefined {
    return key === undefined
      ? undefined
      : this.#context.jobs.all().find(({ record }) => record.idempotency?.key === key);
  }

  checkQueue(): void {
    const { jobs, settings } = this.#context;
    if (jobs.withStatus("queued").length < settings.maxQueue) return;
    const detail = `The queue is full, with ${settings.maxQueue} jobs waiting. Try again later.`;
    throw new Problem(429, "queue-full", detail, { "retry-after": "30" });
  }

  /** The limit is on a job's files together. */
  checkSize(bytes: number, { tracks = [] }: Pick<JobRequest, "tracks"> = {}): void {
    const { maxUpload } = this.#context.settings;
    if (tracks.reduce((total, { checksum }) => total + checksum.bytes, bytes) <= maxUpload) return;
    throw new Problem(413, "too-large", `An upload may have ${sizeText(maxUpload)} at most. Send a smaller file.`);
  }

  checkTracks(id: string, jobRequest: Pick<JobRequest, "tracks" | "options">, signal: AbortSignal): Promise<void> {
    if (!jobRequest.tracks?.length) return Promise.resolve();
    return this.#probes.add(() => checkUploadedTracks(id, jobRequest, this.#context, signal));
  }

  async checkDisk(comingBytes: number): Promise<void> {
    const { folder, settings } = this.#context;
    if ((await folder.freeBytes()) - comingBytes < settings.minFreeDisk) throw diskFull();
  }

  /** Gives `work` the id of a new upload folder, which is removed afterwards unless it has become a job's. */
  async withFolder<Result>(request: Request, work: (id: string) => Promise<Result>): Promise<Result> {
    const statedBytes = Number(request.headers.get("content-length")) || 0;
    // A form's own framing and fields come on top of its files.
    this.checkSize(statedBytes - (isForm(request) ? MOST_FIELD_BYTES : 0));
    await this.checkDisk(statedBytes);
    const id = randomUUID();
    this.inUse.add(id);
    try {
      await mkdir(this.#context.folder.upload(id));
      return await work(id);
    } finally {
      await removeFolder(this.#context.folder.upload(id)).finally(() => this.inUse.delete(id));
    }
  }

  /** Appends to a file and returns its size. What was written stays, even if this fails. */
  async append(
    path: string,
    pieces: AsyncIterable<Uint8Array>,
    onPiece?: (piece: Uint8Array) => void,
  ): Promise<number> {
    const file = await open(path, "a", 0o600);
    try {
      let { size } = await file.stat();
      let checkedAt = size;
      for await (const piece of pieces) {
        this.checkSize(size + piece.length);
        await file.appendFile(piece);
        onPiece?.(piece);
        size += piece.length;
        this.#context.metrics.add("upload_bytes_total", piece.length);
        if (size - checkedAt < DISK_CHECK_BYTES) continue;
        checkedAt = size;
        await this.checkDisk(0);
      }
      return size;
    } finally {
      // The file is synced after a failure too, because a tus client resumes from what has arrived.
      await file.close();
      await syncFile(path);
    }
  }

  /** Writes a whole file, and returns its checksum. */
  async save(
    path: string,
    pieces: AsyncIterable<Uint8Array>,
    onPiece?: (piece: Uint8Array) => void,
  ): Promise<Checksum> {
    let checksum = EMPTY_CHECKSUM;
    await this.append(path, pieces, (piece) => {
      onPiece?.(piece);
      checksum = extendChecksum(checksum, piece);
    });
    return checksum;
  }

  /** Returns the new job, or the earlier one with the same idempotency key. */
  async accept(submission: Submission, signal: AbortSignal): Promise<Job> {
    const { id, jobRequest, idempotency } = submission;
    await checkJobOptions(id, jobRequest, this.#context);
    if (jobRequest.input === undefined && !this.withKey(idempotency?.key)) {
      await this.#probes.add(() => checkUploadedInput(id, jobRequest, this.#context, signal));
    }
    return this.#additions.add(() => this.#add(submission, signal));
  }

  /** Queues a failed job again, under its own id. */
  retry(job: Job): Promise<Job> {
    const { jobs, settings } = this.#context;
    return this.#additions.add(async () => {
      this.checkQueue();
      await jobs.requeue(job);
      log(settings, "info", "job queued again", { job: job.record.id });
      this.#scheduler.startQueued();
      return job;
    });
  }

  async #add({ jobRequest, ...submission }: Submission, signal: AbortSignal): Promise<Job> {
    const { jobs, folder, settings } = this.#context;
    const { id, uploadChecksum, idempotency } = submission;
    signal.throwIfAborted();
    const earlier = this.withKey(idempotency?.key);
    if (earlier && earlier.record.idempotency?.fingerprint !== idempotency?.fingerprint) throw keyReused();
    if (earlier) return removeFolder(folder.upload(id)).then(() => earlier);
    this.checkQueue();
    const uploadBytes = uploadChecksum?.bytes;
    const job = await jobs.add({ ...jobRequest, ...submission, uploadBytes });
    log(settings, "info", "job accepted", { job: id, name: jobRequest.name, uploadBytes });
    this.#scheduler.startQueued();
    return job;
  }
}
