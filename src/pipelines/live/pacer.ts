import type { Grid } from "../../media/live/grid.ts";
import type { Size } from "../../media/sizes.ts";
import { SAMPLE_BYTES } from "./feed/buffers.ts";
import { type Feed, MARGIN_SECONDS, type Moment } from "./feed/feed.ts";
import type { Mark } from "./feed/marks.ts";

export interface PacerOutput {
  /** The number of the first frame that is not encoded yet. */
  encodedFrames(): number;
  /** The number of the first frame that has not been copied to the encoder yet. */
  sentFrames(): number;
  /** There is one sound for each audio rendition. */
  write(frame: number, picture: Buffer, sounds: Buffer[], marks: readonly Mark[]): void;
  /** Hands back a picture that nothing refers to any more. */
  release(picture: Buffer): void;
  /** Gives the time at which frame 0 is due, on the clock of `tick`. It is called once. */
  onClock(startMs: number): void;
}

export interface PacedStream {
  grid: Grid;
  /** It is absent for sound alone. */
  size: Size | undefined;
  audioRenditions: number;
  firstFrame: number;
  /** Sound for each rendition, which comes before the input's, with a black picture. */
  prelude?: Buffer[];
}

/** Once its connection has ended, the last picture stays this long, and then black is shown. */
const FREEZE_SECONDS = 2;
/** Once this much is waiting, the encoder gets repeated frames, which cost it little and take no memory. */
const BACKLOG = { bytes: 100e6, leastSeconds: 2, mostSeconds: 8 };
/** A frame goes to the encoders as soon as it comes, unless it is more than this ahead of the clock. */
const MAX_LEAD_MS = 300;
/** The input has been caught up with once a span gains less than this on the one before. */
const SETTLING = { spanMs: 500, gainMs: 100 };
/** A sender that is faster than real time is never caught up with. A file has no opening burst at all. */
const LONGEST_BURST_SECONDS = { live: 90, pipe: 6, file: 0 };

/**
 * Gives the encoders each frame and its sound by the time it is due, whatever the input does. A stream opens with a
 * burst, which is encoded as fast as it can be. Only then is the clock set, so that none of it is dropped.
 */
export class Pacer {
  /** The number of the next frame. */
  frame: number;
  /** The number of the frame after the last one that came from the input. */
  contentEnd: number;
  filledFrames = 0;
  /** Frames of the input that the encoder was too slow for. */
  skippedFrames = 0;
  feed: Feed | undefined;
  readonly #stream: PacedStream;
  readonly #output: PacerOutput;
  readonly #black: Buffer;
  readonly #allowedLagSeconds: number;
  #picture: Buffer;
  /** Pictures that were replaced, each with the number of the first frame that does not show it. */
  readonly #retired: { picture: Buffer; frame: number }[] = [];
  #droppedByEarlierFeeds = 0;
  #prelude: Buffer[];
  /** When frame 0 is due. */
  #startMs: number | undefined;
  /** The earliest start by which every frame would have been in time: for this span, the one before, and the latest frame. */
  #settling: { endMs: number; startMs: number; earlierMs: number; latestMs: number } | undefined;

  constructor(stream: PacedStream, output: PacerOutput) {
    const { grid, size: { width, height } = { width: 0, height: 0 }, firstFrame, prelude = [] } = stream;
    this.#stream = stream;
    this.#output = output;
    this.#prelude = prelude;
    this.frame = this.contentEnd = firstFrame;
    const fittingSeconds = grid.seconds(BACKLOG.bytes / (width * height * 1.5));
    this.#allowedLagSeconds = Math.min(BACKLOG.mostSeconds, Math.max(BACKLOG.leastSeconds, fittingSeconds));
    this.#picture = this.#black = Buffer.alloc(width * height * 1.5, 128).fill(16, 0, width * height);
  }

  get droppedFrames(): number {
    return this.skippedFrames + this.#droppedByEarlierFeeds + (this.feed?.pictures.droppedFrames ?? 0);
  }

  get lagSeconds(): number {
    return this.#stream.grid.seconds(this.frame - this.#output.encodedFrames());
  }

  /** How long the input has been missing. */
  get outageSeconds(): number {
    return this.#stream.grid.seconds(this.frame - this.contentEnd);
  }

  get isDrained(): boolean {
    return this.feed?.isExhausted ?? true;
  }

