import { type FrameRate, perSecond } from "../frame-rate.ts";

export const SAMPLE_RATE = 48_000;
/** One AAC packet holds this many samples. */
export const PACKET_SAMPLES = 1024;

type Kind = "video" | "audio";

/** Regular segments follow one another from this frame, which starts this segment and this packet of audio. */
interface Stretch {
  frame: number;
  segment: number;
  packet: number;
}

const FIRST_STRETCH: Stretch = { frame: 0, segment: 0, packet: 0 };

/**
 * The timeline of a live stream. Frame n is shown at n / rate, and every boundary follows from a frame's number, so
 * nothing drifts. Audio is cut at the packet nearest to each video boundary.
 */
export class Grid {
  readonly frameRate: FrameRate;
  readonly segmentFrames: number;
  /** Without parts, this is a whole segment. */
  readonly partFrames: number;
  readonly hasParts: boolean;
  readonly #afterCuts: Stretch[] = [];

  constructor(frameRate: FrameRate, segmentSeconds: number, partSeconds?: number) {
    this.frameRate = frameRate;
    this.hasParts = partSeconds !== undefined;
    this.segmentFrames = Math.max(2, Math.round(segmentSeconds * perSecond(frameRate)));
    const parts = partSeconds ? Math.max(1, Math.round(segmentSeconds / partSeconds)) : 1;
    let partFrames = Math.max(2, Math.ceil(this.segmentFrames / parts));
    // A last part of one frame may be shorter than an audio packet.
    while (this.segmentFrames % partFrames === 1) partFrames++;
    this.partFrames = partFrames;
  }

  get partsPerSegment(): number {
    return Math.ceil(this.segmentFrames / this.partFrames);
  }

  /** The frames at which `cutAt` has ended a segment early. */
  get cuts(): number[] {
    return this.#afterCuts.map(({ frame }) => frame);
  }

  get segmentSeconds(): number {
    return this.seconds(this.segmentFrames);
  }

  /** No part of any rendition is longer (RFC 8216bis §4.4.4.9). */
  get partTargetSeconds(): number {
    return Math.ceil(this.#longest(this.partFrames) * 1000 - 1e-6) / 1000;
  }

  /** RFC 8216 §4.3.3.1. It cannot change during a stream, so it allows for the longest segment that can occur. */
  get targetSeconds(): number {
    return Math.max(1, Math.round(this.#longest(this.segmentFrames)));
  }

  seconds(frames: number): number {
    return (frames * this.frameRate.seconds) / this.frameRate.frames;
  }

  frames(seconds: number): number {
    return Math.floor(seconds * perSecond(this.frameRate) + 1e-6);
  }

  /** The number of audio samples before this frame. */
  audioSampleAt(frame: number): number {
    return Math.round(this.seconds(frame) * SAMPLE_RATE);
  }

  /** The number of a track's frames or packets before this frame. */
  unitAt(kind: Kind, frame: number): number {
    if (kind === "video") return frame;
    const stretch = this.#stretchOf(frame);
    return frame === stretch.frame ? stretch.packet : Math.round(this.audioSampleAt(frame) / PACKET_SAMPLES);
  }

  /** A track's ticks per second, and the ticks of one frame or packet. */
  clockOf(kind: Kind): { timescale: number; unitTicks: number } {
    if (kind === "audio") return { timescale: SAMPLE_RATE, unitTicks: PACKET_SAMPLES };
    const scale = this.frameRate.seconds < 1000 ? 1000 : 1;
    return { timescale: this.frameRate.frames * scale, unitTicks: this.frameRate.seconds * scale };
  }

  /** The first frame of a part. A part past the last one stands for the segment's end. */
  frameAt(segment: number, part = 0): number {
    const start = this.#startOf(segment);
    return Math.min(start + part * this.partFrames, this.#startOf(segment + 1));
  }

  /** The segment that holds this frame. */
  segmentAt(frame: number): number {
    const stretch = this.#stretchOf(frame);
    return stretch.segment + Math.floor((frame - stretch.frame) / this.segmentFrames);
  }

  partsIn(segment: number): number {
    return Math.ceil((this.#startOf(segment + 1) - this.#startOf(segment)) / this.partFrames);
  }

  /** How many frames of its segment come before this one. */
  placeInSegment(frame: number): number {
    return (frame - this.#stretchOf(frame).frame) % this.segmentFrames;
  }

  /**
   * Makes a segment start at this frame, which must follow every earlier cut. The segment before it is then short, and
   * none is ever long, because a playlist's target duration cannot change.
   */
  cutAt(frame: number): void {
    const place = this.placeInSegment(frame);
    if (place === 0) return;
    // A part of one frame may be shorter than a packet, and must still have one.
    const partStart = frame - 1 - ((place - 1) % this.partFrames);
    const packet = Math.max(this.unitAt("audio", frame), this.unitAt("audio", partStart) + 1);
    this.#afterCuts.push({ frame, segment: this.segmentAt(frame) + 1, packet });
  }

  isCutAt(frame: number): boolean {
    return frame > 0 && this.#stretchOf(frame).frame === frame;
  }

  /** The first frame, from this one on, at which a stream can end with audio in its last part. */
  endFrom(frame: number): number {
    return this.placeInSegment(frame) % this.partFrames === 1 ? frame + 1 : frame;
  }

  #stretchOf(frame: number): Stretch {
    return this.#afterCuts.findLast((stretch) => stretch.frame <= frame) ?? FIRST_STRETCH;
  }

  #startOf(segment: number): number {
    const stretch = this.#afterCuts.findLast((each) => each.segment <= segment) ?? FIRST_STRETCH;
    return stretch.frame + (segment - stretch.segment) * this.segmentFrames;
  }

  #longest(frames: number): number {
    const packets = Math.ceil((this.seconds(frames) * SAMPLE_RATE) / PACKET_SAMPLES - 1e-9);
    return Math.max(this.seconds(frames), (packets * PACKET_SAMPLES) / SAMPLE_RATE);
  }
}
