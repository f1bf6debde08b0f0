import { setMaxListeners } from "node:events";
import { readdir, stat } from "node:fs/promises";
import PQueue from "p-queue";
import { messageOf } from "../core/errors.ts";
import { removeFolder } from "../core/files/folders.ts";
import { Signer } from "./access/signing.ts";
import { Problem } from "./http/problem.ts";
import { Intake } from "./intake/intake.ts";
import { ResumableUploads } from "./intake/resumable.ts";
import type { JobContext } from "./jobs/context.ts";
import { JobStore } from "./jobs/job-store.ts";
import { Scheduler } from "./jobs/scheduler.ts";
import { deliverWebhook, isMalformedSecret } from "./jobs/webhook.ts";
import { Metrics } from "./metrics.ts";
import { log, type ServerSettings } from "./options.ts";
import { DataFolder } from "./store/data-folder.ts";
import { Inventories } from "./store/inventory.ts";
import { KeyStore } from "./store/key-store.ts";

const LONGEST_SWEEP_SECONDS = 60;

/** Holds the state that the routes share, and starts and stops it. */
export class Service implements JobContext {
  readonly settings: ServerSettings;
  readonly folder: DataFolder;
  readonly inventories: Inventories;
  readonly keys: KeyStore;
  readonly jobs: JobStore;
  readonly signer: Signer;
  readonly scheduler: Scheduler;
  readonly intake: Intake;
  readonly uploads: ResumableUploads;
  /** Changes to finished packages run one at a time, beside the jobs. */
  readonly updates = new PQueue({ concurrency: 1 });
  readonly metrics = new Metrics();
  readonly ready: Promise<void>;
  readonly #stop = new AbortController();
  readonly stopping = this.#stop.signal;
  #sweeper?: NodeJS.Timeout;

  constructor(settings: ServerSettings) {
    // Every upload listens to this signal.
    setMaxListeners(0, this.stopping);
    this.settings = settings;
    this.folder = new DataFolder(settings.dataDir);
    this.signer = new Signer(settings, this.folder);
    this.inventories = new Inventories(settings);
    this.keys = new KeyStore(this);
    this.jobs = new JobStore(this.folder, this.keys, settings);
    this.scheduler = new Scheduler(this);
    this.intake = new Intake(this, this.scheduler);
    this.uploads = new ResumableUploads(this, this.intake);
    this.ready = this.#start();
    // A caller need not await it: each request does, and fails with the cause in the log.
    this.ready.catch(() => {});
  }

  async close(): Promise<void> {
    this.#stop.abort(new Problem(503, "stopping", "The server is stopping. Try again.", { "retry-after": "5" }));
    await this.ready.catch(() => {});
    clearTimeout(this.#sweeper);
    await Promise.all([this.scheduler.idle(), this.updates.onIdle()]);
    for (const job of this.jobs.all()) job.notify();
    await this.folder.release();
  }

  async #start(): Promise<void> {
    await this.folder.claim();
    if (this.folder.hasLostSecret) {
      const error = "Signed addresses given out so far no longer work. Get each job again for new ones.";
      log(this.settings, "error", "server.json was missing or damaged, and is made anew", { error });
    }
    if (isMalformedSecret(this.settings.webhookSecret)) {
      const error = "Receivers may refuse its signatures. Make one with: echo whsec_$(openssl rand -base64 32)";
      log(this.settings, "warn", "--webhook-secret is not whsec_ and the base64 of 24 to 64 bytes", { error });
    }
    await this.jobs.load();
    await this.#sweep();
    for (const job of this.jobs.all()) void deliverWebhook(job, this);
    this.scheduler.startQueued();
  }

  async #sweep(): Promise<void> {
    const { retention = Number.POSITIVE_INFINITY, uploadExpiry } = this.settings;
    const report = (error: unknown): void => log(this.settings, "error", "sweep failed", { error: messageOf(error) });
    for (const job of this.jobs.all()) {
      if (!job.isSaved || (job.record.retryUntil ?? Number.POSITIVE_INFINITY) <= Date.now()) {
        await this.jobs.tidy(job).catch(report);
      }
      const { id, endedAt, delivery, retryUntil } = job.record;
      if (job.isRecordLost || retryUntil) continue;
      if (!endedAt || delivery?.status === "pending" || Date.now() - endedAt < retention * 1000) continue;
      await this.jobs.remove(job).catch(report);
      log(this.settings, "info", "job expired", { job: id });
    }
    for (const id of await this.folder.ids("uploads").catch(() => [])) {
      if ((await this.#isAbandoned(id)) && !this.intake.inUse.has(id)) {
        await removeFolder(this.folder.upload(id)).catch(report);
      }
    }
    await this.folder.emptyRemoved().catch(report);
    const seconds = Math.min(LONGEST_SWEEP_SECONDS, retention / 2, uploadExpiry / 2);
    if (!this.stopping.aborted) this.#sweeper = setTimeout(() => this.#sweep(), seconds * 1000).unref();
  }

  /** An upload is abandoned once it has been idle for too long, or at once if it cannot be resumed. */
  async #isAbandoned(id: string): Promise<boolean> {
    try {
      const names = await readdir(this.folder.upload(id));
      const files = await Promise.all(names.map((name) => stat(this.folder.upload(id, name))));
      const since = Date.now() - this.settings.uploadExpiry * 1000;
      return !names.includes("upload.json") || files.every(({ mtimeMs }) => mtimeMs < since);
    } catch {
      // It has just become a job.
      return false;
    }
  }
}
