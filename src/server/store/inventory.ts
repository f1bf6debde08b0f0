import { readdir, rm, stat } from "node:fs/promises";
import { dirname, join } from "node:path";
import { z } from "zod";
import { syncFolder } from "../../core/files/durable-write.ts";
import { type Checksum, checksumSchema, fileChecksum, sameChecksum } from "../../core/files/file-checksum.ts";
import { SyncBatch } from "../../core/files/sync-batch.ts";
import { CACHE_CONTROL, cacheControlOf } from "../../storage/content-type.ts";
import { log, type ServerSettings } from "../options.ts";
import { readStored, writeStored } from "./stored.ts";

const MOST_CACHED_INVENTORIES = 64;

const inventorySchema = z.object({ version: z.literal(1), files: z.record(z.string(), checksumSchema) });

/** Yields the relative paths of the regular files under a folder, without dot-files. */
export async function* filesIn(folder: string, prefix = ""): AsyncGenerator<string> {
  for (const entry of await readdir(join(folder, prefix), { withFileTypes: true })) {
    if (entry.name.startsWith(".")) continue;
    if (entry.isDirectory()) yield* filesIn(folder, `${prefix}${entry.name}/`);
    else if (entry.isFile()) yield prefix + entry.name;
  }
}

/** Syncs a finished folder to disk, and saves the checksum of each of its files in `inventoryFile`. `known` files are not read. */
export async function writeInventory(
  folder: string,
  inventoryFile: string,
  known: Inventory = new Map(),
): Promise<void> {
  const files: Record<string, Checksum> = {};
  const unsynced = new SyncBatch(folder);
  for await (const path of filesIn(folder)) {
    const { bytes, crc32 } = known.get(path) ?? (await fileChecksum(join(folder, path)));
    files[path] = { bytes, crc32 };
    if (!known.has(path)) unsynced.noteWritten(join(folder, path));
  }
  await unsynced.sync();
  const inventory: z.output<typeof inventorySchema> = { version: 1, files };
  await writeStored(inventoryFile, inventory);
}

/** `checkedAt` is the file's change time when it last matched. */
type Inventory = Map<string, Checksum & { checkedAt?: number }>;

/** Compares files with their inventory before they are served. A file is read again only once it has changed. */
export class Inventories {
  readonly #settings: ServerSettings;
  readonly #cache = new Map<string, Promise<Inventory>>();

  constructor(settings: ServerSettings) {
    this.#settings = settings;
  }

  /** A file that is not listed passes, because earlier releases wrote no inventory. */
  async faultOf(folder: string, inventoryFile: string, path: string): Promise<"missing" | "damaged" | undefined> {
    const expected = (await this.#inventory(inventoryFile)).get(path);
    if (!expected) return undefined;
    const stats = await stat(join(folder, path)).catch(() => undefined);
    if (!stats) return "missing";
    if (stats.size === expected.bytes && stats.ctimeMs === expected.checkedAt) return undefined;
    if (!sameChecksum(await fileChecksum(join(folder, path)), expected)) return "damaged";
    expected.checkedAt = stats.ctimeMs;
    return undefined;
  }

  /** The folder is served unchecked while `change` runs, and also after a crash in it. */
  async whileChanging<Result>(folder: string, inventoryFile: string, change: () => Promise<Result>): Promise<Result> {
    const before = [...(await this.#inventory(inventoryFile))];
    await rm(inventoryFile, { force: true });
    await syncFolder(dirname(inventoryFile));
    this.#cache.delete(inventoryFile);
    try {
      return await change();
    } finally {
      const unchanged = before.filter(([path]) => cacheControlOf(path) === CACHE_CONTROL.immutable);
      await writeInventory(folder, inventoryFile, new Map(unchanged));
      this.#cache.delete(inventoryFile);
    }
  }

  async pathsIn(inventoryFile: string): Promise<string[]> {
    return [...(await this.#inventory(inventoryFile)).keys()];
  }

  #inventory(file: string): Promise<Inventory> {
    const inventory = this.#cache.get(file) ?? this.#read(file);
    // A map keeps the order of insertion, so the first entry is the one unused for longest.
    this.#cache.delete(file);
    this.#cache.set(file, inventory);
    const [oldest] = this.#cache.keys();
    if (oldest && this.#cache.size > MOST_CACHED_INVENTORIES) this.#cache.delete(oldest);
    return inventory;
  }

  async #read(file: string): Promise<Inventory> {
    const stored = await readStored(file, inventorySchema).catch(() =>
      log(this.#settings, "warn", "checksums unreadable, so their files are served unchecked", { file }),
    );
    return new Map(Object.entries(stored?.files ?? {}));
  }
}
