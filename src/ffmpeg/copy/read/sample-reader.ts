import type { StoredTrack } from "../stored-track.ts";

/** Reading over a gap of this size costs less than a second read does. */
const LARGEST_GAP_BYTES = 32 * 1024;
const BATCH_BYTES = 1024 * 1024;
const BATCH_SAMPLES = 1024;

type Readable = Pick<StoredTrack, "bytes" | "samples">;

/** Reads ranges of samples in few large reads. Each call overwrites the bytes that the last one returned. */
export class SampleReader {
  #buffer = new Uint8Array(0);

  /** Sample `from + n` begins at `starts[n]` in `bytes`. */
  read({ bytes, samples }: Readable, from: number, to: number): { bytes: Uint8Array; starts: Uint32Array } {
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

  /** Reads a whole track, about a mebibyte at a time. */
  *batches(track: Readable): Generator<{ from: number; bytes: Uint8Array; starts: Uint32Array }> {
    const { count, sizes } = track.samples;
    for (let from = 0, to = 0; from < count; from = to) {
      for (let size = 0; to < count && size < BATCH_BYTES && to - from < BATCH_SAMPLES; to++) size += sizes[to] ?? 0;
      yield { from, ...this.read(track, from, to) };
    }
  }
}

/** Reads one sample into memory of its own. */
export function readSample({ bytes, samples }: Readable, index: number): Buffer {
  return bytes.read(samples.positions[index] ?? 0, samples.sizes[index] ?? 0);
}
