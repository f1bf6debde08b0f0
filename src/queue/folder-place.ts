import { randomUUID } from "node:crypto";
import { createReadStream } from "node:fs";
import { mkdir, readdir, readFile, rename, rm, rmdir, stat, writeFile } from "node:fs/promises";
import { dirname, join, resolve } from "node:path";
import { systemCode, throwIfAborted, writeError } from "../errors.ts";
import { inputArgs } from "../ffmpeg/input.ts";
import type { SharedSource } from "./messages.ts";
import { PLACE_FOLDER, type Place } from "./place.ts";

const COPY_BYTES = 2 ** 20;

export function folderPlace(workDir: string): Place {
  const root = resolve(workDir, PLACE_FOLDER);
  const sourcePath = ({ share, source }: SharedSource): string => join(root, share, `source${source.extension}`);
  const namesIn = async (folder: string): Promise<string[]> => (await readdir(folder).catch(unlessMissing)) ?? [];
  return {
    address: workDir,
    put: (path, bytes, signal) => writeWhole(join(root, path), () => bytes, signal),
    get: (path) => readFile(join(root, path)).catch(unlessMissing),
    async delete(path) {
      await rm(join(root, path), { force: true });
      // Succeeds only after the last file.
      await rmdir(dirname(join(root, path))).catch(() => {});
    },
    async list(only) {
      const paths = [];
      for (const share of only ? [only] : await namesIn(root))
        for (const name of await namesIn(join(root, share))) paths.push(`${share}/${name}`);
      return paths;
    },
    async sendSource(shared, path, signal) {
      if ((await stat(sourcePath(shared)).catch(unlessMissing))?.size === shared.source.bytes) return;
      // Not a hard link, which would alter the file's change time and with it the source's identity.
      await writeWhole(sourcePath(shared), () => createReadStream(path, { highWaterMark: COPY_BYTES }), signal);
    },
    streamsSource: false,
    openSource: async (shared) => ({ input: inputArgs(sourcePath(shared)), [Symbol.dispose]() {} }),
    close() {},
  };
}

async function writeWhole(
  path: string,
  content: () => Uint8Array | AsyncIterable<Uint8Array>,
  signal: AbortSignal,
): Promise<void> {
  const partial = `${path}.${randomUUID()}.part`;
  try {
    await mkdir(dirname(path), { recursive: true });
    await writeFile(partial, content(), { signal });
    await rename(partial, path);
  } catch (error) {
    await rm(partial, { force: true }).catch(() => {});
    throwIfAborted(signal);
    throw writeError(error, `to the shared folder ${dirname(path)}`);
  }
}

function unlessMissing(error: unknown): undefined {
  if (systemCode(error) === "ENOENT" || systemCode(error) === "ENOTDIR") return undefined;
  throw error;
}