  /** Goes over to a new connection. While the stream is still catching up, the last one is finished first. */
  connect(feed: Feed): void {
    if (feed === this.feed || (this.#startMs === undefined && !this.isDrained)) return;
    this.#droppedByEarlierFeeds += this.feed?.pictures.droppedFrames ?? 0;
    this.feed?.abandon();
    this.feed = feed;
  }

  /** Writes the frames that have come or are due, while `goesOn` says so. Gives the milliseconds until it must run again. */
  tick(nowMs: number, goesOn: () => boolean = () => true): number {
    const { grid } = this.#stream;
    const frameMs = grid.seconds(1) * 1000;
    if (this.#startMs === undefined) this.#catchUp(nowMs, goesOn);
    if (this.#startMs === undefined) return frameMs;
    while (goesOn()) {
      const leadMs = this.#startMs + grid.seconds(this.frame) * 1000 - nowMs;
      if (leadMs > MAX_LEAD_MS) return leadMs - MAX_LEAD_MS;
      const moment = this.#take(nowMs, leadMs / 1000);
      if (!moment && (leadMs > 0 || this.feed?.isWorthWaitingFor)) return leadMs > 0 ? leadMs : frameMs;
      this.#write(moment);
    }
    return 0;
  }

  /** Writes one frame that has come, whatever the clock says, if the encoder has room for it. */
  hurry(nowMs: number): boolean {
    const moment = this.#isEncoderBusy ? undefined : this.#take(nowMs, undefined);
    if (moment) this.#write(moment);
    return moment !== undefined;
  }

  /** Fills the stream up to a frame at which it can end. */
  end(nowMs: number): void {
    const { grid, firstFrame } = this.#stream;
    if (this.#startMs === undefined) this.#settle(nowMs - grid.seconds(this.frame) * 1000);
    // After a kill, some rungs may have the first segment already, so the others need all of it.
    const earliestEnd = firstFrame > 0 ? grid.frameAt(grid.segmentAt(firstFrame) + 1) : 2;
    while (this.frame < Math.max(earliestEnd, grid.endFrom(this.frame))) this.#write(undefined);
  }

  #catchUp(nowMs: number, goesOn: () => boolean): void {
    const { grid, firstFrame } = this.#stream;
    while (this.feed && goesOn() && this.hurry(nowMs)) {
      const startMs = nowMs - grid.seconds(this.frame - 1) * 1000;
      if (grid.seconds(this.frame - firstFrame) > LONGEST_BURST_SECONDS[this.feed.pace]) {
        this.#settle(startMs);
        return;
      }
      const span = this.#settling ?? { endMs: nowMs + SETTLING.spanMs, startMs: -Infinity, earlierMs: Infinity };
      const latestMs = startMs - this.feed.spareSeconds * 1000;
      this.#settling = { ...span, startMs: Math.max(span.startMs, latestMs), latestMs };
    }
    const span = this.#settling;
    if (!span || nowMs < span.endMs) return;
    if (span.startMs > span.earlierMs - SETTLING.gainMs) this.#settle(span.startMs);
    // A span has no frames if a track has paused, and that must not pass for the input's delay.
    else if (span.startMs === -Infinity && !this.#isEncoderBusy && !this.feed?.isDecoding) this.#settle(span.latestMs);
    else
      this.#settling = {
        ...span,
        endMs: nowMs + SETTLING.spanMs,
        startMs: -Infinity,
        earlierMs: span.startMs === -Infinity ? Infinity : span.startMs,
      };
  }

  get #isEncoderBusy(): boolean {
    return this.lagSeconds >= 0.75 * this.#allowedLagSeconds;
  }

  #settle(startMs: number): void {
    this.#startMs = startMs + MARGIN_SECONDS * 1000;
    this.#output.onClock(this.#startMs);
  }

  #samples(): number {
    const { grid } = this.#stream;
    return grid.audioSampleAt(this.frame + 1) - grid.audioSampleAt(this.frame);
  }

  #take(nowMs: number, leadSeconds: number | undefined): Moment | undefined {
    const [samples, prelude] = [this.#samples(), this.#prelude];
    const bytes = samples * SAMPLE_BYTES;
    if ((prelude[0]?.length ?? 0) < bytes)
      return this.feed?.take({ nowMs, leadSeconds, samples, frameSeconds: this.#stream.grid.seconds(1) });
    this.#prelude = prelude.map((sound) => sound.subarray(bytes));
    return { frame: undefined, sounds: prelude.map((sound) => sound.subarray(0, bytes)), marks: [] };
  }

  #show(picture: Buffer): void {
    if (this.#picture !== this.#black) this.#retired.push({ picture: this.#picture, frame: this.frame });
    this.#picture = picture;
    const sent = this.#output.sentFrames();
    const done = this.#retired.splice(0, this.#retired.findLastIndex(({ frame }) => frame <= sent) + 1);
    for (const retired of done) this.#output.release(retired.picture);
  }

  #write(moment: Moment | undefined): void {
    if (!moment) this.filledFrames++;
    else if (moment.frame && this.lagSeconds > this.#allowedLagSeconds) {
      this.skippedFrames++;
      this.#output.release(moment.frame);
    } else if (moment.frame) this.#show(moment.frame);
    if (!moment && this.isDrained && this.outageSeconds >= FREEZE_SECONDS) this.#show(this.#black);
    const bytes = this.#samples() * SAMPLE_BYTES;
    const sounds = Array.from(
      { length: this.#stream.audioRenditions },
      (_, index) => moment?.sounds[index] ?? Buffer.alloc(bytes),
    );
    const frame = this.frame++;
    if (moment) this.contentEnd = this.frame;
    this.#output.write(frame, this.#picture, sounds, moment?.marks ?? []);
  }
}
