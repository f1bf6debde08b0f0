import { isFfmpegRefusal } from "../../core/errors.ts";
import type { FieldOrder } from "../../media/fields.ts";
import type { Ffmpeg } from "../find.ts";
import { inputArgs } from "../input.ts";
import type { ListedStream } from "../listing.ts";
import { withDolbyConverted } from "../pictures/dolby-vision.ts";
import { sameLight } from "../pictures/recolour.ts";
import type { FfmpegContext } from "../run.ts";
import { decodeHeaders } from "./decoded-headers.ts";
import { withFormatChanges } from "./format-changes.ts";
import { readLayout, withLayout } from "./geometry.ts";
import { isWorthTracing } from "./headers.ts";
import { type PacketScan, scanPackets } from "./packets.ts";
import { type ListedVideo, leavesGaps, samplePictures } from "./picture-samples.ts";
import type { PictureSample } from "./picture-strips.ts";
import { undecodable } from "./undecodable.ts";
import { describeFrame, type VideoStreamInfo } from "./video-stream-info.ts";

const BROADCAST_FORMATS = ["mpegts", "mpeg", "wtv", "h264"];
// One sample in this many is enough to deinterlace all, since combing is worse than a slightly softer picture.
const INTERLACED_ONE_IN = 4;
// Dropping every fifth frame harms true video, so nearly all samples must be film.
const TELECINE_SHARE = 0.8;
// JSON has no infinity.
const EVER_SECONDS = 1e9;

/**
 * Describes what most of a video stream is, from its container, its headers, its first frame and samples of the rest.
 * A caller that reads all the packets gives what it finds as `scanned`.
 */
export async function readPicture(
  context: FfmpegContext & { ffmpeg: Pick<Ffmpeg, "encoders" | "version"> },
  video: ListedVideo,
  stream: ListedStream,
  scanned?: Promise<PacketScan>,
): Promise<VideoStreamInfo> {
  const { format } = video.listing;
  const trace = (): Promise<PacketScan> => scanPackets(context, video.path, video.listing, true);
  const [{ firstLog, samples, needsOwnAspect }, layout, traced] = await Promise.all([
    samplePictures(context, video, stream).catch(async (error: unknown) => {
      const isOfFile = isFfmpegRefusal(error);
      throw isOfFile ? await undecodable(video, stream, error) : error;
    }),
    readLayout(video.path, format, stream),
    scanned ?? isWorthTracing(video, stream).then((isWorth) => (isWorth ? trace() : undefined)),
  ]);
  const describe = (log: string) => describeFrame(log, stream, format, context.ffmpeg);
  const first = describe(firstLog);
  if (!first) throw await undecodable(video, stream);
  const frames = samples.flatMap(({ log }) => describe(log) ?? []);
  const isBroadcast = mayBeBroadcast(stream, format);
  const sampled = {
    ...usualFrame(first, frames),
    ...scanOf(first, [{ log: firstLog }, ...samples], isBroadcast),
    ...colourChanges([firstLog, ...samples.map(({ log }) => log)], [first, ...frames], isBroadcast),
  };
  const isThirtyFps = (sampled.scan === "telecine" && [30, 60].includes(stream.frameRate ?? 0)) || undefined;
  const hasUnsampledGaps =
    (["none", "flagged"].includes(sampled.interlacing) && leavesGaps(video.listing, stream)) || undefined;
  const picture = {
    ...sampled,
    isThirtyFps,
    hasUnsampledGaps,
    needsOwnAspect: (needsOwnAspect && sampled.changesShape) || undefined,
  };
  const scan = traced ?? (picture.changesShape || picture.missesColourChange ? await trace() : undefined);
  const headers =
    picture.missesColourChange && scan?.headers.length === 0
      ? await decodeHeaders(context, video.path, stream)
      : scan?.headers;
  const whole = withLayout(
    scan && headers ? withFormatChanges(picture, { ...scan, headers }, [first, ...frames]) : picture,
    layout,
    stream,
  );
  return withDolbyConverted(context, inputArgs(video.path), whole, firstLog);
}

/** Describes a stream of which only `showinfo`'s log of one frame is known, as when it is live. */
export function describeFirstFrame(
  log: string,
  stream: ListedStream,
  format: string,
  ffmpeg: Pick<Ffmpeg, "encoders">,
): VideoStreamInfo | undefined {
  const first = describeFrame(log, stream, format, ffmpeg);
  const isBroadcast = mayBeBroadcast(stream, format);
  return first && { ...first, ...scanOf(first, [{ log }], isBroadcast), ...colourChanges([log], [first], isBroadcast) };
}

function mayBeBroadcast({ codec }: ListedStream, format: string): boolean {
  return codec === "mpeg2video" || (codec === "h264" && BROADCAST_FORMATS.includes(format));
}

