import type { BitReader } from "../../../media/containers/bits.ts";
import { readCodingTools, readTiling, skipFilmGrain, skipGlobalMotion, type Tiling } from "./av1-coding.ts";
import { type Av1Sequence, PER_FRAME, skipBits } from "./av1-sequence.ts";

const [KEY, INTER, INTRA_ONLY, SWITCH] = [0, 1, 2, 3];
const NO_PRIMARY = 7;
const ALL_SLOTS = 0xff;

/** What later headers need of a frame that is kept for reference (§7.20). */
export interface Av1Reference {
  isKey: boolean;
  hint: number;
  width: number;
  height: number;
  /** Each segment's change to the quantiser. */
  quantisers: number[];
}

const NO_REFERENCE: Av1Reference = { isKey: false, hint: 0, width: 0, height: 0, quantisers: [] };

/** Reads to the end of an uncompressed header (§5.9.2), and updates `slots`. A frame that is only shown has no tiles. */
export function readAv1Frame(
  reader: BitReader,
  sequence: Av1Sequence,
  slots: Av1Reference[],
  layer: { temporal: number; spatial: number },
): Tiling | undefined {
  const { isReduced, hintBits } = sequence;
  const slot = (index: number): Av1Reference => slots[index] ?? NO_REFERENCE;
  const store = (flags: number, frame: Av1Reference): void => {
    for (let index = 0; index < 8; index++) if ((flags >> index) & 1) slots[index] = frame;
  };
  if (!isReduced && reader.flag()) {
    const shown = slot(reader.bits(3));
    if (shown.isKey) store(ALL_SLOTS, shown);
    return undefined;
  }
  const type = isReduced ? KEY : reader.bits(2);
  const isShown = isReduced || reader.flag();
  if (isShown) skipBits(reader, sequence.presentationBits);
  const mayBeShown = isShown || reader.flag();
  const [isIntra, resetsAll] = [type === KEY || type === INTRA_ONLY, type === SWITCH || (type === KEY && isShown)];
  const isResilient = resetsAll || reader.flag();
  const freezesProbabilities = reader.flag();
  const chosen = (value: number): boolean => (value === PER_FRAME ? reader.flag() : value === 1);
  const hasScreenTools = chosen(sequence.screenTools);
  const hasWholeVectors = hasScreenTools && chosen(sequence.wholeVectors);
  skipBits(reader, sequence.idBits);
  const hasOwnSize = type === SWITCH || (!isReduced && reader.flag());
  const hint = reader.bits(hintBits);
  const primary = isIntra || isResilient ? NO_PRIMARY : reader.bits(3);
  for (const layers of sequence.removalBits > 0 && reader.flag() ? sequence.modelledPoints : []) {
    if (layers === 0 || (layers >> layer.temporal) & (layers >> (layer.spatial + 8)) & 1)
      skipBits(reader, sequence.removalBits);
  }
  const refreshed = resetsAll ? ALL_SLOTS : reader.bits(8);
  if ((!isIntra || refreshed !== ALL_SLOTS) && isResilient && hintBits > 0) {
    for (let index = 0; index < 8; index++) slots[index] = { ...slot(index), hint: reader.bits(hintBits) };
  }

  /** §5.9.3. */
  const distance = (a: number, b: number): number => ((a - b) << (32 - hintBits)) >> (32 - hintBits);
  const order = Array.from({ length: 8 }, (_, index) => distance(slot(index).hint, hint));
  const references = isIntra ? [] : readReferences(reader, sequence, order).map(slot);
  const copied = hasOwnSize && !isResilient ? references.find(() => reader.flag()) : undefined;
  const { width, height } =
    copied ??
    (hasOwnSize
      ? { width: reader.bits(sequence.widthBits) + 1, height: reader.bits(sequence.heightBits) + 1 }
      : sequence);
  const denominator = sequence.hasSuperres && reader.flag() ? reader.bits(3) + 9 : 8;
  const codedWidth = Math.floor((width * 8 + (denominator >> 1)) / denominator);
  if (!copied && reader.flag()) skipBits(reader, 32);
  const copiesBlocks = isIntra && hasScreenTools && codedWidth === width && reader.flag();
  const hasFineVectors = !isIntra && !hasWholeVectors && reader.flag();
  if (!isIntra) {
    if (!reader.flag()) reader.bits(2);
    reader.bits(!isResilient && sequence.hasReferenceVectors ? 2 : 1);
  }
  if (!isReduced && !freezesProbabilities) reader.bits(1);

  const tiling = readTiling(reader, sequence, codedWidth, height);
  const inherited = primary === NO_PRIMARY ? undefined : (references[primary]?.quantisers ?? []);
  const quantisers = readCodingTools(reader, sequence, { inherited, copiesBlocks, isScaled: codedWidth !== width });
  // §5.9.22: skip mode needs a reference before this frame, and one after it or a second one before.
  if (!isIntra && reader.flag() && hintBits > 0) {
    const distances = references.map((reference) => distance(reference.hint, hint));
    const before = new Set(distances.filter((each) => each < 0)).size;
    if (before > 1 || (before === 1 && distances.some((each) => each > 0))) reader.bits(1);
  }
  reader.bits(!isIntra && !isResilient && sequence.hasWarping ? 2 : 1);
  if (!isIntra) skipGlobalMotion(reader, hasFineVectors);
  if (sequence.hasFilmGrain && mayBeShown) skipFilmGrain(reader, sequence, type === INTER);
  store(refreshed, { isKey: type === KEY, hint, width, height, quantisers });
  return tiling;
}

/** The slots of a frame's seven references. `order` is each slot's distance from the frame. */
function readReferences(reader: BitReader, { hintBits, deltaIdBits }: Av1Sequence, order: number[]): number[] {
  const implied = hintBits > 0 && reader.flag() ? impliedReferences(reader.bits(3), reader.bits(3), order) : undefined;
  return Array.from({ length: 7 }, (_, position) => {
    const index = implied?.[position] ?? reader.bits(3);
    skipBits(reader, deltaIdBits);
    return index;
  });
}

/** §7.8. */
function impliedReferences(last: number, golden: number, order: number[]): number[] {
  const at = (index: number): number => order[index] ?? 0;
  const rising = order.map((_, index) => index).sort((a, b) => at(a) - at(b));
  const unused = rising.filter((index) => index !== last && index !== golden);
  const [earlier, later] = [unused.filter((index) => at(index) < 0), unused.filter((index) => at(index) >= 0)];
  const [alternate, backward, secondAlternate] = [later.pop(), later.shift(), later.shift()];
  const references = [last, undefined, undefined, golden, backward, secondAlternate, alternate];
  return references.map((index) => index ?? earlier.pop() ?? rising[0] ?? 0);
}
