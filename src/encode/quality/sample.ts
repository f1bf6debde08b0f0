import { z } from "zod";
import { isFfmpegRefusal } from "../../core/errors.ts";
import { sizeAfter } from "../../ffmpeg/effects/describe.ts";
import { startWithEffects } from "../../ffmpeg/effects/run.ts";
import { type Ffmpeg, inspect } from "../../ffmpeg/find.ts";
import type { LogLine } from "../../ffmpeg/log.ts";
import { dynamicRange } from "../../ffmpeg/pictures/picture-filters.ts";
import { toneMap } from "../../ffmpeg/pictures/tone-map.ts";
import { type FfmpegContext, outputOf } from "../../ffmpeg/run.ts";
import { displaySize, pixels, type Size } from "../../media/sizes.ts";
import { chainColour } from "../args/source-graph.ts";
import type { VideoTask } from "../plan/task.ts";
import { frameSource } from "../tasks/video-task.ts";

export const sampleSchema = z.object({
  /** VMAF's own measure of the change from frame to frame: 0 for a still, 20 for a chase. */
  motion: z.number(),
  /** The mean quantiser that x264 chose for the keyframe. */
  qp: z.number(),
  /** The encoded luma against the source, in decibels. */
  psnr: z.number(),
  ssim: z.number(),
  /** The PSNR of luma that was scaled to half its width and height, and back. */
  scaledPsnr: z.number(),
  keyframeBitsPerPixel: z.number(),
  otherBitsPerPixel: z.number(),
  /** The bitrate grows with this power of the pixel count: near 0.4 for flat pictures, near 1 for fine detail. */
  detail: z.number(),
});

/** What a short trial encode says of the footage at one place. */
export type Sample = z.output<typeof sampleSchema>;

/** A keyframe and two groups of three B-frames and a P-frame. */
export const SAMPLE_FRAMES = 9;
const TILE = { long: 448, short: 256 };
const MACROBLOCK = 16;
const LOSSLESS_DECIBELS = 100;
// The quality model is fitted to exactly this encode, so it does not follow the presets.
const TRIAL = ["-c:v", "libx264", "-threads", "1", "-preset", "veryfast", "-crf", "26"];
const TRIAL_PARAMS =
  "scenecut=0:weightp=0:qcomp=0.5:chroma-qp-offset=-2:trellis=1:aq-mode=2:aq-strength=0.7:bframes=3:b-adapt=0:subme=3:me=dia:partitions=p8x8,i8x8";

/**
 * Encodes the few frames of `excerpt` and measures the result, with filters that every ffmpeg has. Gives `undefined`
 * if they do not decode, which the task that encodes them will then report.
 */
export async function takeSample(
  context: FfmpegContext,
  input: readonly string[],
  excerpt: VideoTask,
  niceness = 0,
): Promise<Sample | undefined> {
  const ffmpeg = await inspect(context.ffmpeg.path);
  const { frames, filters, size } = sampleFrames(excerpt, input, ffmpeg);
  const half = `${size.width / 2}:${size.height / 2}`;
  const tail = [
    `${filters},split=4[whole][moving][halved][scaled]`,
    "[moving]vmafmotion,nullsink",
    `[halved]scale=${half}:flags=area[half]`,
    "[scaled]select='not(mod(n,4))',split[down][sharp]",
    `[down]scale=${half}:flags=lanczos,scale=${size.width}:${size.height}[soft]`,
    "[soft][sharp]psnr,nullsink",
  ].join(";");
  const outputArgs = [
    ...["-filter_complex_threads", "1", "-fps_mode", "passthrough", "-map", "[whole]", "-map", "[half]", ...TRIAL],
    ...["-x264-params:v:0", `${TRIAL_PARAMS}:ssim=1:psnr=1`, "-x264-params:v:1", TRIAL_PARAMS, "-f", "null", "-"],
  ];
  const lines: string[] = [];
  const onLog = ({ text }: LogLine): void => {
    if (/^(frame [IPB]:|[SP]S\w\w |VMAF Motion)/.test(text)) lines.push(text);
  };
  const process = startWithEffects(context, { ...frames, tail, outputArgs }, { logLevel: "info", onLog, niceness });
  try {
    for await (const _ of outputOf(process));
  } catch (error) {
    if (isFfmpegRefusal(error)) return undefined;
    throw error;
  }
  return readSample(lines, size);
}

