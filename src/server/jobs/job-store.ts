import { mkdir, readdir, stat } from "node:fs/promises";
import PQueue from "p-queue";
import { messageOf } from "../../core/errors.ts";
import { renameDurably } from "../../core/files/durable-write.ts";
import { removeFolder } from "../../core/files/folders.ts";
import { notFound, Problem, STORED_FILE_DAMAGED } from "../http/problem.ts";
import { log, type ServerSettings } from "../options.ts";
import type { DataFolder } from "../store/data-folder.ts";
import type { KeyStore } from "../store/key-store.ts";
import { pictureOfEarlierJob, STILLS } from "../store/package-files.ts";
import { DamagedFile, readStored, writeStored } from "../store/stored.ts";
import { hasEnded, Job, type JobRecord, recordSchema, uploadedFiles } from "./job.ts";

/** Keeps every job in memory and on disk. */
export class JobStore {
  readonly #folder: DataFolder;
  readonly #keys: KeyStore;
  readonly #settings: ServerSettings;
  readonly #jobs = new Map<string, Job>();
  readonly #writes = new WeakMap<Job, PQueue>();
  #newest = 0;

  constructor(folder: DataFolder, keys: KeyStore, settings: ServerSettings) {
    this.#folder = folder;
    this.#keys = keys;
    this.#settings = settings;
  }

  async load(): Promise<void> {
    for (const id of await this.#folder.ids("jobs")) {
      await this.#loadJob(id).catch((error: unknown) =>
        log(this.#settings, "error", "job left alone", { job: id, error: messageOf(error) }),
      );
    }
  }

  get(id: string): Job | undefined {
    return this.#jobs.get(id);
  }

