// What one track's decoder has given, and the pacer has not taken yet. Times are on the connection's timeline.
import { SAMPLE_RATE } from "../../../media/live/grid.ts";
import type { FramePool } from "./frame-pool.ts";

/** One sample of 16-bit stereo. */
export const SAMPLE_BYTES = 4;

/** The stretch of a connection that one frame of the stream shows. */
export interface Slot {
  seconds: number;
  /** The frame's length. Its samples differ from that by less than one. */
  frameSeconds: number;
  samples: number;
}

const MAX_PICTURES = 12;
const MAX_SOUND_SECONDS = 1;
/** ffmpeg rounds the times of sound that has no gap. */
const ROUNDING_SAMPLES = 96;

export abstract class TrackBuffer {
  /** The time of the latest packet that has come for the decoder, and when it came. */
  fedSeconds = -Infinity;
  fedMs = -Infinity;
  /** When the decoder last gave something, or was last given a reason to. */
  activeMs = -Infinity;
  /** What has been decoded reaches this far. */
  reachSeconds = -Infinity;
  /** The stream went on without this track up to here. */
  missedSeconds = -Infinity;
  /** The track came too late, so the stream waits for it until this time at most. */
  refillsUntilMs = -Infinity;
  /** Its decoder is new, and has not caught up yet. The other tracks do not stop for that. */
  isStarting = false;
  isEnded = false;
  readonly #waiting: (() => void)[] = [];

  abstract get isFull(): boolean;
  /** The time of the first thing that it holds. */
  abstract get firstSeconds(): number | undefined;
  /** How far it reaches beyond what the slot needs. Below 0, more of the slot may still come. */
  abstract spareSeconds(slot: Slot): number;

  /** Raw media is large, so the decoder waits here while its packets queue up. */
  room(): Promise<void> | undefined {
    return this.isFull && !this.isEnded ? new Promise((resolve) => this.#waiting.push(resolve)) : undefined;
  }

  /** Nothing more will be added. */
  end(): void {
    this.isEnded = true;
    this.wake();
  }

  protected wake(): void {
    if (this.isFull && !this.isEnded) return;
    for (const resolve of this.#waiting.splice(0)) resolve();
  }
}

export class PictureBuffer extends TrackBuffer {
  droppedFrames = 0;
  /** A file says how long its last picture stays. */
  lastsUntilSeconds = -Infinity;
  readonly #pool: Pick<FramePool, "release">;
  readonly #frames: { seconds: number; frame: Buffer }[] = [];

  constructor(pool: Pick<FramePool, "release">) {
    super();
    this.#pool = pool;
  }

  get isFull(): boolean {
    return this.#frames.length >= MAX_PICTURES;
  }

  get firstSeconds(): number | undefined {
    return this.#frames[0]?.seconds;
  }

  spareSeconds({ seconds, frameSeconds }: Slot): number {
    return this.reachSeconds - (seconds - frameSeconds / 4);
  }

  add(seconds: number, frame: Buffer): void {
    this.#frames.push({ seconds, frame });
    this.reachSeconds = Math.max(this.reachSeconds, seconds);
  }

  /** Lets go of the pictures that a later one replaces in this slot. */
  skipTo({ seconds, frameSeconds }: Slot): void {
    const replaced = this.#frames.findLastIndex((each) => each.seconds < seconds + frameSeconds / 4);
    for (const each of this.#frames.splice(0, replaced)) {
      // An input at a higher rate than the stream's has pictures to spare, which are no loss.
      if (each.seconds < seconds - 0.9 * frameSeconds) this.droppedFrames++;
      this.#pool.release(each.frame);
    }
    this.wake();
  }

  /**
   * Gives the slot's picture, unless the last one stays. A picture that is between a quarter and three quarters of a
   * frame late may go to either slot, so uneven times do not make it drop and repeat by turns.
   */
  take(slot: Slot): { seconds: number; frame: Buffer } | undefined {
    this.skipTo(slot);
    const isDue = (this.firstSeconds ?? Infinity) < slot.seconds + 0.75 * slot.frameSeconds;
    const picture = isDue ? this.#frames.shift() : undefined;
    this.wake();
    return picture;
  }
}

export class SoundBuffer extends TrackBuffer {
  readonly #chunks: { start: number; end: number; pcm: Buffer }[] = [];
  #end = -Infinity;
  #heldSamples = 0;

  get isFull(): boolean {
    return this.#heldSamples >= MAX_SOUND_SECONDS * SAMPLE_RATE;
  }

  get firstSeconds(): number | undefined {
    return this.#chunks[0] && this.#chunks[0].start / SAMPLE_RATE;
  }

  spareSeconds({ seconds, samples }: Slot): number {
    return (this.#end - Math.round(seconds * SAMPLE_RATE) - samples) / SAMPLE_RATE;
  }

  add(seconds: number, pcm: Buffer): void {
    const stated = Math.round(seconds * SAMPLE_RATE);
    const start = Math.abs(stated - this.#end) <= ROUNDING_SAMPLES ? this.#end : stated;
    this.#end = start + pcm.length / SAMPLE_BYTES;
    this.#chunks.push({ start, end: this.#end, pcm });
    this.#heldSamples += this.#end - start;
    this.reachSeconds = this.#end / SAMPLE_RATE;
  }

  skipTo({ seconds }: Pick<Slot, "seconds">): void {
    const kept = this.#chunks.findIndex(({ end }) => end > Math.round(seconds * SAMPLE_RATE));
    for (const { start, end } of this.#chunks.splice(0, kept < 0 ? Infinity : kept)) this.#heldSamples -= end - start;
    this.wake();
  }

  /** Gives the slot's sound, with silence wherever there is none. */
  take(slot: Slot): Buffer {
    const from = Math.round(slot.seconds * SAMPLE_RATE);
    const sound = Buffer.alloc(slot.samples * SAMPLE_BYTES);
    for (const { start, end, pcm } of this.#chunks) {
      if (start >= from + slot.samples) break;
      if (end > from)
        pcm.copy(sound, Math.max(0, start - from) * SAMPLE_BYTES, Math.max(0, from - start) * SAMPLE_BYTES);
    }
    this.skipTo({ seconds: (from + slot.samples) / SAMPLE_RATE });
    return sound;
  }
}
