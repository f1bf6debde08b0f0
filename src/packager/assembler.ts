import { posix } from "node:path";
import { crc32 } from "node:zlib";
import { ReelpackError } from "../core/errors.ts";
import { keyOf } from "../core/hash.ts";
import { words } from "../core/message.ts";
import { initSegment } from "../media/containers/fmp4.ts";
import type { SampleRun, TrackFormat } from "../media/containers/track.ts";
import type {
  AudioRendition,
  Period,
  Presentation,
  Rendition,
  Segment,
  TimedMetadata,
  VideoRendition,
} from "../media/presentation.ts";
import { withoutCaptions } from "../media/subtitles/caption-data.ts";
import { clearSegment, type SegmentEncryptor } from "./encryption/encryptor.ts";
import { eventMessages } from "./manifests/emsg.ts";
import type { Figures, PackagerSettings, TrackSpec } from "./types.ts";

type SegmentSettings = Pick<PackagerSettings, "segmentType" | "segmentDir" | "singleFile">;

export function periodOf(renditions: readonly (VideoRendition | AudioRendition)[]): Period {
  return {
    video: renditions.filter((rendition) => "width" in rendition),
    audio: renditions.filter((rendition) => "channels" in rendition),
    text: [],
  };
}

/** Turns encoded samples into the files that players fetch, and names them. */
export class Assembler {
  readonly #settings: SegmentSettings;
  readonly #encryptor: SegmentEncryptor | undefined;
  readonly #revision: number;
  readonly #formats = new Map<string, TrackFormat>();

  constructor(settings: SegmentSettings, encryptor: SegmentEncryptor | undefined, revision: number) {
    this.#settings = settings;
    this.#encryptor = encryptor;
    this.#revision = revision;
  }

  versionOf(...content: unknown[]): string {
    return keyOf(content, this.#settings.segmentType, this.#encryptor?.fingerprint, this.#revision).slice(0, 10);
  }

  addressing({ id, contentKey, period }: TrackSpec): Pick<Rendition, "id" | "initPath" | "segmentPath" | "protection"> {
    const stem = posix.join(
      this.#settings.segmentDir ?? "",
      id,
      this.versionOf(contentKey, ...(period ? [period] : [])),
    );
    const protection = this.#encryptor?.protection(id);
    if (this.#settings.segmentType === "ts") return { id, segmentPath: `${stem}-$Number$.ts`, protection };
    if (this.#settings.singleFile) {
      return { id, initPath: `${stem}-track.mp4`, segmentPath: `${stem}-track.mp4`, protection };
    }
    return { id, initPath: `${stem}-init.mp4`, segmentPath: `${stem}-$Number$.m4s`, protection };
  }

  presentation(tracks: readonly TrackSpec[], figuresOf: (id: string) => Figures): Presentation {
    const renditions = tracks.map((track) => ({ ...track, ...this.addressing(track), ...figuresOf(track.id) }));
    return { periods: [periodOf(renditions)], segmentType: this.#settings.segmentType };
  }

  init(id: string, format: TrackFormat): Uint8Array {
    return this.#encryptor ? this.#encryptor.initSegment(format, id) : initSegment(format);
  }

  /** The tags of `metadata` are on the run's clock, and those that fall within it go before its samples. */
  segment(
    id: string,
    encoded: SampleRun,
    { keepsSamples = false, metadata = [] }: { keepsSamples?: boolean; metadata?: readonly TimedMetadata[] } = {},
  ): { bytes: Uint8Array; measured: Segment } {
    // Encoders garble captions when they drop frames, and some players would show them beside the WebVTT track.
    const run = keepsSamples ? encoded : withoutCaptions(encoded);
    this.#checkFormat(id, run);
    const { segmentType } = this.#settings;
    const prefix = metadata.length > 0 ? eventMessages(run, metadata) : undefined;
    const { bytes, keyframeBytes } =
      this.#encryptor?.segment(run, id, segmentType, prefix) ?? clearSegment(run, segmentType, prefix);
    const ticks = run.samples.reduce((sum, sample) => sum + sample.ticks, 0);
    const measured = { startTicks: run.startTicks, ticks, bytes: bytes.length, keyframeBytes, checksum: crc32(bytes) };
    return { bytes, measured };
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
