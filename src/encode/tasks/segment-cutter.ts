import { ReelpackError } from "../../core/errors.ts";
import { words } from "../../core/message.ts";
import { initSegment, mediaSegment } from "../../media/containers/fmp4.ts";
import { stableSampleEntry } from "../../media/containers/sample-entry.ts";
import type { Sample, TrackFormat } from "../../media/containers/track.ts";
import { TS_TIMESCALE } from "../../media/containers/transport-packets.ts";
import type { FrameRate } from "../../media/frame-rate.ts";

/** Where a rendition's samples belong. A unit is one sample: a frame of the rung, or a packet of audio. */
export interface Cuts {
  firstSegment: number;
  /** The first unit of each segment, and last the unit after them. */
  boundaries: readonly number[];
  timescale: number;
  unitTicks: number;
}

/** A timescale in which a frame is a whole number of ticks. */
export function videoClock({ frames, seconds }: FrameRate): { timescale: number; frameTicks: number } {
  const timescale = (TS_TIMESCALE * seconds) % frames === 0 ? TS_TIMESCALE : frames * Math.ceil(10_000 / frames);
  return { timescale, frameTicks: (timescale * seconds) / frames };
}

/** Counts an encoder's samples into segments, and puts each on the common timeline by its number alone. */
export class SegmentCutter {
  readonly #cuts: Cuts;
  readonly #waiting: Sample[] = [];
  #done = 0;

  constructor(cuts: Cuts) {
    this.#cuts = cuts;
  }

  get isComplete(): boolean {
    return this.#done === this.#cuts.boundaries.length - 1;
  }

  /** Yields the segments that these samples complete, each as an init segment and a media segment. */
  *add(own: TrackFormat, samples: readonly Sample[]): Generator<{ index: number; bytes: Uint8Array }> {
    const { boundaries, firstSegment, timescale, unitTicks } = this.#cuts;
    for (const sample of samples) this.#waiting.push(sample);
    while (!this.isComplete) {
      const [start = 0, end = 0] = boundaries.slice(this.#done, this.#done + 2);
      if (this.#waiting.length < end - start) return;
      const index = firstSegment + this.#done++;
      const taken = this.#waiting.splice(0, end - start);
      if (own.kind === "video" && !taken[0]?.isKeyframe) {
        const message = words`The encoder put no keyframe at the start of segment ${index + 1}. Remove any --encoder-option that moves keyframes.`;
        throw new ReelpackError("ffmpeg-failed", message);
      }
      const format = { kind: own.kind, timescale, sampleEntry: stableSampleEntry(own) };
      const run = { format, index, startTicks: start * unitTicks, samples: retimed(taken, unitTicks) };
      yield { index, bytes: Buffer.concat([initSegment(format), mediaSegment(run).bytes]) };
    }
  }
}

/** Keeps only the order in which samples are shown. Every rung then starts on time, whatever its B-frame delay. */
export function retimed(samples: readonly Sample[], unitTicks: number): Sample[] {
  let decodeTicks = 0;
  const shown = samples.map((sample, position) => {
    decodeTicks += sample.ticks;
    return { sample, position, at: decodeTicks - sample.ticks + sample.compositionOffset };
  });
  return shown
    .sort((a, b) => a.at - b.at)
    .map(({ sample, position }, rank) => ({
      position,
      sample: { ...sample, ticks: unitTicks, compositionOffset: (rank - position) * unitTicks },
    }))
    .sort((a, b) => a.position - b.position)
    .map(({ sample }) => sample);
}
