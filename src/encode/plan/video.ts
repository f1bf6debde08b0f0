import { keyOf } from "../../core/hash.ts";
import { checkLimit, LIMITS } from "../../core/limits.ts";
import type { Codec, EncodingSettings } from "../../core/options/encoding.ts";
import type { Warn } from "../../core/warnings.ts";
import { changesColours, effectsCacheKey, frameRateAfter, sizeAfter } from "../../ffmpeg/effects/describe.ts";
import type { ResolvedEffect } from "../../ffmpeg/effects/resolved.ts";
import { BT709, dynamicRange } from "../../ffmpeg/pictures/picture-filters.ts";
import { frameFactor, restoredRate } from "../../ffmpeg/pictures/restore-frames.ts";
import type { SourceInfo } from "../../ffmpeg/probe/source-info.ts";
import { asFraction, type FrameRate, perSecond, playableRate } from "../../media/frame-rate.ts";
import { sufficientLevel } from "../../media/levels.ts";
import { displaySize, pixels, shortSide } from "../../media/sizes.ts";
import { encoderArgs } from "../args/encoder-args.ts";
import { type ChosenEncoder, crfAt, scaleOf } from "../quality/encoder-scales.ts";
import { isStillTitle } from "../quality/stillness.ts";
import { canSplit } from "./chunks.ts";
import { type LadderSource, planLadder, type Step } from "./ladder.ts";
import { planSteering } from "./scenes.ts";
import { HALF_RATE_ABOVE, type Span, type Timeline } from "./timeline.ts";
import type { PlannedRung, TitleSample, VideoPlan, VideoSource } from "./video-plan.ts";

export type Video = NonNullable<SourceInfo["video"]>;

const STILL_RATE: FrameRate = { frames: 5, seconds: 1 };
// With one of these encoder options, the model no longer describes the encode.
const CHANGES_QUALITY = /^(b|crf|cq|qp|qmin|qmax|maxrate|preset|tune|.*-params)$/;
// A smaller shortfall is within the error of the prediction.
const VMAF_SHORTFALL_TO_WARN_OF = 2;

export interface VideoFacts {
  info: SourceInfo;
  samples: readonly TitleSample[];
  effects: readonly ResolvedEffect[];
  encoders: Partial<Record<Codec, ChosenEncoder>>;
  /** Software for the rungs that their hardware encoder refuses, by id. */
  fallbacks?: ReadonlyMap<string, ChosenEncoder>;
  /** Everything besides the plan that decides what the encoder writes: the source, ffmpeg's version and ours. */
  provenance: unknown;
  /** Stands in for the key of an effect that has none, so that its chunks are never reused. */
  runId: string;
}

/** Whether the source is a picture file, as opposed to a video of one frame. */
export function isStillImage({ media, video }: SourceInfo): boolean {
  return video?.timing.packets === 1 && media.video[0]?.isStill === true;
}

export function frameRateOf({ info, effects }: Pick<VideoFacts, "info" | "effects">, video: Video): FrameRate {
  const asked = frameRateAfter(effects);
  if (asked) return playableRate(asFraction(asked));
  if (isStillImage(info)) return STILL_RATE;
  const stated = info.media.video[0]?.frameRate;
  return restoredRate(video.picture, info.clock === "renumbered" ? undefined : video.timing, stated);
}

/** From the first picture that decodes to the end of the last. */
export function pictureSpan({ picture, timing }: Video, clock: SourceInfo["clock"], rate: FrameRate): Span {
  if (clock === "renumbered")
    return { startSeconds: 0, endSeconds: (timing.packets * frameFactor(picture)) / perSecond(rate) };
  // Where packets carry only decode times, as in AVI, every picture comes out later than its packet by the same delay.
  const delay = timing.hasShowTimes ? 0 : Math.max(0, picture.firstSeconds - timing.startSeconds);
  const lastSeconds = timing.endSeconds - timing.lastStartSeconds;
  const isSteadyEnd = lastSeconds < timing.usualStepSeconds * 1.5;
  const end = timing.lastStartSeconds + (isSteadyEnd ? Math.max(timing.usualStepSeconds, lastSeconds) : lastSeconds);
  return { startSeconds: picture.firstSeconds, endSeconds: end + delay };
}

