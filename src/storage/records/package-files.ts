import { readFile, realpath, stat } from "node:fs/promises";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { messageOf, ReelpackError, systemCode, throwIfAborted } from "../../core/errors.ts";
import { isWithin } from "../../core/files/paths.ts";
import { readRange } from "../../core/files/read-range.ts";
import { checkLimit } from "../../core/limits.ts";
import type { Backend, Store } from "../backend.ts";

const LARGEST_READ_BYTES = 1024 ** 3;

export interface ByteRange {
  offset: number;
  length: number;
}

/** Reads the files below a package's address, and no others. */
export interface PackageFiles {
  /** A manifest's addresses are resolved against this, and must stay below it. */
  root: URL;
  /** Safe to print. */
  address(path: string): string;
  /** Gives `undefined` for a missing file, and fewer bytes for a range that runs past the end. */
  read(path: string, range?: ByteRange): Promise<Buffer | undefined>;
  sizeOf(path: string): Promise<number | undefined>;
  /** Whether `sizeOf` makes a request for each file. */
  isSlowToMeasure: boolean;
  /** For each file that was read or measured, something that changes with its content, where the store tells that. */
  stamps: Map<string, unknown>;
}

/** A link that leads out of the folder is refused, since an unpacked archive can hold one. */
export function filesInFolder(folder: string): PackageFiles {
  const address = (path: string): string => join(folder, path);
  const stamps = new Map<string, unknown>();
  let realFolder: Promise<string> | undefined;
  const withFile = async <Result>(path: string, use: (file: string, size: number) => Promise<Result>) => {
    try {
      realFolder ??= realpath(folder);
      const [inside, file] = await Promise.all([realFolder, realpath(address(path))]);
      if (!isWithin(file, inside)) {
        const message = `${address(path)} is a link that leads out of its package, so it is not read. Put the file itself there.`;
        throw new ReelpackError("input-unreadable", message);
      }
      const stats = await stat(file);
      stamps.set(path, [stats.size, Math.floor(stats.mtimeMs)]);
      return stats.isFile() ? await use(file, stats.size) : undefined;
    } catch (cause) {
      if (cause instanceof ReelpackError) throw cause;
      if (systemCode(cause) === "ENOENT" || systemCode(cause) === "ENOTDIR") return undefined;
      throw new ReelpackError("input-unreadable", `Cannot read ${address(path)}: ${messageOf(cause)}.`, { cause });
    }
  };
  return {
    root: pathToFileURL(join(folder, "/")),
    address,
    stamps,
    isSlowToMeasure: false,
    sizeOf: (path) => withFile(path, async (_, size) => size),
    read: (path, range) =>
      withFile(path, (file, size) => {
        const length = range ? Math.max(0, Math.min(range.length, size - range.offset)) : size;
        checkSize(length, address(path));
        return range ? readRange(file, range.offset, length) : readFile(file);
      }),
  };
}

/** The files in a bucket, at a web address or in a custom destination. */
export function filesInStore(store: Store & Partial<Pick<Backend, "download">>, signal: AbortSignal): PackageFiles {
  const { download, get, list } = store;
  const name = store.address("");
  const stamps = new Map<string, unknown>();
  let listing: Promise<Map<string, number>> | undefined;
  const listSizes = async (): Promise<Map<string, number>> => {
    const sizes = new Map<string, number>();
    for await (const { path, size, md5 } of list?.({ signal }) ?? []) {
      sizes.set(path, size);
      stamps.set(path, [size, md5]);
    }
    return sizes;
  };
  const fetchPart = async (path: string, range?: ByteRange): Promise<{ bytes: Buffer; total?: number } | undefined> => {
    if (download && (range || !list)) return downloadPart(download, path, store.address(path), range, signal);
    const whole = await get?.(path, { signal });
    if (!whole) return undefined;
    // A custom destination may hand out its own copy, which decrypting in place would spoil.
    const bytes = download ? Buffer.from(whole.buffer, whole.byteOffset, whole.length) : Buffer.from(whole);
    return { bytes: range ? bytes.subarray(range.offset, range.offset + range.length) : bytes, total: whole.length };
  };
  return {
    root: new URL(/^https?:/.test(name) ? name.replace(/\/*$/, "/") : "file:///package/"),
    address: (path) => store.address(path),
    stamps,
    isSlowToMeasure: !list,
    read: async (path, range) => (await fetchPart(path, range))?.bytes,
    async sizeOf(path) {
      if (!list)
        return (await fetchPart(path, { offset: 0, length: 1 }))?.total ?? (await fetchPart(path))?.bytes.length;
      listing ??= listSizes();
      return (await listing).get(path);
    },
  };
}

/** A download starts at its sink's size, and this one is stopped once the range has arrived. */
async function downloadPart(
  download: Backend["download"],
  path: string,
  name: string,
  range: ByteRange | undefined,
  signal: AbortSignal,
): Promise<{ bytes: Buffer; total?: number } | undefined> {
  const { offset = 0, length = Infinity } = range ?? {};
  const enough = new AbortController();
  const pieces: Uint8Array[] = [];
  let total: number | undefined;
  const sink = {
    size: offset,
    expect(bytes: number | undefined) {
      total = bytes;
    },
    async write(piece: Uint8Array) {
      pieces.push(piece.subarray(Math.max(0, offset - sink.size), Math.max(0, offset + length - sink.size)));
      sink.size += piece.length;
      checkSize(sink.size - offset, name);
      if (sink.size >= offset + length && sink.size !== total) enough.abort();
    },
    async restart() {
      pieces.length = 0;
      sink.size = 0;
    },
  };
  try {
    await download(path, sink, { signal: AbortSignal.any([signal, enough.signal]) });
  } catch (error) {
    throwIfAborted(signal);
    if (error instanceof ReelpackError && error.code === "input-not-found") return undefined;
    if (!enough.signal.aborted) throw error;
  }
  return { bytes: Buffer.concat(pieces), total };
}

function checkSize(bytes: number, name: string): void {
  checkLimit(bytes, LARGEST_READ_BYTES, `bytes in ${name}`, "Package it again with shorter segments");
}
