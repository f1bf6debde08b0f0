import { randomBytes } from "node:crypto";
import { link, lstat, mkdir, rm, rmdir, stat, writeFile } from "node:fs/promises";
import { dirname, extname, join, resolve } from "node:path";
import { ReelpackError, systemCode, writeError, writing } from "../errors.ts";
import { words } from "../message.ts";
import { renameDurably, syncFile, syncFolder } from "./durable-write.ts";
import { SyncBatch } from "./sync-batch.ts";

/** A file that is being written. Disposing of it without `commit` leaves nothing behind. */
export interface ReservedOutput extends AsyncDisposable {
  /** An empty file beside the output, with the same extension. ffmpeg needs `-y` to write to it. */
  partialPath: string;
  /** Moves the finished file into place. */
  commit(): Promise<void>;
}

interface OutputRules {
  overwrite?: boolean;
  /** Paths that must never be replaced, under whatever name. */
  inputs?: readonly string[];
}

/** Checks that `path` may be written, before any work is done, and gives a name to write to meanwhile. */
export async function reserveOutput(path: string, rules: OutputRules = {}): Promise<ReservedOutput> {
  await checkOutput(path, rules);
  const target = resolve(path);
  const partialPath = join(dirname(target), `.reelpack-${randomBytes(6).toString("hex")}${extname(target)}`);
  let firstMadeFolder: string | undefined;
  try {
    firstMadeFolder = await mkdir(dirname(target), { recursive: true });
    await writeFile(partialPath, "", { flag: "wx" });
  } catch (error) {
    throw writeError(error, path);
  }
  return {
    partialPath,
    async commit() {
      await moveIntoPlace(partialPath, path, rules);
      if (!firstMadeFolder) return;
      const newFolders = new SyncBatch(dirname(firstMadeFolder));
      newFolders.noteFolder(dirname(target));
      await writing(path, newFolders.sync());
    },
    async [Symbol.asyncDispose]() {
      await rm(partialPath, { force: true });
      if (firstMadeFolder) await removeEmptyFolders(dirname(target), dirname(firstMadeFolder));
    },
  };
}

/** Refuses a folder, an input, and any other existing file unless `overwrite` is set. */
export async function checkOutput(path: string, { overwrite, inputs = [] }: OutputRules): Promise<void> {
  const identify = (name: string) => stat(name, { bigint: true }).catch(() => undefined);
  const existing = await identify(path);
  if (!existing) return;
  if (!existing.isFile()) {
    const kind = existing.isDirectory() ? "a folder" : "not an ordinary file";
    throw new ReelpackError("output-unwritable", `Cannot write ${path}: it is ${kind}. Name a file.`);
  }
  for (const input of inputs) {
    const other = await identify(input);
    // Some network file systems give every file the number 0.
    const same = existing.ino ? other?.ino === existing.ino && other.dev === existing.dev : false;
    if (same || resolve(input) === resolve(path)) {
      throw new ReelpackError("output-exists", `Cannot write ${path}: it is also an input. Choose another name.`);
    }
  }
  if (!overwrite) throw alreadyExists(path);
}

/**
 * Gives a finished file its name, and returns once both are on the disk. Without `overwrite`, a file that has appeared
 * there meanwhile is kept.
 */
export async function moveIntoPlace(partialPath: string, path: string, { overwrite }: OutputRules): Promise<void> {
  try {
    await syncFile(partialPath);
    if (overwrite) return await renameDurably(partialPath, path);
    try {
      // Unlike a rename, a link fails if the name is taken.
      await link(partialPath, path);
      await rm(partialPath);
    } catch (error) {
      if (systemCode(error) === "EEXIST" || (await lstat(path).catch(() => false))) throw alreadyExists(path);
      // FAT and some network file systems have no links.
      return await renameDurably(partialPath, path);
    }
    await syncFolder(dirname(path));
  } catch (error) {
    throw writeError(error, path);
  }
}

function alreadyExists(path: string): ReelpackError {
  return new ReelpackError(
    "output-exists",
    words`${path} already exists. Choose another name, or replace it with --overwrite.`,
  );
}

/** Removes `innermost` and its parents while they are empty, up to but not including `kept`. */
export async function removeEmptyFolders(innermost: string, kept: string): Promise<void> {
  try {
    for (let folder = innermost; folder.length > kept.length; folder = dirname(folder)) await rmdir(folder);
  } catch {
    // The folder still holds a file.
  }
}
