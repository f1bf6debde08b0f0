// Makes decoded video look as a player shows it. A command uses three steps, in this order: `decoderArgs` before the
// input, `restoreFrames` before any filter that drops or repeats frames, and `normalise` on the frames that are kept.
// ffmpeg itself applies the rotation, before the first filter.
import { NEARLY_SQUARE, type Size } from "../media/sizes.ts";
import type { Ffmpeg } from "./find.ts";
import type { ListedStream } from "./listing.ts";
import { dolbyArgs, requireKnownColours } from "./pictures/dolby-vision.ts";
import { ownAspectArgs } from "./pictures/frame-aspect.ts";
import {
  type Colour,
  dynamicRange,
  keepMatrix,
  matrixToRgb,
  scalerMatrix,
  tagColour,
} from "./pictures/picture-filters.ts";
import { recolour } from "./pictures/recolour.ts";
import { toneMap } from "./pictures/tone-map.ts";
import { isSideways, type VideoStreamInfo } from "./probe/video-stream-info.ts";

/** Lanczos keeps about 0.3 dB more SSIM than ffmpeg's default bicubic, for 3% more CPU time. */
export const SCALER = "lanczos";

const HAS_ALPHA = /^(yuva|gbrap|rgba|bgra|argb|abgr|ya\d|ayuv|pal8)/;

/** The frames that `normalise` makes. Only YUV is limited-range. HDR is tone-mapped unless `colour` is HDR too. */
export interface NormalFormat extends Size {
  pixelFormat: string;
  colour: Colour;
  /** Transparent pixels keep their colour, and their alpha if the pixel format has it. */
  keepsAlpha?: boolean;
}

/** The input options that the stream needs. */
export function decoderArgs(
  picture: Pick<VideoStreamInfo, "stream" | "alphaDecoder" | "isRotated" | "needsOwnAspect" | "dolbyVision">,
): string[] {
  const { stream, alphaDecoder, isRotated } = picture;
  return [
    ...dolbyArgs(picture),
    ...(alphaDecoder ? [`-c:${stream}`, alphaDecoder] : []),
    ...(picture.needsOwnAspect ? ownAspectArgs(stream) : []),
    // A graph that is rebuilt for a new size loses its state. Rotation comes before our scaler, and needs the rebuild.
    ...(isRotated ? [] : [`-reinit_filter:${stream}`, "0"]),
  ];
}

/** The filters that give frames with square pixels, in the size, pixel format and colours of `target`. */
export function normalise(source: VideoStreamInfo, target: NormalFormat, ffmpeg: Pick<Ffmpeg, "hasZimg">): string[] {
  requireKnownColours(source);
  // GIFs are drawn for a white page, and their transparent pixels decode to white.
  const isTransparent = (HAS_ALPHA.test(source.pixelFormat) && !source.isGif) || source.alphaDecoder !== undefined;
  const hasAlpha = isTransparent && !target.keepsAlpha;
  const matrix = matrixToRgb(source.pixelFormat, source.colour.matrix);
  // Transparent pixels can hold any colour, so the picture is laid over black.
  const flatten = hasAlpha
    ? [`scale=${source.width}:${source.height}:${keepMatrix(matrix)}`, "format=gbrap", "premultiply=inplace=1"]
    : [];
  const stated = { matrix: hasAlpha ? "bt601" : matrix, range: source.isFullRange && !hasAlpha ? "pc" : "auto" };
  const from = source.followsColourTags && !hasAlpha ? { matrix: "auto", range: "auto" } : stated;
  const last = [`format=${target.pixelFormat}`, "setsar=1", ...(isYuv(target) ? [tagColour(target.colour)] : [])];
  if (dynamicRange(source.colour) === dynamicRange(target.colour)) {
    return [...flatten, ...fitInto(source, target, conversion(from, target)), ...regamut(source, target), ...last];
  }
  // zscale takes 4:2:0 only at even sizes.
  const [width, height] = [target.width + (target.width % 2), target.height + (target.height % 2)];
  const hdr = { width, height, pixelFormat: "yuv420p10le", colour: source.colour };
  return [
    ...flatten,
    ...fitInto(source, hdr, conversion(from, hdr)),
    toneMap(source.colour, ffmpeg),
    `scale=${target.width}:${target.height}:${conversion({ matrix: "bt709", range: "tv" }, target)}`,
    ...last,
  ];
}

