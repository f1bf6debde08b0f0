import { BitReader } from "../../../media/containers/bits.ts";
import { ByteReader, malformed } from "../../../media/containers/bytes.ts";
import type { Tiling } from "./av1-coding.ts";
import { type Av1Reference, readAv1Frame } from "./av1-frame.ts";
import { type Av1Sequence, readAv1Sequence } from "./av1-sequence.ts";

const OBU = { sequence: 1, frameHeader: 3, tileGroup: 4, frame: 6 };

/**
 * Gives a function that finds the tiles in each sample of a segment, in order. They are all that is protected (AV1
 * Codec ISO Media File Format Binding, §4). `configuration` is the OBUs of the sample entry.
 */
export function av1TileFinder(configuration: Uint8Array): (sample: Uint8Array) => Uint8Array[] {
  const slots: Av1Reference[] = [];
  let sequence: Av1Sequence | undefined;
  let tiling: Tiling | undefined;
  const tilesOf = (sample: Uint8Array): Uint8Array[] => {
    const tiles: Uint8Array[] = [];
    for (const obus = new ByteReader(sample); obus.remaining > 0; ) {
      const header = obus.uint(1);
      const [type, extension] = [(header >> 3) & 15, header & 4 ? obus.uint(1) : 0];
      const body = obus.take(header & 2 ? readLeb128(obus) : obus.remaining);
      const reader = new BitReader(body);
      if (type === OBU.sequence) sequence = readAv1Sequence(reader);
      if (type === OBU.frame || type === OBU.frameHeader) {
        if (!sequence) throw malformed("an AV1 frame comes before its sequence header");
        tiling = readAv1Frame(reader, sequence, slots, { temporal: extension >> 5, spatial: (extension >> 3) & 3 });
      }
      if (tiling && (type === OBU.frame || type === OBU.tileGroup)) {
        tiles.push(...tilesIn(body.subarray(reader.bytesTouched), tiling));
      }
    }
    return tiles;
  };
  tilesOf(configuration);
  return tilesOf;
}

/** §5.11.1: each tile but the last of a group comes after its size. */
function tilesIn(group: Uint8Array, { count, numberBits, sizeBytes }: Tiling): Uint8Array[] {
  const header = new BitReader(group);
  const [first, last] =
    count > 1 && header.flag() ? [header.bits(numberBits), header.bits(numberBits)] : [0, count - 1];
  const reader = new ByteReader(group).skip(header.bytesTouched);
  const size = (): number => reader.take(sizeBytes).reduceRight((sum, byte) => sum * 256 + byte, 0) + 1;
  return Array.from({ length: last - first + 1 }, (_, index) =>
    reader.take(first + index < last ? size() : reader.remaining),
  );
}

function readLeb128(reader: ByteReader): number {
  let value = 0;
  for (let shift = 0, byte = 0x80; byte & 0x80; shift += 7) {
    byte = reader.uint(1);
    value += (byte & 0x7f) * 2 ** shift;
  }
  return value;
}
