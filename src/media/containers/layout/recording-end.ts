import { BOX_HEADER_BYTES, readBoxHeader } from "../boxes.ts";
import type { ReadAt } from "./layout.ts";

const SECTOR_BYTES = 512;
/** A whole packet may end in this many zeros. */
const MEDIA_ZEROS = 4;
const ZEROS = Buffer.alloc(2 ** 20);

/**
 * Where a fragmented recording must be cut before ffmpeg can read it, if it must: before a fragment's unfinished header,
 * or before the zeros that a disk leaves for what it had no time to write.
 */
export async function findRecordingEnd(read: ReadAt, fileBytes: number): Promise<number | undefined> {
  let last = { type: "", start: 0, end: 0 };
  while (last.end + BOX_HEADER_BYTES <= fileBytes) {
    const header = await read(last.end, 16);
    const { type, size } = readBoxHeader(header, fileBytes - last.end);
    if (size < BOX_HEADER_BYTES || header.readUInt32BE(4) === 0) break;
    last = { type, start: last.end, end: last.end + size };
  }
  if (last.type === "moof") return last.start;
  if (last.type !== "mdat" || last.end === fileBytes) return undefined;
  const written = await endOfData(read, fileBytes);
  return fileBytes - written >= SECTOR_BYTES && last.end - written > MEDIA_ZEROS ? written : undefined;
}

async function endOfData(read: ReadAt, from: number): Promise<number> {
  for (let end = from; end > 0; end -= ZEROS.length) {
    const start = Math.max(0, end - ZEROS.length);
    const bytes = await read(start, end - start);
    if (!bytes.equals(ZEROS)) return start + bytes.findLastIndex(Boolean) + 1;
  }
  return 0;
}
