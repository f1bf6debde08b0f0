import { box, fullBox } from "../boxes.ts";
import { uint } from "../bytes.ts";
import type { Sample } from "../track.ts";

/** Collects where a track's samples are and when they play, for the `stbl` of ISO 14496-12 §8.5 to §8.7. */
export class SampleTable {
  /** The times are in ticks from the first sample's decode time. */
  decodeTicks = 0;
  firstShownTicks = Infinity;
  endShownTicks = 0;
  /** Is added to every composition offset, because many players mistake negative ones. */
  shiftTicks = 0;
  readonly #sizes: number[] = [];
  readonly #keyframes: number[] = [];
  /** These two hold pairs of a count and a value. */
  readonly #durations: number[] = [];
  readonly #offsets: number[] = [];
  readonly #chunkSizes: number[] = [];
  readonly #chunkPositions: number[] = [];

  addChunk(samples: readonly Sample[], position: number): void {
    this.#chunkPositions.push(Math.floor(position / 2 ** 32), position % 2 ** 32);
    if (this.#chunkSizes.at(-2) !== samples.length)
      this.#chunkSizes.push(this.#chunkPositions.length / 2, samples.length, 1);
    for (const { data, ticks, compositionOffset, isKeyframe } of samples) {
      this.#sizes.push(data.length);
      if (isKeyframe) this.#keyframes.push(this.#sizes.length);
      count(this.#durations, ticks);
      count(this.#offsets, compositionOffset);
      this.shiftTicks = Math.max(this.shiftTicks, -compositionOffset);
      this.firstShownTicks = Math.min(this.firstShownTicks, this.decodeTicks + compositionOffset);
      this.decodeTicks += ticks;
      this.endShownTicks = Math.max(this.endShownTicks, this.decodeTicks + compositionOffset);
    }
  }

  toBox(sampleEntry: Uint8Array): Uint8Array {
    const offsets = this.#offsets.map((value, at) => (at % 2 ? value + this.shiftTicks : value));
    return box(
      "stbl",
      fullBox("stsd", 0, 0, uint(4, 1), sampleEntry),
      table("stts", this.#durations, 2),
      offsets.length > 2 || offsets[1] ? table("ctts", offsets, 2) : [],
      this.#keyframes.length < this.#sizes.length ? table("stss", this.#keyframes, 1) : [],
      table("stsc", this.#chunkSizes, 3),
      table("stsz", this.#sizes, 1, uint(4, 0)),
      table("co64", this.#chunkPositions, 2),
    );
  }
}

function count(pairs: number[], value: number): void {
  const last = pairs.length - 2;
  if (last >= 0 && pairs[last + 1] === value) pairs[last] = (pairs[last] ?? 0) + 1;
  else pairs.push(1, value);
}

function table(type: string, values: readonly number[], columns: number, before: number[] = []): Uint8Array {
  return fullBox(
    type,
    0,
    0,
    before,
    uint(4, values.length / columns),
    Buffer.from(new Uint32Array(values).buffer).swap32(),
  );
}
