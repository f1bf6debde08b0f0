import { createHash } from "node:crypto";
import { forEachLimited } from "../../core/concurrency/pool.ts";
import type { StoredFile } from "../../core/destination.ts";
import { ReelpackError, throwIfAborted } from "../../core/errors.ts";
import type { Store } from "../backend.ts";
import { encodeRecord, type PackageRecord, RECORD_PATH, recordedPaths, tryDecodeRecord } from "../record.ts";

/** Where a destination's record is kept: at the destination itself, or locally. */
export interface RecordStore {
  /** This is false if the destination may hold files that `list` does not give. */
  complete: boolean;
  read(signal: AbortSignal): Promise<PackageRecord | undefined>;
  /** `undefined` removes the record. */
  write(record: PackageRecord | undefined, signal: AbortSignal): Promise<void>;
  list(signal: AbortSignal): AsyncIterable<StoredFile> | Iterable<StoredFile>;
  noteSent?(path: string, content: Uint8Array | { size: number; md5: string }): Promise<void>;
}

const PARALLEL_DELETES = 16;

export const RECORD_DETAILS = { contentType: "application/json", cacheControl: "no-store" };

export function md5Of(bytes: Uint8Array): string {
  return createHash("md5").update(bytes).digest("hex");
}

/** The record's files, whose sizes it does not know. */
export function recordedFiles(record: PackageRecord | undefined): StoredFile[] {
  return recordedPaths(record).map((path) => ({ path, size: Number.NaN }));
}

export function recordsAtDestination(store: Store): RecordStore | undefined {
  const { get, list } = store;
  if (!get || !list) return undefined;
  return {
    complete: true,
    list: (signal) => list({ signal }),
    read: async (signal) => {
      const bytes = await get(RECORD_PATH, { signal });
      const record = tryDecodeRecord(bytes);
      if (record || !bytes) return record;
      const message = `Cannot tell which files belong to the package: ${store.address(RECORD_PATH)} is damaged, or from a newer Reelpack. Choose another output, or empty this one yourself.`;
      throw new ReelpackError("output-exists", message);
    },
    write: (record, signal) => {
      if (!record && store.delete) return store.delete(RECORD_PATH, { signal });
      const bytes = encodeRecord(record ?? { version: 2, previous: [] });
      return store.put(RECORD_PATH, bytes, { ...RECORD_DETAILS, signal });
    },
  };
}

/** Takes each path out of the set once its file is gone, and stops at the first failure. */
export async function removeFiles(
  store: Store,
  paths: Set<string>,
  signal: AbortSignal,
): Promise<{ error: unknown } | undefined> {
  try {
    await forEachLimited([...paths], PARALLEL_DELETES, async (path) => {
      throwIfAborted(signal);
      if (!store.delete) throw new Error("It has no way to remove files.");
      await store.delete(path, { signal });
      paths.delete(path);
    });
    return undefined;
  } catch (error) {
    return { error };
  }
}