/** Takes the size, shape and colours that most samples have. The first frame settles a tie. */
function usualFrame(first: VideoStreamInfo, frames: readonly VideoStreamInfo[]): VideoStreamInfo {
  // Where keyframes are far apart, several seeks land on the same one.
  const distinct = [...new Map(frames.map((frame) => [frame.firstSeconds, frame])).values()];
  const commonest = (keyOf: (frame: VideoStreamInfo) => string): VideoStreamInfo => {
    const count = (frame: VideoStreamInfo): number =>
      Math.max(1, distinct.filter((other) => keyOf(other) === keyOf(frame)).length);
    return distinct.reduce((best, frame) => (count(frame) > count(best) ? frame : best), first);
  };
  const shapeOf = (frame: VideoStreamInfo): string => `${frame.width} ${frame.height} ${frame.pixelAspect}`;
  const { width, height, pixelAspect } = commonest(shapeOf);
  const coloured = commonest(({ colour }) => JSON.stringify(colour));
  const changesShape = frames.some((frame) => shapeOf(frame) !== shapeOf(first)) || undefined;
  return { ...coloured, width, height, pixelAspect, changesShape, firstSeconds: first.firstSeconds };
}

function colourChanges(
  logs: readonly string[],
  frames: readonly VideoStreamInfo[],
  isBroadcast: boolean,
): Pick<VideoStreamInfo, "followsColourTags" | "missesColourChange"> {
  const varies = (keyOf: (frame: VideoStreamInfo) => unknown): boolean => new Set(frames.map(keyOf)).size > 1;
  const isTagged = logs.map((log) => /color_space:(bt|smpte)/.test(log));
  // The scaler takes a frame without a tag for BT.601, which is wrong for high definition.
  const canFollow = frames.every(({ colour }, index) => isTagged[index] || colour.matrix === "smpte170m");
  const mayChange = varies(({ colour, isFullRange }) => colour.matrix + isFullRange) || (isBroadcast && isTagged[0]);
  return {
    followsColourTags: (canFollow && mayChange) || undefined,
    missesColourChange: frames.some(({ colour }) => frames[0] && !sameLight(colour, frames[0].colour)) || undefined,
  };
}

function scanOf(
  first: VideoStreamInfo,
  samples: readonly PictureSample[],
  isBroadcast: boolean,
): Pick<VideoStreamInfo, "interlacing" | "fieldOrder" | "scan" | "combedSeconds"> {
  const flagOf = ({ log }: PictureSample): FieldOrder | undefined =>
    / i:T /.test(log) ? "tff" : / i:B /.test(log) ? "bff" : undefined;
  const moving = samples.filter(({ fields }) => fields && fields.scan !== "unclear");
  const combed = moving.flatMap((sample) =>
    sample.fields && "order" in sample.fields ? [{ ...sample.fields, flag: flagOf(sample) }] : [],
  );
  const film = combed.filter(({ scan }) => scan === "telecine");
  // An edit breaks the cadence of the sample that holds it.
  const regular = moving.filter(({ fields }) => fields?.scan !== "irregular");
  // Progressive samples may be 29.97 fps video, which has no frame to spare either.
  if (film[0] && film.length >= TELECINE_SHARE * regular.length)
    return { interlacing: film[0].order, fieldOrder: film[0].order, scan: "telecine" };

  const stated = first.interlacing === "tff" || first.interlacing === "bff" ? first.interlacing : undefined;
  const misflagged = combed.filter(({ order, flag }) => order !== flag);
  const order = misflagged[0]?.order;
  if (
    order &&
    misflagged.every((other) => other.order === order) &&
    misflagged.length * INTERLACED_ONE_IN >= moving.length
  ) {
    const isUnflagged = first.interlacing === "none" && misflagged.some(({ flag }) => !flag);
    const isOutvoted = combed.length > 2 * misflagged.length && !isUnflagged;
    if (!isOutvoted) return { interlacing: order, fieldOrder: order, scan: isUnflagged ? "unflagged" : "interlaced" };
  }
  const flag = samples.map(flagOf).find(Boolean);
  if (order && !flag && first.interlacing === "none")
    return { interlacing: order, fieldOrder: order, scan: "unflagged", combedSeconds: combedSpans(moving) };
  // A broadcast can switch to interlaced video anywhere, and following the flags costs nothing until it does.
  const interlacing = flag ? "flagged" : first.interlacing === "none" && isBroadcast ? "flagged" : first.interlacing;
  return {
    interlacing,
    fieldOrder: flag ?? stated,
    scan: combed.length > 0 && (flag || stated) ? "interlaced" : undefined,
  };
}

/** Combing may reach from a sample that has it to the nearest ones that are progressive. */
function combedSpans(samples: readonly PictureSample[]): [number, number][] {
  const secondsOf = ({ log }: PictureSample): number => Number(/pts_time:(\S+)/.exec(log)?.[1]) || 0;
  const clean = samples.filter(({ fields }) => fields?.scan === "progressive").map(secondsOf);
  return samples
    .filter(({ fields }) => fields?.scan !== "progressive")
    .map(secondsOf)
    .map((at) => [
      clean.findLast((time) => time < at) ?? -EVER_SECONDS,
      clean.find((time) => time > at) ?? EVER_SECONDS,
    ]);
}
