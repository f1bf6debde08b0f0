import { isUtf8 } from "node:buffer";
import { SYNC_BYTE } from "../../../media/containers/transport-packets.ts";
import { damaged, Fault } from "../findings.ts";
import { readEvents } from "./events.ts";
import { topBoxes } from "./mp4-boxes.ts";
import { readInit } from "./mp4-init.ts";
import { measureMp4 } from "./mp4-segment.ts";
import type { InitTrack, SegmentContent } from "./span.ts";
import { readProgram, splitStreams } from "./ts-packets.ts";
import { measurePackedAudio, measureTs } from "./ts-segment.ts";

export type StreamRole = "media" | "i-frames" | "text" | "image";

/** Holds what the segments need from their init segment. */
export interface Initialisation {
  tracks?: InitTrack[];
  program?: Map<number, number>;
  isWebVtt?: boolean;
}

const WEBVTT = /^(\xef\xbb\xbf)?WEBVTT(\s|$)/;
const MP4 = /^.{4}(ftyp|styp|moov|moof|sidx|emsg|prft|free|skip)/s;
const WEBM = /^(.E\xdf\xa3|.C\xb6u)/s;
const CUE_TIMES = /^(\d{2,}:)?[0-5]\d:[0-5]\d\.\d{3}[ \t]+-->[ \t]+(\d{2,}:)?[0-5]\d:[0-5]\d\.\d{3}(\s|$)/;
/** Matches a paragraph, or an image that is shown in place of text. */
const TTML_CUE = /<(\w+:)?(p|image)[\s>]|backgroundImage/;
/** ISO 14496-30: WebVTT has a box for each cue, and TTML is stored as it is. */
const MP4_CUE = new RegExp(`vttc|${TTML_CUE.source}`);
/** Packed audio announces SAMPLE-AES with an ID3 tag of this owner. */
const SAMPLE_AES_OWNER = "com.apple.streaming.audioDescription";

const headOf = (bytes: Buffer): string => bytes.toString("latin1", 0, 12);

export function readInitialisation(bytes: Buffer): Initialisation {
  const head = headOf(bytes);
  if (WEBM.test(head)) return {};
  if (WEBVTT.test(head)) return { isWebVtt: true };
  return bytes[0] === SYNC_BYTE ? { program: readProgram(splitStreams(bytes)) } : { tracks: readInit(bytes) };
}

/** Names ffmpeg's demuxer for a segment that has been measured. */
export function demuxerOf(bytes: Buffer, role: StreamRole, content: SegmentContent | undefined): string {
  if (!content) return "matroska";
  if (MP4.test(headOf(bytes))) return "mov";
  if (role === "image") return bytes[0] === 0xff ? "jpeg_pipe" : bytes[0] === 0x89 ? "png_pipe" : "webp_pipe";
  if (bytes[0] === SYNC_BYTE) return "mpegts";
  const codecs = content.spans[0]?.format.codecs ?? "";
  return { "ac-3": "ac3", "ec-3": "eac3", "mp4a.40.33": "mp3", "mp4a.40.34": "mp3" }[codecs] ?? "aac";
}

/** Detects a segment's container and measures it. It returns undefined for WebM, which is not parsed. */
export function measureSegment(
  bytes: Buffer,
  role: StreamRole,
  init: Initialisation | undefined,
  nearSeconds: number,
): SegmentContent | undefined {
  const head = headOf(bytes);
  if (role === "image") return checkImage(bytes);
  if (WEBM.test(head)) return undefined;
  if (role === "text" && !MP4.test(head)) return checkText(bytes, init);
  const content = measureMedia(bytes, role === "i-frames", init, nearSeconds);
  if (content.spans.length === 0 && role !== "text") throw damaged("It holds no audio or video frames.");
  return content;
}

function measureMedia(
  bytes: Buffer,
  isPartial: boolean,
  init: Initialisation | undefined,
  nearSeconds: number,
): SegmentContent {
  const head = headOf(bytes);
  if (MP4.test(head)) {
    const hasOwnInit = !init?.tracks && [...topBoxes(bytes, isPartial)].some(({ type }) => type === "moov");
    const tracks = hasOwnInit ? readInit(bytes) : init?.tracks;
    if (!tracks) throw new Fault("manifest", "It is fragmented MP4, and the manifest gives it no init segment.");
    const hasCue = tracks.some(({ format }) => format.kind === "text") && MP4_CUE.test(bytes.toString("latin1"));
    return { spans: measureMp4(bytes, tracks, isPartial), tracks, hasCue, events: readEvents(bytes) };
  }
  if (bytes[0] === SYNC_BYTE) return measureTs(bytes, { program: init?.program, nearSeconds, isPartial });
  if (/^(ID3|\xff)/.test(head) || bytes[0] === 0x0b) {
    return { spans: [measurePackedAudio(bytes, nearSeconds)], isSampleAes: bytes.includes(SAMPLE_AES_OWNER) };
  }
  throw damaged(bytes.length === 0 ? "It is empty." : "It is not MP4, MPEG-TS or packed audio.");
}

function checkText(bytes: Buffer, init: Initialisation | undefined): SegmentContent {
  const text = bytes.toString("utf8");
  const lines = text.split(/\r\n?|\n/);
  const isTtml = lines[0]?.trimStart().startsWith("<") && lines.some((line) => /<(\w+:)?tt(\s|>|$)/.test(line));
  if (bytes.includes(0) && WEBVTT.test(headOf(bytes))) throw damaged("A part of its text is zeroed.");
  if (isTtml && !/<\/(\w+:)?tt\s*>|<(\w+:)?tt\b[^<>]*\/>/.test(text)) throw damaged("Its TTML is cut short.");
  if (isTtml) return { spans: [], hasCue: TTML_CUE.test(text) };
  if (!init?.isWebVtt && !WEBVTT.test(headOf(bytes))) throw damaged("It does not start with WEBVTT (RFC 8216 §3.5).");
  if (!isUtf8(bytes)) throw damaged("It is not UTF-8, as WebVTT must be.");
  const bad = lines.findIndex((line) => line.includes("-->") && !CUE_TIMES.test(line));
  if (bad >= 0) throw damaged(`The cue times on its line ${bad + 1} are not valid WebVTT.`);
  const isUnmapped = !init?.isWebVtt && !lines.some((line) => line.startsWith("X-TIMESTAMP-MAP="));
  return { spans: [], isUnmapped, hasCue: text.includes("-->") };
}

function checkImage(bytes: Buffer): SegmentContent {
  const head = headOf(bytes);
  const end = bytes.toString("latin1", Math.max(0, bytes.length - 32));
  const isWhole = head.startsWith("\xff\xd8")
    ? end.includes("\xff\xd9")
    : head.startsWith("\x89PNG")
      ? end.includes("IEND")
      : /^(RIFF|.{4}ftyp)/s.test(head);
  if (!isWhole) throw damaged("It is not a whole image.");
  return { spans: [] };
}
