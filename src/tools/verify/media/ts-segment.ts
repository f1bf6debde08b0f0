import { id3Bytes } from "../../../media/containers/headers/id3.ts";
import { packedAudioTicks, SAMPLE_AES_TYPES, unwrapped } from "../../../media/containers/headers/mpeg-ts.ts";
import { TS_TIMESCALE } from "../../../media/containers/transport-packets.ts";
import { damaged } from "../findings.ts";
import { measureAudio } from "./audio-frames.ts";
import type { SegmentContent, Span } from "./span.ts";
import { type PacketStream, readPes, readProgram, splitStreams } from "./ts-packets.ts";
import { describeVideo } from "./video-units.ts";

// These stream types are from ISO 13818-1, ATSC and Apple's SAMPLE-AES.
const AVC_TYPES = [0x1b, 0xdb];
const HEVC_TYPE = 0x24;
const AUDIO_TYPES = [0x03, 0x04, 0x0f, 0x81, 0x87, 0xc1, 0xc2, 0xcf];

function secondsNear(ticks: number, nearSeconds: number): number {
  return unwrapped(ticks, nearSeconds * TS_TIMESCALE) / TS_TIMESCALE;
}

/** Measures each audio and video stream. `program` stands in for tables that an EXT-X-MAP supplies. */
export function measureTs(
  bytes: Buffer,
  { program, nearSeconds, isPartial }: { program?: Map<number, number>; nearSeconds: number; isPartial: boolean },
): SegmentContent {
  const streams = splitStreams(bytes);
  const types = readProgram(streams) ?? program;
  if (!types) throw damaged("It has no PAT and PMT, and no EXT-X-MAP gives them (RFC 8216 §3.2).");
  const isSampleAes = [...types.values()].some((type) => SAMPLE_AES_TYPES.includes(type));
  const content: SegmentContent = { spans: [], counters: new Map(), isSampleAes };
  for (const [pid, type] of types) {
    const stream = streams.get(pid);
    const isAudio = AUDIO_TYPES.includes(type) && !isPartial;
    if (!stream?.units.length || !(isAudio || type === HEVC_TYPE || AVC_TYPES.includes(type))) continue;
    if (stream.isBroken) throw damaged("Some of its packets are lost: a continuity counter skips.");
    content.counters?.set(pid, { first: stream.first, last: stream.last });
    content.spans.push(isAudio ? audioSpan(stream, nearSeconds) : videoSpan(stream, type === HEVC_TYPE, nearSeconds));
  }
  return content;
}

function videoSpan({ units }: PacketStream, isHevc: boolean, nearSeconds: number): Span {
  const decodeTimes: number[] = [];
  let start = Infinity;
  const packets = units.map(readPes);
  for (const [index, { pts, dts }] of packets.entries()) {
    // A packet that only continues a frame may repeat its time.
    if (pts === undefined || dts === undefined || pts === packets[index - 1]?.pts) continue;
    const decodeTime = secondsNear(dts, decodeTimes[0] ?? nearSeconds);
    decodeTimes.push(decodeTime);
    start = Math.min(start, secondsNear(pts, decodeTime));
  }
  const [decodeStart] = decodeTimes;
  if (decodeStart === undefined) throw damaged("Its video has no time stamps.");
  const steps = decodeTimes
    .slice(1)
    .map((time, index) => time - (decodeTimes[index] ?? 0))
    .sort((a, b) => a - b);
  const [shortest = 0, usual = 0, longest = 0] = [steps[0], steps[steps.length >> 1], steps.at(-1)];
  const { format, picture } = describeVideo(Buffer.concat(packets.slice(0, 3).map(({ data }) => data)), isHevc);
  return {
    format,
    start,
    decodeStart,
    frames: decodeTimes.length,
    startsOnKeyframe: picture === "idr" || picture === "open",
    isOpen: picture === "open",
    isSplit: packets.some(({ data }) => data[0] !== 0 || data[1] !== 0),
    // MPEG-TS does not say how long the last frame lasts.
    seconds: (decodeTimes.at(-1) ?? 0) + usual - decodeStart,
    doubtSeconds: steps.length > 0 ? longest - shortest : Infinity,
    shortestFrame: shortest,
    longestFrame: longest,
    innerJump: Math.min(0, shortest),
  };
}

function audioSpan({ units }: PacketStream, nearSeconds: number): Span {
  const packets = units.map(readPes);
  const { format, frames, frameSeconds } = measureAudio(Buffer.concat(packets.map(({ data }) => data)), true);
  const firstTicks = packets.find(({ pts }) => pts !== undefined)?.pts;
  if (firstTicks === undefined) throw damaged("Its audio has no time stamps.");
  const span = steadySpan(format, secondsNear(firstTicks, nearSeconds), frames, frameSeconds);
  const last = packets.findLastIndex(({ pts }) => pts !== undefined);
  const tail = measureAudio(Buffer.concat(packets.slice(last).map(({ data }) => data)), true);
  const seconds = secondsNear(packets[last]?.pts ?? 0, span.start) + tail.frames * frameSeconds - span.start;
  return { ...span, seconds, innerJump: seconds - span.seconds };
}

/** RFC 8216 §3.4: packed audio is raw frames, after an ID3 tag that gives the time of the first. */
export function measurePackedAudio(bytes: Buffer, nearSeconds: number): Span {
  let tagsEnd = 0;
  while (id3Bytes(bytes.subarray(tagsEnd)) > 0) tagsEnd += id3Bytes(bytes.subarray(tagsEnd));
  const ticks = packedAudioTicks(bytes.subarray(0, tagsEnd));
  if (ticks === undefined) throw damaged("It has no ID3 time stamp (RFC 8216 §3.4).");
  const { format, frames, frameSeconds } = measureAudio(bytes.subarray(tagsEnd), false);
  return steadySpan(format, secondsNear(ticks, nearSeconds), frames, frameSeconds);
}

function steadySpan(format: Span["format"], start: number, frames: number, frameSeconds: number): Span {
  return {
    format,
    start,
    decodeStart: start,
    seconds: frames * frameSeconds,
    frames,
    startsOnKeyframe: true,
    shortestFrame: frameSeconds,
    longestFrame: frameSeconds,
    doubtSeconds: 0,
    innerJump: 0,
  };
}
