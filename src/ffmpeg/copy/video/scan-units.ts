import { setImmediate } from "node:timers/promises";
import { throwIfAborted } from "../../../core/errors.ts";
import { BitReader } from "../../../media/containers/bits.ts";
import { CAPTION_MARK, captionPairs } from "../../../media/subtitles/caption-data.ts";
import { SampleReader } from "../read/sample-reader.ts";
import { clockTime, damaged, type StoredTrack, unsupported } from "../stored-track.ts";
import { isSameUnit, isSet, pictureOf, type UnitSyntax } from "./parameter-sets.ts";

/** In `SampleTable.keyframes`, this marks a keyframe that is no IDR picture. */
export const RECOVERY_POINT = 2;
/** These values of `slice_type`, modulo 5, need no other picture (H.264 table 7-6). */
const INTRA_SLICES = [2, 4];
/** CEA-708 captions that have not begun after some minutes of caption data are not looked for further. */
const PARSED_CAPTION_UNITS = 10_000;

export interface UnitFindings {
  hasCaptions: boolean;
  hasCea708: boolean;
  /** Some sample has a parameter set that the init segment lacks. */
  setsChange: boolean;
}

/**
 * Reads a whole H.264 or HEVC track, to find damage before anything is written. Containers flag keyframes wrongly or
 * not at all, so it marks them anew. If the init segment has no parameter sets, `syntax` gets the first sample's.
 */
export async function scanUnits(track: StoredTrack, syntax: UnitSyntax, signal: AbortSignal): Promise<UnitFindings> {
  const scanner = new Scanner(track, syntax);
  for (const { from, bytes, starts } of new SampleReader().batches(track)) {
    for (let position = 0; position < starts.length; position++)
      scanner.readSample(from + position, bytes, starts[position] ?? 0);
    await setImmediate();
    throwIfAborted(signal);
  }
  if (syntax.sets.length === 0) throw damaged(track.name, "its video has no parameter sets");
  return scanner;
}

class Scanner implements UnitFindings {
  hasCaptions = false;
  hasCea708 = false;
  setsChange = false;
  #captionUnits = 0;
  readonly #track: StoredTrack;
  readonly #syntax: UnitSyntax;

  constructor(track: StoredTrack, syntax: UnitSyntax) {
    this.#track = track;
    this.#syntax = syntax;
  }

  readSample(index: number, bytes: Uint8Array, start: number): void {
    const { sizes, keyframes } = this.#track.samples;
    const { lengthBytes, kinds, sets, isHevc } = this.#syntax;
    const end = start + (sizes[index] ?? 0);
    const takesSets = sets.length === 0;
    let keyframe: number | undefined;
    let hasSequenceSet = false;
    for (let at = start; at < end; ) {
      let size = 0;
      for (let left = lengthBytes; left > 0; left--) size = size * 256 + (bytes[at++] ?? 0);
      const kind = kinds[bytes[at] ?? 0];
      if (size === 0 || at + size > end || !kind)
        throw damaged(this.#track.name, "a frame is not valid video", this.#secondsAt(index));
      if (kind === "slice") {
        keyframe ??= !isHevc && keyframes[index] && isIntra(bytes.subarray(at, at + size)) ? RECOVERY_POINT : 0;
      } else if (kind === "idr" || kind === "recovery") keyframe ??= kind === "idr" ? 1 : RECOVERY_POINT;
      else if (kind === "sei") this.#readMessages(Buffer.from(bytes.buffer, at, size));
      else if (isSet(kind)) {
        hasSequenceSet ||= kind === "sequenceSet";
        if (takesSets) sets.push(bytes.slice(at, at + size));
        else this.#compare(bytes.subarray(at, at + size), index);
      }
      at += size;
    }
    // Once the sets have changed, a player that starts at a keyframe needs to find them there.
    const lacksSets = sets.length === 0 || (this.setsChange && !hasSequenceSet);
    keyframes[index] = lacksSets ? 0 : (keyframe ?? 0);
  }

  #readMessages(unit: Buffer): void {
    if (this.#captionUnits === PARSED_CAPTION_UNITS || !unit.includes(CAPTION_MARK)) return;
    this.#captionUnits++;
    this.hasCaptions = true;
    this.hasCea708 ||= captionPairs(unit, true).some(([type]) => type === 3);
  }

  #compare(unit: Uint8Array, index: number): void {
    const { sets, kinds } = this.#syntax;
    if (sets.some((set) => isSameUnit(set, unit))) return;
    this.setsChange = true;
    const first = sets.find((set) => kinds[set[0] ?? 0] === "sequenceSet");
    if (!first || kinds[unit[0] ?? 0] !== "sequenceSet") return;
    const [before, after] = [first, unit].map((set) => pictureOf(set, this.#syntax));
    if (before?.width === after?.width && before?.height === after?.height) return;
    throw unsupported(this.#track.name, `its picture changes its size at ${clockTime(this.#secondsAt(index))}`);
  }

  #secondsAt(index: number): number {
    const { samples, format } = this.#track;
    return (samples.timeOf(index) - samples.span().start) / format.timescale;
  }
}

/** A flagged picture of a stream that refreshes gradually is not whole by itself. */
function isIntra(slice: Uint8Array): boolean {
  const reader = new BitReader(slice.subarray(1), { isEscaped: true });
  reader.unsigned(); // first_mb_in_slice
  return INTRA_SLICES.includes(reader.unsigned() % 5);
}
