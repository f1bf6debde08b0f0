import type { Preset } from "../../core/options/encoding.ts";
import { type StreamOptions, speedOptions } from "../../ffmpeg/encoders.ts";
import type { Rung } from "../plan/task.ts";

// Psycho-visual tuning stays at x264's defaults.
const QUICK_SEARCH = "me=dia:partitions=p8x8,i8x8:weightp=0:b-adapt=0";
const TUNINGS: Record<Preset, { preset: string; params: string }> = {
  // superfast would drop the macroblock tree, and need 67% more bytes.
  fast: { preset: "veryfast", params: `${QUICK_SEARCH}:subme=1:trellis=1:rc-lookahead=12` },
  // A simpler motion search and a fixed pattern of B-frames pay for subme=3 and trellis, which save far more.
  balanced: { preset: "veryfast", params: `${QUICK_SEARCH}:subme=3:trellis=1:rc-lookahead=20` },
  small: { preset: "medium", params: "bframes=5:direct=auto:rc-lookahead=50" },
};

// Most of the time that x264 takes over a repeated frame goes into its look-ahead, and into preparing the frame as a
// reference. So these frames get a constant quantiser, and few are references. Keyframes carry the picture.
const STILL = {
  preset: "veryfast",
  params: `${QUICK_SEARCH}:subme=1:bframes=7:b-pyramid=none:mbtree=0:rc-lookahead=0:aq-mode=0:qcomp=1:ipratio=2:pbratio=1.1`,
};

// Every chunk must yield the same SPS and PPS, and no rung may have a keyframe that the others lack.
const JOINABLE = "stitchable=1:scenecut=0";
// These give more bits to blocks that later frames copy, and to colour, and take fewer from detailed blocks.
const SHARED = "qcomp=0.5:chroma-qp-offset=-2:aq-mode=2:aq-strength=0.7";

export function x264Options(rung: Rung): StreamOptions {
  const { preset, targetBitsPerSecond, encoderOptions } = rung;
  const tuning = rung.isStill ? STILL : TUNINGS[preset];
  // Our parameters would silently undo a preset that the user asks for.
  const hasUserPreset = encoderOptions.some(([name]) => name === "preset");
  return {
    ...speedOptions("libx264", tuning.preset),
    ...(targetBitsPerSecond ? { b: targetBitsPerSecond } : { crf: rung.crf }),
    // Every chunk starts with this much in the rate buffer. A full buffer would let short chunks run well over the cap.
    rc_init_occupancy: Math.round((targetBitsPerSecond ?? rung.capBitsPerSecond) * 1.3),
    // A forced keyframe that is not an IDR cannot start a segment.
    "forced-idr": 1,
    "x264-params": hasUserPreset ? JOINABLE : [JOINABLE, SHARED, tuning.params].join(":"),
  };
}
