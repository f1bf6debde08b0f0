import { steadyClock } from "../../../ffmpeg/clock.ts";
import type { DecodingFfmpeg } from "../../../ffmpeg/find.ts";
import type { ListedStream } from "../../../ffmpeg/listing.ts";
import { normalise, squareSizeOptions } from "../../../ffmpeg/normalise.ts";
import { BT709, dynamicRange, scalerMatrix } from "../../../ffmpeg/pictures/picture-filters.ts";
import { restoreFrames } from "../../../ffmpeg/pictures/restore-frames.ts";
import type { VideoStreamInfo } from "../../../ffmpeg/probe/video-stream-info.ts";
import { type Size, squareSize } from "../../../media/sizes.ts";
import { type ColorMatrix, ffmpegPixelFormat, type PixelFormat } from "./frame.ts";

// Matroska rounds times to milliseconds, so a frame that is due on a slot may be stamped just after it.
const SLOT_SLACK_MICROSECONDS = 999;
// Browsers stamp some frames alike. A microsecond between them lets a seek tell them apart.
const DISTINCT_TIMES = "setpts='if(lte(PTS,PREV_OUTPTS),PREV_OUTPTS+1,PTS)'";

export function microseconds(seconds: number): number {
  return Math.round(seconds * 1e6);
}

interface Timing {
  frameRate?: number;
  startTime?: number;
  picture?: VideoStreamInfo;
}

/** Puts restored frames on a clock of microseconds. With a rate, frame n is the picture on screen at `startTime + n / rate`. */
export function timeFilters({ frameRate, startTime, picture }: Timing): string[] {
  const clock = [
    "settb=AVTB",
    `setpts=${steadyClock("40000")}`,
    DISTINCT_TIMES,
    ...(picture ? restoreFrames(picture) : []),
  ];
  if (!frameRate) return clock;
  const origin = startTime === undefined ? "STARTPTS" : `(${microseconds(startTime)})`;
  return [
    ...[...clock, `setpts=PTS-${origin}-${SLOT_SLACK_MICROSECONDS}`, `fps=${frameRate}:round=up`],
    ...["settb=AVTB", `setpts=PTS+(${microseconds(startTime ?? 0)})`],
  ];
}

interface Target {
  pixelFormat: PixelFormat;
  width?: number;
  height?: number;
}

/** Turns decoded frames into the caller's size and pixel format. ffmpeg has rotated them already. */
export function pictureFilters(
  { stream, picture }: { stream?: ListedStream; picture?: VideoStreamInfo },
  target: Target,
  ffmpeg: DecodingFfmpeg,
): { filters: string[]; colorMatrix: ColorMatrix } {
  const pixelFormat = ffmpegPixelFormat(target.pixelFormat);
  const isYuv = pixelFormat === "yuv420p";
  if (!picture) {
    // Nothing is known of an image or a device beforehand, so the tags of its frames decide.
    const colours = `in_color_matrix=auto:out_color_matrix=bt601:out_range=${isYuv ? "tv" : "pc"}`;
    return {
      filters: [`scale=${sizeOptions(stream, target)}:${colours}`, `format=${pixelFormat}`],
      colorMatrix: "bt601",
    };
  }
  const isSdr = dynamicRange(picture.colour) === "SDR";
  const isRgb = /rgb|bgr|gbr|pal|gray/.test(picture.pixelFormat);
  const colorMatrix = isSdr && (isRgb || scalerMatrix(picture.colour.matrix) === "bt601") ? "bt601" : "bt709";
  const primaries = isSdr && isYuv ? picture.colour.primaries : BT709.primaries;
  const colour = { ...BT709, primaries, matrix: colorMatrix === "bt601" ? "smpte170m" : "bt709" };
  const format = { ...sizeFor(squareSize(picture), target), pixelFormat, colour, keepsAlpha: true };
  return { filters: normalise(picture, format, ffmpeg), colorMatrix };
}

function sizeFor(shown: Size, { width, height }: Target): Size {
  const scale = width ? width / shown.width : height ? height / shown.height : 1;
  const scaled = (side: number): number => Math.max(1, Math.round(side * scale));
  return { width: width ?? scaled(shown.width), height: height ?? scaled(shown.height) };
}

function sizeOptions(stream: ListedStream | undefined, { width, height }: Target): string {
  if (width && height) return `w=${width}:h=${height}`;
  if (width) return `w=${width}:h='max(1,round(${width}/dar))'`;
  if (height) return `w='max(1,round(${height}*dar))':h=${height}`;
  return squareSizeOptions(stream);
}
