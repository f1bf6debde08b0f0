import { randomUUID } from "node:crypto";
import { ReelpackError } from "../../core/errors.ts";
import type { PackageRecord } from "../../storage/record.ts";
import type { RecordStore } from "../../storage/records/record-store.ts";
import { openRuns, thisWriter, WRITER_RENEWAL_MS } from "../../storage/writer.ts";

const RELEASE_TIMEOUT_MS = 3000;

interface MarkerContext {
  name: string;
  records: RecordStore;
  /** The record that the run found. */
  found: PackageRecord | undefined;
  job: string;
  revision: number;
  input?: string;
  signal: AbortSignal;
}

/** A run's entry in a destination's record: it keeps other runs out, and claims files before they are written. */
export class RunMarker {
  readonly #context: MarkerContext;
  readonly #run = randomUUID();
  /** Each claim, with the write of the record that carries it. */
  readonly #claims = new Map<string, Promise<void>>();
  /** What the entry is added to. */
  #record: PackageRecord | undefined;
  #job: string;
  #lastSave: Promise<void> = Promise.resolve();
  #nextSave: Promise<void> | undefined;
  #takenOver: ReelpackError | undefined;
  #isEnded = false;
  #renewal: ReturnType<typeof setInterval> | undefined;

  constructor(context: MarkerContext) {
    this.#context = context;
    this.#record = context.found;
    this.#job = context.job;
    for (const claim of context.found?.unfinished?.claims ?? []) this.#claims.set(claim, this.#lastSave);
  }

  /** Marks the destination as this run's, which also proves that it can be written. */
  async begin(): Promise<void> {
    openRuns.add(this.#run);
    await this.#write();
    // The entry shows other machines that this run is alive. A renewal that fails is left to the next one.
    this.#renewal = setInterval(() => this.save().catch(() => {}), WRITER_RENEWAL_MS);
    this.#renewal.unref();
  }

  async claim(claims: readonly string[]): Promise<void> {
    if (this.#takenOver) throw this.#takenOver;
    for (const claim of claims.filter((each) => !this.#claims.has(each))) {
      const saved = this.save();
      this.#claims.set(claim, saved);
      // A live stream tries again after an outage.
      saved.catch(() => this.#claims.delete(claim));
    }
    await Promise.all(claims.map((claim) => this.#claims.get(claim)));
  }

  /** Writes go one after another, and claims made while one is under way share the next. */
  save(): Promise<void> {
    this.#nextSave ??= this.#lastSave.then(async () => {
      await this.check().finally(() => {
        this.#nextSave = undefined;
      });
      await this.#write();
    });
    this.#lastSave = this.#nextSave.catch(() => {});
    return this.#nextSave;
  }

  /** Fails if another run has taken over. */
  async check(): Promise<void> {
    const { name, records, signal } = this.#context;
    if (!this.#takenOver && (await records.read(signal))?.unfinished?.run === this.#run) return;
    const message = `Another run has taken over ${name}. Let it finish, or choose another output.`;
    this.#takenOver ??= new ReelpackError("output-exists", message);
    throw this.#takenOver;
  }

  /** Stores the finished package while the destination is still held. No later run can resume this one. */
  hold(record: PackageRecord): Promise<void> {
    [this.#record, this.#job] = [record, ""];
    this.#claims.clear();
    return this.save();
  }

  /** Stores `record` with no entry. */
  async end(record: PackageRecord): Promise<void> {
    const { records, signal } = this.#context;
    clearInterval(this.#renewal);
    await this.#lastSave;
    await this.check();
    await records.write(record, signal);
    this.#isEnded = true;
  }

  /** Records that nobody is writing here. If the run has left no file, the record goes back to what it was. */
  async release(hasLeftFiles: () => Promise<boolean>): Promise<void> {
    clearInterval(this.#renewal);
    try {
      if (this.#isEnded) return;
      await this.#lastSave;
      const { records, found } = this.#context;
      // The job's own signal may have fired, and this must still happen.
      const record = await records.read(AbortSignal.timeout(RELEASE_TIMEOUT_MS));
      if (record?.unfinished?.run !== this.#run) return;
      const stopped = { ...record, unfinished: { ...record.unfinished, writer: undefined } };
      await records.write((await hasLeftFiles()) ? stopped : found, AbortSignal.timeout(RELEASE_TIMEOUT_MS));
    } finally {
      openRuns.delete(this.#run);
    }
  }

  #write(): Promise<void> {
    const { records, revision, input, signal } = this.#context;
    const claims = [...this.#claims.keys()];
    const unfinished = { job: this.#job, run: this.#run, revision, claims, writer: thisWriter(), input };
    return records.write({ previous: [], ...this.#record, version: 2, unfinished }, signal);
  }
}
