import { open } from "node:fs/promises";
import { setTimeout as sleep } from "node:timers/promises";
import { ReelpackError } from "../errors.ts";
import { LARGEST_BLOCK_BYTES, type SharedSource } from "./messages.ts";
import type { Place } from "./place.ts";
import { transferEach } from "./transfers.ts";

// In a bucket the source is many objects. One object would be invisible until its last byte had arrived; this way
// workers start at once, and an upload that was cut off goes on where it stopped.

export type BlockStore = Pick<Place, "put" | "get" | "list">;

const SMALLEST_BLOCK_BYTES = 256 * 1024;
const USUAL_BLOCKS = 1024;
// MP4 and Matroska often keep their index at the end, and every task reads it first.
const INDEX_BYTES = 16 * 2 ** 20;
const FIRST_WAIT_MS = 100;
const LONGEST_WAIT_MS = 2000;

export function blockBytesFor(sourceBytes: number): number {
  return Math.min(LARGEST_BLOCK_BYTES, Math.max(SMALLEST_BLOCK_BYTES, Math.ceil(sourceBytes / USUAL_BLOCKS)));
}

export async function sendBlocks(store: BlockStore, shared: SharedSource, path: string, signal: AbortSignal) {
  const { bytes, blockBytes } = shared.source;
  const there = new Set(await store.list(shared.share, signal));
  const indices = Array.from({ length: Math.ceil(bytes / blockBytes) }, (_, index) => index);
  indices.splice(1, 0, ...indices.splice(Math.max(1, indices.length - Math.ceil(INDEX_BYTES / blockBytes))).reverse());
  const missing = indices.filter((index) => !there.has(blockPath(shared, index)));
  const file = await open(path);
  try {
    await transferEach(missing, async (index) => {
      const block = new Uint8Array(lengthOf(shared, index));
      const { bytesRead } = await file.read(block, 0, block.length, index * blockBytes);
      if (bytesRead < block.length)
        throw new ReelpackError("input-unreadable", "The source shrank while it was read. Run it again.");
      await store.put(blockPath(shared, index), block, signal);
    });
  } finally {
    await file.close();
  }
  await store.put(blockPath(shared, "sent"), Buffer.from("1"), signal);
}

/** Waits for a block that is still on its way. */
export async function readBlock(store: BlockStore, shared: SharedSource, index: number, signal: AbortSignal) {
  let isAllSent = false;
  for (let waitMs = FIRST_WAIT_MS; ; waitMs = Math.min(LONGEST_WAIT_MS, waitMs * 2)) {
    const block = await store.get(blockPath(shared, index), signal);
    if (block?.length === lengthOf(shared, index)) return block;
    if (isAllSent) {
      const message = "A part of the source has vanished from the bucket. Check its lifecycle rules, and run it again.";
      throw new ReelpackError("queue-failed", message);
    }
    isAllSent = (await store.get(blockPath(shared, "sent"), signal)) !== undefined;
    if (!isAllSent) await sleep(waitMs, undefined, { signal });
  }
}

function blockPath({ share }: SharedSource, index: number | "sent"): string {
  return `${share}/source-${index}`;
}

function lengthOf({ source }: SharedSource, index: number): number {
  return Math.min(source.blockBytes, source.bytes - index * source.blockBytes);
}
