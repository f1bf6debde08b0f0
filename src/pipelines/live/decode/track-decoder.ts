import { isDeepStrictEqual } from "node:util";
import type { FfmpegProcess } from "../../../ffmpeg/run.ts";
import type { PictureBuffer, SoundBuffer } from "../feed/buffers.ts";
import type { Container, InputPacket } from "../input/demux/demuxed.ts";
import { type DecoderOptions, pipedTrack } from "./args.ts";
import { type DecoderContext, readDecoded, startDecoder } from "./decoder.ts";

/** A packet with its time on the connection's timeline. */
export interface TimedPacket {
  packet: InputPacket;
  seconds: number;
}

export interface DecodingJob {
  buffer: PictureBuffer | SoundBuffer;
  container: Container;
  /** Gives the options for packets that start with other parameters, if they can be told. Sound always has the same. */
  optionsFor?(packets: readonly TimedPacket[]): Promise<DecoderOptions | undefined>;
  /** The stream has no use for what comes before this time. */
  neededSeconds(): number;
  onFailure(error: unknown): void;
  onSkip(): void;
}

/** One ffmpeg. It has `parameters` once it has been given a packet. */
interface Run {
  process: FfmpegProcess;
  options: DecoderOptions;
  parameters?: string;
  /** From each of these times on its clock, `shift` is added to get the connection's. The latest comes last. */
  shifts: { from: number; shift: number }[];
  /** The time of its last packet on its clock, and the step to that. */
  lastSeconds: number;
  stepSeconds: number;
  isOver: boolean;
  done: Promise<void>;
}

/** Each decoder's clock starts here, so that a packet that is out of order still has a positive time. */
export const FIRST_PACKET_SECONDS = 10;
/** MPEG-TS times wrap after 26 hours. */
const LONGEST_RUN_SECONDS = 24 * 3600;
/** A decoder fills a pause in the sound only when it is over, so it is shown one just long enough to be noticed. */
const SHOWN_PAUSE_SECONDS = 0.12;
const RETRY_SECONDS = 1;
/** A decoder that is this far behind the stream passes over packets, and does not only throw their frames away. */
const SKIPPED_SECONDS = 3;

/** Decodes one track of a connection. Whenever its format changes, or ffmpeg fails, a new process takes over. */
export class TrackDecoder {
  /** The size of the packets that are waiting for ffmpeg. */
  queuedBytes = 0;
  /** Resolves after `end`, once all is decoded. */
  readonly done: Promise<void>;
  readonly job: DecodingJob;
  readonly #context: DecoderContext;
  readonly #queue: TimedPacket[] = [];
  #run: Run;
  #retrySeconds = -Infinity;
  #isEnded = false;
  #wake = (): void => {};

  /** ffmpeg starts at once, so that it is ready for a track that begins late. */
  constructor(job: DecodingJob, options: DecoderOptions, context: DecoderContext) {
    this.job = job;
    this.#context = context;
    this.#run = this.#start(options);
    this.done = this.#decode();
    this.done.catch(() => {});
  }

  push(timed: TimedPacket): void {
    this.#queue.push(timed);
    this.queuedBytes += timed.packet.bytes;
    this.#wake();
  }

  end(): void {
    this.#isEnded = true;
    this.#wake();
  }

  async #decode(): Promise<void> {
    for (let timed = this.#queue[0]; (timed || !this.#isEnded) && !this.job.buffer.isEnded; timed = this.#queue[0]) {
      if (!timed) await new Promise<void>((resolve) => (this.#wake = resolve));
      else {
        if (timed.packet.entry && timed.seconds >= this.#retrySeconds)
          await this.#enter(timed.packet.entry, timed.seconds);
        await this.#write(timed);
        this.#remove(this.#doneWith());
      }
    }
    this.#run.process.stdin.end();
    await this.#run.done;
  }

  /** How many packets can go: the one just written, and with it all up to an entry if the stream has skipped that far. */
  #doneWith(): number {
    const needed = this.job.neededSeconds();
    if ((this.#queue[1]?.seconds ?? Infinity) > needed - SKIPPED_SECONDS || !this.#queue[1]?.packet.entry) return 1;
    this.job.onSkip();
    return Math.max(
      1,
      this.#queue.findLastIndex(({ packet, seconds }) => packet.entry && seconds <= needed),
    );
  }

  #remove(count: number): void {
    for (const { packet } of this.#queue.splice(0, count)) this.queuedBytes -= packet.bytes;
  }

  async #enter({ header, parameters }: NonNullable<InputPacket["entry"]>, seconds: number): Promise<void> {
    const { job } = this;
    const earlier = this.#run;
    const canGoOn = !earlier.isOver && earlier.lastSeconds < LONGEST_RUN_SECONDS;
    if (canGoOn && earlier.parameters === parameters) return;
    job.buffer.isStarting = true;
    let run = earlier;
    if (!canGoOn || earlier.parameters !== undefined) {
      const isSame = (earlier.parameters ?? parameters) === parameters;
      const options = (!isSame && (await job.optionsFor?.(this.#queue))) || earlier.options;
      // Some encoders state their bitrate in their parameters, and change it as they go.
      if (canGoOn && job.optionsFor && isDeepStrictEqual(options, earlier.options)) {
        earlier.parameters = parameters;
        return;
      }
      earlier.process.stdin.end();
      run = this.#run = this.#start(options, earlier.done);
    }
    run.parameters = parameters;
    run.shifts.push({ from: -Infinity, shift: seconds - FIRST_PACKET_SECONDS });
    run.process.stdin.write(header);
    this.#retrySeconds = -Infinity;
  }

  #start(options: DecoderOptions, after?: Promise<void>): Run {
    const { buffer, container, onFailure } = this.job;
    const process = startDecoder(this.#context, pipedTrack(container), options);
    const shifts: Run["shifts"] = [];
    const shiftAt = (seconds: number): number => {
      while (seconds > (shifts[1]?.from ?? Infinity)) shifts.shift();
      return shifts[0]?.shift ?? 0;
    };
    const done = readDecoded(process, buffer, this.#context, { shiftAt, after }).catch((error: unknown) => {
      run.isOver = true;
      this.#retrySeconds = (shifts[0]?.shift ?? -Infinity) + FIRST_PACKET_SECONDS + RETRY_SECONDS;
      if (run.parameters !== undefined) onFailure(error);
    });
    const run: Run = {
      process,
      options,
      shifts,
      lastSeconds: FIRST_PACKET_SECONDS,
      stepSeconds: Infinity,
      isOver: false,
      done,
    };
    return run;
  }

  #write({ packet, seconds }: TimedPacket): Promise<unknown> | undefined {
    const run = this.#run;
    const shift = run.shifts.at(-1)?.shift;
    if (shift === undefined || run.isOver || !run.process.stdin.writable) return undefined;
    const step = seconds - shift - run.lastSeconds;
    const isAfterPause = packet.track.kind === "audio" && step > 2 * (run.stepSeconds + SHOWN_PAUSE_SECONDS);
    run.lastSeconds += isAfterPause ? run.stepSeconds + SHOWN_PAUSE_SECONDS : step;
    if (isAfterPause) run.shifts.push({ from: run.lastSeconds, shift: seconds - run.lastSeconds });
    else if (step > 0) run.stepSeconds = step;
    return new Promise((resolve) => run.process.stdin.write(packet.write(run.lastSeconds), resolve));
  }
}
