// Predicts a rung's VMAF and bitrate from samples. `bench/fit-model.mjs` fits the coefficients to real encodes.
//
// A "level" is a CRF on the scale of x264 at the default preset: `encoder-scales.ts` maps it to each encoder's own.
// "Halvings" counts how often the source's pixel count was halved to give the rung's size.
import type { Sample } from "./sample.ts";

export interface Model {
  /** VMAF forgives more where there is motion. */
  motion: number;
  /** The logarithm of the VMAF lost to compression is linear in these. */
  coding: Record<"base" | "level" | "qp" | "psnr" | "ssim" | "scaledPsnr" | "change" | "halvings", number>;
  /** The VMAF lost to scaling grows with a power of the halvings. */
  scaling: { base: number; scaledPsnr: number; power: number };
  /** The logarithm of the bitrate, over that of the sample, is linear in these. */
  rate: {
    base: number;
    level: number;
    halvings: number;
    /** The first halving saves fewer bits than later ones. */
    firstHalving: number;
    detail: number;
    change: number;
    scaledPsnr: number;
    frameRate: number;
  };
}

/** What the bitrate depends on besides the footage. */
export interface Format {
  /** Of the source. */
  pixels: number;
  framesPerSecond: number;
  keyframeSeconds: number;
}

/** The level of the samples' own encode. */
export const SAMPLE_LEVEL = 26;
/** Stands in where there are no samples. Each figure is near the median of the clips that the model was fitted to. */
export const TYPICAL_SAMPLE: Sample = {
  motion: 4,
  qp: 27,
  psnr: 39,
  ssim: 16,
  scaledPsnr: 37,
  keyframeBitsPerPixel: 0.36,
  otherBitsPerPixel: 0.04,
  detail: 0.75,
};

// A still picture scores 97.4 against itself.
const LOSS_OF_A_PERFECT_STILL = 2.6;
// Each frame's score is clipped at 100, so their mean nears 100 gradually.
const SOFTNESS = 1.5;
// A frame shown in place of the next one keeps 0.74 of its score for each unit of motion, as a mean over 20 clips.
const KEPT_BY_A_REPEAT = 0.74;
// Fitted to two encodes each of 13 clips, with SVT-AV1 4.2 at preset 9.
const TRIAL = { base: 1.82, ssim: -0.245, motion: 0.36 };
export const LEVELS = { lowest: 10, highest: 45 };

export function clamp(value: number, lowest: number, highest: number): number {
  return Math.min(highest, Math.max(lowest, value));
}

export function meanOver<Item>(samples: readonly Item[], figure: (sample: Item) => number): number {
  return samples.reduce((sum, sample) => sum + figure(sample), 0) / samples.length;
}

/** VMAF (the NEG model) once the rung is scaled back to the source's size. It goes under 0, so tiny rungs still rank. */
export function predictVmaf(model: Model, samples: readonly Sample[], level: number, halvings: number): number {
  const { coding, scaling } = model;
  // Each figure is held to the range of the clips that the model was fitted to.
  return meanOver(samples, (sample) => {
    const { motion, qp, psnr, ssim, scaledPsnr } = sample;
    const smoothness = clamp(scaledPsnr, 27, 50) - 37;
    const codingLoss = Math.exp(
      coding.base +
        coding.level * (level - SAMPLE_LEVEL) +
        coding.qp * (clamp(qp, 18, 38) - 27) +
        coding.psnr * (clamp(psnr, 28, 50) - 38) +
        coding.ssim * (clamp(ssim, 9, 25) - 16) +
        coding.scaledPsnr * smoothness +
        coding.change * changeOf(sample) +
        coding.halvings * halvings,
    );
    const scalingLoss = Math.exp(scaling.base + scaling.scaledPsnr * smoothness) * halvings ** scaling.power;
    return scoreOf(codingLoss + scalingLoss - model.motion * Math.min(motion, 25));
  });
}

/** The VMAF of SVT-AV1 at the source's size, from the SSIM of its own trial in decibels. */
export function vmafOfTrial({ ssim, motion }: { ssim: number; motion: number }): number {
  return scoreOf(Math.exp(TRIAL.base + TRIAL.ssim * (ssim - 18)) - TRIAL.motion * Math.min(motion, 25));
}

function scoreOf(loss: number): number {
  return 100 - SOFTNESS * Math.log1p(Math.exp(Math.min(LOSS_OF_A_PERFECT_STILL + loss, 500) / SOFTNESS));
}

/** What is left of `vmaf` when every other frame is dropped, and the one before it shown twice. */
export function atHalfRate(vmaf: number, samples: readonly Sample[]): number {
  const lost = 1 - meanOver(samples, ({ motion }) => KEPT_BY_A_REPEAT ** motion);
  return vmaf - (Math.max(0, vmaf) * lost) / 2;
}

/** The average in bits per second, with no cap. */
export function predictRate(
  { rate }: Model,
  samples: readonly Sample[],
  { pixels, framesPerSecond, keyframeSeconds }: Format,
  level: number,
  halvings: number,
): number {
  return meanOver(samples, (sample) => {
    const { keyframeBitsPerPixel, otherBitsPerPixel, detail, scaledPsnr } = sample;
    const sampled = pixels * (keyframeBitsPerPixel / keyframeSeconds + otherBitsPerPixel * framesPerSecond);
    const perHalving = rate.halvings + rate.detail * (clamp(detail, 0.3, 1.1) - 0.75);
    const exponent =
      rate.base +
      rate.level * (level - SAMPLE_LEVEL) +
      perHalving * halvings +
      rate.firstHalving * Math.min(halvings, 1) +
      rate.change * changeOf(sample) +
      rate.scaledPsnr * (clamp(scaledPsnr, 27, 50) - 37) +
      rate.frameRate * Math.log(clamp(framesPerSecond, 10, 40) / 25);
    return sampled * Math.exp(exponent);
  });
}

/** How much of each frame is new, as the logarithm of its bits over a keyframe's. It is 0 for typical footage. */
function changeOf({ keyframeBitsPerPixel, otherBitsPerPixel }: Sample): number {
  return Math.log(clamp(otherBitsPerPixel / keyframeBitsPerPixel, 0.005, 0.6) / 0.1);
}

/** The level at which `figure`, which must fall as the level rises, comes nearest to `wanted`. */
export function levelFor(figure: (level: number) => number, wanted: number): number {
  let { lowest, highest } = LEVELS;
  while (highest - lowest > 0.01) {
    const middle = (lowest + highest) / 2;
    if (figure(middle) > wanted) lowest = middle;
    else highest = middle;
  }
  return lowest;
}

/** The level at which a rung of the source's size reaches `quality`. */
export function levelForQuality(model: Model, samples: readonly Sample[], quality: number): number {
  const level = levelFor((each) => predictVmaf(model, samples, each, 0), quality);
  // VMAF does not see banding, so calm, flat footage would get a level at which it shows.
  const motion = meanOver(samples, (sample) => sample.motion);
  const highest = 28 + 0.6 * Math.min(motion, 10) + 0.6 * (95 - quality);
  // Near VMAF's ceiling, each further point would double the bytes.
  const lowest = 18 - 0.8 * Math.max(0, quality - 95);
  return clamp(level, lowest, highest);
}
