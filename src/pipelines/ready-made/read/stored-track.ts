import { ReelpackError } from "../../../core/errors.ts";
import { checkLimit } from "../../../core/limits.ts";
import { type Wording, words } from "../../../core/message.ts";
import type { TrackFormat } from "../../../media/containers/track.ts";
import { printedTime } from "../../packaged-part.ts";
import type { JoinedFiles } from "./joined-files.ts";

/** This allows 48 hours at 120 frames a second. */
const MOST_SAMPLES = 21_000_000;
/** Reading over a gap of this size costs less than a second read does. */
const LARGEST_GAP_BYTES = 32 * 1024;

/** Says where each sample lies and when it is shown, in decode order. Typed arrays keep it to 21 bytes a sample. */
export class SampleTable {
  count = 0;
  positions = new Float64Array(0);
  sizes = new Uint32Array(0);
  /** These are presentation times, in ticks. */
  times = new Float64Array(0);
  keyframes = new Uint8Array(0);
  /** The duration of the last sample. */
  lastTicks = 0;

  reserve(capacity: number): void {
    checkLimit(capacity, MOST_SAMPLES, "samples in a track", "Split the file");
    const grown = <Column extends { set(values: Column): void }>(larger: Column, old: Column): Column => {
      larger.set(old);
      return larger;
    };
    this.positions = grown(new Float64Array(capacity), this.positions);
    this.sizes = grown(new Uint32Array(capacity), this.sizes);
    this.times = grown(new Float64Array(capacity), this.times);
    this.keyframes = grown(new Uint8Array(capacity), this.keyframes);
  }

  add(position: number, size: number, time: number, isKeyframe: boolean): void {
    const index = this.count++;
    if (index === this.sizes.length) this.reserve(Math.max(index + 1, Math.min(MOST_SAMPLES, index * 2 + 1024)));
    this.positions[index] = position;
    this.sizes[index] = size;
    this.times[index] = time;
    this.keyframes[index] = isKeyframe ? 1 : 0;
  }

  timeOf(index: number): number {
    return this.times[index] ?? 0;
  }

  /** The earliest time, and the end of the latest sample. */
  span(): { start: number; end: number } {
    let [start, last] = [Infinity, -Infinity];
    for (let index = 0; index < this.count; index++) {
      start = Math.min(start, this.timeOf(index));
      last = Math.max(last, this.timeOf(index));
    }
    return { start, end: last + this.lastTicks };
  }
}

/** A track of an input file, indexed and not yet read. */
export interface StoredTrack {
  /** Messages use this name for its file. */
  name: string;
  format: TrackFormat;
  bytes: JoinedFiles;
  samples: SampleTable;
  /** Adding this to a sample's time gives its time in the programme. It holds the edit list. */
  shiftSeconds: number;
  hasEditList: boolean;
  /** The edit list hides pictures before this time. */
  firstShownTicks?: number;
  language?: string;
  /** Why the track cannot be packaged. It is thrown only if the track is chosen. */
  obstacle?: ReelpackError;
}

export function secondsOf({ format, shiftSeconds }: StoredTrack, ticks: number): number {
  return ticks / format.timescale + shiftSeconds;
}

export function damaged(name: string, fault: string, seconds?: number): ReelpackError {
  const when = seconds === undefined ? "" : ` at ${printedTime(Math.max(0, seconds))}`;
  return new ReelpackError("input-damaged", `${name} is damaged${when}: ${fault}. Copy or encode it again.`);
}

export function unsupported(
  name: string,
  fault: string,
  remedy: Wording = 'Encode it with "reelpack package"',
): ReelpackError {
  return new ReelpackError("unsupported", words`Cannot repackage ${name}: ${fault}. ${remedy}.`);
}

export function encrypted(name: string): ReelpackError {
  return unsupported(name, "it is encrypted", "Give the clear version");
}

/** Reads ranges of samples in few large reads. Each call overwrites the bytes that the last one returned. */
export class SampleReader {
  #buffer = new Uint8Array(0);

  /** Sample `from + n` begins at `starts[n]` in `bytes`. */
  read({ bytes, samples }: StoredTrack, from: number, to: number): { bytes: Uint8Array; starts: Uint32Array } {
    const starts = new Uint32Array(to - from);
    const reads: { position: number; at: number; length: number }[] = [];
    let read = { position: Infinity, at: 0, length: 0 };
    for (let index = from; index < to; index++) {
      const position = samples.positions[index] ?? 0;
      const gap = position - read.position - read.length;
      if (gap < 0 || gap > LARGEST_GAP_BYTES) {
        read = { position, at: read.at + read.length, length: 0 };
        reads.push(read);
      }
      starts[index - from] = read.at + position - read.position;
      read.length = position - read.position + (samples.sizes[index] ?? 0);
    }
    const total = read.at + read.length;
    if (total > this.#buffer.length) this.#buffer = new Uint8Array(Math.ceil(total * 1.25));
    for (const { position, at, length } of reads) bytes.fill(this.#buffer.subarray(at, at + length), position);
    return { bytes: this.#buffer, starts };
  }
}
