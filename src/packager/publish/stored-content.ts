import { createHash } from "node:crypto";
import type { StoredFile } from "../../core/destination.ts";
import { throwIfAborted } from "../../core/errors.ts";
import type { Store } from "../../storage/backend.ts";
import { md5Of, type RecordStore } from "../../storage/records/record-store.ts";
import { filePieces, type LocalFile } from "../../storage/requests/local-file.ts";

/** A file's content, or `undefined` if it is gone or the store will not give it back. */
async function readBack(store: Store, path: string, signal: AbortSignal): Promise<Uint8Array | undefined> {
  try {
    return await store.get?.(path, { signal });
  } catch {
    throwIfAborted(signal);
    return undefined;
  }
}

/** Whether a listed file is proven to have this content. One that cannot be checked must be sent again. */
export async function holdsContent(
  { store, records, signal }: { store: Store; records: RecordStore; signal: AbortSignal },
  file: StoredFile,
  bytes: Uint8Array,
): Promise<boolean> {
  if (file.size !== bytes.length) return false;
  if (store.holds) return store.holds(file.path, bytes, { signal });
  if (file.md5 !== undefined) {
    if (file.md5.toLowerCase() !== md5Of(bytes)) return false;
    // A store's own checksum tells what it holds now. A local record only tells what was once sent.
    if (records.complete) return true;
  }
  const stored = await readBack(store, file.path, signal);
  return stored !== undefined && Buffer.compare(stored, bytes) === 0;
}

/** Like `holdsContent`, but only the store's own checksum counts, since the file may be too large to read back. */
export async function holdsFile(
  { records, signal }: { records: RecordStore; signal: AbortSignal },
  stored: StoredFile,
  file: LocalFile,
): Promise<boolean> {
  if (!records.complete || stored.size !== file.size || stored.md5 === undefined) return false;
  return stored.md5.toLowerCase() === (await md5OfFile(file, signal));
}

export async function md5OfFile(file: LocalFile, signal: AbortSignal): Promise<string> {
  const hash = createHash("md5");
  for await (const piece of filePieces(file)) {
    throwIfAborted(signal);
    hash.update(piece);
  }
  return hash.digest("hex");
}
