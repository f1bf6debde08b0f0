import { ReelpackError, refuseConflicts } from "../../../core/errors.ts";
import { colourOptions, forStream, type StreamOptions } from "../../../ffmpeg/encoders.ts";
import type { Ffmpeg } from "../../../ffmpeg/find.ts";
import { BT709, tagColour } from "../../../ffmpeg/pictures/picture-filters.ts";
import { type Container, usualVideoCodec } from "../../containers.ts";
import { encoderFor, evenSides, GIF_PALETTE, videoOptions } from "../../encoders.ts";
import type { VideoWriteSettings } from "../options.ts";
import { describeShape, ffmpegPixelFormat, type PictureShape, usualMatrix } from "./frame.ts";

const LOSSLESS_OPTIONS: Record<string, StreamOptions> = { h264: { qp: 0 }, vp9: { lossless: 1 }, ffv1: { level: 1 } };

/** Settles the codec, and refuses what cannot work before a frame is written. */
export function chooseCodec(path: string, container: Container, settings: VideoWriteSettings, ffmpeg: Ffmpeg): string {
  const { lossless, crf, bitrate, audioFrom } = settings;
  const usual = (lossless ? container.lossless?.video : undefined) ?? usualVideoCodec(container, crf);
  if (!usual) throw new ReelpackError("unsupported", `${path} cannot hold video. End the name in .mp4 or .mkv.`);
  const codec = settings.codec ?? usual;
  const held = [...(container.video ?? []), ...(container.rareVideo ?? [])];
  refuseConflicts([
    [!held.includes(codec), `${path} cannot hold ${codec}. Use ${held.join(", ")}, or a .mkv file.`],
    [audioFrom !== undefined && !container.audio, `${path} cannot hold audio. Leave out audioFrom.`],
    [lossless && !LOSSLESS_OPTIONS[codec], `Lossless video needs ffv1, h264 or vp9, not ${codec}.`],
    [
      (crf ?? bitrate) !== undefined && (lossless || codec === "ffv1" || codec === "gif"),
      `${codec === "gif" ? "A GIF" : "Lossless video"} has no crf or bitrate. Leave it out.`,
    ],
  ]);
  videoOptions(encoderFor(codec, ffmpeg), container, settings);
  return codec;
}

/** The filters and the encoder for frames of this shape. */
export function encodeOptions(
  codec: string,
  container: Container,
  shape: PictureShape,
  settings: VideoWriteSettings,
  ffmpeg: Ffmpeg,
): string[] {
  const options = videoOptions(encoderFor(codec, ffmpeg, shape), container, settings);
  if (codec === "gif") return forStream("v", { ...options, filter: `${toRgb(shape)},${GIF_PALETTE}` });
  if (settings.lossless || codec === "ffv1") {
    const exact = { ...LOSSLESS_OPTIONS[codec], ...storeExactly(shape, codec) };
    return forStream("v", { ...options, crf: undefined, b: undefined, pix_fmt: undefined, ...exact });
  }
  // Only the newer codecs have 4:2:0 of an odd size, and browsers play no other H.264 or HEVC.
  return forStream("v", { ...options, ...storeAsYuv(shape, /^(vp9|av1)$/.test(codec) ? [] : evenSides(shape)) });
}

/** A filter that gives RGB with the right matrix, and keeps alpha. */
export function toRgb(shape: PictureShape): string {
  const matrix = shape.colorMatrix ?? usualMatrix(shape);
  return `scale=in_color_matrix=${matrix}:flags=bicubic+accurate_rnd+full_chroma_int,format=${shape.pixelFormat === "rgba" ? "rgba" : "rgb24"}`;
}

/** Uses the matrix that a player would assume, so the colours hold even where the tags get lost. */
function storeAsYuv(shape: PictureShape, before: readonly string[] = []): StreamOptions {
  const matrix = shape.colorMatrix ?? usualMatrix(shape);
  const scale = `scale=in_color_matrix=${matrix}:out_color_matrix=${matrix}:out_range=tv:flags=bicubic+accurate_rnd`;
  const colour = { ...BT709, matrix: matrix === "bt709" ? "bt709" : "smpte170m" };
  return { filter: [...before, scale, "format=yuv420p", tagColour(colour)].join(), ...colourOptions(colour) };
}

function storeExactly(shape: PictureShape, codec: string): StreamOptions {
  const { pixelFormat } = shape;
  if (pixelFormat === "yuv420p" && !(codec === "h264" && evenSides(shape).length > 0)) return storeAsYuv(shape);
  if (pixelFormat === "rgb24" || pixelFormat === "bgr24") {
    if (codec === "h264") return { c: "libx264rgb", pix_fmt: ffmpegPixelFormat(pixelFormat) };
    return { pix_fmt: codec === "vp9" ? "gbrp" : "bgr0" };
  }
  if (pixelFormat === "gray8")
    return { filter: `scale=out_range=pc,format=${codec === "vp9" ? "yuv420p" : "gray"}`, color_range: "pc" };
  if (pixelFormat === "rgba" && codec === "ffv1") return { pix_fmt: "bgra" };
  const message = `${codec} cannot hold ${describeShape(shape)} frames exactly. Write a .mkv file with the default codec.`;
  throw new ReelpackError("unsupported", message);
}
