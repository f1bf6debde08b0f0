import { createHash, randomUUID } from "node:crypto";
import { existsSync } from "node:fs";
import { realpath, rm } from "node:fs/promises";
import { resolve } from "node:path";
import { abortError, ReelpackError, throwIfAborted } from "../../core/errors.ts";
import { checkFile } from "../../core/files/check-file.ts";
import { removeFolder, tempFolder } from "../../core/files/folders.ts";
import { NamedFile } from "../../core/files/named-file.ts";
import { plainExtension } from "../../core/files/paths.ts";
import type { SourceSettings } from "../../core/options/source.ts";
import type { Logger, Transfer } from "../../core/progress.ts";
import { parseAddress } from "../address.ts";
import { checkKeepPath, keepSource } from "./keep-source.ts";
import { reachablePath } from "./raw-names.ts";
import { Spool } from "./spool.ts";
import { type Content, streamedInput } from "./streamed-input.ts";
import type { FileState } from "./unchanged.ts";

export { whileUnchanged } from "./unchanged.ts";

const DEFAULT_MAX_BYTES = 1024 ** 4;

/** A path, an `http(s)://`, `s3://`, `azure://` or `file://` address, `-` for standard input, or the content itself. */
export type Input = string | URL | Content | NamedFile;

/** An input as a local, seekable file. */
export interface Source {
  /** The absolute path. */
  path: string;
  /** A name that is safe to print, without credentials or query. */
  name: string;
  /** Changes whenever the content may have. */
  identity: string;
  /** The SHA-256 of an input that was downloaded or piped. */
  contentHash?: string;
  /** Set for a user's own file, which can change while it is read. */
  opened?: FileState;
}

export interface SourceContext {
  signal: AbortSignal;
  logger?: Logger;
  onProgress?: (fraction: number, transfer: Transfer) => void;
}

/** The path of an input that is a local file already. */
export function localPath(input: Input): string | undefined {
  if (input instanceof NamedFile) return input.path;
  if (input === "-" || !(typeof input === "string" || input instanceof URL)) return undefined;
  if (input === "") throw new ReelpackError("invalid-options", "The input is an empty string. Give a path or a URL.");
  const address = parseAddress(input);
  return address.kind === "local" ? address.path : undefined;
}

/** Makes an input a local file. Whatever has to be fetched goes into `folder`, which the caller removes. */
export async function openSource(
  input: Input,
  settings: SourceSettings,
  context: SourceContext & { folder: string },
): Promise<Source> {
  const { folder, signal, onProgress } = context;
  throwIfAborted(signal);
  const local = localPath(input);
  if (local !== undefined) return openFile(await reachablePath(local, folder), input);

  const { name, fill } = streamedInput(input, settings, context);
  if (settings.keepSource) await checkKeepPath(settings.keepSource);
  const path = resolve(folder, `source-${randomUUID().slice(0, 8)}${plainExtension(name)}`);
  const spool = await Spool.open({ path, name, maxBytes: settings.maxSourceSize ?? DEFAULT_MAX_BYTES, onProgress });
  try {
    await fill(spool).catch(async (error: unknown) => {
      await spool.close().catch(() => {});
      throw error;
    });
    const identity = await spool.close();
    await checkFile(path, name);
    if (settings.keepSource) await keepSource(path, identity, settings.keepSource, signal);
    onProgress?.(1, { bytes: spool.size, totalBytes: spool.size });
    return { path, name, identity, contentHash: identity };
  } catch (error) {
    await rm(path, { force: true });
    throw signal.aborted ? abortError(signal) : error;
  }
}

/** Like `openSource`, with a temporary folder of its own where one is needed. */
export async function openLocalSource(
  input: Input,
  settings: SourceSettings,
  context: SourceContext,
): Promise<Source & AsyncDisposable> {
  throwIfAborted(context.signal);
  const local = localPath(input);
  if (local !== undefined && existsSync(local))
    return { ...(await openFile(local, input)), [Symbol.asyncDispose]: async () => {} };
  const folder = await tempFolder("reelpack-");
  try {
    const source = await openSource(input, settings, { ...context, folder: folder.path });
    return { ...source, [Symbol.asyncDispose]: folder[Symbol.asyncDispose] };
  } catch (error) {
    await removeFolder(folder.path);
    throw error;
  }
}

async function openFile(path: string, input: Input): Promise<Source> {
  const name = input instanceof NamedFile ? input.name : (localPath(input) ?? path);
  const { size, mtimeMs, ctimeMs, ino } = await checkFile(path, name);
  // The change time catches an edit that restores the mtime. Deno rounds it to seconds, so it shares no chunks with Node.
  const facts = [await realpath(path), ino, size, Math.floor(mtimeMs), Math.floor(ctimeMs)];
  const identity = createHash("sha256").update(JSON.stringify(facts)).digest("hex");
  return { path: resolve(path), name, identity, opened: { path: resolve(path), name, stats: { ino, size, mtimeMs } } };
}
