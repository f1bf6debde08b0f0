import type { Sample, TrackFormat } from "../../media/containers/track.ts";
import type { Grid } from "../../media/live/grid.ts";
import { numbered, type Rendition, type Segment } from "../../media/presentation.ts";
import type { Assembler } from "../assembler.ts";
import type { TrackSpec } from "../types.ts";
import type { LiveTrackSpec } from "./types.ts";

export interface Part {
  bytes: Uint8Array;
  ticks: number;
  isIndependent: boolean;
}

/** A segment that is still in memory. It has `bytes` once it is whole. */
export interface RecentSegment {
  parts: Part[];
  bytes?: Uint8Array;
}

const SEGMENTS_WITH_PART_ENDS = 1800;

/** One rendition of a live stream: what is known of its segments, and the bytes of the newest. */
export class LiveTrack {
  readonly spec: LiveTrackSpec & TrackSpec;
  readonly addressing: Pick<Rendition, "id" | "initPath" | "segmentPath" | "protection">;
  readonly timescale: number;
  readonly recent = new Map<number, RecentSegment>();
  /** Where each part of a whole segment ends, in bytes. A player that was paused may still ask for old parts. */
  readonly partEnds = new Map<number, number[]>();
  init: Uint8Array | undefined;
  /** The index of the oldest segment that is known. */
  first = 0;
  readonly #grid: Grid;
  readonly #assembler: Assembler;
  readonly #segments: Segment[] = [];
  /** The segment and part that the next sample belongs to. */
  #next = { segment: 0, part: 0 };
  #samples: Sample[] = [];
  #format: TrackFormat | undefined;
  #open: Segment | undefined;

  constructor(spec: LiveTrackSpec, grid: Grid, assembler: Assembler) {
    this.spec = { ...spec, segmentCount: Infinity };
    this.addressing = assembler.addressing(this.spec);
    this.timescale = grid.clockOf(spec.kind).timescale;
    this.#grid = grid;
    this.#assembler = assembler;
  }

  /** The index of the first segment that is not whole. */
  get end(): number {
    return this.first + this.#segments.length;
  }

  /** How many parts that segment has so far. */
  get openParts(): number {
    return this.recent.get(this.end)?.parts.length ?? 0;
  }

  pathOf(index: number): string {
    return numbered(this.addressing.segmentPath, index);
  }

  segments(from: number, to = this.end): Segment[] {
    return this.#segments.slice(Math.max(0, from - this.first), Math.max(0, to - this.first));
  }

  /** Takes over the whole segments of an earlier run. Samples then start at `resumeAt`, and replace none of them. */
  adopt(first: number, sizes: readonly number[], resumeAt: number): void {
    this.first = first;
    for (const bytes of sizes) {
      const startTicks = this.#ticksAt(this.end);
      this.#segments.push({ startTicks, ticks: this.#ticksAt(this.end + 1) - startTicks, bytes });
    }
    this.#next = { segment: resumeAt, part: 0 };
  }

  /** Says whether the sample completed a part. */
  add(format: TrackFormat, sample: Sample): boolean {
    const { unitTicks } = this.#grid.clockOf(this.spec.kind);
    const { segment, part } = this.#next;
    this.#format = { ...format, timescale: this.timescale };
    this.#samples.push({ ...sample, ticks: unitTicks, compositionOffset: 0 });
    if (this.#samples.length * unitTicks < this.#ticksAt(segment, part + 1) - this.#ticksAt(segment, part))
      return false;
    this.#cut(part + 1 === this.#grid.partsPerSegment);
    return true;
  }

  /** Makes a short last segment of what is left. */
  flush(): void {
    this.#cut(true);
  }

  forgetBefore(index: number): void {
    this.first += this.#segments.splice(0, Math.max(0, index - this.first)).length;
  }

  #cut(endsSegment: boolean): void {
    const { segment, part } = this.#next;
    const samples = this.#samples.splice(0);
    this.#next = endsSegment ? { segment: segment + 1, part: 0 } : { segment, part: part + 1 };
    if (this.#format && samples.length > 0) {
      // The index numbers the fragments. Without parts it is the segment's, from which AES-128 takes its IV.
      const index = segment * this.#grid.partsPerSegment + part;
      const run = { format: this.#format, index, startTicks: this.#ticksAt(segment, part), samples };
      const { bytes, measured } = this.#assembler.segment(this.spec.id, run);
      this.init ??= this.#assembler.init(this.spec.id, this.#format);
      if (segment < this.end) return;
      const open = this.#open;
      this.#open = open ? { ...open, ticks: open.ticks + measured.ticks, bytes: open.bytes + bytes.length } : measured;
      if (!open) this.recent.set(segment, { parts: [] });
      const isIndependent = samples[0]?.isKeyframe ?? false;
      this.recent.get(segment)?.parts.push({ bytes, ticks: measured.ticks, isIndependent });
    }
    const recent = this.recent.get(segment);
    if (!endsSegment || !recent || !this.#open) return;
    // RFC 8216bis §3.2: a segment is its parts joined. The parts become views of it, so the bytes are held once.
    recent.bytes = Buffer.concat(recent.parts.map(({ bytes }) => bytes));
    const ends: number[] = [];
    for (const own of recent.parts) {
      const start = ends.at(-1) ?? 0;
      own.bytes = recent.bytes.subarray(start, start + own.bytes.length);
      ends.push(start + own.bytes.length);
    }
    if (this.#grid.hasParts) this.partEnds.set(segment, ends).delete(segment - SEGMENTS_WITH_PART_ENDS);
    this.#segments.push(this.#open);
    this.#open = undefined;
  }

  #ticksAt(segment: number, part = 0): number {
    const { kind } = this.spec;
    return this.#grid.unitAt(kind, this.#grid.frameAt(segment, part)) * this.#grid.clockOf(kind).unitTicks;
  }
}
