import type { Codec, EncodingSettings } from "../../core/options/encoding.ts";
import type { Warn } from "../../core/warnings.ts";
import { pixels, type Size, shortSide, sizeAt, sizeWithin } from "../../media/sizes.ts";
import {
  type ChosenEncoder,
  crfAt,
  type EncoderScale,
  scaleOf,
  WIDE_STEPS_PER_LEVEL,
} from "../quality/encoder-scales.ts";
import {
  atHalfRate,
  levelFor,
  levelForQuality,
  predictRate,
  predictVmaf,
  SAMPLE_LEVEL,
  TYPICAL_SAMPLE,
} from "../quality/model.ts";
import type { Sample } from "../quality/sample.ts";
import { type Curves, candidateSizes, type HullPoint, hullLadder, pointAt } from "./hull.ts";
import { capRate, highestRate, type RungShape, type SourceWeight } from "./rates.ts";

export interface Step extends Size {
  codec: Codec;
  frameStep: 1 | 2;
  targetBitsPerSecond?: number;
  /** The constant quality on the model's scale. Absent with a target. */
  level?: number;
  crf?: number;
  capBitsPerSecond: number;
  expectedBitsPerSecond: number;
  /** Absent without samples. */
  predictedVmaf?: number;
}

export interface LadderSource {
  /** After effects. */
  size: Size;
  framesPerSecond: number;
  mayHalveRate: boolean;
  keyframeSeconds: number;
  samples: readonly Sample[];
  /** Most of its frames repeat the one before, as in slides and screen recordings. */
  isStill?: boolean;
  /** Absent where effects make the source's bitrate say nothing of the result. */
  weight?: SourceWeight;
}

type Choices = Pick<EncodingSettings, "heights" | "rendition" | "preset" | "quality"> & {
  /** The source, if it takes the place of the top rung. The others then step down from its bitrate. */
  copied?: Step;
};

// Half the frames cost moving footage far more quality than they save bits, so only the rungs for weak devices lose them.
const HIGHEST_HALF_RATE_SIDE = 360;
// Half the frames cost more than half the bits, as each differs more from the last.
const HALF_RATE_BITS = Math.SQRT1_2;
// Past CRF 55, the bitrate of SVT-AV1 falls far faster than the model says, so a smaller size is chosen instead.
const HIGHEST_SVT_CRF = 55;
const MANUAL_PEAK = 1.5;
// An encoder that runs against its cap spends its bits badly, so a rung's average is planned under it.
const AVERAGE_UNDER_CAP = 0.9;
// Hardware encoders aim at a fixed share of their cap, so that cap must follow the expected bitrate closely.
const HARDWARE_PEAK = 1.7;
// Samples of a still title miss its bursts of change, which the source's own bitrate does show.
const STILL_SHARE_OF_SOURCE = 0.7;