/** The run that gives an excerpt's frames, and the start of a graph that makes them small, 8-bit and SDR. */
export function sampleFrames(excerpt: VideoTask, input: readonly string[], ffmpeg: Omit<Ffmpeg, "foundBy">) {
  const shown = displaySize(excerpt.picture);
  const { filters, size } = mosaic(sizeAfter(excerpt.effects, shown));
  const colour = chainColour(excerpt);
  const toSdr = dynamicRange(colour) === "SDR" ? [] : [toneMap(colour, ffmpeg)];
  const frames = frameSource(excerpt, input, excerpt.keyframeSeconds[0], 1, shown, ffmpeg);
  return { frames, filters: `[effected]${[filters, ...toSdr].join(",")},format=yuv420p`, size };
}

/** A large picture is cut down to a tile from each quarter. Scaling it would hide the fine detail that costs bits. */
function mosaic({ width, height }: Size): { filters: string; size: Size } {
  const floorTo = (length: number, unit: number): number => Math.floor(length / unit) * unit;
  if (width * height <= 4 * TILE.long * TILE.short) {
    const size = { width: floorTo(width, 4), height: floorTo(height, 4) };
    return { filters: `crop=${size.width}:${size.height}:0:0`, size };
  }
  const across = Math.min(width >= height ? TILE.long : TILE.short, floorTo(width / 2, MACROBLOCK));
  const down = Math.min(width >= height ? TILE.short : TILE.long, floorTo(height / 2, MACROBLOCK));
  // Tiles start on the macroblock grid, which a compressed source shares with our encode of it.
  const start = (length: number, tile: number, half: number): number =>
    floorTo(Math.min(length * (0.25 + half / 2) - tile / 2 + MACROBLOCK / 2, length - tile), MACROBLOCK);
  const tiles = [0, 1, 2, 3].map(
    (n) =>
      `[quarter${n}]crop=${across}:${down}:${start(width, across, n % 2)}:${start(height, down, n >> 1)}[tile${n}]`,
  );
  const filters = [
    "split=4[quarter0][quarter1][quarter2][quarter3]",
    ...tiles,
    "[tile0][tile1][tile2][tile3]xstack=inputs=4:layout=0_0|w0_0|0_h0|w0_h0",
  ].join(";");
  return { filters, size: { width: 2 * across, height: 2 * down } };
}

function readSample(lines: readonly string[], size: Size): Sample | undefined {
  // A filter graph that is rebuilt reports once before it has seen a frame.
  const figure = (pattern: RegExp): number => {
    const text = lines.flatMap((line) => pattern.exec(line)?.[1] ?? []).at(-1);
    return text === "inf" ? LOSSLESS_DECIBELS : Number(text);
  };
  // Only the encoder of the whole size was asked for PSNR.
  const whole = frameBits(lines.filter((line) => line.includes("PSNR")));
  const half = frameBits(lines.filter((line) => !line.includes("PSNR")));
  const perHundredFrames = ({ keyframe, other }: typeof whole): number => keyframe + 100 * other;
  return sampleSchema.safeParse({
    motion: figure(/^VMAF Motion avg: (\S+)/),
    qp: figure(/^frame I:.*Avg QP:\s*(\S+).*PSNR/),
    psnr: figure(/^PSNR Mean Y:\s*(\S+)/),
    ssim: figure(/^SSIM Mean Y:\S+ \(\s*(\S+)db/),
    scaledPsnr: figure(/^PSNR y:(\S+)/),
    keyframeBitsPerPixel: whole.keyframe / pixels(size),
    otherBitsPerPixel: whole.other / pixels(size),
    detail: Math.log(perHundredFrames(whole) / perHundredFrames(half)) / Math.log(4),
  }).data;
}

/** The mean size of keyframes and of other frames, from x264's closing statistics. */
function frameBits(lines: readonly string[]): { keyframe: number; other: number } {
  const mean = (pattern: RegExp): number => {
    let [frames, bits] = [0, 0];
    for (const line of lines) {
      const [, count = 0, bytes = 0] = (pattern.exec(line) ?? []).map(Number);
      frames += count;
      bits += count * bytes * 8;
    }
    return bits / frames;
  };
  return { keyframe: mean(/^frame I:(\d+).*size:\s*(\d+)/), other: mean(/^frame [PB]:(\d+).*size:\s*(\d+)/) };
}
