import { randomUUID } from "node:crypto";
import { mkdir, rm, utimes, writeFile } from "node:fs/promises";
import { join, resolve } from "node:path";
import { writing } from "../../core/errors.ts";
import { renameWithRetry } from "../../core/files/rename.ts";
import { keyOf } from "../../core/hash.ts";
import { ChunkStore } from "./chunk-store.ts";
import { evict, noteSize, SIZE_FILE } from "./evict.ts";
import { HEARTBEAT_MS, LEASE_FILE, leasedSources, leaseText } from "./leases.ts";
import { CHUNKS, RUNS } from "./location.ts";

const PRIVATE = { recursive: true, mode: 0o700 };

/** One run's share of the work folder. */
export interface WorkFolder {
  path: string;
  /** Holds downloads and partial files. It is removed when the run ends, or by the next run after a crash. */
  tempFolder: string;
  /** The chunks of one source, safe from eviction until `close`. */
  claim(identity: string): Promise<ChunkStore>;
  /** An unfinished job keeps its chunks, even past the limit, so that it can resume. */
  close(finished: boolean): Promise<void>;
}

export async function openWorkFolder(workDir: string, limitBytes: number): Promise<WorkFolder> {
  const path = resolve(workDir);
  const tempFolder = join(path, RUNS, randomUUID());
  const lease = join(tempFolder, LEASE_FILE);
  const shownAs = `the work folder ${path} (set by --work-dir)`;
  const claimed = new Set<string>();
  const writeLease = async (): Promise<void> => {
    await writeFile(`${lease}.new`, leaseText(...claimed));
    await renameWithRetry(`${lease}.new`, lease);
  };
  await writing(shownAs, mkdir(tempFolder, PRIVATE));
  await writing(shownAs, writeLease());
  const heartbeat = setInterval(() => utimes(lease, new Date(), new Date()).catch(() => {}), HEARTBEAT_MS);
  heartbeat.unref();

  return {
    path,
    tempFolder,
    async claim(identity) {
      const name = keyOf(identity);
      const folder = join(path, CHUNKS, name);
      claimed.add(name);
      await writing(shownAs, writeLease());
      await writing(shownAs, mkdir(folder, PRIVATE));
      await rm(join(folder, SIZE_FILE), { force: true });
      return new ChunkStore(folder, tempFolder, async () => (await leasedSources(path, tempFolder)).has(name));
    },
    async close(finished) {
      clearInterval(heartbeat);
      // Housekeeping must not hide how the job itself ended.
      for (const name of claimed) await noteSize(join(path, CHUNKS, name)).catch(() => {});
      if (finished) await rm(lease, { force: true });
      // A job that stored nothing, as when its package was up to date, only clears up after dead ones.
      await (claimed.size > 0 ? evict(path, limitBytes) : leasedSources(path)).catch(() => {});
      await rm(tempFolder, { recursive: true, force: true, maxRetries: 3 });
    },
  };
}
