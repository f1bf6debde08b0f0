import type { BitReader } from "../../../media/containers/bits.ts";
import { type Av1Sequence, readBelow, readSigned, skipBits } from "./av1-sequence.ts";

export interface Tiling {
  count: number;
  /** The lengths of a tile's number, in bits, and of its size, in bytes. */
  numberBits: number;
  sizeBytes: number;
}

/** The bits of each segmentation feature, with its sign. */
const FEATURE_BITS = [9, 7, 7, 7, 7, 3, 0, 0];

/** The least `k` for which `size << k` reaches `target`. */
function doublings(size: number, target: number): number {
  return Math.max(0, Math.ceil(Math.log2(target / size)));
}

/** §5.9.15. Sizes are in superblocks. */
export function readTiling(reader: BitReader, { hasLargeBlocks }: Av1Sequence, width: number, height: number): Tiling {
  const side = hasLargeBlocks ? 128 : 64;
  const [across, down] = [Math.ceil(width / side), Math.ceil(height / side)];
  const widest = 4096 / side;
  const leastForWidth = doublings(widest, across);
  const leastForArea = Math.max(leastForWidth, doublings((4096 * 2304) / side ** 2, across * down));
  const uniform = (blocks: number, least: number) => {
    let log = least;
    while (log < doublings(1, Math.min(blocks, 64)) && reader.flag()) log++;
    return { log, count: Math.ceil(blocks / Math.ceil(blocks / 2 ** log)), largest: 0 };
  };
  const listed = (blocks: number, limit: number) => {
    let [count, largest] = [0, 0];
    for (let left = blocks; left > 0; count++) {
      const size = readBelow(reader, Math.min(left, limit)) + 1;
      [largest, left] = [Math.max(largest, size), left - size];
    }
    return { log: doublings(1, count), count, largest };
  };
  const isUniform = reader.flag();
  const columns = isUniform ? uniform(across, leastForWidth) : listed(across, widest);
  const area = leastForArea > 0 ? (across * down) >> (leastForArea + 1) : across * down;
  const rows = isUniform
    ? uniform(down, Math.max(leastForArea - columns.log, 0))
    : listed(down, Math.max(Math.floor(area / columns.largest), 1));
  const numberBits = columns.log + rows.log;
  reader.bits(numberBits);
  return { count: columns.count * rows.count, numberBits, sizeBytes: numberBits > 0 ? reader.bits(2) + 1 : 0 };
}

/** §5.9.11 to §5.9.21: from the quantiser to the transform mode. It returns each segment's change to the quantiser. */
export function readCodingTools(
  reader: BitReader,
  sequence: Av1Sequence,
  { inherited, copiesBlocks, isScaled }: { inherited?: number[]; copiesBlocks: boolean; isScaled: boolean },
): number[] {
  const { isGrey, hasSeparateChroma } = sequence;
  const optional = (): number => (reader.flag() ? readSigned(reader, 7) : 0);
  const base = reader.bits(8);
  const deltas = [optional()];
  for (let left = isGrey ? 0 : hasSeparateChroma && reader.flag() ? 4 : 2; left > 0; left--) deltas.push(optional());
  if (reader.flag()) reader.bits(hasSeparateChroma ? 12 : 8);
  const quantisers = readSegmentation(reader, inherited);
  if (base > 0 && reader.flag()) {
    reader.bits(2);
    if (!copiesBlocks && reader.flag()) reader.bits(3);
  }
  const isLossless =
    deltas.every((delta) => delta === 0) &&
    (quantisers.length > 0 ? quantisers : [0]).every((delta) => base + delta <= 0);
  if (!isLossless && !copiesBlocks) {
    if (reader.bits(12) > 0 && !isGrey) reader.bits(12);
    reader.bits(3);
    if (reader.flag() && reader.flag()) for (let left = 10; left > 0; left--) optional();
    if (sequence.hasCdef) skipBits(reader, 2 ** (reader.bits(4) % 4) * (isGrey ? 6 : 12));
  }
  if ((!isLossless || isScaled) && !copiesBlocks && sequence.hasRestoration) {
    const [luma, chroma] = [reader.bits(2), isGrey ? 0 : reader.bits(4)];
    if (luma + chroma > 0 && reader.flag() && !sequence.hasLargeBlocks) reader.bits(1);
    if (chroma > 0 && sequence.is420) reader.bits(1);
  }
  if (!isLossless) reader.bits(1);
  return quantisers;
}

/** §5.9.14. */
function readSegmentation(reader: BitReader, inherited: number[] | undefined): number[] {
  if (!reader.flag()) return [];
  if (inherited) {
    if (reader.flag()) reader.bits(1);
    if (!reader.flag()) return inherited;
  }
  return Array.from(
    { length: 8 },
    () => FEATURE_BITS.map((bits) => (reader.flag() && bits ? readSigned(reader, bits) : 0))[0] ?? 0,
  );
}

/** §5.9.24. The length of a parameter does not depend on the value that it is predicted from. */
export function skipGlobalMotion(reader: BitReader, hasFineVectors: boolean): void {
  for (let reference = 0; reference < 7; reference++) {
    if (!reader.flag()) continue;
    const count = reader.flag() ? 4 : reader.flag() ? 2 : 6;
    const bits = count > 2 ? 12 : hasFineVectors ? 9 : 8;
    for (let left = count; left > 0; left--) skipSubexponential(reader, 2 ** (bits + 1) + 1);
  }
}

/** §5.9.28. */
function skipSubexponential(reader: BitReader, limit: number): void {
  for (let step = 0, passed = 0; ; step++) {
    const bits = Math.max(3, 2 + step);
    if (limit <= passed + 3 * 2 ** bits) return void readBelow(reader, limit - passed);
    if (!reader.flag()) return void reader.bits(bits);
    passed += 2 ** bits;
  }
}

/** §5.9.30. */
export function skipFilmGrain(reader: BitReader, { isGrey, is420 }: Av1Sequence, isInter: boolean): void {
  if (!reader.flag()) return;
  reader.bits(16);
  if (isInter && !reader.flag()) return void reader.bits(3);
  const hasPoints = (): boolean => {
    const count = reader.bits(4);
    skipBits(reader, 16 * count);
    return count > 0;
  };
  const hasLuma = hasPoints();
  const followsLuma = !isGrey && reader.flag();
  const chromaPlanes = isGrey || followsLuma || (is420 && !hasLuma) ? 0 : Number(hasPoints()) + Number(hasPoints());
  const lag = reader.bits(4) % 4;
  const positions = 2 * lag * (lag + 1);
  const coefficients = (hasLuma ? positions : 0) + (followsLuma ? 2 : chromaPlanes) * (positions + Number(hasLuma));
  skipBits(reader, 8 * coefficients + 4 + 25 * chromaPlanes + 2);
}
