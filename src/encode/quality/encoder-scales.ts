import type { Preset } from "../../core/options/encoding.ts";
import { highestCrf } from "../../ffmpeg/encoders.ts";
import { MODELS } from "./coefficients.ts";
import { clamp, type Model, SAMPLE_LEVEL } from "./model.ts";

/** An encoder, with the version of its library where our settings depend on that. */
export interface ChosenEncoder {
  name: string;
  version?: string;
  /** What a trial on this title found, which replaces the usual figures. */
  tried?: Pick<EncoderScale, "crf" | "bytes">;
}

/** How an encoder at one preset relates to a model. */
export interface EncoderScale {
  model: Model;
  /** The CRF that gives the model's quality at `SAMPLE_LEVEL`. Absent for encoders that have no CRF. */
  crf?: number;
  /** Its bytes at that CRF, over the model's. */
  bytes: number;
  /** The encoder's own preset, where that depends on its version. */
  speed?: number;
}

type ByPreset = Record<Preset, [crf: number, bytes: number, speed?: number]>;

/** SVT-AV1 before this needs several times the CPU time for the same bytes. */
export const CURRENT_SVT_AV1 = 3;
// Encoders with a CRF from 0 to 63 take whole numbers, and this many of their steps make one of x264's.
export const WIDE_STEPS_PER_LEVEL = 2.2;

// The figures are means over six clips. Those of libaom, and of x265 and libvpx at `fast` and `small`, are estimates.
const LIKE_X264: Record<string, ByPreset> = {
  libx264: { fast: [24.6, 1.1], balanced: [26, 1], small: [27, 0.85] },
  libx265: { fast: [26.5, 0.75], balanced: [28.3, 0.62], small: [28.5, 0.6] },
  "libvpx-vp9": { fast: [38, 1.05], balanced: [43, 0.78], small: [44, 0.73] },
  "libaom-av1": { fast: [38, 0.8], balanced: [39, 0.75], small: [40, 0.68] },
};
// Each release has made its presets quicker, so a preset's number means another thing in each.
const SVT_AV1: Record<"old" | "current", ByPreset> = {
  old: { fast: [33.5, 1.14, 12], balanced: [38, 0.88, 10], small: [40, 0.68, 8] },
  // Preset 11 of version 4.2 leaves whole blocks of an earlier frame in place where flat areas flash.
  current: { fast: [38, 1, 10], balanced: [38, 0.88, 9], small: [41, 0.72, 6] },
};
const HARDWARE_BYTES = 1.3;

export function isOldSvtAv1({ name, version = "" }: ChosenEncoder): boolean {
  return name === "libsvtav1" && Number.parseInt(version, 10) < CURRENT_SVT_AV1;
}

export function scaleOf(encoder: ChosenEncoder, preset: Preset): EncoderScale {
  const isSvt = encoder.name === "libsvtav1";
  const table = isSvt ? SVT_AV1[isOldSvtAv1(encoder) ? "old" : "current"] : LIKE_X264[encoder.name];
  const [crf, bytes = HARDWARE_BYTES, speed] = table?.[preset] ?? [];
  return { model: isSvt ? MODELS.svtAv1 : MODELS.x264, crf, bytes, speed, ...encoder.tried };
}

/** The CRF that lies `levels` above `crf`, as precisely as the encoder takes it. */
export function shiftCrf(encoder: string, crf: number, levels: number): number {
  const highest = highestCrf(encoder) ?? 51;
  const shifted = highest > 51 ? Math.round(crf + levels * WIDE_STEPS_PER_LEVEL) : Number((crf + levels).toFixed(1));
  return clamp(shifted, 1, highest);
}

export function crfAt(encoder: string, { crf }: EncoderScale, level: number): number | undefined {
  return crf === undefined ? undefined : shiftCrf(encoder, crf, level - SAMPLE_LEVEL);
}
