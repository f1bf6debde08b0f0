import { createHash } from "node:crypto";
import { setMaxListeners } from "node:events";
import { rm } from "node:fs/promises";
import { forEachLimited } from "../../core/concurrency/pool.ts";
import { abortError, ReelpackError, throwIfAborted } from "../../core/errors.ts";
import type { DestinationSettings, Output } from "../../core/options/destination.ts";
import type { Lifetime } from "../../core/playable-package.ts";
import type { Logger, Transfer } from "../../core/progress.ts";
import { type Warn, warnTo } from "../../core/warnings.ts";
import type { Store } from "../../storage/backend.ts";
import type { CachePolicy } from "../../storage/content-type.ts";
import { openStore, publishedFolders } from "../../storage/output.ts";
import { type Fingerprints, isInnerPath, isManifest, RECORD_PATH, type StoredEdition } from "../../storage/record.ts";
import { openRecords } from "../../storage/records/local-record-store.ts";
import type { LocalFile } from "../../storage/requests/local-file.ts";
import { type PublishIntent, readDestinationState } from "./destination-state.ts";
import { type EarlierPackage, readEarlier } from "./earlier.ts";
import { KEPT_FOR_VIEWERS, type KeptForViewers } from "./next-record.ts";
import { PublishTarget } from "./publish-target.ts";
import { UploadQueue } from "./upload-queue.ts";

const DEFAULT_CONCURRENCY = 16;
/** A network needs many requests under way. A disk does not, and segments that wait outlive the young generation. */
const HELD_BYTES = { disk: 4 * 1024 * 1024, network: 32 * 1024 * 1024 };
/** About what the upload of a local file holds in memory. It bounds how many run at once. */
const FILE_UPLOAD_BYTES = 16 * 1024 * 1024;

export interface Publisher extends AsyncDisposable {
  /** 0 at a new destination, one more for each replacement, and the same when a job resumes. */
  revision: number;
  /** The packages that this run found: at the output, and in the local copy. */
  earlier(): Promise<EarlierPackage[]>;
  /** Whether what is written can be read back. */
  isReadable: boolean;
  /** Leaves less of them than the default, which is all that viewers may be watching. */
  keepForViewers(what: KeptForViewers): void;
  /** Queues a file, by default an immutable one. Waits while the queue is full; `bytes` must not change afterwards. */
  put(path: string, bytes: Uint8Array, lifetime?: Lifetime): Promise<void>;
  /** Like `put`, for an immutable local file of any size, which is removed once it has arrived. */
  moveFile(path: string, file: LocalFile): Promise<void>;
  /** Waits for every `put`, writes the top-level files with the manifests last, and removes what is obsolete. */
  commit(files: readonly { path: string; bytes: Uint8Array }[], edition?: StoredEdition): Promise<void>;
  /** Safe to print. `address("")` is the output itself. */
  address(path: string): string;
  /** The share of the bytes given so far that has arrived. */
  uploadedFraction(): number;
  direct: DirectAccess;
}

/** Access without the queue, for a live stream, which orders its own writes and removes old segments. */
export interface DirectAccess {
  /** The size of each file that an earlier run left at every destination. */
  leftovers(): Map<string, number>;
  /** Resolves once the file has arrived. */
  write(path: string, bytes: Uint8Array, policy: CachePolicy): Promise<void>;
  read(path: string): Promise<Uint8Array | undefined>;
  remove(path: string): Promise<void>;
  /** Makes a file that is there already a part of the package that `commit` completes. */
  keep(path: string): void;
  /** Has `commit` remove one of our files, after the manifests and the record are stored. */
  discard(path: string): void;
}

export interface PublishContext extends PublishIntent {
  /** Equal for two runs of the same job. */
  jobKey: string;
  signal: AbortSignal;
  logger?: Logger;
  onWarning?: Warn;
  /** A lasting folder in which to remember what was sent to a destination that cannot list. */
  stateFolder?: string;
  /** A hash of the input's path or address. */
  input?: string;
  /** This is called at the start, and again at the end, when the job may have made its keys. */
  fingerprints?: () => Promise<Fingerprints | undefined>;
  /** This is called each time a file has arrived. The total grows while the job is encoding. */
  onUpload?: (transfer: Transfer) => void;
}

