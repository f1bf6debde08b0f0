import type { SampleDefaults } from "../../../media/containers/headers/mp4-fragments.ts";
import type { FormatDescription } from "../../../media/containers/sample-entry.ts";
import type { SampleEncryption } from "./mp4-encryption.ts";

/** A track as read from the media. Fields that cannot be read are absent, and `codecs` may be only its first part. */
export interface MediaFormat extends FormatDescription {
  kind: "video" | "audio" | "text";
  /** With non-square pixels, a manifest may give the displayed width instead of the stored one. */
  hasOblongPixels?: boolean;
  /** Holds the scheme of common encryption, and the default key id in hex. */
  protection?: { scheme: string; keyId: string; ciphers: CipherClaim[] };
  /** It is 0 for E-AC-3 without Atmos. */
  atmosComplexity?: number;
  dolbyVisionProfile?: number;
}

/** The mode of AES that a key tag or a DRM system's header tells devices to use. */
export interface CipherClaim {
  mode: "CTR" | "CBC";
  claimant: string;
}

export interface InbandEvent {
  scheme: string;
  /** The time of an ID3 tag, on the media's clock. */
  seconds?: number;
}

export interface InitTrack {
  id: number;
  timescale: number;
  /** The edit list adds this to every presentation time. */
  editSeconds: number;
  defaults: SampleDefaults;
  /** There is one item for each sample entry. A track that starts in the clear has two, of which one is encrypted. */
  encryption: (SampleEncryption | undefined)[];
  format: MediaFormat;
  /** In H.264 and HEVC, this is the size of the length prefix of each NAL unit. */
  lengthBytes?: number;
  /** No audio packet of this codec decodes to more. */
  packetSeconds?: number;
}

/** A span is one track's part of one segment, as measured. Times are seconds on the media's clock. */
export interface Span {
  format: MediaFormat;
  /** This is the presentation time of the earliest frame. */
  start: number;
  decodeStart: number;
  seconds: number;
  frames: number;
  shortestFrame: number;
  longestFrame: number;
  /** `seconds` may be wrong by this much where the container gives no duration for the last frame. */
  doubtSeconds: number;
  startsOnKeyframe: boolean;
  /** The container does not flag that keyframe as a sync sample. */
  isUnflagged?: boolean;
  /** That keyframe is no IDR, so frames near it may refer to the segment before. */
  isOpen?: boolean;
  /** In MPEG-TS, frames run on from one PES packet into the next, and so perhaps into the next segment. */
  isSplit?: boolean;
  /** The listed durations of the audio packets exceed what they decode to by this much: all but the last, and the last. */
  holeSeconds?: number;
  endHoleSeconds?: number;
  /** This is the largest jump, forward or back, between the fragments or packets inside the span. */
  innerJump: number;
}

export interface SegmentContent {
  spans: Span[];
  events?: InbandEvent[];
  /** The segment is WebVTT with no X-TIMESTAMP-MAP. */
  isUnmapped?: boolean;
  /** The segment holds subtitles that show some text. */
  hasCue?: boolean;
  /** The segment is MPEG-TS or packed audio that is encrypted with Apple's SAMPLE-AES. */
  isSampleAes?: boolean;
  /** For MP4, these are the tracks of the init segment. */
  tracks?: InitTrack[];
  /** For MPEG-TS, these are the first and last continuity counters of each PID. */
  counters?: Map<number, { first: number; last: number }>;
}

export function largerJump(one: number, other: number): number {
  return Math.abs(other) > Math.abs(one) ? other : one;
}
