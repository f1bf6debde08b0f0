import { BOX_HEADER_BYTES, type Box, box, readBoxes } from "./boxes.ts";
import { ByteReader, malformed } from "./bytes.ts";
import type { TrackFormat } from "./track.ts";

/** A sample entry has fixed fields, and then boxes. */
export interface SampleEntry {
  type: string;
  fields: Uint8Array;
  boxes: Box[];
}

/** The sizes of the fixed fields are from ISO 14496-12 §12.1.3 and §12.2.3. */
export const FIELD_BYTES = { video: 78, audio: 28 };
export const WIDTH_OFFSET = 24;

export function readSampleEntry({ kind, sampleEntry }: TrackFormat): SampleEntry {
  const reader = new ByteReader(sampleEntry).skip(BOX_HEADER_BYTES - 4);
  const type = reader.text(4);
  const fields = reader.take(FIELD_BYTES[kind]);
  return { type, fields, boxes: readBoxes(reader.take(reader.remaining)) };
}

export function pictureSize({ fields }: SampleEntry): { width: number; height: number } {
  const reader = new ByteReader(fields).skip(WIDTH_OFFSET);
  return { width: reader.uint(2), height: reader.uint(2) };
}

/** Returns the body of one of the entry's boxes, if it has that box. */
export function entryBox({ boxes }: SampleEntry, type: string): Uint8Array | undefined {
  return boxes.find((inner) => inner.type === type)?.body;
}

/** Writes an entry anew. `replacement` is a whole box, which takes the place of any of its type. */
export function withEntryBox(entry: SampleEntry, replacement: Uint8Array): Uint8Array {
  const [added] = readBoxes(replacement);
  const boxes = entry.boxes.map(({ type, whole }) => (type === added?.type ? replacement : whole));
  return box(entry.type, entry.fields, ...boxes, boxes.includes(replacement) ? [] : replacement);
}

/** Reads the shape of a pixel from `pasp`. */
export function statedPixelAspect(entry: SampleEntry): [across: number, down: number] | undefined {
  const pasp = entryBox(entry, "pasp");
  const reader = pasp && new ByteReader(pasp);
  const [across, down] = [reader?.uint(4), reader?.uint(4)];
  return across && down ? [across, down] : undefined;
}

/** Returns the body of a codec's configuration box, such as `avcC`. */
export function configuration(entry: SampleEntry, type: string): Uint8Array {
  const found = entryBox(entry, type);
  if (!found) throw malformed(`its ${entry.type} track has no ${type} box`);
  return found;
}
