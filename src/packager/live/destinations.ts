import { forEachLimited } from "../../core/concurrency/pool.ts";
import type { Publisher } from "../publish/publisher.ts";
import { filesOf, type Take } from "./takes.ts";

const PARALLEL_COPIES = 8;

/** Reads from the first destination that has the file. The local copy comes last, and is tried first. */
export async function readAnywhere(publishers: readonly Publisher[], path: string): Promise<Uint8Array | undefined> {
  const failures: unknown[] = [];
  for (const { direct } of publishers.toReversed()) {
    const bytes = await direct.read(path).catch((error: unknown) => void failures.push(error));
    if (bytes) return bytes;
  }
  if (failures.length > 0) throw failures[0];
  return undefined;
}

export function readElsewhere(publishers: readonly Publisher[], here: Publisher, path: string) {
  return readAnywhere(
    publishers.filter((other) => other !== here),
    path,
  );
}

/** Gives one destination the files of earlier runs that only the other has. */
export async function copyMissing(publishers: readonly Publisher[], here: Publisher, takes: readonly Take[]) {
  if (takes.length === 0) return;
  const sizes = here.direct.leftovers();
  const missing = [...filesOf(takes)].filter(([path, size]) => (size ? size !== sizes.get(path) : !sizes.has(path)));
  await forEachLimited(missing, PARALLEL_COPIES, async ([path]) => {
    const bytes = await readElsewhere(publishers, here, path);
    if (bytes) await here.direct.write(path, bytes, "immutable");
  });
}
