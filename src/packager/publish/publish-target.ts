import { messageOf, ReelpackError, throwIfAborted } from "../../core/errors.ts";
import type { Warn } from "../../core/warnings.ts";
import type { Store } from "../../storage/backend.ts";
import { CACHE_CONTROL, type CachePolicy, contentTypeOf } from "../../storage/content-type.ts";
import {
  claimFor,
  encodeRecord,
  isManifest,
  type PackageRecord,
  RECORD_PATH,
  recordedPaths,
} from "../../storage/record.ts";
import { RECORD_DETAILS, type RecordStore, removeFiles } from "../../storage/records/record-store.ts";
import type { LocalFile } from "../../storage/requests/local-file.ts";
import type { DestinationState } from "./destination-state.ts";
import { nextRecord, type Publication } from "./next-record.ts";
import { RunMarker } from "./run-marker.ts";
import { holdsContent, holdsFile, md5OfFile } from "./stored-content.ts";

const ROLL_BACK_TIMEOUT_MS = 30_000;

interface TargetContext {
  store: Store;
  records: RecordStore;
  found: DestinationState;
  job: string;
  revision: number;
  input?: string;
  /** An update that fails takes back what it sent. Any other job leaves it, to resume from. */
  isUpdate: boolean;
  signal: AbortSignal;
  onWarning: Warn;
}

/** One run's work at one destination: which files it may write, which it can skip, and which it removes at the end. */
export class PublishTarget {
  readonly #context: TargetContext;
  readonly #marker: RunMarker;
  /** The new files of an update. */
  readonly #added = new Set<string>();
  #touched = false;
  #isShown = false;

  constructor(context: TargetContext) {
    this.#context = context;
    this.#marker = new RunMarker({ ...context, name: context.store.address(""), found: context.found.record });
  }

  begin(): Promise<void> {
    return this.#marker.begin();
  }

  /** Claims the top-level files, and makes sure that no other run has taken over. */
  async claimTop(paths: readonly string[]): Promise<void> {
    const { store, records, found, signal } = this.#context;
    for (const path of found.isListed || !records.complete ? [] : paths) {
      if (!found.ours.has(path) && (await store.get?.(path, { signal }))) found.foreign.add(path.toLowerCase());
    }
    await Promise.all([this.#claim(paths), this.#marker.save()]);
    // A run that began at the same moment may have written its entry just after ours.
    if (this.#context.isUpdate) await this.#marker.check();
    this.#isShown = true;
  }

  async send(path: string, bytes: Uint8Array, lifetime: CachePolicy): Promise<void> {
    const { store, records, found, signal } = this.#context;
    await this.#beforeSending(path);
    // A mutable file keeps its name when its content changes, so it is always sent.
    const stored = lifetime === "immutable" ? found.ours.get(path) : undefined;
    if (stored && (await holdsContent(this.#context, stored, bytes))) return;
    await store.put(path, bytes, { contentType: contentTypeOf(path), cacheControl: CACHE_CONTROL[lifetime], signal });
    if (lifetime !== "live") await records.noteSent?.(path, bytes);
  }

  /** Sends an immutable file from the local disk. */
  async sendFile(path: string, file: LocalFile): Promise<void> {
    const { store, records, found, signal } = this.#context;
    await this.#beforeSending(path);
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

  /** A store whose record is kept locally gets a copy of it, for runs on other machines. */
  async shareRecord(publication: Publication): Promise<void> {
    const { store, records, found, signal } = this.#context;
    if (records.complete) return;
    await store.put(RECORD_PATH, encodeRecord(nextRecord(found, publication)), { ...RECORD_DETAILS, signal });
  }

  /** Stores the record, and only then removes our files that it no longer lists, so that a kill loses nothing. */
  async finish(publication: Publication, discarded: readonly string[]): Promise<void> {
    const { store, found, signal, onWarning } = this.#context;
    const record = nextRecord(found, publication);
    const listed = new Set(recordedPaths(record));
    const obsolete = new Set([...found.ours.keys(), ...discarded].filter((path) => !listed.has(path)));
    const mustGo = publication.forViewers === "nothing" || found.record?.withdrawn !== undefined;
    // What could not be removed stays ours, for the next run to try again.
    const withObsolete = (): PackageRecord =>
      mustGo && obsolete.size > 0
        ? { ...record, withdrawn: [...obsolete] }
        : { ...record, previous: [...record.previous, ...obsolete].sort() };
    if (obsolete.size > 0) await this.#marker.hold(withObsolete());
    const wasShown = (path: string) => isManifest(path) || found.record?.current?.top.includes(path);
    const shown = [...obsolete].filter((path) => wasShown(path) && !discarded.includes(path));
    const failure = await removeFiles(store, obsolete, signal);
    throwIfAborted(signal);
    for (const path of shown.filter((each) => !obsolete.has(each))) {
      onWarning("files-removed", `${store.address(path)} is removed with the package that this one replaces.`);
    }
    await this.#marker.end(withObsolete());
    if (!failure) return;
    const [example] = [...obsolete].sort((a, b) => Number(a.includes("/")) - Number(b.includes("/")));
    const left = `${obsolete.size} old files stay at ${store.address("")}, such as ${example}.`;
    if (!mustGo) return onWarning("files-left", `${left} ${messageOf(failure.error)}`);
    const message = `The package is published, but ${left} They have the old encryption, or none. Allow their removal, and run this again.`;
    throw new ReelpackError("upload-failed", message, { cause: failure.error });
  }

  release(): Promise<void> {
    return this.#marker.release(async () => {
      const { store, isUpdate } = this.#context;
      if (!isUpdate || this.#isShown) return this.#touched;
      return (await removeFiles(store, this.#added, AbortSignal.timeout(ROLL_BACK_TIMEOUT_MS))) !== undefined;
    });
  }

  async #beforeSending(path: string): Promise<void> {
    const { found, isUpdate, signal } = this.#context;
    throwIfAborted(signal);
    await this.#claim([path]);
    this.#touched = true;
    if (isUpdate && !found.ours.has(path)) this.#added.add(path);
  }

  #claim(paths: readonly string[]): Promise<void> {
    const { store, found } = this.#context;
    for (const path of found.foreign.size > 0 ? paths : []) {
      const parts = path.split("/");
      const steps = parts.map((_, index) => parts.slice(0, index + 1).join("/"));
      const taken = steps.find((step) => found.foreign.has(step.toLowerCase()));
      if (taken === undefined) continue;
      const message = `${store.address(taken)} is not part of the earlier package, so it is not replaced. Move it away.`;
      return Promise.reject(new ReelpackError("output-exists", message));
    }
    return this.#marker.claim(paths.map(claimFor));
  }
}
