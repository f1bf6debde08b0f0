import type { Rung } from "../plan/task.ts";
import type { EncoderOptions } from "./hardware-args.ts";

export function x264Options({ preset, targetBitsPerSecond }: Rung): EncoderOptions {
  return {
    preset: { fast: "superfast", balanced: "veryfast", small: "slow" }[preset],
    ...(targetBitsPerSecond ? { b: targetBitsPerSecond } : { crf: 22 }),
    // A forced keyframe that is not an IDR cannot start a segment.
    "forced-idr": 1,
    // Every chunk must yield the same SPS and PPS, and no rung may have a keyframe that the others lack.
    "x264-params": "stitchable=1:scenecut=0",
  };
}
