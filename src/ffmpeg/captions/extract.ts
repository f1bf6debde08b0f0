import { ReelpackError } from "../../core/errors.ts";
import { AVC_UNIT, HEVC_UNIT } from "../../media/containers/nal-units.ts";
import type { FrameRate } from "../../media/frame-rate.ts";
import { CAPTION_MARK, type CaptionPair, captionPairs } from "../../media/subtitles/caption-data.ts";
import { type Cue, OPEN_CUE_SECONDS } from "../../media/subtitles/cue.ts";
import { inputArgs } from "../input.ts";
import { type FfmpegContext, outputOf, startFfmpeg } from "../run.ts";

/** A video stream that may carry closed captions. */
export interface CaptionedVideo {
  path: string;
  index: number;
  codec: string;
  /** Given if the stream's own times are unusable, so that they come from counting its pictures at this rate. */
  countedRate?: FrameRate;
}

export interface ClosedCaptions {
  /** The channels that show anything, numbered from 1 as in CC1. Times are on the source's own clock. */
  channels: { number: number; cues: Cue[] }[];
  /** The video has CEA-708 data, which is not decoded. */
  hasCea708: boolean;
}

interface Packet {
  seconds: number;
  isTimed: boolean;
  bytes: Buffer;
}

const MPEG2_USER_DATA = 0xb2;
const UNIT_TYPES: Record<string, number> = {
  h264: AVC_UNIT.sei,
  hevc: HEVC_UNIT.prefixSei,
  mpeg2video: MPEG2_USER_DATA,
};
/** No picture is stored further than this from where it is shown: 16 frames of two fields, and as many to spare. */
const REORDER_PACKETS = 64;
const NO_TIME = -(2 ** 62);

/** Reads a video's CEA-608 captions. The pictures are decoded only if the packets alone do not give them in order. */
export async function readClosedCaptions(context: FfmpegContext, video: CaptionedVideo): Promise<ClosedCaptions> {
  const { path, index, codec, countedRate } = video;
  const input = ["-copyts", ...inputArgs(path), "-map", `0:${index}`];
  if (!countedRate) {
    // MPEG-2's missing presentation times follow from its picture types.
    const fill = codec === "mpeg2video" ? ["-fflags", "+genpts"] : [];
    const copy = [...fill, ...input, "-c", "copy", "-bsf:v", `filter_units=pass_types=${UNIT_TYPES[codec]}`];
    const found = await decode(packetsOf(context, copy), codec !== "mpeg2video").catch((error: unknown) => {
      // The filter stops at a damaged unit that a decoder would pass over.
      if (!(error instanceof ReelpackError) || error.code !== "ffmpeg-failed") throw error;
    });
    if (found) return found;
  }
  // The decoder puts the captions in order, in whatever form they came, and x264 writes them into tiny pictures.
  const count = countedRate ? `setpts=N*${countedRate.seconds}/${countedRate.frames}/TB,` : "";
  const transcode = [
    ...["-skip_loop_filter", "all", ...input, "-vf", `${count}scale=16:16:flags=neighbor,format=yuv420p`],
    ...["-fps_mode", "passthrough", "-enc_time_base", "1:90000", "-c:v", "libx264", "-preset", "ultrafast"],
    ...["-a53cc", "1", "-bsf:v", `filter_units=pass_types=${AVC_UNIT.sei}`],
  ];
  return (await decode(packetsOf(context, transcode), true)) ?? { channels: [], hasCea708: false };
}

/** Gives nothing if the packets have no caption data in the ATSC form, or no presentation times. */
async function decode(packets: AsyncIterable<Packet>, isEscaped: boolean): Promise<ClosedCaptions | undefined> {
  const { CaptionField } = await import("../../media/subtitles/cea-608.ts");
  const fields = [new CaptionField(), new CaptionField()];
  const waiting: { seconds: number; pairs: CaptionPair[] }[] = [];
  let hasCea708 = false;
  let lastSeconds: number | undefined;
  const release = (kept: number): void => {
    waiting.sort((a, b) => a.seconds - b.seconds);
    for (const { seconds, pairs } of waiting.splice(0, Math.max(0, waiting.length - kept))) {
      for (const [type, first, second] of pairs) fields[type]?.add(seconds, first, second);
      hasCea708 ||= pairs.some(([type]) => type === 3);
      lastSeconds = seconds;
    }
  };
  for await (const { seconds, isTimed, bytes } of packets) {
    if (!bytes.includes(CAPTION_MARK)) continue;
    if (!isTimed) return undefined;
    if (waiting.push({ seconds, pairs: captionPairs(bytes, isEscaped) }) > 2 * REORDER_PACKETS) {
      release(REORDER_PACKETS);
    }
  }
  release(0);
  if (lastSeconds === undefined) return undefined;
  const endSeconds = lastSeconds + OPEN_CUE_SECONDS;
  const channels = fields.flatMap((field) => field.take(endSeconds)).map((cues, at) => ({ number: at + 1, cues }));
  return { channels: channels.filter(({ cues }) => cues.length > 0), hasCea708 };
}

async function* packetsOf(context: FfmpegContext, args: readonly string[]): AsyncGenerator<Packet> {
  // Two muxers write each packet in turn to one pipe: a line with its time and size, and then its bytes.
  const muxers = ["framecrc", "data"].map((format) => `[f=${format}:flush_packets=1:avoid_negative_ts=disabled]pipe:1`);
  const output = ["-time_base:v", "1:90000", "-avoid_negative_ts", "disabled", "-f", "tee", muxers.join("|")];
  let rest: Buffer = Buffer.alloc(0);
  let tickSeconds = 0;
  for await (const bytes of outputOf(startFfmpeg(context, [...args, ...output]))) {
    rest = Buffer.concat([rest, bytes]);
    for (let lineEnd = rest.indexOf("\n"); lineEnd >= 0; lineEnd = rest.indexOf("\n")) {
      const line = rest.toString("latin1", 0, lineEnd);
      const [, numerator, denominator] = /^#tb 0: (\d+)\/(\d+)/.exec(line) ?? [];
      if (numerator) tickSeconds = Number(numerator) / Number(denominator);
      const [, , pts = 0, , size = 0] = line.startsWith("0,") ? line.split(",").map(Number) : [];
      const end = lineEnd + 1 + size;
      if (rest.length < end) break;
      if (size) yield { seconds: pts * tickSeconds, isTimed: pts > NO_TIME, bytes: rest.subarray(lineEnd + 1, end) };
      rest = rest.subarray(end);
    }
  }
}
