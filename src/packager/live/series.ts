import { numbered, type Segment } from "../../media/presentation.ts";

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

/** The segments of one rendition of a live stream: what is known of each, and the bytes of the newest. */
export class LiveSeries {
  readonly id: string;
  /** The stored name, with `$Number$` in it. */
  readonly segmentPath: string;
  readonly recent = new Map<number, RecentSegment>();
  /** The index of the oldest segment that is known. */
  first = 0;
  protected known: Segment[] = [];

  constructor(id: string, segmentPath: string) {
    this.id = id;
    this.segmentPath = segmentPath;
  }

  /** The index of the first segment that is not whole. */
  get end(): number {
    return this.first + this.known.length;
  }

  /** How many parts that segment has so far. */
  get openParts(): number {
    return this.recent.get(this.end)?.parts.length ?? 0;
  }

  pathOf(index: number): string {
    return numbered(this.segmentPath, index);
  }

  /** Those of the segments from `first` up to `end` that it has. */
  slice(first: number, end: number): { firstIndex: number; segments: Segment[] } {
    const segments = this.known.slice(Math.max(0, first - this.first), Math.max(0, end - this.first));
    return { firstIndex: Math.max(first, this.first), segments };
  }

  /** Takes over the segments of an earlier run. */
  adopt({ firstIndex = 0, segments = [] }: { firstIndex?: number; segments?: Segment[] }): void {
    this.first = firstIndex;
    this.known = [...segments];
  }

  forgetBefore(index: number): void {
    this.first += this.known.splice(0, Math.max(0, index - this.first)).length;
  }
}