  /** Returns the jobs, oldest first. */
  all(): Job[] {
    return [...this.#jobs.values()].sort((a, b) => a.record.createdAt - b.record.createdAt);
  }

  withStatus(status: JobRecord["status"]): Job[] {
    return this.all().filter(({ record }) => record.status === status);
  }

  /** Turns the upload folder of the same id into a job. Once this returns, no crash can lose it. */
  async add(fields: Omit<JobRecord, "version" | "status" | "createdAt" | "attempts">): Promise<Job> {
    this.#newest = Math.max(Date.now(), this.#newest + 1);
    const record: JobRecord = { ...fields, version: 1, status: "queued", createdAt: this.#newest, attempts: 0 };
    await mkdir(this.#folder.upload(record.id), { recursive: true });
    await writeStored(this.#folder.upload(record.id, "job.json"), record);
    await renameDurably(this.#folder.upload(record.id), this.#folder.job(record.id));
    const job = new Job(record);
    this.#jobs.set(record.id, job);
    return job;
  }

  /** Saves a change, then shows it. If saving fails, it applies in memory only, and a restart reruns the job. */
  update(job: Job, change: Partial<JobRecord>): Promise<void> {
    return this.#serially(job, () => this.#save(job, change));
  }

  /** Replaces a job's record at a client's request. It throws unless that is on disk. */
  change(job: Job, changed: (record: JobRecord) => Promise<JobRecord>): Promise<void> {
    return this.#serially(job, async () => {
      if (!this.#jobs.has(job.record.id)) throw notFound("job");
      if (job.isRecordLost) throw new Problem(409, STORED_FILE_DAMAGED, job.record.error?.message ?? "");
      const record = await changed(job.record);
      await writeStored(this.#folder.job(record.id, "job.json"), record);
      job.record = record;
      job.isSaved = true;
      job.notify();
    });
  }

  /** Queues a failed job again. */
  requeue(job: Job): Promise<void> {
    return this.change(job, async ({ status, retryUntil = 0, retries = 0 }) => {
      if (status !== "failed") throw new Problem(409, "not-failed", `Only a failed job runs again. This is ${status}.`);
      if (retryUntil <= Date.now()) {
        throw new Problem(409, "not-retryable", "The job's source is unusable or no longer kept. Submit it again.");
      }
      const { error: _error, endedAt: _ended, retryUntil: _until, delivery: _delivery, ...rest } = job.record;
      job.progress = undefined;
      return { ...rest, status: "queued", attempts: 0, retries: retries + 1 };
    });
  }

  /** Removes the files that an ended job no longer needs. */
  tidy(job: Job): Promise<void> {
    return this.#serially(job, async () => {
      const { id, status, retryUntil, error } = job.record;
      if (!hasEnded(job.record) || job.isRecordLost) return;
      const remove = (...entries: string[]) =>
        Promise.all(entries.map((entry) => removeFolder(this.#folder.job(id, entry))));
      if (status !== "done") await remove("package", STILLS);
      // Chunks make a retry faster, but are removed when the disk is full.
      if (!retryUntil || error?.code === "disk-full") await remove("work");
      const hasExpired = retryUntil !== undefined && retryUntil <= Date.now();
      if (hasExpired || !job.isSaved) await this.#save(job, hasExpired ? { retryUntil: undefined } : {});
      // While the record on disk says "running", a restart runs the job again, and that needs the upload.
      if (!job.isSaved || job.record.retryUntil) return;
      await remove(...uploadedFiles(job.record), "upload.json", "work");
      if (status !== "done" && !job.keysOutliveIt) await remove("keys");
    });
  }

  /** Removes all but the keys that a published copy needs. */
  remove(job: Job): Promise<void> {
    const { id } = job.record;
    if (!this.#jobs.delete(id)) return Promise.resolve();
    return this.#serially(job, async () => {
      try {
        if (job.keysOutliveIt) await this.#keys.keep(job.record);
        await this.#folder.discard(this.#folder.job(id));
      } catch (error) {
        this.#jobs.set(id, job);
        throw error;
      }
    });
  }

  async #loadJob(id: string): Promise<void> {
    const record = await readStored(this.#folder.job(id, "job.json"), recordSchema).catch((error: unknown) => {
      if (!(error instanceof DamagedFile)) throw error;
    });
    if (!record) return this.#loadWithoutRecord(id);
    const { result } = record;
    if (result && result.picture === undefined) result.picture = await pictureOfEarlierJob(id, this.#folder);
    const job = new Job({ ...record, id, status: hasEnded(record) ? record.status : "queued" });
    this.#jobs.set(id, job);
    this.#newest = Math.max(this.#newest, record.createdAt);
    await this.tidy(job);
  }

  async #loadWithoutRecord(id: string): Promise<void> {
    const folder = this.#folder.job(id);
    const fault = (await readdir(folder)).includes("job.json") ? "damaged" : "missing";
    const message =
      `The record jobs/${id}/job.json is ${fault}. The job's other files are untouched, and its keys are still ` +
      "served. Restore the record from a backup and restart the server, or delete the job.";
    const time = Math.round((await stat(folder)).mtimeMs);
    const job = new Job({
      version: 1,
      id,
      name: id,
      options: {},
      base: "",
      status: "failed",
      error: { code: STORED_FILE_DAMAGED, message },
      createdAt: time,
      endedAt: time,
      attempts: 0,
    });
    job.isRecordLost = true;
    this.#jobs.set(id, job);
    log(this.#settings, "error", "job left alone", { job: id, error: message });
  }

  async #save(job: Job, change: Partial<JobRecord>): Promise<void> {
    const record = { ...job.record, ...change };
    try {
      if (this.#jobs.has(record.id)) await writeStored(this.#folder.job(record.id, "job.json"), record);
      job.isSaved = true;
    } catch (error) {
      job.isSaved = false;
      log(this.#settings, "error", "job not saved", { job: record.id, error: messageOf(error) });
    }
    job.record = record;
    job.notify();
  }

  #serially(job: Job, write: () => Promise<void>): Promise<void> {
    const writes = this.#writes.get(job) ?? new PQueue({ concurrency: 1 });
    this.#writes.set(job, writes);
    return writes.add(write);
  }
}
