import { messageOf, ReelpackError } from "../../../core/errors.ts";
import type { Warn } from "../../../core/warnings.ts";
import { type FfmpegProcess, outputOf } from "../../../ffmpeg/run.ts";
import { readFragments } from "../../../media/containers/read-fragments.ts";
import { stableSampleEntry } from "../../../media/containers/sample-entry.ts";
import type { Sample, TrackFormat } from "../../../media/containers/track.ts";

/** A unit is a frame of video or a packet of audio. */
export interface EncoderJob {
  name: string;
  trackIds: readonly string[];
  firstUnit: number;
  /** How many packets come out before the first one with input in it. */
  primingUnits: number;
  start(firstUnit: number): FfmpegProcess;
  /** Whether this unit must be the first of a process. It is for a job that writes one buffer for each unit. */
  needsNewProcess?(unit: number): boolean;
  /** The number of the first unit whose input has not been written in full. */
  writtenUnits(): number;
  /** Input to take the place of all that was written from this unit on, which a dead process has lost. */
  replacement(firstUnit: number): Buffer[];
  onSample(trackId: string, format: TrackFormat, sample: Sample): void;
  warn: Warn;
}

/** What a process has given for one track, and the other tracks have not matched yet. */
interface TrackOutput {
  id: string;
  samples: Sample[];
  format?: TrackFormat;
}

const MAX_FRUITLESS_STARTS = 3;
const HUNG_AFTER_MS = 20_000;
/** A sound encoder holds back no more than this until further input comes. */
const HELD_UNITS = 30;

/** An encoder that outlives its process: a new one goes on from the first unit that the last did not deliver. */
export class Encoder {
  /** The number of the first unit that is not encoded yet. */
  encodedUnits: number;
  encodedBytes = 0;
  restarts = 0;
  /** Resolves after `end`, once all is encoded. Rejects if the encoder keeps failing. */
  readonly done: Promise<void>;
  readonly #job: EncoderJob;
  #process: FfmpegProcess | undefined;
  #queue: Buffer[] = [];
  #isWaiting = false;
  /** The process got its first buffer for the one unit, and gets its next for the other. */
  #given = { first: 0, next: 0 };
  #endUnit: number | undefined;

  constructor(job: EncoderJob, signal: AbortSignal) {
    this.#job = job;
    this.encodedUnits = job.firstUnit;
    this.done = this.#run(signal);
    this.done.catch(() => {});
  }

  /** How many of the buffers given to `write` are still needed. They are the latest ones. */
  get pendingWrites(): number {
    return this.#queue.length + Number(this.#isWaiting);
  }

  /** The bytes are held, not copied, until the process has room for them. */
  write(bytes: Buffer): void {
    this.#queue.push(bytes);
    this.#feed();
  }

  end(endUnit: number): void {
    this.#endUnit = endUnit;
    this.#feed();
  }

  #feed(): void {
    const stdin = this.#process?.stdin;
    if (!stdin || this.#isWaiting || stdin.writableEnded) return;
    const { first, next } = this.#given;
    const isCut = next > first && this.#job.needsNewProcess?.(next);
    const bytes = isCut ? undefined : this.#queue.shift();
    if (!bytes) {
      if (isCut || this.#endUnit !== undefined) stdin.end();
      return;
    }
    this.#given.next++;
    this.#isWaiting = true;
    stdin.write(bytes, (error) => {
      if (error || stdin !== this.#process?.stdin) return;
      this.#isWaiting = false;
      this.#feed();
    });
  }

  async #run(signal: AbortSignal): Promise<void> {
    const { name, warn } = this.#job;
    for (let fruitless = 0; ; ) {
      const before = this.encodedUnits;
      const error: unknown = await this.#runOnce().catch((thrown) => thrown);
      if (this.encodedUnits >= (this.#endUnit ?? Infinity)) return;
      fruitless = this.encodedUnits > before ? 0 : fruitless + 1;
      if (
        !error &&
        !fruitless &&
        this.encodedUnits === this.#given.next &&
        this.#job.needsNewProcess?.(this.encodedUnits)
      )
        continue;
      this.restarts++;
      this.#queue = this.#job.replacement(this.encodedUnits);
      if (signal.aborted || fruitless >= MAX_FRUITLESS_STARTS) {
        throw error ?? new ReelpackError("ffmpeg-failed", `The ${name} encoder gives nothing. Try another ffmpeg.`);
      }
      // Ctrl-C reaches ffmpeg too, which is then started again only to complete the last segment.
      if (this.#endUnit === undefined && !(error instanceof ReelpackError && error.fields.wasStopped)) {
        warn(
          "encoder-restarted",
          `The ${name} encoder stopped, and was started again. ${error ? messageOf(error) : "It had hung."}`,
        );
      }
    }
  }

  async #runOnce(): Promise<void> {
    const job = this.#job;
    this.#given = { first: this.encodedUnits, next: this.encodedUnits };
    this.#isWaiting = false;
    const process = job.start(this.encodedUnits);
    this.#process = process;
    this.#feed();
    let isHung = false;
    const watchdog = setTimeout(() => {
      // One that has been given next to nothing is only waiting, as before a publisher returns to a killed stream.
      isHung = job.writtenUnits() - this.encodedUnits > HELD_UNITS;
      if (isHung) void process.stop();
      else watchdog.refresh();
    }, HUNG_AFTER_MS);
    const tracks: TrackOutput[] = job.trackIds.map((id) => ({ id, samples: [] }));
    let priming = job.primingUnits;
    try {
      for await (const { track: index, format, samples } of readFragments(outputOf(process))) {
        watchdog.refresh();
        const track = tracks[index];
        if (!track) continue;
        track.format ??= { ...format, sampleEntry: stableSampleEntry(format) };
        track.samples.push(...samples);
        // The rungs advance together, so that one new process can take over all of them at the same frame.
        while (tracks.every((each) => each.samples.length > 0)) {
          const isWanted = priming-- <= 0 && this.encodedUnits < (this.#endUnit ?? job.writtenUnits());
          for (const each of tracks) {
            const sample = each.samples.shift();
            if (!isWanted || !sample || !each.format) continue;
            this.encodedBytes += sample.data.length;
            job.onSample(each.id, each.format, sample);
          }
          if (isWanted) this.encodedUnits++;
        }
      }
    } catch (error) {
      if (!isHung) throw error;
    } finally {
      clearTimeout(watchdog);
    }
  }
}
