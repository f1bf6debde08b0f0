import { randomUUID } from "node:crypto";
import { stat } from "node:fs/promises";
import { dirname, join } from "node:path";
import { ReelpackError, writeError, writing } from "../../core/errors.ts";
import { writeDurably } from "../../core/files/durable-write.ts";
import { removeEmptyFolders } from "../../core/files/output-file.ts";
import { SyncBatch } from "../../core/files/sync-batch.ts";
import type { Store } from "../backend.ts";
import { folderBackend, withFolder } from "./backend.ts";
import { lockFolder } from "./lock.ts";

const SYNC_EVERY_BYTES = 32 * 1024 * 1024;

/**
 * The folder backend with what only a local destination needs: a lock, and syncs that survive a power cut.
 * `root` is absolute. Closing removes the folders that were made for it, if they are empty.
 */
export async function openFolderDestination(root: string): Promise<Store> {
  if ((await stat(root).catch(() => undefined))?.isDirectory() === false) {
    throw new ReelpackError("output-exists", `Cannot write to ${root}: it is a file. Name a new or empty folder.`);
  }
  let existing = root;
  while (existing !== dirname(existing) && !(await stat(existing).catch(() => undefined))) existing = dirname(existing);
  const lock = await lockFolder(root).catch(async (error: unknown) => {
    await removeEmptyFolders(root, existing);
    throw writeError(error, root);
  });
  const folder = folderBackend(root, lock.folder);
  const unsynced = new SyncBatch(existing);
  unsynced.noteFolder(root);
  let [unsyncedBytes, syncing] = [0, Promise.resolve()];
  return {
    ...folder,
    async holds(path, bytes, details) {
      const stored = await folder.get(path, details);
      if (!stored || Buffer.compare(stored, bytes) !== 0) return false;
      // The run that wrote it may have been killed before it synced.
      unsynced.noteWritten(folder.address(path));
      return true;
    },
    async put(path, bytes, details) {
      if (path.includes("/")) {
        await folder.put(path, bytes, details);
        unsynced.noteWritten(folder.address(path));
        unsyncedBytes += bytes.length;
        if (unsyncedBytes < SYNC_EVERY_BYTES) return;
        unsyncedBytes = 0;
        // The disk catches up while the job goes on. A failure is thrown again by the sync before the manifests.
        syncing = unsynced.sync().catch(() => {});
        return;
      }
      const target = folder.address(path);
      // The manifests and the record are at the top, and all that they name must reach the disk before they do.
      await writing(target, unsynced.sync());
      const write = () => writeDurably(target, bytes, { partialPath: join(lock.folder, randomUUID()) });
      await writing(target, withFolder(lock.folder, write));
    },
    async putFile(path, localPath, details) {
      await folder.putFile(path, localPath, details);
      unsynced.noteWritten(folder.address(path));
    },
    async delete(path, details) {
      // A sync that is under way must not miss a file that it has yet to open.
      unsynced.noteRemoved(folder.address(path));
      await syncing;
      await folder.delete(path, details);
      unsynced.noteRemoved(folder.address(path));
    },
    async close() {
      await syncing;
      await lock.release();
      await removeEmptyFolders(root, existing);
    },
  };
}