export function planVideo(
  facts: VideoFacts,
  video: VideoSource,
  timeline: Timeline,
  settings: EncodingSettings,
  warn: Warn,
): VideoPlan {
  const { picture, effects } = video;
  const { samples } = facts;
  const source = ladderSource(facts, video, timeline);
  const { framesPerSecond } = source;
  const shown = displaySize(picture);
  const isHdr = dynamicRange(picture.colour) !== "SDR";
  const keepsHdr = isHdr && !changesColours(effects);
  if (isHdr && !keepsHdr && settings.codec.some((codec) => codec !== "h264"))
    warn("tone-mapped", "The effects work on SDR, so every rung is tone-mapped.");
  if (keepsHdr && !settings.codec.includes("h264")) {
    warn(
      "hdr-only",
      `Every rung is HDR, which some players refuse and others show in wrong colours. For SDR rungs as well, use --codec h264,${settings.codec.join(",")}.`,
    );
  }
  const everyRung = [
    facts.provenance,
    video.picture,
    timeline,
    effectsCacheKey(effects) ?? facts.runId,
    settings.tolerateDamage,
  ];

  const steering = source.isStill ? undefined : planSteering(timeline, video, samples, settings.quality, everyRung);

  const rungs = settings.codec.flatMap((codec) => {
    const chosen = facts.encoders[codec] ?? { name: "" };
    const encoderOptions = encoderOptionsFor(codec, settings.encoderOption ?? []);
    const copied = video.isCopied && codec === "h264" ? copiedStep(source) : undefined;
    const steps = planLadder(source, codec, chosen, { ...settings, copied }, warn);
    const all = copied ? [copied, ...steps.filter((step) => pixels(step) < pixels(shown))] : steps;
    const isPredictable = !encoderOptions.some(([name]) => CHANGES_QUALITY.test(name));
    return all.map((step): PlannedRung => {
      const { expectedBitsPerSecond, predictedVmaf, level: wanted, ...shape } = step;
      const id = rungId(step, all);
      const encoder = facts.fallbacks?.get(id) ?? chosen;
      const scale = scaleOf(encoder, settings.preset);
      const crf = wanted === undefined ? undefined : crfAt(encoder.name, scale, wanted);
      const encoding = {
        ...shape,
        encoder: step === copied ? "copy" : encoder.name,
        encoderVersion: encoder.version,
        crf,
        preset: settings.preset,
        speed: scale.speed,
        retriesPeaks: encoder.name === "libsvtav1" && crf !== undefined && isPredictable && canSplit(video),
        isStill: source.isStill && crf !== undefined && settings.preset !== "small" && isPredictable,
        colour: isHdr && (codec === "h264" || !keepsHdr) ? BT709 : picture.colour,
        encoderOptions,
      };
      // The key covers the encoder's arguments too, so that a change in tuning never mixes old chunks with new.
      const tuning = encoderArgs({ ...timeline, boundaries: [0, 2], picture }, { id, key: "", ...encoding }, 0, 1);
      const level = codec === "vp9" ? [sufficientLevel(step, framesPerSecond / step.frameStep)] : [];
      const steered = crf === undefined ? undefined : steering;
      const key = keyOf(everyRung, encoding, tuning, steered, ...level);
      const predicted = isPredictable ? predictedVmaf : undefined;
      const isAtQuality =
        step === all[0] && wanted !== undefined && predicted !== undefined && pixels(step) >= pixels(source.size);
      return { id, key, ...encoding, expectedBitsPerSecond, predictedVmaf: predicted, isAtQuality };
    });
  });
  checkLimit(rungs.length, LIMITS.rungs, "rungs", "Ask for fewer heights, renditions or codecs");
  for (const rung of rungs) if (rung.isAtQuality) warnOfMissedQuality(rung, settings.quality, warn);
  return { ...video, rungs, samples, steering };
}

function warnOfMissedQuality(top: PlannedRung, quality: number, warn: Warn): void {
  const { id, width, height, predictedVmaf = quality, expectedBitsPerSecond } = top;
  if (predictedVmaf >= quality - VMAF_SHORTFALL_TO_WARN_OF) return;
  const kilobits = Math.round(expectedBitsPerSecond / 1000);
  warn(
    "quality-missed",
    `The ${id} rung is held to about ${kilobits} kbit/s by the source's own bitrate, its size or its encoder's limits, and is predicted to reach a VMAF of ${Math.round(predictedVmaf)} rather than ${quality}. To give it more, name the rungs, as in --rendition ${width}x${height}@${2 * kilobits}k.`,
  );
}

function ladderSource({ info, samples }: VideoFacts, { picture, effects }: VideoSource, timeline: Timeline) {
  const framesPerSecond = perSecond(timeline.rate);
  const shown = displaySize(picture);
  const { bitsPerSecond = 0, peakBitsPerSecond = 0 } = info.video?.timing ?? {};
  const codec = info.media.video[0]?.codec ?? "";
  const isImage = isStillImage(info);
  const weight = effects.length > 0 || isImage ? undefined : { ...shown, codec, bitsPerSecond, peakBitsPerSecond };
  return {
    size: sizeAfter(effects, shown),
    framesPerSecond,
    mayHalveRate:
      framesPerSecond > HALF_RATE_ABOVE && timeline.boundaries.slice(0, -1).every((frame) => frame % 2 === 0),
    keyframeSeconds: timeline.keyframeInterval / framesPerSecond,
    samples,
    isStill: weight ? isStillTitle(samples, weight, framesPerSecond) : isImage && effects.length === 0,
    weight,
  } satisfies LadderSource;
}

function copiedStep({ size, weight }: LadderSource): Step {
  return {
    ...size,
    codec: "h264",
    frameStep: 1,
    capBitsPerSecond: Math.ceil(weight?.peakBitsPerSecond ?? 0),
    expectedBitsPerSecond: Math.round(weight?.bitsPerSecond ?? 0),
  };
}

function rungId(step: Step, ladder: readonly Step[]): string {
  const twins = ladder.filter((other) => shortSide(other) === shortSide(step));
  const codec = step.codec === "h264" ? "" : `-${step.codec}`;
  return `${shortSide(step)}p${codec}${twins[0] === step ? "" : `-${twins.indexOf(step) + 1}`}`;
}

function encoderOptionsFor(codec: Codec, written: readonly string[]): [string, string][] {
  return written.flatMap((text): [string, string][] => {
    const [, only, name = "", value = ""] = /^(?:(\w+):)?([\w-]+)=(.*)$/s.exec(text) ?? [];
    return only && only.toLowerCase() !== codec ? [] : [[name, value]];
  });
}
