import { crc32 } from "node:zlib";
import type { Sample, TrackFormat } from "../../media/containers/track.ts";
import type { Grid } from "../../media/live/grid.ts";
import type { Segment, TimedMetadata } from "../../media/presentation.ts";
import type { Assembler } from "../assembler.ts";
import type { TrackSpec } from "../types.ts";
import { LiveSeries } from "./series.ts";
import type { LiveTrackSpec } from "./types.ts";

const SEGMENTS_WITH_PART_ENDS = 1800;

/** Video or audio, whose samples it cuts into parts and segments. */
export class LiveTrack extends LiveSeries {
  readonly spec: LiveTrackSpec & TrackSpec;
  readonly initPath: string | undefined;
  readonly timescale: number;
  /** Where each part of a whole segment ends, in bytes. A player that was paused may still ask for old parts. */
  readonly partEnds = new Map<number, number[]>();
  /** Timed metadata that waits for the part which holds its time. */
  tags: TimedMetadata[] = [];
  init: Uint8Array | undefined;
  readonly #grid: Grid;
  readonly #assembler: Assembler;
  #samples: Sample[] = [];
  #format: TrackFormat | undefined;
  #open: Segment | undefined;

  constructor(spec: LiveTrackSpec & TrackSpec, grid: Grid, assembler: Assembler) {
    const { segmentPath, initPath } = assembler.addressing(spec);
    super(spec.id, segmentPath);
    this.spec = spec;
    this.initPath = initPath;
    this.timescale = grid.clockOf(spec.kind).timescale;
    this.#grid = grid;
    this.#assembler = assembler;
  }

  /** All before this time has been cut into parts. */
  get madeSeconds(): number {
    return this.ticksAt(this.end, this.openParts) / this.timescale;
  }

  /** Says whether the sample completed a part. */
  add(format: TrackFormat, sample: Sample): boolean {
    const { unitTicks } = this.#grid.clockOf(this.spec.kind);
    const { end, openParts } = this;
    this.#format = { ...format, timescale: this.timescale };
    this.#samples.push({ ...sample, ticks: unitTicks, compositionOffset: 0 });
    if (this.#samples.length * unitTicks < this.ticksAt(end, openParts + 1) - this.ticksAt(end, openParts))
      return false;
    this.#cutPart();
    if (openParts + 1 >= this.#grid.partsIn(end)) this.#closeSegment();
    return true;
  }

  /** Makes a short last segment of what is left. */
  flush(): void {
    this.#cutPart();
    this.#closeSegment();
  }

  ticksAt(segment: number, part = 0): number {
    const { kind } = this.spec;
    return this.#grid.unitAt(kind, this.#grid.frameAt(segment, part)) * this.#grid.clockOf(kind).unitTicks;
  }

  #cutPart(): void {
    const { id, end, openParts } = this;
    const samples = this.#samples.splice(0);
    if (!this.#format || samples.length === 0) return;
    // The index numbers the fragments. Without parts it is the segment's, from which AES-128 takes its IV.
    const index = end * this.#grid.partsPerSegment + openParts;
    const run = { format: this.#format, index, startTicks: this.ticksAt(end, openParts), samples };
    const { bytes, measured } = this.#assembler.segment(id, run, { metadata: this.tags });
    const endTicks = measured.startTicks + measured.ticks;
    this.tags = this.tags.filter(({ startSeconds }) => Math.round(startSeconds * this.timescale) >= endTicks);
    this.init ??= this.#assembler.init(id, this.#format);
    const open = this.#open;
    this.#open = open ? { ...open, ticks: open.ticks + measured.ticks, bytes: open.bytes + bytes.length } : measured;
    if (!open) this.recent.set(end, { parts: [] });
    this.recent.get(end)?.parts.push({ bytes, ticks: measured.ticks, isIndependent: samples[0]?.isKeyframe ?? false });
  }

  #closeSegment(): void {
    const { end } = this;
    const recent = this.recent.get(end);
    if (!recent || !this.#open) return;
    // RFC 8216bis §3.2: a segment is its parts joined. The parts become views of it, so the bytes are held once.
    recent.bytes = Buffer.concat(recent.parts.map(({ bytes }) => bytes));
    const ends: number[] = [];
    for (const part of recent.parts) {
      const start = ends.at(-1) ?? 0;
      part.bytes = recent.bytes.subarray(start, start + part.bytes.length);
      ends.push(start + part.bytes.length);
    }
    if (this.#grid.hasParts) this.partEnds.set(end, ends).delete(end - SEGMENTS_WITH_PART_ENDS);
    this.known.push({ ...this.#open, checksum: crc32(recent.bytes) });
    this.#open = undefined;
  }
}
