import type { ResolvedEffect } from "../../../ffmpeg/effects/resolve.ts";
import { startWithEffects } from "../../../ffmpeg/effects/run.ts";
import { scalerMatrix } from "../../../ffmpeg/pictures/picture-filters.ts";
import { startFfmpeg } from "../../../ffmpeg/run.ts";
import { type Grid, PACKET_SAMPLES, SAMPLE_RATE } from "../../../media/live/grid.ts";
import type { Tools } from "../../context.ts";
import { SAMPLE_BYTES } from "../feed/buffers.ts";
import type { StreamFormat } from "../format.ts";
import { audioArgs, rawVideoArgs, rungGraph, type VideoPlan, videoOutputArgs } from "./args.ts";
import { Encoder, type EncoderJob } from "./encoder.ts";

export interface EncodingPlan {
  format: StreamFormat;
  grid: Grid;
  video?: VideoPlan & { effects: readonly ResolvedEffect[] };
  audioBitsPerSecond: number;
}

type Events = Pick<EncoderJob, "onSample" | "warn">;

const PACKET_BYTES = PACKET_SAMPLES * SAMPLE_BYTES;

export function audioId(place: number): string {
  return place === 0 ? "audio" : `audio-${place + 1}`;
}

/** One process for all rungs, and one for each audio rendition, so that no two pipes can block each other. */
export class Encoders {
  /** Resolves after `end`. Rejects as soon as any encoder has failed for good. */
  readonly done: Promise<unknown>;
  readonly all: Encoder[];
  readonly #video: Encoder | undefined;
  readonly #audio: Encoder[];
  readonly #grid: Grid;
  #frames: number;
  #audioBytes: number;
  #lastFrame: Buffer = Buffer.alloc(0);

  constructor(plan: EncodingPlan, firstFrame: number, tools: Tools, events: Events) {
    const { grid, format } = plan;
    const firstPacket = grid.unitAt("audio", firstFrame);
    this.#grid = grid;
    this.#frames = firstFrame;
    this.#audioBytes = firstPacket * PACKET_BYTES;
    this.#video = plan.video && new Encoder({ ...events, ...this.#videoJob(plan.video, tools) }, tools.signal);
    this.#audio = format.audio.map((_, place) => {
      const job: EncoderJob = {
        ...events,
        name: "audio",
        trackIds: [audioId(place)],
        firstUnit: firstPacket,
        primingUnits: 1,
        start: () => startFfmpeg(tools, audioArgs(plan.audioBitsPerSecond, grid)),
        writtenUnits: () => Math.floor(this.#audioBytes / PACKET_BYTES),
        replacement: (packet) => silence(this.#audioBytes - packet * PACKET_BYTES),
      };
      return new Encoder(job, tools.signal);
    });
    this.all = [...(this.#video ? [this.#video] : []), ...this.#audio];
    this.done = Promise.all(this.all.map(({ done }) => done));
    this.done.catch(() => {});
  }

  /** The number of the first frame that is not encoded yet. */
  get encodedFrames(): number {
    const packets = Math.min(...this.#audio.map(({ encodedUnits }) => encodedUnits));
    return this.#video?.encodedUnits ?? this.#grid.frames((packets * PACKET_SAMPLES) / SAMPLE_RATE);
  }

  /** The number of the first frame that has not been copied to the encoder yet. */
  get sentFrames(): number {
    return this.#frames - (this.#video?.pendingWrites ?? 0);
  }

  write(frame: Buffer, sounds: readonly Buffer[]): void {
    this.#lastFrame = frame;
    this.#frames++;
    this.#audioBytes += sounds[0]?.length ?? 0;
    this.#video?.write(frame);
    for (const [place, sound] of sounds.entries()) this.#audio[place]?.write(sound);
  }

  /** Resolves once all that was written is encoded. */
  async end(): Promise<void> {
    const endPacket = this.#grid.unitAt("audio", this.#frames);
    const padding = silence(endPacket * PACKET_BYTES - this.#audioBytes);
    this.#audioBytes = Math.max(this.#audioBytes, endPacket * PACKET_BYTES);
    this.#video?.end(this.#frames);
    for (const encoder of this.#audio) {
      for (const bytes of padding) encoder.write(bytes);
      encoder.end(endPacket);
    }
    await this.done;
  }

  #videoJob(plan: NonNullable<EncodingPlan["video"]>, tools: Tools): Omit<EncoderJob, keyof Events> {
    const { grid, size, colour, effects } = plan;
    const picture = {
      ...size,
      frameRate: grid.frameRate,
      pixelFormat: "yuv420p",
      matrix: scalerMatrix(colour.matrix),
    } as const;
    return {
      name: "video",
      trackIds: plan.rungs.map(({ id }) => id),
      firstUnit: this.#frames,
      primingUnits: 0,
      start: (frame) =>
        startWithEffects(tools, {
          inputArgs: rawVideoArgs(plan),
          head: "[0:v]setsar=1",
          picture,
          firstFrame: frame,
          effects,
          tail: rungGraph(plan),
          outputArgs: videoOutputArgs(plan, frame),
        }),
      // A running ffmpeg cannot be asked for a keyframe.
      needsNewProcess: (frame) => grid.isCutAt(frame),
      writtenUnits: () => this.#frames,
      replacement: (frame) => Array.from({ length: this.#frames - frame }, () => this.#lastFrame),
    };
  }
}

function silence(bytes: number): Buffer[] {
  return bytes > 0 ? [Buffer.alloc(bytes)] : [];
}
