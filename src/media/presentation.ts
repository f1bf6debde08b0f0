import type { TrackRole } from "../core/text/track-labels.ts";

/** The one model from which HLS and DASH are both written, on demand and live. The package's record stores it. */
export interface Presentation {
  /** They play one after another. On demand there is one, and a join has several. */
  periods: [Period, ...Period[]];
  segmentType: "fmp4" | "ts";
  title?: string;
  /** The poster's path. */
  poster?: string;
  /** Their times count from the start of the first period. */
  chapters?: Chapter[];
  /** Set in the manifests of a stream, which have one open period. It is not stored. */
  live?: LiveEdge;
}

/** How a stream reaches its viewers, from our own port or from a destination. */
export interface LiveEdge {
  isEnded: boolean;
  /** Names the media playlists, which keep their addresses as they change. */
  playlistName: string;
  /** The nominal length of a segment, and HLS's target duration. */
  segmentSeconds: number;
  targetSeconds: number;
  /** How far back a viewer can go. It is Infinity for an event, whose playlists only grow. */
  windowSeconds: number;
  /** The server holds a request for a playlist until it has changed. */
  canBlock?: boolean;
  /** Set for low latency. In `gridTimescale`, a segment lasts a whole number of ticks. */
  parts?: { seconds: number; targetSeconds: number; gridTimescale: number };
  /** Where an ad break has ended a segment early: the time, and the index of the segment that starts there. */
  cuts: { seconds: number; index: number }[];
  /** Where DASH players get the time. */
  clock: { scheme: "http-iso" | "http-head"; url: string };
  /** How long after its last frame is due a segment is promised to be there. */
  allowanceMs: number;
  nowMs: number;
}

/** A stretch of time with one set of renditions. An id may recur in other periods, but a path may not. */
export interface Period {
  video: VideoRendition[];
  audio: AudioRendition[];
  text: TextRendition[];
  thumbnails?: Thumbnails;
  /** In order of time. */
  events?: TimelineEvent[];
  /** The time in the segments at which the period starts, if it is not 0. */
  offsetSeconds?: number;
  /** When the period's start was on the air, in milliseconds since 1970. */
  dateMs?: number;
  /** Time that passed on the air and is not in the media, as while a killed stream was down. */
  pauses?: { atSeconds: number; seconds: number }[];
}

export interface Chapter {
  startSeconds: number;
  endSeconds: number;
  title: string;
}

/** An event's time counts from the start of its period. */
export type TimelineEvent = AdBreak | TimedMetadata;

/** HLS marks each end of a break at the nearest segment boundary. */
export interface AdBreak {
  kind: "break";
  /** SCTE 35's event id, of 32 bits. It may recur. */
  id: number;
  startSeconds: number;
  /** The real length. 0 marks a place to insert. It is absent while the end is unknown. */
  durationSeconds?: number;
  /** The length that the opening cue announced. */
  plannedSeconds?: number;
  /** The `splice_info_section` that opens the break, in base64. */
  out: string;
  /** The one that closes it. */
  in?: string;
}

export interface TimedMetadata {
  kind: "id3";
  startSeconds: number;
  /** A whole ID3v2 tag, in base64. */
  data: string;
}

export interface Segment {
  startTicks: number;
  ticks: number;
  /** As stored, after encryption. */
  bytes: number;
  /** Video only: how many bytes from the start hold the first keyframe, before any whole-segment encryption. */
  keyframeBytes?: number;
  /** Set only if the name does not follow from the rendition's `segmentPath`. */
  path?: string;
  /** The CRC-32 of the stored bytes. */
  checksum?: number;
  /** Only the newest segments of a low-latency stream list them. They are not stored. */
  parts?: SegmentPart[];
}

export interface SegmentPart {
  path: string;
  ticks: number;
  isIndependent: boolean;
}

/** Segments, and how to find and open them. */
export interface SegmentSeries {
  timescale: number;
  /** Paths are relative to the top of the package, with forward slashes, and not URL-encoded. */
  initPath?: string;
  /** `$Number$` in it stands for the segment's number, from 1. */
  segmentPath: string;
  segments: Segment[];
  /** The index, from 0, that names the first of `segments`. It is above 0 once a live window has moved on. */
  firstIndex?: number;
  /** With low latency, the segment after the last: the parts that it has, and the path of the next. It is not stored. */
  growing?: { parts: SegmentPart[]; nextPath: string };
  /** Set if the whole rendition is one file, which `initPath` and `segmentPath` then both name. */
  singleFile?: SingleFileLayout;
  protection?: Protection;
}

export interface Rendition extends SegmentSeries {
  /** Also the name of its folder. */
  id: string;
  /** RFC 6381. */
  codecs: string;
  /** The encoder's cap. The manifests of an open period state it, because they come before the media. */
  declaredBitsPerSecond?: number;
  /** Its segments carry the period's timed metadata, or will. */
  carriesMetadata?: boolean;
}

/** A single file holds the init segment, then a `sidx`, and then the segments, with nothing between them. */
export interface SingleFileLayout {
  initBytes: number;
  indexBytes: number;
}