/** The rungs of one codec, largest first. A rung never depends on which others are asked for, so chunks are reused. */
export function planLadder(
  source: LadderSource,
  codec: Codec,
  encoder: ChosenEncoder,
  choices: Choices,
  warn: Warn,
): Step[] {
  const scale = scaleOf(encoder, choices.preset);
  const samples = source.samples.length > 0 ? source.samples : [TYPICAL_SAMPLE];
  const wantedLevel = levelForQuality(scale.model, samples, choices.quality);
  const curves = curvesOf({ ...source, samples }, scale, wantedLevel);
  const fullRateCurves = curvesOf({ ...source, samples, mayHalveRate: false }, scale, wantedLevel);
  const shapeOf = (size: Size): RungShape => ({
    ...size,
    codec,
    framesPerSecond: source.framesPerSecond * (frameStepOf(source, size) > 1 ? HALF_RATE_BITS : 1),
  });
  // A still title's small rungs may take as many bits as its largest, so that it needs few of them.
  const weightFor = (size: Size): SourceWeight | undefined =>
    source.isStill && source.weight ? { ...source.weight, ...size } : source.weight;
  const levelAt = (size: Size, rate: number, { bitsPerSecond } = curves): number =>
    levelFor((level) => bitsPerSecond(size, level), rate);
  const predicted = (size: Size, level: number, { vmaf } = curves): number | undefined =>
    source.samples.length > 0 ? Number(Math.max(0, vmaf(size, level)).toFixed(1)) : undefined;

  const stepAt = ({ size, level, capBitsPerSecond }: HullPoint): Step => {
    const wanted = curves.bitsPerSecond(size, level);
    const hardwareCap = scale.crf === undefined ? wanted * HARDWARE_PEAK : Infinity;
    const cap = Math.min(capBitsPerSecond, hardwareCap, capRate(shapeOf(size), wanted, weightFor(size)));
    return {
      ...size,
      codec,
      frameStep: frameStepOf(source, size),
      level,
      crf: crfAt(encoder.name, scale, level),
      capBitsPerSecond: Math.ceil(cap / 1000) * 1000,
      expectedBitsPerSecond: Math.round(Math.min(wanted, cap)),
      predictedVmaf: predicted(size, wanted > cap ? levelAt(size, cap) : level),
    };
  };
  const [top = source.size] = candidateSizes(source.size);
  const affordable = (size: Size): number => highestRate(shapeOf(size), weightFor(size)) * AVERAGE_UNDER_CAP;
  const topLevel = Math.max(wantedLevel, levelAt(top, affordable(top)));
  const highestLevel =
    encoder.name === "libsvtav1"
      ? SAMPLE_LEVEL + (HIGHEST_SVT_CRF - (scale.crf ?? 0)) / WIDE_STEPS_PER_LEVEL
      : undefined;
  const automatic = hullLadder(
    source.size,
    topLevel,
    curves,
    {
      preset: choices.preset,
      isStill: source.isStill,
      highestLevel,
      copied: choices.copied,
    },
    affordable,
  );

  const manual = (choices.rendition ?? []).map(({ bitrate, ...box }): Step => {
    const size = manualSize(source.size, box, warn);
    return {
      ...size,
      codec,
      frameStep: 1,
      targetBitsPerSecond: bitrate,
      expectedBitsPerSecond: bitrate,
      capBitsPerSecond: Math.round(bitrate * MANUAL_PEAK),
      predictedVmaf: predicted(size, levelAt(size, bitrate, fullRateCurves), fullRateCurves),
    };
  });
  const named = (choices.heights ?? []).map((side) => {
    const own = shortSide(source.size);
    if (side > own + 1)
      warn("ladder-adjusted", `The source is ${own}p, so the height ${side} gives ${own}p: nothing is upscaled.`);
    return stepAt(pointAt(automatic, sizeAt(source.size, side)));
  });
  const steps = [...manual, ...named];
  if (steps.length === 0) return automatic.map(stepAt);
  const distinct = new Map(steps.map((each) => [`${each.width}x${each.height}@${each.targetBitsPerSecond}`, each]));
  return [...distinct.values()].sort(
    (a, b) => pixels(b) - pixels(a) || b.expectedBitsPerSecond - a.expectedBitsPerSecond,
  );
}

function curvesOf(source: LadderSource, { model, bytes }: EncoderScale, topLevel: number): Curves {
  const { samples, framesPerSecond, keyframeSeconds, weight } = source;
  const format = { pixels: pixels(source.size), framesPerSecond, keyframeSeconds };
  const halvingsTo = (size: Size): number => Math.max(0, Math.log2(format.pixels / pixels(size)));
  const least = source.isStill && weight ? weight.bitsPerSecond * STILL_SHARE_OF_SOURCE : 0;
  const factor = Math.max(bytes, least / predictRate(model, samples, format, topLevel, 0));
  const isHalved = (size: Size): boolean => frameStepOf(source, size) > 1;
  return {
    vmaf: (size, level) => {
      const vmaf = predictVmaf(model, samples, level, halvingsTo(size));
      return isHalved(size) ? atHalfRate(vmaf, samples) : vmaf;
    },
    bitsPerSecond: (size, level) =>
      factor * predictRate(model, samples, format, level, halvingsTo(size)) * (isHalved(size) ? HALF_RATE_BITS : 1),
  };
}

function frameStepOf(source: LadderSource, size: Size): 1 | 2 {
  const isLow = shortSide(size) <= HIGHEST_HALF_RATE_SIDE && shortSide(size) < shortSide(source.size) - 1;
  return source.mayHalveRate && isLow ? 2 : 1;
}

function manualSize(source: Size, box: Size, warn: Warn): Size {
  const size = sizeWithin(source, box);
  const asked = `${box.width}x${box.height}`;
  if (size.width !== box.width || size.height !== box.height) {
    warn(
      "ladder-adjusted",
      `The rendition ${asked} is made ${size.width}x${size.height}, to keep the source's shape and even sides.`,
    );
  }
  if (pixels(size) > pixels(source) * 1.02)
    warn("ladder-adjusted", `The rendition ${asked} is larger than the source, and adds no detail.`);
  return size;
}
