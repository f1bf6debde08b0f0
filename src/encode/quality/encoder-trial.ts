// The samples are encoded with x264, which says little of what SVT-AV1 makes of the same footage. So that encoder gets
// a trial of its own, at the places of the samples, which corrects its CRF and its bitrate for this title.
import { pipeline } from "node:stream/promises";
import { z } from "zod";
import { forEachLimited } from "../../core/concurrency/pool.ts";
import { isFfmpegRefusal } from "../../core/errors.ts";
import { keyOf } from "../../core/hash.ts";
import type { EncodingSettings } from "../../core/options/encoding.ts";
import { effectsCacheKey } from "../../ffmpeg/effects/describe.ts";
import { startWithEffects } from "../../ffmpeg/effects/run.ts";
import { inputArgs } from "../../ffmpeg/input.ts";
import type { LogLine } from "../../ffmpeg/log.ts";
import { outputOf, startFfmpeg } from "../../ffmpeg/run.ts";
import { perSecond } from "../../media/frame-rate.ts";
import { pixels } from "../../media/sizes.ts";
import { sampleTask } from "../plan/make-task.ts";
import type { Outline } from "../plan/plan.ts";
import type { VideoTask } from "../plan/task.ts";
import { frameCount } from "../plan/timeline.ts";
import type { TitleSample } from "../plan/video-plan.ts";
import { type ChosenEncoder, crfAt, scaleOf, WIDE_STEPS_PER_LEVEL } from "./encoder-scales.ts";
import { clamp, levelFor, levelForQuality, meanOver, predictRate, predictVmaf, vmafOfTrial } from "./model.ts";
import { sampleFrames } from "./sample.ts";
import type { Sampling } from "./sample-title.ts";

const trialSchema = z.object({
  ssim: z.number(),
  motion: z.number(),
  keyframeBitsPerPixel: z.number(),
  otherBitsPerPixel: z.number(),
});
type Trial = z.output<typeof trialSchema>;

/** A keyframe, and one whole group of SVT-AV1's hierarchy of frames. */
const TRIAL_FRAMES = 33;
const LARGEST_SHARE_OF_TITLE = 0.2;
// A whole GOP shares its keyframe's cost better than a trial does.
const BITS_OF_A_TRIAL = 0.92;
const MOST_LEVELS = 4;

/** Gives the encoder with what its trial says of this title, or as it is if it has no trial. */
export async function withTrial(
  encoder: ChosenEncoder,
  { timeline, video }: Outline,
  samples: readonly TitleSample[],
  { preset, quality }: Pick<EncodingSettings, "preset" | "quality">,
  { tools, path, store, provenance, cores }: Sampling,
): Promise<ChosenEncoder> {
  if (encoder.name !== "libsvtav1" || !video || samples.length === 0) return encoder;
  const scale = scaleOf(encoder, preset);
  const { model, crf: usualCrf = 0, speed } = scale;
  const level = levelForQuality(model, samples, quality);
  const encode = ["-c:v:0", encoder.name, "-preset", String(speed), "-crf", String(crfAt(encoder.name, scale, level))];
  const count = clamp(Math.floor((frameCount(timeline) * LARGEST_SHARE_OF_TITLE) / TRIAL_FRAMES), 1, samples.length);
  const places = samples.filter((_, index) => index >= (samples.length - count) / 2).slice(0, count);

  const tried: (TitleSample & { trial: Trial })[] = [];
  await forEachLimited(places, cores, async (sample) => {
    const first = Math.min(sample.frame, frameCount(timeline) - TRIAL_FRAMES);
    const excerpt = sampleTask({ timeline }, video, first, TRIAL_FRAMES);
    const key = keyOf("trial", provenance, { ...excerpt, effects: effectsCacheKey(video.effects) }, encode, encoder);
    const known = await store.recall(key, trialSchema);
    const trial = known ?? (await runTrial(tools, inputArgs(path), excerpt, encode));
    if (trial && !known) await store.remember(key, trial);
    if (trial) tried.push({ ...sample, trial });
  });
  if (tried.length === 0) return encoder;
  tried.sort((a, b) => a.frame - b.frame);

  // The trial and the model err apart, so their mean is nearer than either.
  const vmaf = (meanOver(tried, ({ trial }) => vmafOfTrial(trial)) + predictVmaf(model, tried, level, 0)) / 2;
  const levels = clamp(levelFor((each) => predictVmaf(model, tried, each, 0), vmaf) - level, -MOST_LEVELS, MOST_LEVELS);
  const framesPerSecond = perSecond(timeline.rate);
  const format = { pixels: 1, framesPerSecond, keyframeSeconds: timeline.keyframeInterval / framesPerSecond };
  const bits = meanOver(
    tried,
    ({ trial }) => trial.keyframeBitsPerPixel / format.keyframeSeconds + trial.otherBitsPerPixel * framesPerSecond,
  );
  const bytes = (BITS_OF_A_TRIAL * bits) / predictRate(model, tried, format, level + levels, 0);
  return { ...encoder, tried: { crf: usualCrf - levels * WIDE_STEPS_PER_LEVEL, bytes } };
}