function isYuv({ pixelFormat }: NormalFormat): boolean {
  return pixelFormat.startsWith("yuv");
}

/** The colour options of `scale`, and the `format` filter that must follow it. */
function conversion(from: { matrix: string; range: string }, target: NormalFormat): string {
  const { pixelFormat, colour } = target;
  const input = `in_color_matrix=${from.matrix}:in_range=${from.range}`;
  if (isYuv(target))
    return `${input}:out_color_matrix=${scalerMatrix(colour.matrix)}:out_range=tv,format=${pixelFormat}`;
  // Asked for grey, ffmpeg 9 weighs the colours by BT.601 whatever the matrix.
  if (pixelFormat === "gray" && scalerMatrix(colour.matrix) !== "bt601" && from.matrix !== "bt601")
    return `${input}:out_color_matrix=${scalerMatrix(colour.matrix)}:out_range=pc,format=yuv444p,extractplanes=y`;
  // Effect functions get their RGB by way of rgb24 too, so both see the same values.
  const format = pixelFormat === "gbrp" ? "rgb24" : pixelFormat;
  return `${input}:out_color_matrix=${from.matrix === "auto" ? "bt601" : from.matrix}:out_range=pc,format=${format}`;
}

/** Converts to the target's primaries, as where an image is taken for sRGB or a joined file has others. */
function regamut(source: VideoStreamInfo, target: NormalFormat): string[] {
  const filters = target.pixelFormat === "gray" ? [] : recolour(source.colour, target.colour);
  if (filters.length === 0) return [];
  if (!isYuv(target)) return ["format=rgba64le", ...filters];
  const matrix = scalerMatrix(target.colour.matrix);
  const toRgb = [`scale=in_color_matrix=${matrix}:in_range=tv`, "format=gbrp16le"];
  return [...toRgb, ...filters, `scale=out_color_matrix=${matrix}:out_range=tv`];
}

/** Scales to the target. A picture that changes shape mid-stream is fitted inside it, between black bars. */
function fitInto(
  source: VideoStreamInfo,
  { width, height, pixelFormat }: Omit<NormalFormat, "colour">,
  colours: string,
): string[] {
  // `pad` would cut the last line off a 4:2:0 picture with an odd side.
  if (pixelFormat.includes("420") && (width % 2 || height % 2)) {
    return [`scale=${width}:${height}:flags=${SCALER}:${colours}`];
  }
  const shape = `(iw/ih)/(${source.width}/${source.height})*sar/${source.pixelAspect}`;
  const isReshaped = `gt(abs(${shape}-1),0.03)`;
  const fit = (side: number, factor: string): string =>
    `'if(${isReshaped},max(2,2*trunc(${side}*min(1,${factor})/2)),${side})'`;
  return [
    `scale=w=${fit(width, shape)}:h=${fit(height, `1/(${shape})`)}:eval=frame:flags=${SCALER}:${colours}`,
    `pad=${width}:${height}:-1:-1:eval=frame`,
  ];
}

/** The rule of `squareSize` as options of `scale`, for a source whose first frame has not been decoded yet. */
export function squareSizeOptions(stream: ListedStream | undefined): string {
  const stretched = (side: string, by: string): string =>
    `'if(lt(abs(sar-1),${NEARLY_SQUARE}),${side},max(2,2*round(${side}${by}/2)))'`;
  return isSideways(stream) ? `w=iw:h=${stretched("ih", "/sar")}` : `w=${stretched("iw", "*sar")}:h=ih`;
}
