import { isUtf8 } from "node:buffer";
import { damaged, Fault } from "../findings.ts";
import { topBoxes } from "./mp4-boxes.ts";
import { type InitTrack, readInit } from "./mp4-init.ts";
import { measureMp4 } from "./mp4-segment.ts";
import type { SegmentContent } from "./span.ts";
import { readProgram, splitStreams, TS_SYNC_BYTE } from "./ts-packets.ts";
import { measurePackedAudio, measureTs } from "./ts-segment.ts";

export type StreamRole = "media" | "i-frames" | "text" | "image";

/** What an init segment gives to the segments that follow it. */
export interface Initialisation {
  tracks?: InitTrack[];
  program?: Map<number, number>;
  isWebVtt?: boolean;
}

const WEBVTT = /^(\xef\xbb\xbf)?WEBVTT(\s|$)/;
const MP4 = /^.{4}(ftyp|styp|moov|moof|sidx|emsg|prft|free|skip)/s;
const WEBM = /^(.E\xdf\xa3|.C\xb6u)/s;
const CUE_TIMES = /^(\d{2,}:)?[0-5]\d:[0-5]\d\.\d{3}[ \t]+-->[ \t]+(\d{2,}:)?[0-5]\d:[0-5]\d\.\d{3}(\s|$)/;

const headOf = (bytes: Buffer): string => bytes.toString("latin1", 0, 12);

export function readInitialisation(bytes: Buffer): Initialisation {
  const head = headOf(bytes);
  if (WEBM.test(head)) return {};
  if (WEBVTT.test(head)) return { isWebVtt: true };
  return bytes[0] === TS_SYNC_BYTE ? { program: readProgram(splitStreams(bytes)) } : { tracks: readInit(bytes) };
}

/** Measures a segment of any container, told by its content. Undefined for WebM, which is not looked into. */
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
    return { spans: measureMp4(bytes, tracks, isPartial) };
  }
  if (bytes[0] === TS_SYNC_BYTE) return measureTs(bytes, { program: init?.program, nearSeconds, isPartial });
  if (/^(ID3|\xff)/.test(head) || bytes[0] === 0x0b) return { spans: [measurePackedAudio(bytes, nearSeconds)] };
  throw damaged(bytes.length === 0 ? "It is empty." : "It is not MP4, MPEG-TS or packed audio.");
}

function checkText(bytes: Buffer, init: Initialisation | undefined): SegmentContent {
  const lines = bytes.toString("utf8").split(/\r\n?|\n/);
  const isTtml = lines[0]?.trimStart().startsWith("<") && lines.some((line) => /<(\w+:)?tt(\s|>|$)/.test(line));
  if (isTtml) return { spans: [] };
  if (!init?.isWebVtt && !WEBVTT.test(headOf(bytes))) throw damaged("It does not start with WEBVTT (RFC 8216 §3.5).");
  if (!isUtf8(bytes)) throw damaged("It is not UTF-8, as WebVTT must be.");
  const bad = lines.findIndex((line) => line.includes("-->") && !CUE_TIMES.test(line));
  if (bad >= 0) throw damaged(`The cue times on its line ${bad + 1} are not valid WebVTT.`);
  return { spans: [], isUnmapped: !init?.isWebVtt && !lines.some((line) => line.startsWith("X-TIMESTAMP-MAP=")) };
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