/** One ffmpeg encodes the frames, and a second compares what it decodes with them. Gives `undefined` if either cannot. */
async function runTrial(tools: Sampling["tools"], input: readonly string[], excerpt: VideoTask, encode: string[]) {
  const { frames, filters, size } = sampleFrames(excerpt, input, tools.ffmpeg);
  const encoder = startWithEffects(tools, {
    ...frames,
    tail: `${filters},split[encoded][plain]`,
    outputArgs: [
      ...["-filter_complex_threads", "1", "-fps_mode", "passthrough", "-map", "[encoded]", "-map", "[plain]"],
      ...[...encode, "-svtav1-params", "scd=0:lp=1", "-c:v:1", "rawvideo", "-f", "nut", "pipe:1"],
    ],
  });
  // Every fifth frame takes each layer of the hierarchy in turn. Those near the keyframe look too good.
  const some = "select='gte(n,8)*eq(mod(n,5),3)',settb=1/25,setpts=N";
  const graph = `[0:0]${some}[decoded];[0:1]vmafmotion,${some}[plain];[decoded][plain]ssim[compared]`;
  const figures: Record<string, number> = {};
  const onLog = ({ text }: LogLine): void => {
    const [, ssim, motion] = /^SSIM Y:\S+ \((\S+)\)|^VMAF Motion avg: (\S+)/.exec(text) ?? [];
    Object.assign(figures, ssim && { ssim: ssim === "inf" ? 100 : Number(ssim) }, motion && { motion: Number(motion) });
  };
  const args = [
    ...["-threads", "1", "-f", "nut", "-i", "pipe:0", "-filter_complex_threads", "1", "-filter_complex", graph],
    ...["-map", "[compared]", "-f", "null", "-", "-map", "0:0", "-c", "copy", "-f", "framecrc", "pipe:1"],
  ];
  const meter = startFfmpeg(tools, args, { logLevel: "info", onLog });
  pipeline(encoder.stdout, meter.stdin).catch(() => {});
  let packets = "";
  try {
    for await (const piece of outputOf(meter)) packets += piece;
  } catch (error) {
    if (isFfmpegRefusal(error)) return undefined;
    throw error;
  } finally {
    await encoder.stop();
  }
  const [keyframe, ...others] = [...packets.matchAll(/^0(?:, +-?\d+){3}, +(\d+)/gm)].map(
    ([, bytes]) => (8 * Number(bytes)) / pixels(size),
  );
  const otherBitsPerPixel = others.reduce((sum, bits) => sum + bits, 0) / others.length;
  return trialSchema.safeParse({ ...figures, keyframeBitsPerPixel: keyframe, otherBitsPerPixel }).data;
}
