import type { Stats } from "node:fs";
import { stat } from "node:fs/promises";
import { ReelpackError } from "../../core/errors.ts";

/** A local file as it was when it was opened. */
export interface FileState {
  path: string;
  name: string;
  stats: Pick<Stats, "ino" | "size" | "mtimeMs">;
}

/**
 * Runs `read`, and fails if one of the sources was replaced or written to meanwhile. That is then the cause of any
 * other failure too. Publish the result only afterwards.
 */
export async function whileUnchanged<Result>(
  sources: readonly { opened?: FileState }[],
  read: () => Promise<Result>,
): Promise<Result> {
  try {
    return await read();
  } finally {
    for (const { opened } of sources) if (opened) await checkUnchanged(opened);
  }
}

/** The change time is left out, because a new link, owner or tag moves it too. */
async function checkUnchanged({ path, name, stats }: FileState): Promise<void> {
  const now = await stat(path).catch(() => undefined);
  if (now?.ino === stats.ino && now.size === stats.size && now.mtimeMs === stats.mtimeMs) return;
  const isGrowing = now?.ino === stats.ino && now.size > stats.size;
  const change = !now ? "was moved or removed" : isGrowing ? "grew" : "was replaced or rewritten";
  const message = `${name} ${change} while it was read. Wait until it is whole and stays in place, and run it again.`;
  throw new ReelpackError("input-changed", message);
}
