import { z } from "zod";
import { projectionSchema, stereoSchema } from "../../media/containers/layout/layout.ts";
import type { Ffmpeg } from "../find.ts";
import type { ListedStream } from "../listing.ts";
import { BT709, type Colour, dynamicRange } from "../pictures/picture-filters.ts";

const word = z.string().regex(/^[\w-]{1,24}$/);
export const colourSchema = z.object({ matrix: word, primaries: word, transfer: word });

export const videoStreamInfoSchema = z.object({
  stream: z.int().min(0),
  /** The size is that of most of the video: already rotated and cropped, but with the source's pixel aspect ratio. */
  width: z.int().positive(),
  height: z.int().positive(),
  pixelAspect: z.number().positive(),
  pixelFormat: word,
  isRotated: z.boolean(),
  /** The decoder turns the picture by 90 or 270 degrees. Older versions did not store this. */
  isSideways: z.boolean().optional(),
  isGif: z.boolean(),
  /** In this stream, ffmpeg seeks to an earlier time than it is asked to. */
  seeksEarly: z.boolean(),
  /** With `flagged`, each frame says whether it is interlaced. With `tff` and `bff`, all are taken to be. */
  interlacing: z.enum(["none", "flagged", "tff", "bff"]),
  /** This is absent where no interlacing was seen or stated. */
  fieldOrder: z.enum(["tff", "bff"]).optional(),
  /**
   * What the pictures showed: two moments in a frame (`interlaced`, or `unflagged` if it claims to be progressive), or
   * film whose fields are repeated in the frames (`telecine`) or only by their times (`pulldown`).
   */
  scan: z.enum(["interlaced", "unflagged", "telecine", "pulldown"]).optional(),
  /** Only these spans of the source's clock are deinterlaced. */
  combedSeconds: z.array(z.tuple([z.number(), z.number()])).optional(),
  /** Combing that is not flagged could lie between the samples. */
  hasUnsampledGaps: z.boolean().optional(),
  /** The telecine is at 30 fps, and not the usual 29.97. */
  isThirtyFps: z.boolean().optional(),
  /** Each field becomes a frame. */
  keepsFields: z.boolean().optional(),
  /** Where the picture lies in the decoder's frames, which have the size `fromWidth` by `fromHeight`. */
  crop: z
    .object({ x: z.int().min(0), y: z.int().min(0), fromWidth: z.int().positive(), fromHeight: z.int().positive() })
    .optional(),
  /** The container has a crop, whether ffmpeg applies it or `crop` does. */
  isCropped: z.boolean().optional(),
  stereo: stereoSchema.optional(),
  projection: projectionSchema.optional(),
  /** Samples differed in size or shape. */
  changesShape: z.boolean().optional(),
  /** This ffmpeg would hide those changes without `ownAspectArgs`. */
  needsOwnAspect: z.boolean().optional(),
  /** The matrix or range may change in mid-stream, and each frame's own tags can be trusted. */
  followsColourTags: z.boolean().optional(),
  /** Samples differed in their primaries or dynamic range, and no header says where. */
  missesColourChange: z.boolean().optional(),
  /**
   * The stretches of a video whose headers change, on the source's clock. `stretch` is a part's aspect ratio divided by
   * the picture's, where they differ. Either all parts have a `colour`, or none.
   */
  parts: z
    .array(
      z.object({ fromSeconds: z.number(), stretch: z.number().positive().optional(), colour: colourSchema.optional() }),
    )
    .optional(),
  /** This is set for VP8 and VP9 with alpha, which only libvpx decodes. */
  alphaDecoder: z.enum(["libvpx", "libvpx-vp9"]).optional(),
  /** The frames are in Dolby Vision's own colours, which no tag describes. If they are converted, `colour` is the result's. */
  dolbyVision: z.enum(["unconverted", "converted", "converted-on-device"]).optional(),
  isFullRange: z.boolean(),
  colour: colourSchema,
  /** The HDR10 metadata is in the form that x265 takes. */
  masteringDisplay: z
    .string()
    .regex(/^[\w(),]+$/)
    .optional(),
  lightLevels: z
    .string()
    .regex(/^\d+,\d+$/)
    .optional(),
  /** This is the presentation time of the first picture that decodes, on the source's clock. */
  firstSeconds: z.number(),
});

/** Describes a video stream as it comes out of the decoder. */
export type VideoStreamInfo = z.output<typeof videoStreamInfoSchema>;

const PRIMARIES = ["bt709", "bt470bg", "smpte170m", "bt2020", "smpte431", "smpte432"];
const TRANSFERS = ["bt709", "smpte170m", "iec61966-2-1", "bt2020-10", "smpte2084", "arib-std-b67"];
const MATRICES = ["bt709", "bt470bg", "smpte170m", "bt2020nc"];

