import { createHash } from "node:crypto";
import { open } from "node:fs/promises";
import { checkFile } from "./check-file.ts";

const END_BYTES = 2 * 1024 * 1024;
const PIECE_BYTES = END_BYTES / 4;

/**
 * Tells a file's versions apart, wherever it lies. A small file is hashed whole. A large one is known by its size, its
 * modification time and its two ends, so that a folder of videos can be checked without being read.
 */
export async function fileFingerprint(path: string): Promise<string> {
  const { size, mtimeMs } = await checkFile(path);
  const isSmall = size <= 2 * END_BYTES;
  const hash = createHash("sha256").update(isSmall ? "" : `${size} ${Math.floor(mtimeMs)}`);
  const ends = [0, isSmall ? END_BYTES : size - END_BYTES];
  // One buffer serves all reads, as new memory costs more time than the hash does.
  const piece = Buffer.allocUnsafe(PIECE_BYTES);
  const file = await open(path);
  try {
    for (const start of ends) {
      for (let at = start; at < Math.min(size, start + END_BYTES); at += PIECE_BYTES)
        hash.update(piece.subarray(0, (await file.read(piece, 0, PIECE_BYTES, at)).bytesRead));
    }
  } finally {
    await file.close();
  }
  return hash.digest("hex");
}
