import { randomUUID } from "node:crypto";
import { extname } from "node:path";
import { forEachLimited } from "../../core/concurrency/pool.ts";
import { messageOf, ReelpackError, throwIfAborted } from "../../core/errors.ts";
import type { Warn } from "../../core/warnings.ts";
import type { Store } from "../../storage/backend.ts";
import { CACHE_CONTROL, type CachePolicy, contentTypeOf } from "../../storage/content-type.ts";
import {
  claimFor,
  encodeRecord,
  type Fingerprints,
  isManifest,
  type PackageRecord,
  RECORD_PATH,
} from "../../storage/record.ts";
import { RECORD_DETAILS, type RecordStore } from "../../storage/records/record-store.ts";
import type { LocalFile } from "../../storage/requests/local-file.ts";
import { openRuns, thisWriter, WRITER_RENEWAL_MS } from "../../storage/writer.ts";
import type { DestinationState } from "./destination-state.ts";
import { holdsContent, holdsFile, md5OfFile } from "./stored-content.ts";

const PARALLEL_DELETES = 16;
const RELEASE_TIMEOUT_MS = 3000;

interface TargetContext {
  store: Store;
  records: RecordStore;
  found: DestinationState;
  job: string;
  revision: number;
  signal: AbortSignal;
  onWarning?: Warn;
}

/** One run's work at one destination: which files it may write, which it can skip, and which it removes at the end. */
export class PublishTarget {
  readonly #context: TargetContext;
  readonly #run = randomUUID();
  /** Each claim, with the write of the record that carries it. */
  readonly #claims = new Map<string, Promise<void>>();
  #lastSave: Promise<void> = Promise.resolve();
  #nextSave: Promise<void> | undefined;
  #touched = false;
  #isFinished = false;
  #renewal: ReturnType<typeof setInterval> | undefined;

  constructor(context: TargetContext) {
    this.#context = context;
    for (const claim of context.found.record?.unfinished?.claims ?? []) this.#claims.set(claim, this.#lastSave);
  }

