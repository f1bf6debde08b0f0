import { crc32 } from "node:zlib";
import { describeFormat } from "../media/containers/sample-entry.ts";
import type { SampleRun } from "../media/containers/track.ts";
import {
  type AudioRendition,
  numbered,
  type Period,
  type Segment,
  type TimedMetadata,
  type TimelineEvent,
  type VideoRendition,
} from "../media/presentation.ts";
import { type Assembler, periodOf } from "./assembler.ts";
import type { SegmentEncryptor } from "./encryption/encryptor.ts";
import type { MediaReader } from "./open/media-reader.ts";
import type { Publisher } from "./publish/publisher.ts";
import type { TrackFiles } from "./single-file/track-files.ts";
import type { Figures, TrackSpec } from "./types.ts";

type AnyRendition = VideoRendition | AudioRendition;

interface NewTrack {
  spec: TrackSpec;
  addressing: ReturnType<Assembler["addressing"]>;
  /** The segments by index. One is `undefined` while it waits for room in the upload queue. */
  segments: Map<number, Segment | undefined>;
  /** Set if the segments were copied whole, so that no format was seen. */
  copied?: Pick<Figures, "codecs" | "timescale">;
}

interface WriterParts {
  assembler: Assembler;
  encryptor: SegmentEncryptor | undefined;
  publisher: Publisher;
  trackFiles: TrackFiles | undefined;
}

/** Publishes and measures the video and audio of one period. */
export class PeriodWriter {
  readonly assembler: Assembler;
  readonly #parts: WriterParts;
  readonly #tracks = new Map<string, NewTrack | AnyRendition>();
  #events: TimelineEvent[] | undefined;
  /** On the segments' clock. */
  #metadata: TimedMetadata[] = [];

  constructor(parts: WriterParts) {
    this.assembler = parts.assembler;
    this.#parts = parts;
  }

  add(spec: TrackSpec): void {
    this.#parts.encryptor?.addTrack(spec);
    this.#set(spec.id, { spec, addressing: this.assembler.addressing(spec), segments: new Map() });
  }

  keep(rendition: AnyRendition): void {
    this.#set(rendition.id, rendition);
  }

  setEvents(events: readonly TimelineEvent[], offsetSeconds: number): void {
    this.#events = [...events];
    const tags = events.filter((event) => event.kind === "id3");
    this.#metadata = tags.map((tag) => ({ ...tag, startSeconds: tag.startSeconds + offsetSeconds }));
  }

  assemble(id: string, run: SampleRun): { bytes: Uint8Array; measured: Segment } {
    const { spec } = this.#newTrack(id);
    const metadata = this.#carriesMetadata(spec) ? this.#metadata : [];
    return this.assembler.segment(id, run, { keepsSamples: spec.keepsSamples, metadata });
  }

  async addRun(id: string, run: SampleRun): Promise<void> {
    const { spec, segments, addressing } = this.#newTrack(id);
    const { publisher, trackFiles } = this.#parts;
    const { index } = run;
    if (!(index >= 0 && index < spec.segmentCount)) throw new Error(`${id} has no segment ${index + 1}`);
    if (segments.has(index)) throw new Error(`${id} has segment ${index + 1} already`);
    const { initPath, segmentPath } = addressing;
    const { bytes, measured } = this.assemble(id, run);
    const init = initPath && segments.size === 0 ? this.assembler.init(id, run.format) : undefined;
    segments.set(index, undefined);
    if (trackFiles) {
      const { timescale } = run.format;
      if (init) trackFiles.begin(segmentPath, { init, timescale, segmentCount: spec.segmentCount });
      await trackFiles.add(segmentPath, index, bytes, measured);
    } else {
      if (initPath && init) await publisher.put(initPath, init);
      await publisher.put(numbered(segmentPath, index), bytes);
    }
    segments.set(index, measured);
  }

  async copy(id: string, from: AnyRendition, media: MediaReader, onSegment?: () => void): Promise<void> {
    if (from.initPath) {
      for await (const run of media.readRuns(from)) await this.addRun(id, run).then(onSegment);
      return;
    }
    // MPEG-TS is encrypted whole, so it need not be taken apart.
    const track = this.#newTrack(id);
    track.copied = { codecs: from.codecs, timescale: from.timescale };
    for await (const { position, bytes: clear } of media.readSegments(from)) {
      const bytes = this.#parts.encryptor?.whole?.(clear, position) ?? clear;
      await this.#parts.publisher.put(numbered(track.addressing.segmentPath, position), bytes);
      const { startTicks = 0, ticks = 0, keyframeBytes } = from.segments[position] ?? {};
      track.segments.set(position, { startTicks, ticks, keyframeBytes, bytes: bytes.length, checksum: crc32(bytes) });
      onSegment?.();
    }
  }

  /** Without `estimates`, every run must have been added. */
  describe(estimates?: (id: string) => Figures): Period {
    const renditions = [...this.#tracks.values()].map((track): AnyRendition => {
      if (!("spec" in track)) return track;
      const { spec, addressing } = track;
      const carries = this.#carriesMetadata(spec) && { carriesMetadata: true };
      return { ...spec, ...addressing, ...carries, ...(estimates?.(spec.id) ?? this.#measure(track)) };
    });
    return { ...periodOf(renditions), events: this.#events };
  }

  /** Every rung has the tags, since a player has any one of them. */
  #carriesMetadata({ kind }: TrackSpec): boolean {
    if (this.#metadata.length === 0) return false;
    return (
      kind === "video" || ![...this.#tracks.values()].some((track) => "width" in ("spec" in track ? track.spec : track))
    );
  }

  #set(id: string, track: NewTrack | AnyRendition): void {
    if (this.#tracks.has(id)) throw new Error(`There is a track ${id} already`);
    this.#tracks.set(id, track);
  }

  #newTrack(id: string): NewTrack {
    const track = this.#tracks.get(id);
    if (!track || !("spec" in track)) throw new Error(`There is no track ${id}`);
    return track;
  }

  #measure({ spec: { id, segmentCount }, segments: byIndex, addressing, copied }: NewTrack): Figures {
    const segments = Array.from({ length: segmentCount }, (_, index) => byIndex.get(index) ?? []).flat();
    const format = this.assembler.formatOf(id);
    const described = format ? { codecs: describeFormat(format).codecs, timescale: format.timescale } : copied;
    if (!described || segments.length < segmentCount) {
      throw new Error(`${id} has ${segments.length} of ${segmentCount} segments`);
    }
    return { ...described, segments, singleFile: this.#parts.trackFiles?.layoutOf(addressing.segmentPath) };
  }
}
