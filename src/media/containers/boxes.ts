import { ByteReader, type Bytes, concat, malformed, uint } from "./bytes.ts";

/** Holds an MP4 box (ISO 14496-12 §4.2). `body` and `whole` are views of the bytes that were read. */
export interface Box {
  type: string;
  body: Uint8Array;
  whole: Uint8Array;
}

export const BOX_HEADER_BYTES = 8;

/** These are the flags of `tfhd` (§8.8.7). */
export const TFHD = { base: 0x1, entryNumber: 0x2, ticks: 0x8, size: 0x10, flags: 0x20, baseIsMoof: 0x20000 };
/** These are the flags of `trun` (§8.8.8). */
export const TRUN = { dataOffset: 0x1, firstFlags: 0x4, ticks: 0x100, size: 0x200, flags: 0x400, composition: 0x800 };
/** This is the flag `sample_is_non_sync_sample` (§8.8.3.1). */
export const NOT_SYNC = 0x10000;

export function readBoxes(bytes: Uint8Array): Box[] {
  const reader = new ByteReader(bytes);
  const boxes: Box[] = [];
  while (reader.remaining > 0) {
    const start = bytes.length - reader.remaining;
    const size = reader.uint(4);
    // QuickTime may end a list of boxes with four zero bytes.
    if (size === 0 && reader.remaining === 0) break;
    const type = reader.text(4);
    const body = reader.take(size - BOX_HEADER_BYTES);
    boxes.push({ type, body, whole: bytes.subarray(start, start + size) });
  }
  return boxes;
}

/** Reads a header in any of its forms: a size may have 64 bits, or be 0 for a box that fills all the `room` left. */
export function readBoxHeader(bytes: Uint8Array, room: number): { type: string; headerBytes: number; size: number } {
  const reader = new ByteReader(bytes);
  const [stated, type] = [reader.uint(4), reader.text(4)];
  return stated === 1
    ? { type, headerBytes: 16, size: reader.uint(8) }
    : { type, headerBytes: 8, size: stated || room };
}

export function boxesOfType(bytes: Uint8Array, type: string): Box[] {
  return readBoxes(bytes).filter((inner) => inner.type === type);
}

/** Returns the body of the box at the end of a path of nested boxes. */
export function bodyAt(bytes: Uint8Array, ...path: string[]): Uint8Array {
  return path.reduce((outer, type) => {
    const [inner] = boxesOfType(outer, type);
    if (!inner) throw malformed(`it has no ${type} box`);
    return inner.body;
  }, bytes);
}

/** Reads the track's id from `tkhd`, or the timescale from `mvhd` or `mdhd`. */
export function fieldAfterDates(body: Uint8Array): number {
  return new ByteReader(body).skip(body[0] === 1 ? 20 : 12).uint(4);
}

/** Reads a track's handler type, such as `vide`, from its `mdia`. */
export function handlerOf(mdia: Uint8Array): string {
  return new ByteReader(bodyAt(mdia, "hdlr")).skip(8).text(4);
}

export function boxHeader(type: string, bodyBytes: number): Uint8Array {
  return concat([headerFields(type, bodyBytes)]);
}

function headerFields(type: string, bodyBytes: number): number[] {
  const fields = uint(4, BOX_HEADER_BYTES + bodyBytes);
  for (let at = 0; at < 4; at++) fields.push(type.charCodeAt(at));
  return fields;
}

export function box(type: string, ...parts: Bytes[]): Uint8Array {
  const bodyBytes = parts.reduce((total, part) => total + part.length, 0);
  return concat([headerFields(type, bodyBytes), ...parts]);
}

export function fullBox(type: string, version: number, flags: number, ...parts: Bytes[]): Uint8Array {
  return box(type, [version], uint(3, flags), ...parts);
}