  /** Marks the destination as this run's, which also proves that it can be written. */
  async begin(): Promise<void> {
    openRuns.add(this.#run);
    await this.#writeUnfinished();
    this.#renewal = setInterval(() => this.#renew(), WRITER_RENEWAL_MS);
    this.#renewal.unref();
  }

  /** Records that these paths are about to be written by this run. */
  async claim(paths: readonly string[]): Promise<void> {
    for (const path of paths) this.#refuseForeign(path);
    const claims = paths.map(claimFor);
    for (const claim of claims) if (!this.#claims.has(claim)) this.#claims.set(claim, this.#save());
    await Promise.all(claims.map((claim) => this.#claims.get(claim)));
  }

  /** Like `claim`, but always makes sure that no other run has taken over. */
  async claimTop(paths: readonly string[]): Promise<void> {
    await Promise.all([this.claim(paths), this.#save()]);
  }

  async send(path: string, bytes: Uint8Array, lifetime: CachePolicy): Promise<void> {
    const { store, records, found, signal } = this.#context;
    throwIfAborted(signal);
    await this.claim([path]);
    this.#touched = true;
    // A mutable file keeps its name when its content changes, so it is always sent.
    const stored = lifetime === "immutable" ? found.ours.get(path) : undefined;
    if (stored && (await holdsContent(this.#context, stored, bytes))) return;
    await store.put(path, bytes, { contentType: contentTypeOf(path), cacheControl: CACHE_CONTROL[lifetime], signal });
    if (lifetime !== "live") await records.noteSent?.(path, bytes);
  }

  /** Sends an immutable file from the local disk. */
  async sendFile(path: string, file: LocalFile): Promise<void> {
    const { store, records, found, signal } = this.#context;
    throwIfAborted(signal);
    await this.claim([path]);
    this.#touched = true;
    const stored = found.ours.get(path);
    if (stored && (await holdsFile(this.#context, stored, file))) return;
    const details = { contentType: contentTypeOf(path), cacheControl: CACHE_CONTROL.immutable, signal };
    await store.putFile(path, file.path, details);
    await records.noteSent?.(path, { size: file.size, md5: await md5OfFile(file, signal) });
  }

  /** Removes one of our files, where the destination allows that. */
  async remove(path: string): Promise<void> {
    const { store, found, signal } = this.#context;
    await store.delete?.(path, { signal });
    found.ours.delete(path);
  }

  /** The record once the package with these files is whole. */
  finalRecord(top: readonly string[], files: readonly string[], fingerprints?: Fingerprints): PackageRecord {
    const { found, revision } = this.#context;
    const earlier = found.isAdding ? found.record?.current : undefined;
    const joined = (own: readonly string[], kept: readonly string[] = []): string[] =>
      [...new Set([...own, ...kept])].sort();
    const current = {
      revision,
      top: joined(top, earlier?.top),
      files: joined(files, earlier?.files),
      fingerprints: fingerprints && joined([fingerprints.job], earlier?.fingerprints),
      video: fingerprints?.video,
    };
    if (earlier) return { version: 1, current, previous: found.record?.previous ?? [] };
    const kept = new Set(files);
    // A job that was cut off among its top-level files may have viewers already.
    const wasShown = found.record?.unfinished?.claims.some((claim) => !claim.includes("/"));
    const older = new Set(found.record?.previous);
    const shown = wasShown ? [...found.ours.keys()] : (found.record?.current?.files ?? []);
    const previous = shown.filter((path) => path.includes("/") && !kept.has(path) && !older.has(path));
    return { version: 1, current, previous };
  }

  /** A store whose record is kept locally gets a copy of it, for runs on other machines. */
  async shareRecord(record: PackageRecord): Promise<void> {
    const { store, records, signal } = this.#context;
    if (!records.complete) await store.put(RECORD_PATH, encodeRecord(record), { ...RECORD_DETAILS, signal });
  }

  /** Removes our files that `record` no longer lists, and then stores it. */
  async finish(record: PackageRecord): Promise<void> {
    const { store, records, found, signal, onWarning } = this.#context;
    const kept = new Set([record.current?.top ?? [], record.current?.files ?? [], record.previous].flat());
    const obsolete = new Set([...found.ours.keys()].filter((path) => !kept.has(path)));
    const written = record.current?.top.map((path) => extname(path)) ?? [];
    for (const path of obsolete) {
      // A manifest under a new name takes the place of the old one, whose address then stops working.
      if (isManifest(path) && written.includes(extname(path)))
        onWarning?.("files-removed", `${store.address(path)} is removed with the package that this one replaces.`);
    }
    try {
      await forEachLimited([...obsolete], PARALLEL_DELETES, async (path) => {
        if (!store.delete) throw new Error("It has no way to remove files.");
        await store.delete(path, { signal });
        obsolete.delete(path);
      });
    } catch (error) {
      throwIfAborted(signal);
      const [example] = [...obsolete].sort((a, b) => Number(a.includes("/")) - Number(b.includes("/")));
      onWarning?.(
        "files-left",
        `${obsolete.size} old files stay at ${store.address("")}, such as ${example}. ${messageOf(error)}`,
      );
    }
    clearInterval(this.#renewal);
    await this.#lastSave;
    // What could not be removed stays ours, for the next replacement to try again.
    await records.write({ ...record, previous: [...record.previous, ...obsolete].sort() }, signal);
    this.#isFinished = true;
  }

  /** Records that nobody is writing here. If no file was sent, the record goes back to what it was. */
  async release(): Promise<void> {
    clearInterval(this.#renewal);
    openRuns.delete(this.#run);
    if (this.#isFinished) return;
    await this.#lastSave.catch(() => {});
    const { records, found } = this.#context;
    // The job's own signal may have fired, and this must still happen.
    const signal = AbortSignal.timeout(RELEASE_TIMEOUT_MS);
    const record = await records.read(signal);
    if (record?.unfinished?.run !== this.#run) return;
    const stopped = { ...record, unfinished: { ...record.unfinished, writer: undefined } };
    await records.write(this.#touched ? stopped : found.record, signal);
  }

  #writeUnfinished(): Promise<void> {
    const { records, found, job, revision, signal } = this.#context;
    const unfinished = { job, run: this.#run, revision, claims: [...this.#claims.keys()], writer: thisWriter() };
    return records.write({ version: 1, previous: [], ...found.record, unfinished }, signal);
  }

  /** Shows other machines that this run is alive. A renewal that fails is left to the next one. */
  #renew(): void {
    const { records, signal } = this.#context;
    const renew = async (): Promise<void> => {
      if ((await records.read(signal))?.unfinished?.run === this.#run) await this.#writeUnfinished();
    };
    this.#lastSave = this.#lastSave.then(() => renew().catch(() => {}));
    this.#lastSave.catch(() => {});
  }

  /** Writes go one after another, and claims made while one is under way share the next. */
  #save(): Promise<void> {
    const { store, records, signal } = this.#context;
    this.#nextSave ??= this.#lastSave.then(async () => {
      if ((await records.read(signal))?.unfinished?.run !== this.#run) {
        const message = `Another run has taken over ${store.address("")}. Let it finish, or choose another output.`;
        throw new ReelpackError("output-exists", message);
      }
      this.#nextSave = undefined;
      await this.#writeUnfinished();
    });
    this.#lastSave = this.#nextSave;
    return this.#nextSave;
  }

  #refuseForeign(path: string): void {
    const { store, found } = this.#context;
    const parts = path.split("/");
    const steps = parts.map((_, index) => parts.slice(0, index + 1).join("/"));
    const taken = steps.find((step) => found.foreign.has(step.toLowerCase()));
    if (taken === undefined) return;
    const message = `${store.address(taken)} is not part of the earlier package, so it is not replaced. Move it away.`;
    throw new ReelpackError("output-exists", message);
  }
}
