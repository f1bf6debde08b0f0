import type { BitReader } from "../../../media/containers/bits.ts";

// The clause numbers are those of the AV1 Bitstream & Decoding Process Specification.

/** A tool that the sequence leaves for each frame to choose. */
export const PER_FRAME = 2;

/** §5.5: what the lengths of a frame header's fields depend on. */
export type Av1Sequence = ReturnType<typeof readAv1Sequence>;

export function readAv1Sequence(reader: BitReader) {
  const profile = reader.bits(3);
  const isReduced = reader.bits(2) % 2 === 1;
  const timing = isReduced ? { presentationBits: 0, removalBits: 0, modelledPoints: [] } : readOperatingPoints(reader);
  if (isReduced) reader.bits(5);
  const [widthBits, heightBits] = [reader.bits(4) + 1, reader.bits(4) + 1];
  const [width, height] = [reader.bits(widthBits) + 1, reader.bits(heightBits) + 1];
  const deltaIdBits = !isReduced && reader.flag() ? reader.bits(4) + 2 : 0;
  const idBits = deltaIdBits && deltaIdBits + reader.bits(3) + 1;
  const hasLargeBlocks = reader.bits(3) >= 4;
  const tools = {
    hasWarping: false,
    hasReferenceVectors: false,
    screenTools: PER_FRAME,
    wholeVectors: PER_FRAME,
    hintBits: 0,
  };
  if (!isReduced) {
    tools.hasWarping = (reader.bits(4) & 2) !== 0;
    const hasHints = reader.flag();
    tools.hasReferenceVectors = hasHints && reader.bits(2) % 2 === 1;
    if (!reader.flag()) tools.screenTools = reader.bits(1);
    if (tools.screenTools > 0 && !reader.flag()) tools.wholeVectors = reader.bits(1);
    if (hasHints) tools.hintBits = reader.bits(3) + 1;
  }
  const [hasSuperres, hasCdef, hasRestoration] = [reader.flag(), reader.flag(), reader.flag()];
  return {
    ...{ isReduced, widthBits, heightBits, width, height, deltaIdBits, idBits, hasLargeBlocks },
    ...{ ...timing, ...tools, hasSuperres, hasCdef, hasRestoration },
    ...readColour(reader, profile),
    hasFilmGrain: reader.flag(),
  };
}

function readOperatingPoints(reader: BitReader) {
  let [presentationBits, removalBits, delayBits] = [0, 0, 0];
  if (reader.flag()) {
    skipBits(reader, 64);
    const isEven = reader.flag();
    if (isEven) skipVariableLength(reader);
    if (reader.flag()) {
      delayBits = reader.bits(5) + 1;
      skipBits(reader, 32);
      removalBits = reader.bits(5) + 1;
      presentationBits = (reader.bits(5) + 1) * Number(!isEven);
    }
  }
  const hasDisplayDelay = reader.flag();
  /** The layers of each operating point that has a decoder model. */
  const modelledPoints: number[] = [];
  for (let left = reader.bits(5) + 1; left > 0; left--) {
    const layers = reader.bits(12);
    if (reader.bits(5) > 7) reader.bits(1);
    if (delayBits > 0 && reader.flag()) {
      modelledPoints.push(layers);
      skipBits(reader, 2 * delayBits + 1);
    }
    if (hasDisplayDelay && reader.flag()) reader.bits(4);
  }
  return { presentationBits, removalBits, modelledPoints };
}

/** §5.5.2. */
function readColour(reader: BitReader, profile: number) {
  const hasTwelveBits = reader.flag() && profile === 2 && reader.flag();
  const isGrey = profile !== 1 && reader.flag();
  const isRgb = reader.flag() && reader.bits(24) === 0x010d00;
  if (isGrey || !isRgb) reader.bits(1);
  if (isGrey) return { isGrey, is420: true, hasSeparateChroma: false };
  const is420 = !isRgb && (profile === 0 || (hasTwelveBits && reader.flag() && reader.flag()));
  if (is420) reader.bits(2);
  return { isGrey, is420, hasSeparateChroma: reader.flag() };
}

/** §4.10.3. */
function skipVariableLength(reader: BitReader): void {
  let zeros = 0;
  while (!reader.flag()) zeros++;
  if (zeros < 32) skipBits(reader, zeros);
}

export function skipBits(reader: BitReader, count: number): void {
  for (let left = count; left > 0; left -= 16) reader.bits(Math.min(left, 16));
}

/** §4.10.7: a number below `limit`. */
export function readBelow(reader: BitReader, limit: number): number {
  const width = 32 - Math.clz32(limit);
  const [short, value] = [2 ** width - limit, reader.bits(width - 1)];
  return value < short ? value : 2 * value - short + reader.bits(1);
}

/** §4.10.6. */
export function readSigned(reader: BitReader, count: number): number {
  const value = reader.bits(count);
  return value < 2 ** (count - 1) ? value : value - 2 ** count;
}
