import {
  colourOptions,
  crfOptions,
  forStream,
  mp4TagOptions,
  type StreamOptions,
  speedOptions,
} from "../../ffmpeg/encoders.ts";
import type { Rung, VideoTask } from "../plan/task.ts";
import { hardwareOptions } from "./hardware-args.ts";
import { type HdrMetadata, hdr10Params } from "./hdr10.ts";
import { x264Options } from "./x264-args.ts";

/** Every rendition leaves ffmpeg through one pipe, in fragments, so a segment can be stored as soon as it is whole. */
export const PIPED_MP4 = [
  // A timecode, chapters and tags would each add a track or a box that no player needs.
  ...["-map_metadata", "-1", "-map_chapters", "-1", "-write_tmcd", "0"],
  ...[
    "-f",
    "mp4",
    "-movflags",
    "empty_moov+delay_moov+default_base_moof+skip_trailer",
    "-frag_duration",
    "1000000",
    "pipe:1",
  ],
];

const BUFFER_SECONDS = 2;

// SVT-AV1 itself takes levels 1 to 5 of parallelism for up to this many cores, and level 6 for more.
const CORES_BY_SVT_LEVEL = [1, 2, 5, 11, 23];

/** The options of output stream `streamIndex`. The user's own come last, and win. */
export function encoderArgs(
  task: Pick<VideoTask, "boundaries" | "keyframeInterval"> & { picture: HdrMetadata },
  rung: Rung,
  streamIndex: number,
  threads: number,
): string[] {
  const { colour, frameStep } = rung;
  const [first = 0] = task.boundaries;
  const starts = task.boundaries.slice(0, -1).map((frame) => (frame - first) / frameStep);
  const interval = task.keyframeInterval / frameStep;
  const options: StreamOptions = {
    c: rung.encoder,
    threads,
    g: interval,
    force_key_frames: `expr:${isAmong(starts, interval)}`,
    maxrate: rung.capBitsPerSecond,
    bufsize: (rung.targetBitsPerSecond ?? rung.capBitsPerSecond) * BUFFER_SECONDS,
    ...colourOptions(colour),
    ...mp4TagOptions(rung.codec),
    ...encoderSpecificOptions(rung, task.picture, threads),
  };
  for (const [name, value] of rung.encoderOptions) {
    options[name] = name.endsWith("-params") && options[name] ? `${options[name]}:${value}` : value;
    if (name === "b") delete options.crf;
  }
  return forStream(`v:${streamIndex}`, options);
}

/** An expression that holds for these frames, and for every `interval` frames after each. */
function isAmong(starts: readonly number[], interval: number): string {
  const restarts = starts.filter((frame, index) => index === 0 || (frame - (starts[index - 1] ?? 0)) % interval !== 0);
  // It is a search tree, because ffmpeg refuses an expression that nests 100 deep, as a long sum does.
  const tree = (frames: readonly number[]): string => {
    const half = frames.length >> 1;
    if (half === 0) return `not(mod(n-${frames[0] ?? 0},${interval}))`;
    return `if(lt(n,${frames[half]}),${tree(frames.slice(0, half))},${tree(frames.slice(half))})`;
  };
  return tree(restarts);
}

function encoderSpecificOptions(rung: Rung, picture: HdrMetadata, threads: number): StreamOptions {
  const { encoder, preset, crf, targetBitsPerSecond: target, capBitsPerSecond: cap } = rung;
  const rate = target ? { b: target } : crfOptions(encoder, crf, cap);
  const speed = (byPreset: Record<Rung["preset"], string | number>): StreamOptions =>
    speedOptions(encoder, byPreset[preset]);
  switch (encoder) {
    case "libx264":
      return x264Options(rung);
    case "libx265":
      return {
        ...speed({ fast: "ultrafast", balanced: "veryfast", small: "medium" }),
        ...rate,
        "forced-idr": 1,
        "x265-params": [
          // With open GOPs or scene cuts, the rungs would not all have their keyframes at the same frames.
          "open-gop=0:scenecut=0:info=0:log-level=error",
          `pools=${threads}`,
          ...hdr10Params(rung, picture),
        ].join(":"),
      };
    case "libvpx-vp9":
      return {
        ...rate,
        deadline: preset === "fast" ? "realtime" : "good",
        ...speed({ fast: 7, balanced: 4, small: 2 }),
        keyint_min: 1e6,
      };
    case "libsvtav1":
      return {
        ...speedOptions(encoder, rung.speed),
        ...rate,
        // SVT-AV1 takes a cap only with constant quality, and refuses one with a target.
        ...(target || rung.retriesPeaks ? { maxrate: 0, bufsize: 0 } : {}),
        "svtav1-params": [`scd=0:irefresh-type=2:lp=${parallelism(rung, threads)}`, ...hdr10Params(rung, picture)].join(
          ":",
        ),
      };
    case "libaom-av1":
      return { ...rate, ...speed({ fast: 8, balanced: 7, small: 5 }), "aom-params": "enable-keyframe-filtering=1" };
    default:
      return hardwareOptions(rung);
  }
}

/** SVT-AV1's `lp` was a number of threads, and is a level from version 2.3 on. */
function parallelism({ encoderVersion = "" }: Rung, threads: number): number {
  const isCount = Number.parseFloat(encoderVersion) < 2.3;
  return isCount ? threads : 1 + CORES_BY_SVT_LEVEL.filter((cores) => cores < threads).length;
}
