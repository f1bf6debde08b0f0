import { BitReader } from "../../../media/containers/bits.ts";
import { ByteReader } from "../../../media/containers/bytes.ts";

// The clause numbers are those of the VP9 Bitstream & Decoding Process Specification.

const RGB = 7;
/** The bits of each segmentation feature, with its sign. */
const FEATURE_BITS = [9, 7, 2, 0];

/** Gives a function that finds, in each sample of a segment in order, what follows each frame's uncompressed header. */
export function vp9DataFinder(): (sample: Uint8Array) => Uint8Array[] {
  const widths: number[] = [];
  return (sample) => framesIn(sample).map((frame) => frame.subarray(headerBytes(new BitReader(frame), widths)));
}

/** Annex B: a superframe ends in the sizes of its frames, between two copies of a marker. */
function framesIn(sample: Uint8Array): Uint8Array[] {
  const marker = sample.at(-1) ?? 0;
  const [count, sizeBytes] = [(marker & 7) + 1, ((marker >> 3) & 3) + 1];
  const indexStart = sample.length - 2 - count * sizeBytes;
  if (marker >> 5 !== 6 || sample[indexStart] !== marker) return [sample];
  const [frames, index] = [new ByteReader(sample), new ByteReader(sample).skip(indexStart + 1)];
  return Array.from({ length: count }, () =>
    frames.take(index.take(sizeBytes).reduceRight((sum, byte) => sum * 256 + byte, 0)),
  );
}

/** §6.2. The tiles' fields depend on the width, which may be that of a frame in `widths`. */
function headerBytes(reader: BitReader, widths: number[]): number {
  const optional = (bits: number, count: number): void => {
    for (let left = count; left > 0; left--) if (reader.flag()) reader.bits(bits);
  };
  const profile = (reader.bits(3) % 2) + 2 * reader.bits(1);
  if (profile === 3) reader.bits(1);
  if (reader.flag()) return Infinity;
  const [isKey, isShown, isResilient] = [!reader.flag(), reader.flag(), reader.flag()];
  const isIntra = isKey || (!isShown && reader.flag());
  if (!isKey && !isResilient) reader.bits(2);
  if (isIntra) reader.bits(24);
  if (isKey || (isIntra && profile > 0)) {
    if (profile >= 2) reader.bits(1);
    reader.bits(reader.bits(3) === RGB ? profile % 2 : 1 + 3 * (profile % 2));
  }
  const refreshed = isKey ? 0xff : reader.bits(8);
  const references = isIntra ? [] : [0, 1, 2].map(() => reader.bits(4) >> 1);
  const copied = references.find(() => reader.flag());
  const [width = 0] = copied === undefined ? [reader.bits(16) + 1, reader.bits(16)] : [widths[copied]];
  if (reader.flag()) for (const _ of ["width", "height"]) reader.bits(16);
  if (!isIntra && reader.bits(2) % 2 === 0) reader.bits(2);
  // The contexts, and the loop filter's level and sharpness.
  reader.bits(isResilient ? 11 : 13);
  if (reader.flag() && reader.flag()) optional(7, 6);
  reader.bits(8);
  optional(5, 3);
  if (reader.flag()) {
    if (reader.flag()) {
      optional(8, 7);
      if (reader.flag()) optional(8, 3);
    }
    if (reader.flag()) {
      reader.bits(1);
      for (let segment = 0; segment < 8; segment++) for (const bits of FEATURE_BITS) optional(bits, 1);
    }
  }
  const blocks = Math.ceil(width / 64);
  let columnsLog = Math.max(0, Math.ceil(Math.log2(blocks / 64)));
  while (blocks >> (columnsLog + 1) >= 4 && reader.flag()) columnsLog++;
  optional(1, 1);
  reader.bits(16);
  for (let slot = 0; slot < 8; slot++) if ((refreshed >> slot) & 1) widths[slot] = width;
  return reader.bytesTouched;
}
