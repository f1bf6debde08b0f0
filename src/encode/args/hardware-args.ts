import type { StreamOptions } from "../../ffmpeg/encoders.ts";
import { type Colour, dynamicRange } from "../../ffmpeg/pictures/picture-filters.ts";
import type { Rung } from "../plan/task.ts";

/** Opens the device, for encoders that take frames only from it. */
export function deviceArgs(encoders: readonly string[]): string[] {
  return encoders.some((name) => name.endsWith("_vaapi"))
    ? ["-init_hw_device", "vaapi=gpu", "-filter_hw_device", "gpu"]
    : [];
}

export function uploadFilters(encoder: string, colour: Colour): string[] {
  if (!/_(nvenc|videotoolbox|qsv|vaapi)$/.test(encoder)) return [];
  const format = `format=${dynamicRange(colour) === "SDR" ? "nv12" : "p010le"}`;
  return encoder.endsWith("_vaapi") ? [format, "hwupload"] : [format];
}

/** Hardware encoders get a capped variable bitrate, because their constant-quality modes differ by driver and chip. */
export function hardwareOptions(rung: Rung): StreamOptions {
  const { encoder, codec, colour, preset, targetBitsPerSecond, capBitsPerSecond } = rung;
  // NVENC's default is Main, which has no 8x8 transform and costs bytes.
  const profiles = { h264: "high", hevc: dynamicRange(colour) === "SDR" ? "main" : "main10" };
  const profile = codec === "h264" || codec === "hevc" ? profiles[codec] : undefined;
  const rate = { b: targetBitsPerSecond ?? Math.round(capBitsPerSecond * 0.6), profile };
  // Each has its own options to make a forced keyframe an IDR, and to add no other keyframes.
  if (encoder.endsWith("_nvenc")) {
    return {
      ...rate,
      preset: { fast: "p3", balanced: "p5", small: "p7" }[preset],
      rc: "vbr",
      "forced-idr": 1,
      "no-scenecut": 1,
    };
  }
  if (encoder.endsWith("_qsv")) {
    return {
      ...rate,
      preset: { fast: "veryfast", balanced: "medium", small: "veryslow" }[preset],
      forced_idr: 1,
      adaptive_i: 0,
    };
  }
  return encoder.endsWith("_vaapi") ? { ...rate, rc_mode: "VBR" } : rate;
}