/** Opens the output and the local copy, and refuses them unless this job may and can write there. */
export async function openPublisher(
  output: Output,
  settings: DestinationSettings,
  context: PublishContext,
): Promise<Publisher> {
  throwIfAborted(context.signal);
  const isLocal = publishedFolders(output, settings).length > Number(Boolean(settings.localCopy));
  const closing = new AbortController();
  const signal = AbortSignal.any([context.signal, closing.signal]);
  // Each upload under way listens, and Node warns past ten.
  setMaxListeners(0, signal);
  const { logger, onWarning = warnTo(logger), input, stateFolder } = context;
  const isUpdate = context.base !== undefined;
  const queue = new UploadQueue(
    settings.uploadConcurrency ?? DEFAULT_CONCURRENCY,
    isLocal ? HELD_BYTES.disk : HELD_BYTES.network,
    context.onUpload,
  );
  const main = await openStore(output, settings, { signal, logger });
  const stores = [main];
  const targets: PublishTarget[] = [];
  const close = async (): Promise<void> => {
    closing.abort();
    await queue.drain().catch(() => {});
    await Promise.allSettled(targets.splice(0).map((target) => target.release()));
    // Stores close in reverse order, because the first may have made a parent folder that they share.
    for (const store of stores.splice(0).reverse()) await store.close?.().catch(() => {});
  };

  let revision: number;
  let inspected: Awaited<ReturnType<typeof inspectAll>>;
  try {
    if (settings.localCopy) stores.push(await openStore(settings.localCopy, settings, { signal }));
    const job = createHash("sha256").update(`published job ${context.jobKey}`).digest("hex").slice(0, 32);
    inspected = await inspectAll(stores, { ...context, signal }, job, settings);
    revision = Math.max(...inspected.map(({ found }) => found.revision));
    targets.push(
      ...inspected.map((state) => new PublishTarget({ ...state, job, revision, input, isUpdate, signal, onWarning })),
    );
    for (const target of targets) await target.begin();
  } catch (error) {
    await close();
    throw context.signal.aborted ? abortError(context.signal) : error;
  }

  const versioned = new Set<string>();
  const discarded: string[] = [];
  let forViewers: KeptForViewers = "shown";
  let earlier: Promise<EarlierPackage[]> | undefined;
  const forEachTarget = (action: (target: PublishTarget) => Promise<void>) => forEachLimited(targets, Infinity, action);
  const send = (path: string, bytes: Uint8Array, lifetime: Lifetime): Promise<void> =>
    queue.add(bytes.length, () => forEachTarget((target) => target.send(path, bytes, lifetime)));
  return {
    revision,
    earlier() {
      earlier ??= Promise.all(
        inspected.flatMap(({ store, found: { record, kept } }) =>
          record?.current ? readEarlier(store, record.current, { stays: !!kept, stateFolder, signal }) : [],
        ),
      );
      return earlier;
    },
    isReadable: inspected.every(({ records }) => records.complete),
    keepForViewers(what) {
      if (KEPT_FOR_VIEWERS.indexOf(what) > KEPT_FOR_VIEWERS.indexOf(forViewers)) forViewers = what;
    },
    address: (path) => main.address(path),
    uploadedFraction: () => queue.fraction,
    direct: {
      leftovers() {
        const [first = [], ...others] = inspected.map(({ found }) => found.ours);
        const shared = [...first].filter(([path]) => others.every((ours) => ours.has(path)));
        return new Map(shared.map(([path, { size }]) => [path, size]));
      },
      write: (path, bytes, policy) => forEachTarget((target) => target.send(checkPath(path), bytes, policy)),
      read: async (path) => stores.findLast(({ get }) => get)?.get?.(path, { signal }),
      remove: (path) => forEachTarget((target) => target.remove(path)),
      keep: (path) => void versioned.add(path),
      discard: (path) => void discarded.push(path),
    },
    async put(path, bytes, lifetime = "immutable") {
      throwIfAborted(signal);
      versioned.add(checkPath(path));
      await send(path, bytes, lifetime);
    },
    async moveFile(path, file) {
      throwIfAborted(signal);
      versioned.add(checkPath(path));
      const upload = async (): Promise<void> => {
        await forEachTarget((target) => target.sendFile(path, file));
        await rm(file.path);
      };
      await queue.add(file.size, upload, Math.min(file.size, FILE_UPLOAD_BYTES));
    },
    async commit(files, edition) {
      const top = files.map(({ path }) => checkPath(path));
      await queue.drain();
      throwIfAborted(signal);
      const fingerprints = await context.fingerprints?.();
      // A top-level file that an update keeps is not sent again.
      const kept = [...versioned].filter((path) => !path.includes("/"));
      const media = [...versioned].filter((path) => path.includes("/"));
      const publication = {
        revision,
        top: [...top, ...kept],
        files: media,
        edition,
        fingerprints,
        input,
        isUpdate,
        forViewers,
      };
      await forEachTarget((target) => target.claimTop(top));
      await forEachTarget((target) => target.shareRecord(publication));
      for (const manifests of [false, true]) {
        const batch = files.filter(({ path }) => isManifest(path) === manifests);
        for (const { path, bytes } of batch) await send(path, bytes, "mutable");
        await queue.drain();
      }
      // The output is finished first. If it fails, the local copy is unfinished too, and the same command resumes both.
      for (const target of targets) await target.finish(publication, discarded);
    },
    [Symbol.asyncDispose]: close,
  };
}

async function inspectAll(stores: Store[], context: PublishContext, job: string, settings: DestinationSettings) {
  const { stateFolder, signal } = context;
  const { overwrite = false, skipExisting } = settings;
  const request = { ...context, job, overwrite, skipExisting, fingerprints: await context.fingerprints?.() };
  const inspected = [];
  for (const store of stores) {
    const records = await openRecords(store, stateFolder, signal);
    inspected.push({
      store,
      records,
      found: await readDestinationState(records, { ...request, name: store.address("") }),
    });
  }
  return inspected;
}

function checkPath(path: string): string {
  if (isInnerPath(path) && path !== RECORD_PATH) return path;
  throw new ReelpackError("invalid-options", `Cannot publish "${path}". Use a plain relative name inside the package.`);
}
