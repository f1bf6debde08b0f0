import { checkLimit } from "../../../core/limits.ts";

/** This allows 48 hours at 120 frames a second. */
const MOST_SAMPLES = 21_000_000;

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

  reserve(capacity: number): this {
    checkLimit(capacity, MOST_SAMPLES, "samples in a track", "Split the file");
    const grown = <Column extends { set(values: Column): void }>(larger: Column, old: Column): Column => {
      larger.set(old);
      return larger;
    };
    this.positions = grown(new Float64Array(capacity), this.positions);
    this.sizes = grown(new Uint32Array(capacity), this.sizes);
    this.times = grown(new Float64Array(capacity), this.times);
    this.keyframes = grown(new Uint8Array(capacity), this.keyframes);
    return this;
  }

  add(position: number, size: number, time: number, isKeyframe: boolean): void {
    const index = this.count++;
    if (index === this.sizes.length) this.reserve(Math.max(index + 1, Math.min(MOST_SAMPLES, index * 2 + 1024)));
    this.positions[index] = position;
    this.sizes[index] = size;
    this.times[index] = time;
    this.keyframes[index] = isKeyframe ? 1 : 0;
  }

  /** Adds a sample of another table, at a new time. Its bytes lie `offset` further on. */
  addFrom(other: SampleTable, index: number, time: number, offset = 0): void {
    this.add((other.positions[index] ?? 0) + offset, other.sizes[index] ?? 0, time, false);
    this.keyframes[this.count - 1] = other.keyframes[index] ?? 0;
  }

  /** The samples from `from` up to `to`, in the same memory. */
  view(from: number, to: number): SampleTable {
    return Object.assign(new SampleTable(), {
      count: to - from,
      positions: this.positions.subarray(from, to),
      sizes: this.sizes.subarray(from, to),
      times: this.times.subarray(from, to),
      keyframes: this.keyframes.subarray(from, to),
      lastTicks: this.lastTicks,
    });
  }

  /** A copy of the samples from `from` up to `to`, less any that are shown before `earliestTicks`. */
  slice(from: number, to: number, earliestTicks: number): SampleTable {
    const part = new SampleTable().reserve(to - from);
    for (let index = from; index < to; index++) {
      if (this.timeOf(index) >= earliestTicks) part.addFrom(this, index, this.timeOf(index));
    }
    part.lastTicks = this.lastTicks;
    return part;
  }

  /** The index of the first sample that is shown at `ticks` or later, or else the count. */
  indexAt(ticks: number): number {
    let index = 0;
    while (index < this.count && this.timeOf(index) < ticks) index++;
    return index;
  }

  timeOf(index: number): number {
    return this.times[index] ?? 0;
  }

  /** The earliest time, and the end of the latest sample. */
  span(): { start: number; end: number } {
    const { times, count } = this;
    let start = Infinity;
    let last = -Infinity;
    for (let index = 0; index < count; index++) {
      const time = times[index] ?? 0;
      if (time < start) start = time;
      if (time > last) last = time;
    }
    return { start, end: last + this.lastTicks };
  }

  totalBytes(from = 0, to = this.count): number {
    let sum = 0;
    for (let index = from; index < to; index++) sum += this.sizes[index] ?? 0;
    return sum;
  }
}
