import { ReelpackError } from "../../../core/errors.ts";
import { ByteReader, concat } from "../bytes.ts";
import { crc32 } from "../transport-packets.ts";

// This file follows ISO 13818-1 §2.4.3 and §2.4.4.

/** These stream types are Apple's, for media that is encrypted with SAMPLE-AES. */
export const SAMPLE_AES_TYPES = [0xdb, 0xc1, 0xc2, 0xcf];
export const VIDEO_TYPES = [0x01, 0x02, 0x10, 0x1b, 0x24, 0x33, 0xea];
export const AUDIO_TYPES = [0x03, 0x04, 0x0f, 0x11, 0x81, 0x87];
const PAT_TABLE = 0;
export const PMT_TABLE = 2;
const WRAP_TICKS = 2 ** 33;
const TIME_STAMP_OWNER = "com.apple.streaming.transportStreamTimestamp\0";

/** Returns a table's entries, without its header and checksum, or `undefined` if it goes on past `payload`. */
export function tableRows(payload: Uint8Array): ByteReader | undefined {
  const reader = new ByteReader(payload);
  const length = reader.skip(reader.uint(1) + 1).uint(2) & 0xfff;
  return length > reader.remaining ? undefined : new ByteReader(reader.skip(5).take(length - 9));
}

/** Reads the PID of each programme's PMT from the PAT. */
export function readProgramPids(rows: ByteReader): number[] {
  const pids: number[] = [];
  while (rows.remaining > 0) {
    const [number, pid] = [rows.uint(2), rows.uint(2) & 0x1fff];
    if (number !== 0) pids.push(pid);
  }
  return pids;
}

/** Reads a section of the PAT or of a PMT. Another table gives nothing, and so does a damaged one. */
export function readProgramTable(section: Buffer): { mapPids?: number[]; number?: number; streams?: ProgramStream[] } {
  try {
    const rows = section.length >= 12 && crc32(section) === 0 && tableRows(concat([[0], section]));
    if (rows && section[0] === PAT_TABLE) return { mapPids: readProgramPids(rows) };
    return rows && section[0] === PMT_TABLE
      ? { number: section.readUInt16BE(3), streams: [...programStreams(rows)] }
      : {};
  } catch (error) {
    if (error instanceof ReelpackError) return {};
    throw error;
  }
}

export interface ProgramStream {
  type: number;
  pid: number;
  descriptors: Uint8Array;
}

/** Reads the streams of a PMT. */
export function* programStreams(rows: ByteReader): Generator<ProgramStream> {
  rows.skip(rows.skip(2).uint(2) & 0xfff);
  while (rows.remaining > 0)
    yield { type: rows.uint(1), pid: rows.uint(2) & 0x1fff, descriptors: rows.take(rows.uint(2) & 0xfff) };
}

/**
 * Gives `undefined` unless `bytes` start with a PES header. `statedBytes` is negative if the payload's size is left
 * open. A packet without time stamps continues the one before.
 */
export function readPesHeader(bytes: Uint8Array) {
  const reader = new ByteReader(bytes);
  if (bytes.length < 9 || reader.uint(3) !== 1) return undefined;
  const [length, flags, headerBytes] = [reader.skip(1).uint(2), reader.uint(2), 9 + reader.uint(1)];
  const stamp = (): number =>
    ((reader.uint(1) >> 1) & 7) * 2 ** 30 + (reader.uint(2) >> 1) * 2 ** 15 + (reader.uint(2) >> 1);
  const pts = flags & 0x80 ? stamp() : undefined;
  return { headerBytes, statedBytes: length + 6 - headerBytes, pts, dts: flags & 0x40 ? stamp() : pts };
}

/** Time stamps wrap every 26.5 hours, so this returns the reading that is nearest to a known time. */
export function unwrapped(ticks: number, nearTicks: number): number {
  return ticks + Math.round((nearTicks - ticks) / WRAP_TICKS) * WRAP_TICKS;
}

/** RFC 8216 §3.4: a segment of raw audio starts with an ID3 tag that holds the MPEG-TS time of its first frame. */
export function packedAudioTicks(tags: Buffer): number | undefined {
  const owner = tags.indexOf(TIME_STAMP_OWNER);
  return owner < 0 ? undefined : new ByteReader(tags).skip(owner + TIME_STAMP_OWNER.length + 3).uint(5);
}
