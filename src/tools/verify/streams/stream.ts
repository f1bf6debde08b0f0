import type { ByteRange } from "../files/download.ts";
import type { Keys, SegmentKey } from "../files/keys.ts";
import type { PackageReader } from "../files/package-reader.ts";
import type { Findings } from "../findings.ts";
import type { StreamRole } from "../media/measure.ts";
import type { CipherClaim, MediaFormat } from "../media/span.ts";
import type { Decoder } from "./decoder.ts";

/** Holds what all checks of one package share. */
export interface Inspection {
  reader: PackageReader;
  keys: Keys;
  findings: Findings;
  /** It is absent if nothing is to be decoded. */
  decoder?: Decoder;
  /** This is called for each stream once it has been read. */
  onStream(stream: MeasuredStream): void;
  segmentsListed: number;
}

export interface ListedFile {
  url: URL;
  range?: ByteRange;
  key?: SegmentKey;
  /** Names a method of encrypting whole files that is not known here. */
  unknownEncryption?: string;
  /** The whole file was encrypted, and `range` is a part of what it decrypts to. */
  isPart?: boolean;
}

/** Describes a segment as its manifest lists it. */
export interface ListedSegment extends ListedFile {
  init?: ListedFile;
  seconds: number;
  /** In DASH, this is its time on the media's clock. */
  start?: number;
  /** In DASH without a timeline, `start` and `seconds` are only approximate. */
  isNominal?: boolean;
  /** In HLS, the clock may restart at this segment. */
  isDiscontinuity?: boolean;
  /** In HLS, EXT-X-GAP says that this segment is meant to be absent. */
  isGap?: boolean;
  ciphers?: readonly CipherClaim[];
}

/** A stream is a media playlist, or a representation in one period. */
export interface ListedStream {
  name: string;
  role: StreamRole;
  segments: ListedSegment[];
  /** In HLS without EXT-X-INDEPENDENT-SEGMENTS, players cope with a segment that starts between keyframes. */
  mayDepend?: boolean;
}

export interface MeasuredSegment {
  bytes: number;
  listedSeconds: number;
  isDiscontinuity?: boolean;
  /** The times are those of the video, or else of the audio. They are absent if the segment could not be read. */
  start?: number;
  seconds?: number;
}

export interface MeasuredStream {
  name: string;
  role: StreamRole;
  segments: MeasuredSegment[];
  formats: MediaFormat[];
  /** Every segment was present and undamaged, so bitrates can be judged. */
  isWhole: boolean;
  longestFrame: number;
  hasOpenGops?: boolean;
  /** The schemes of the `emsg` boxes in its segments. */
  eventSchemes: Set<string>;
  /** In DASH, its period starts at this time on the media's clock. */
  offsetSeconds?: number;
  /** Some WebVTT segment has no X-TIMESTAMP-MAP. */
  hasUnmappedCues?: boolean;
  /** `sustained` is the highest average of a segment, and `instant` comes from the two closest frames. */
  frameRates?: { sustained: number; instant: number };
}

export function listedSeconds({ segments }: MeasuredStream): number {
  return segments.reduce((total, segment) => total + segment.listedSeconds, 0);
}

/** Sums the measured durations, using the listed one where a segment could not be read. */
export function playingSeconds({ segments, role }: MeasuredStream): number {
  return segments.reduce(
    (total, each) => total + ((role === "media" ? each.seconds : undefined) ?? each.listedSeconds),
    0,
  );
}

export function totalBytes({ segments }: MeasuredStream): number {
  return segments.reduce((total, { bytes }) => total + bytes, 0);
}

export function hasVideo({ formats }: MeasuredStream): boolean {
  return formats.some(({ kind }) => kind === "video");
}
