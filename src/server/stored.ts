import { randomUUID } from "node:crypto";
import { open, readFile, rename, rm } from "node:fs/promises";
import { dirname } from "node:path";
import type { z } from "zod";
import { systemCode } from "../errors.ts";

/** Replaces a JSON file so that a crash or a power cut leaves the old one or the new one. */
export async function writeStored(path: string, value: { version: number }): Promise<void> {
  const partial = `${path}.${randomUUID()}`;
  try {
    const handle = await open(partial, "w", 0o600);
    await handle
      .writeFile(JSON.stringify(value))
      .then(() => handle.sync())
      .finally(() => handle.close());
    await renameDurably(partial, path);
  } catch (error) {
    await rm(partial, { force: true });
    throw error;
  }
}

export async function renameDurably(from: string, to: string): Promise<void> {
  await rename(from, to);
  // Windows cannot open or sync a folder, and needs neither.
  const folder = await open(dirname(to)).catch(() => undefined);
  await folder?.sync().catch(() => {});
  await folder?.close();
}

/** Gives nothing for a missing file, and throws for one that does not fit the schema. */
export async function readStored<Schema extends z.ZodType>(
  path: string,
  schema: Schema,
): Promise<z.output<Schema> | undefined> {
  try {
    return schema.parse(JSON.parse(await readFile(path, "utf8")));
  } catch (cause) {
    if (systemCode(cause) === "ENOENT") return undefined;
    // The parser's own message would quote the file, which may hold a secret.
    throw new Error(`${path} is damaged, or was written by a newer Reelpack.`, { cause });
  }
}

export function removeFolder(path: string): Promise<void> {
  return rm(path, { recursive: true, force: true, maxRetries: 5 });
}