/** The path of the file with this index, counted from 0, in a series whose template has `$Number$`. */
export function numbered(template: string, index: number): string {
  return template.replaceAll("$Number$", String(index + 1));
}

/** The path of the file that holds `segments[position]`. */
export function segmentPathOf(
  { segments, segmentPath, firstIndex = 0 }: Pick<SegmentSeries, "segments" | "segmentPath" | "firstIndex">,
  position: number,
): string {
  return segments[position]?.path ?? numbered(segmentPath, firstIndex + position);
}

/** The video and audio of every period. */
export function renditionsOf({ periods }: { periods: readonly Period[] }): (VideoRendition | AudioRendition)[] {
  return periods.flatMap(({ video, audio }) => [...video, ...audio]);
}

export interface VideoRendition extends Rendition, VideoDetails {}
export interface AudioRendition extends Rendition, AudioDetails {}

export const VIDEO_CODECS = ["h264", "hevc", "vp9", "av1"] as const;
export const AUDIO_CODECS = ["aac", "opus", "ac3", "eac3", "flac", "mp3"] as const;

export interface VideoDetails {
  codec: (typeof VIDEO_CODECS)[number];
  /** The size in stored pixels. */
  width: number;
  height: number;
  /** The shape of a pixel, if it is not square. */
  pixelAspect?: { width: number; height: number };
  frameRate: { frames: number; seconds: number };
  range: "SDR" | "PQ" | "HLG";
  /** Some segment has leading pictures that refer to the segment before it. */
  hasOpenGops?: boolean;
  /** Dolby Vision over a base layer that `codecs` and `range` describe, such as `dvh1.08.07` with the brand `db4h`. */
  dolbyVision?: { codecs: string; brand: string };
  /** The closed captions within the samples. */
  captions?: InbandCaptions[];
}

export interface InbandCaptions extends Labels {
  /** `CC1` to `CC4` for CEA-608, and `SERVICE1` to `SERVICE63` for CEA-708. */
  channel: string;
}

export interface Labels {
  name: string;
  /** RFC 5646, or `und`. */
  language: string;
  isDefault: boolean;
  role?: TrackRole;
}

export interface AudioDetails extends Labels {
  codec: (typeof AUDIO_CODECS)[number];
  /** Renditions of one source track share this number. Those that differ only in bitrate are one track that adapts. */
  track: number;
  sampleRate: number;
  channels: number;
  /** The complexity index of E-AC-3 with Atmos (ETSI TS 103 420). */
  atmosComplexity?: number;
}

export interface TextRendition extends Labels {
  id: string;
  /** One WebVTT file for the whole period or, with `segments`, a template that has `$Number$`. */
  path: string;
  /** Of all its files together. */
  bytes: number;
  /** The time of the cues at which the period starts, if they are not on the segments' clock. */
  startsAtSeconds?: number;
  /** Their ticks are milliseconds. */
  segments?: Segment[];
  firstIndex?: number;
}

export function textSegments(text: Pick<TextRendition, "path" | "segments" | "firstIndex">): SegmentSeries {
  return { segmentPath: text.path, timescale: 1000, segments: text.segments ?? [], firstIndex: text.firstIndex };
}

export interface Thumbnails {
  /** `$Number$` in it stands for the sheet's number, from 1. */
  sheetPath: string;
  sheets: number;
  largestSheetBytes: number;
  columns: number;
  rows: number;
  tileWidth: number;
  tileHeight: number;
  tileSeconds: number;
}

/** How a rendition is encrypted. Holds no secret. */
export type Protection = SegmentProtection | SampleProtection;

/** RFC 8216 §5.2: whole segments, with the init segment left clear. */
export interface SegmentProtection {
  scheme: "aes-128";
  /** Each key holds from its segment (counted from 0) to the next key's. With no `iv`, that is the segment's index. */
  keys: { firstSegment: number; url: string; iv?: string }[];
}

/** ISO 23001-7. Hex is 32 lower-case digits; boxes are in base64. */
export interface SampleProtection {
  scheme: "cenc" | "cbcs";
  keyId: string;
  /** The constant IV of `cbcs`, in hex. */
  iv?: string;
  /** Where HLS players fetch the raw key. */
  keyUrl?: string;
  /** A ClearKey licence server. */
  licenseUrl?: string;
  /** `data` is the box's payload. */
  pssh: { systemId: string; box: string; data: string }[];
  /** The DRM systems of this key. If it is present, `pssh`, `keyUrl` and `licenseUrl` describe ClearKey alone. */
  drm?: DrmSignalling[];
}

/** What the manifests say of one DRM system, for one key. */
export interface DrmSignalling {
  systemId: string;
  /** The content of the MPD's descriptor. A system without any is left out of the MPD. */
  dash: DescriptorElement[];
  /** The least security level that a device must offer, such as `HW_SECURE_ALL`. */
  robustness?: string;
  /** The attributes of each key tag, with their quotes, for the media playlists and for the master. */
  hls: Record<"media" | "master", Record<string, string>[]>;
}

export interface DescriptorElement {
  name: string;
  attributes: Record<string, string>;
  content: string | DescriptorElement[];
}
