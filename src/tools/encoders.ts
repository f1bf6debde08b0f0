import { ReelpackError } from "../core/errors.ts";
import type { Preset } from "../core/options/encoding.ts";
import { suggestion } from "../core/options/parsing/parse.ts";
import {
  crfOptions,
  ENCODERS_BY_CODEC,
  highestCrf,
  mp4TagOptions,
  type StreamOptions,
  speedOptions,
} from "../ffmpeg/encoders.ts";
import { type Ffmpeg, requireEncoders } from "../ffmpeg/find.ts";
import type { Size } from "../media/sizes.ts";
import { type Container, isMp4 } from "./containers.ts";

const X26X_SPEEDS = { fast: "veryfast", balanced: "medium", small: "slow" };
const DEFAULTS: Record<string, { crf: number; speeds: Record<Preset, string | number> }> = {
  libx264: { crf: 21, speeds: X26X_SPEEDS },
  libx265: { crf: 24, speeds: X26X_SPEEDS },
  "libvpx-vp9": { crf: 31, speeds: { fast: 5, balanced: 4, small: 1 } },
  libvpx: { crf: 10, speeds: { fast: 5, balanced: 2, small: 0 } },
  libsvtav1: { crf: 32, speeds: { fast: 10, balanced: 8, small: 5 } },
  "libaom-av1": { crf: 30, speeds: { fast: 8, balanced: 6, small: 4 } },
};
/** Left to themselves, the old encoders aim at 200 kbit/s whatever the picture. */
const QUANTISERS: Record<string, number> = {
  mpeg4: 3,
  wmv2: 3,
  mpeg2video: 3,
  mjpeg: 3,
  libtheora: 7,
};

// Each frame gets its own palette. One for the whole video would keep every frame in memory until the last.
export const GIF_PALETTE =
  "split[plain][sample];[sample]palettegen=stats_mode=single[palette];[plain][palette]paletteuse=new=1:dither=bayer";

export interface ImageEncoder {
  encoder: string;
  /** Takes RGB or grey. */
  filter: string;
  /** `quality` runs from 1 to 100. */
  args?(quality?: number): string[];
}

// JPEG is always full-range BT.601, whatever the video was. In 4:2:0, ffmpeg loses the last colours of an odd side.
const JPEG: ImageEncoder = {
  encoder: "mjpeg",
  filter: "scale=out_color_matrix=bt601:out_range=pc,format=yuvj444p",
  args: (quality = 97) => ["-qmin", "1", "-q:v", `${Math.round(31 - quality * 0.3)}`],
};
export const IMAGE_ENCODERS: Record<string, ImageEncoder> = {
  jpg: JPEG,
  jpeg: JPEG,
  png: { encoder: "png", filter: "null" },
  webp: { encoder: "libwebp", filter: "format=bgra", args: (quality = 90) => ["-quality", `${quality}`] },
  bmp: { encoder: "bmp", filter: "null" },
  tif: { encoder: "tiff", filter: "null" },
  tiff: { encoder: "tiff", filter: "null" },
  gif: { encoder: "gif", filter: GIF_PALETTE },
};

/** The encoder for a codec's name. An encoder's own name is taken as it is. */
export function encoderFor(codec: string, ffmpeg: Ffmpeg, size?: Size): string {
  const known = ENCODERS_BY_CODEC.get(codec.toLowerCase());
  const present = (known ?? [codec.toLowerCase()]).filter((name) => ffmpeg.encoders.has(name));
  // SVT-AV1 refuses a small or odd picture.
  const isAwkward = size && (Math.min(size.width, size.height) < 64 || evenSides(size).length > 0);
  const found = present.find((name) => !(isAwkward && name === "libsvtav1")) ?? present[0];
  if (found) return found;
  requireEncoders(ffmpeg, known ?? []);
  const hint = suggestion(codec, [...ENCODERS_BY_CODEC.keys(), ...ffmpeg.encoders]);
  throw new ReelpackError("invalid-options", `There is no codec "${codec}".${hint} "ffmpeg -encoders" lists them.`);
}

export function videoOptions(
  encoder: string,
  container: Container,
  wanted: { crf?: number; bitrate?: number; preset: Preset },
): StreamOptions {
  const { crf, bitrate, preset } = wanted;
  const defaults = DEFAULTS[encoder];
  const highest = highestCrf(encoder);
  if (crf !== undefined && bitrate !== undefined) {
    throw new ReelpackError("invalid-options", "Give a CRF or a video bitrate, not both.");
  }
  if (crf !== undefined && crf > (highest ?? -1)) {
    const fault = highest ? `takes a CRF up to ${highest}. Lower it` : "has no CRF. Give a video bitrate instead";
    throw new ReelpackError("invalid-options", `The ${encoder} encoder ${fault}.`);
  }
  const speed = speedOptions(encoder, defaults?.speeds[preset]);
  const rate = bitrate ? { b: bitrate } : { ...crfOptions(encoder, crf ?? defaults?.crf), q: QUANTISERS[encoder] };
  // 4:2:0 is what every player decodes. The others choose among their own formats.
  const isFor420 = !/^(gif|prores|mjpeg|png|ffv1|libx264rgb|qtrle|rawvideo|utvideo|huffyuv)/.test(encoder);
  const tag = isMp4(container) ? mp4TagOptions(encoder) : {};
  // AVI stores no presentation times, so reordered frames would play late.
  const bf = container.muxer === "avi" && encoder === "libx264" ? 0 : undefined;
  return { c: encoder, ...speed, ...rate, ...tag, bf, pix_fmt: isFor420 ? "yuv420p" : undefined };
}

/** 4:2:0 needs even sides. Losing one line keeps every other pixel as it is, and a single line is doubled. */
export function evenSides({ width, height }: Size): string[] {
  if (width % 2 === 0 && height % 2 === 0) return [];
  const even = [width, height].map((side) => Math.max(2, side - (side % 2))).join(":");
  return [Math.min(width, height) < 2 ? `scale=${even},setsar=1` : `crop=${even}:0:0`];
}

/** Turns `tune=film` into `-tune film`. */
export function extraArgs(options: readonly string[]): string[] {
  return options.flatMap((text) => {
    const [name, ...value] = text.split("=");
    return value.length ? [`-${name}`, value.join("=")] : [`-${name}`];
  });
}