/** Describes the stream as if it were all like the first frame in a log of `showinfo`. */
export function describeFrame(
  log: string,
  stream: ListedStream,
  format: string,
  ffmpeg: Pick<Ffmpeg, "encoders">,
): VideoStreamInfo | undefined {
  const field = (key: string): string => new RegExp(`\\b${key}: *(\\S+)`).exec(log)?.[1] ?? "";
  const [width = 0, height = 0] = field("s").split("x").map(Number);
  if (!width) return undefined;

  const [across = 0, down = 1] = field("sar").split("/").map(Number);
  const pixelFormat = field("fmt");
  const notes = stream.pixelNotes?.join() ?? "";
  const stated = /bottom first|top coded first/.test(notes)
    ? "bff"
    : /top first|bottom coded first/.test(notes)
      ? "tff"
      : "none";
  // Broadcasts switch between film and video, so their first frame says little about the rest.
  const flagsFrames = ["mpeg2video", "h264"].includes(stream.codec) && stated !== "none";
  const tags = { matrix: field("color_space"), primaries: field("color_primaries"), transfer: field("color_trc") };
  return {
    stream: stream.index,
    width,
    height,
    pixelFormat,
    pixelAspect: across / down || 1,
    isRotated: stream.rotation !== undefined,
    isSideways: isSideways(stream),
    isGif: stream.codec === "gif",
    seeksEarly: format !== "mov",
    interlacing: /^[TB]$/.test(field("i")) || flagsFrames ? "flagged" : stated,
    alphaDecoder: alphaDecoderOf(stream, ffmpeg),
    dolbyVision: stream.isDolbyOnly ? "unconverted" : undefined,
    isFullRange: field("color_range") === "pc" || pixelFormat.startsWith("yuvj"),
    colour: resolveColour(tags, pixelFormat, Math.max(width, height), Math.min(width, height)),
    ...hdrMetadata(log),
    stereo: packedViews(log),
    firstSeconds: Number(field("pts")) / 1e6 || 0,
  };
}

/** Whether ffmpeg turns the stream by 90 or 270 degrees. */
export function isSideways(stream: ListedStream | undefined): boolean {
  return Math.abs(Math.round(stream?.rotation ?? 0)) % 180 === 90;
}

/** ffmpeg's own VP8 and VP9 decoders ignore the alpha plane, so a stream that has one needs libvpx. */
export function alphaDecoderOf(
  { codec, metadata }: ListedStream,
  { encoders }: Pick<Ffmpeg, "encoders">,
): VideoStreamInfo["alphaDecoder"] {
  const decoder = codec === "vp8" ? "libvpx" : codec === "vp9" ? "libvpx-vp9" : undefined;
  return decoder && metadata.alpha_mode === "1" && encoders.has(decoder) ? decoder : undefined;
}

/** The video itself can say how views are packed, as H.264's frame packing message does. */
function packedViews(log: string): VideoStreamInfo["stereo"] {
  const [line, type] = /type - (side by side|top and bottom).*/.exec(log) ?? [];
  if (!line) return undefined;
  return { packing: type === "side by side" ? "side-by-side" : "top-bottom", isRightFirst: line.includes("inverted") };
}

/** Returns the source's colour tags, or else what players assume, so that rungs of every size agree. */
export function resolveColour(tags: Colour, pixelFormat: string, longSide: number, shortSide: number): Colour {
  const isHdr = dynamicRange(tags) !== "SDR";
  const isYuv = /^(yuv|nv|p0|p2|uyvy|yuyv|y2)/.test(pixelFormat);
  const assumed = longSide >= 1280 || shortSide > 576 || !isYuv ? BT709.matrix : "smpte170m";
  return {
    matrix: isYuv && MATRICES.includes(tags.matrix) ? tags.matrix : isHdr ? "bt2020nc" : assumed,
    primaries: PRIMARIES.includes(tags.primaries) ? tags.primaries : isHdr ? "bt2020" : BT709.primaries,
    transfer: TRANSFERS.includes(tags.transfer) ? tags.transfer : BT709.transfer,
  };
}

function hdrMetadata(log: string): Pick<VideoStreamInfo, "masteringDisplay" | "lightLevels"> {
  const point = (name: string): string | undefined =>
    new RegExp(`\\b${name}\\(([\\d.]+)[, ]+([\\d.]+)\\)`)
      .exec(log)
      ?.slice(1)
      .map((part) => Math.round(Number(part) * 50_000))
      .join();
  const [, darkest, brightest] = /min_luminance=([\d.]+), max_luminance=([\d.]+)/.exec(log) ?? [];
  const [red, green, blue, white] = ["r", "g", "b", "wp"].map(point);
  const luminance = [brightest, darkest].map((nits) => Math.round(Number(nits) * 10_000)).join();
  return {
    masteringDisplay:
      red && green && blue && white && brightest
        ? `G(${green})B(${blue})R(${red})WP(${white})L(${luminance})`
        : undefined,
    lightLevels: /MaxCLL=(\d+), MaxFALL=(\d+)/.exec(log)?.slice(1).join(),
  };
}
