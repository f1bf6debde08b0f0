import { randomUUID } from "node:crypto";
import { createReadStream } from "node:fs";
import { mkdir, open, readdir, readFile, rm, stat, writeFile } from "node:fs/promises";
import { basename, dirname, join } from "node:path";
import type { StoredFile } from "../../core/destination.ts";
import { ReelpackError, systemCode, throwIfAborted, writeError } from "../../core/errors.ts";
import { syncFile } from "../../core/files/durable-write.ts";
import { removeEmptyFolders } from "../../core/files/output-file.ts";
import { writeRange } from "../../core/files/read-range.ts";
import { renameWithRetry } from "../../core/files/rename.ts";
import type { FullBackend } from "../backend.ts";
import { filePieces, measureFile } from "../requests/local-file.ts";
import { LOCK_NAME } from "./lock.ts";

/**
 * The files below the absolute path `root`. A file is written in `partialFolder`, or else beside its target, and then
 * renamed. `put` syncs nothing: a destination adds that, and the workers' files have checksums.
 */
export function folderBackend(root: string, partialFolder?: string): FullBackend {
  const address = (path: string): string => join(root, path);
  const replace = async (
    path: string,
    signal: AbortSignal,
    write: (partial: string) => Promise<void>,
  ): Promise<void> => {
    const target = address(path);
    const partial = join(partialFolder ?? dirname(target), `${randomUUID()}.part`);
    try {
      throwIfAborted(signal);
      // A write that fails leaves no empty folder behind, unless the partial file needs that folder.
      if (!partialFolder) await mkdir(dirname(target), { recursive: true });
      await withFolder(partialFolder, () => write(partial));
      await renameWithRetry(partial, target).catch(async (error: unknown) => {
        // Nearly every file goes into a folder that is there already.
        if (systemCode(error) !== "ENOENT") throw error;
        await mkdir(dirname(target), { recursive: true });
        await renameWithRetry(partial, target);
      });
    } catch (error) {
      await rm(partial, { force: true }).catch(() => {});
      throwIfAborted(signal);
      throw writeError(error, target);
    }
  };
  return {
    address,
    put: (path, bytes, { signal }) => replace(path, signal, (partial) => writeAtOnce(partial, bytes)),
    putFile: (path, localPath, { signal }) =>
      replace(path, signal, async (partial) => {
        // Unlike `copyFile`, this can be stopped, and does not carry over the permissions of a private file.
        await writeFile(partial, filePieces(await measureFile(localPath)), { signal });
        await syncFile(partial);
      }),
    get: (path) => readFile(address(path)).catch((error: unknown) => unlessMissing(error, address(path))),
    async download(path, sink, { signal }) {
      const stats = await stat(address(path)).catch((error: unknown) => unlessMissing(error, address(path)));
      if (!stats) throw new ReelpackError("input-not-found", `Cannot find ${address(path)}. Check the path.`);
      sink.expect(stats.size);
      for await (const piece of createReadStream(address(path), { start: sink.size, signal })) await sink.write(piece);
    },
    list: ({ folder }) => walk(root, folder ? `${folder}/` : ""),
    async delete(path) {
      await rm(address(path), { force: true }).catch((error: unknown) => unlessMissing(error, address(path)));
      await removeEmptyFolders(dirname(address(path)), root);
    },
  };
}

/** `writeFile` would make a call for each 512 kB. */
async function writeAtOnce(path: string, bytes: Uint8Array): Promise<void> {
  const file = await open(path, "w");
  await writeRange(file, bytes, 0).finally(() => file.close());
}

/** Writes again if a cleaner has removed the empty folder of partial files. */
export async function withFolder(folder: string | undefined, write: () => Promise<void>): Promise<void> {
  try {
    await write();
  } catch (error) {
    if (!folder || systemCode(error) !== "ENOENT") throw error;
    // A run that took this one for dead removes the folder too, and then has one of its own.
    if ((await readdir(dirname(folder))).some((name) => LOCK_NAME.test(name) && name !== basename(folder))) throw error;
    await mkdir(folder, { recursive: true });
    await write();
  }
}

/** A link is listed as a file and never followed. */
async function* walk(root: string, prefix: string): AsyncGenerator<StoredFile> {
  const folder = join(root, prefix);
  const entries = await readdir(folder, { withFileTypes: true }).catch((error: unknown) =>
    // The top of a mounted disk has a lost+found that only root can read.
    prefix === "lost+found/" ? undefined : unlessMissing(error, folder),
  );
  for (const entry of entries ?? []) {
    const path = prefix + entry.name;
    if (LOCK_NAME.test(path)) continue;
    if (entry.isDirectory()) yield* walk(root, `${path}/`);
    else yield { path, size: (await stat(join(root, path)).catch(() => undefined))?.size ?? 0 };
  }
}

function unlessMissing(error: unknown, path: string): undefined {
  if (systemCode(error) === "ENOENT" || systemCode(error) === "ENOTDIR") return undefined;
  throw writeError(error, path);
}
