import { posix } from "node:path";
import { ReelpackError } from "../core/errors.ts";
import { keyOf } from "../core/hash.ts";
import { words } from "../core/message.ts";
import { initSegment, mediaSegment } from "../media/containers/fmp4.ts";
import { transportSegment } from "../media/containers/mpeg-ts.ts";
import type { SampleRun, TrackFormat } from "../media/containers/track.ts";
import type { Presentation, Rendition, Segment } from "../media/presentation.ts";
import { withoutCaptions } from "../media/subtitles/caption-data.ts";
import type { Encryptor } from "./encryption/encryptor.ts";
import type { Figures, PackagerSettings, TrackSpec } from "./types.ts";

type SegmentSettings = Pick<PackagerSettings, "segmentType" | "segmentDir" | "singleFile">;

/** Turns encoded samples into the files that players fetch, and names them. */
export class Assembler {
  readonly #settings: SegmentSettings;
  readonly #encryptor: Encryptor | undefined;
  readonly #revision: number;
  readonly #formats = new Map<string, TrackFormat>();

  constructor(settings: SegmentSettings, encryptor: Encryptor | undefined, revision: number) {
    this.#settings = settings;
    this.#encryptor = encryptor;
    this.#revision = revision;
  }

  versionOf(...content: unknown[]): string {
    return keyOf(content, this.#settings.segmentType, this.#encryptor?.fingerprint, this.#revision).slice(0, 10);
  }

  addressing({ id, contentKey }: TrackSpec): Pick<Rendition, "id" | "initPath" | "segmentPath" | "protection"> {
    const stem = posix.join(this.#settings.segmentDir ?? "", id, this.versionOf(contentKey));
    const protection = this.#encryptor?.protection(id);
    if (this.#settings.segmentType === "ts") return { id, segmentPath: `${stem}-$Number$.ts`, protection };
    if (this.#settings.singleFile) {
      return { id, initPath: `${stem}-track.mp4`, segmentPath: `${stem}-track.mp4`, protection };
    }
    return { id, initPath: `${stem}-init.mp4`, segmentPath: `${stem}-$Number$.m4s`, protection };
  }

  presentation(tracks: readonly TrackSpec[], figuresOf: (id: string) => Figures): Presentation {
    const renditions = tracks.map((track) => ({ ...track, ...this.addressing(track), ...figuresOf(track.id) }));
    return {
      periods: [
        {
          video: renditions.filter((rendition) => rendition.kind === "video"),
          audio: renditions.filter((rendition) => rendition.kind === "audio"),
          text: [],
        },
      ],
      segmentType: this.#settings.segmentType,
    };
  }

  init(id: string, format: TrackFormat): Uint8Array {
    return this.#encryptor ? this.#encryptor.initSegment(format, id) : initSegment(format);
  }

  segment(id: string, encoded: SampleRun, keepsSamples = false): { bytes: Uint8Array; measured: Segment } {
    // Encoders garble captions when they drop frames, and some players would show them beside the WebVTT track.
    const run = keepsSamples ? encoded : withoutCaptions(encoded);
    this.#checkFormat(id, run);
    const { segmentType } = this.#settings;
    const clear = segmentType === "ts" ? transportSegment : mediaSegment;
    const { bytes, keyframeBytes } = this.#encryptor ? this.#encryptor.segment(run, id, segmentType) : clear(run);
    const ticks = run.samples.reduce((sum, sample) => sum + sample.ticks, 0);
    return { bytes, measured: { startTicks: run.startTicks, ticks, bytes: bytes.length, keyframeBytes } };
  }

  formatOf(id: string): TrackFormat | undefined {
    return this.#formats.get(id);
  }

  /** A rendition has one init segment, so all its chunks must have the same parameter sets. */
  #checkFormat(id: string, { format, index }: SampleRun): void {
    const known = this.#formats.get(id);
    // The entry is copied, because it is a view that would keep its whole segment in memory.
    if (!known) this.#formats.set(id, { ...format, sampleEntry: Uint8Array.from(format.sampleEntry) });
    else if (Buffer.compare(known.sampleEntry, format.sampleEntry) !== 0) {
      const remedy = words`Remove any --encoder-option that adapts them to the content, or run "reelpack clean"`;
      throw new ReelpackError(
        "ffmpeg-failed",
        words`Segment ${index + 1} of ${id} does not join the others: its parameter sets differ. ${remedy}.`,
      );
    }
  }
}
