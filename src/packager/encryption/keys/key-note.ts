import { createHash } from "node:crypto";
import { readFile } from "node:fs/promises";
import { join } from "node:path";
import { z } from "zod";
import { parseStored } from "../../../core/text/json.ts";
import { type KnownKey, knownKeySchema } from "./known-keys.ts";

const noteSchema = z.object({ version: z.literal(1), keys: z.array(knownKeySchema) });

/**
 * Beside a record of version 1, the hashes of the keys were kept on the machine that published it. A segment's name
 * changes with its content and its keys, so the names of the first ones identify the package.
 */
export async function readKeyNote(folder: string, paths: readonly string[]): Promise<KnownKey[] | undefined> {
  const firstSegments = paths.filter((path) => /-(1\.(m4s|ts)|track\.mp4)$/.test(path)).sort();
  const name = `${createHash("sha256").update(firstSegments.join("\n")).digest("hex").slice(0, 32)}.note`;
  return parseStored(noteSchema, await readFile(join(folder, name), "utf8").catch(() => ""))?.keys;
}
