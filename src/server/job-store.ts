import { mkdir, rm } from "node:fs/promises";
import { messageOf } from "../errors.ts";
import type { LivePackage, Progress } from "../index.ts";
import type { DataFolder } from "./data-folder.ts";
import { hasEnded, inputFileName, type JobRecord, recordSchema } from "./job.ts";
import { log, type ServerSettings } from "./options.ts";
import { readStored, removeFolder, renameDurably, writeStored } from "./stored.ts";

/** A job in memory: its record, and what is only true while it runs. */
export class Job {
  record: JobRecord;
  progress?: Progress;
  live?: LivePackage;
  /** Counts changes, so that a listener can tell whether it has missed one. */
  revision = 0;
  readonly #listeners = new Set<() => void>();

  constructor(record: JobRecord) {
    this.record = record;
  }

  /** Wakes the listeners, and waits for none of them. */
  announce(): void {
    this.revision++;
    for (const listener of this.#listeners) listener();
  }

  /** Settles at the next change, or after `ms`. */
  changed(ms: number): Promise<void> {
    return new Promise((resolve) => {
      const wake = (): void => {
        clearTimeout(timer);
        this.#listeners.delete(wake);
        resolve();
      };
      const timer = setTimeout(wake, ms);
      this.#listeners.add(wake);
    });
  }
}

/** Every job, in memory and on disk. */
export class JobStore {
  readonly #folder: DataFolder;
  readonly #settings: ServerSettings;
  readonly #jobs = new Map<string, Job>();
  readonly #writes = new WeakMap<Job, Promise<unknown>>();
  #newest = 0;

  constructor(folder: DataFolder, settings: ServerSettings) {
    this.#folder = folder;
    this.#settings = settings;
  }

  async load(): Promise<void> {
    for (const id of await this.#folder.ids("jobs")) {
      try {
        const record = await readStored(this.#folder.job(id, "job.json"), recordSchema);
        // A job loses its record first when it is deleted, so this is what a crash left of one.
        if (!record) await removeFolder(this.#folder.job(id));
        else this.#jobs.set(id, new Job({ ...record, id, status: hasEnded(record) ? record.status : "queued" }));
        if (record && hasEnded(record)) await this.tidy(record);
        this.#newest = Math.max(this.#newest, record?.createdAt ?? 0);
      } catch (error) {
        log(this.#settings, "error", "job left alone", { job: id, error: messageOf(error) });
      }
    }
  }

  get(id: string): Job | undefined {
    return this.#jobs.get(id);
  }

  /** Oldest first. */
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

  /** Shows a change once it is on disk. With a full disk it goes on in memory, and a restart runs the job again. */
  update(job: Job, change: Partial<JobRecord>): Promise<void> {
    return this.#inTurn(job, async () => {
      const record = { ...job.record, ...change };
      if (this.#jobs.has(record.id)) {
        await writeStored(this.#folder.job(record.id, "job.json"), record).catch((error: unknown) =>
          log(this.#settings, "error", "job not saved", { job: record.id, error: messageOf(error) }),
        );
      }
      job.record = record;
      job.announce();
    });
  }

  /** Removes what an ended job has no more use for. */
  async tidy({ id, name, status }: JobRecord): Promise<void> {
    const spent = [inputFileName(name), "upload.json", "work", ...(status === "done" ? [] : ["package", "keys"])];
    await Promise.all(spent.map((entry) => removeFolder(this.#folder.job(id, entry))));
  }

  remove(job: Job): Promise<void> {
    const { id } = job.record;
    this.#jobs.delete(id);
    return this.#inTurn(job, async () => {
      await rm(this.#folder.job(id, "job.json"), { force: true });
      await removeFolder(this.#folder.job(id));
    });
  }

  #inTurn(job: Job, write: () => Promise<void>): Promise<void> {
    const turn = (this.#writes.get(job) ?? Promise.resolve()).then(write, write);
    this.#writes.set(job, turn);
    return turn;
  }
}
