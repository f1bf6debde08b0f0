// Says why a source's video cannot, or should not, be the top rung as it is. Each function gives `undefined` if it can.
import type { EncodingSettings } from "../../core/options/encoding.ts";
import type { ScannedVideo } from "../../ffmpeg/copy/copy.ts";
import { dynamicRange } from "../../ffmpeg/pictures/picture-filters.ts";
import type { SourceInfo } from "../../ffmpeg/probe/source-info.ts";
import { entryBox, readSampleEntry } from "../../media/containers/entry-box.ts";
import { perSecond } from "../../media/frame-rate.ts";
import { sufficientLevel } from "../../media/levels.ts";
import { displaySize, pixels } from "../../media/sizes.ts";
import { candidateSizes } from "./hull.ts";
import type { Outline, Plan } from "./plan.ts";
import { ceiling } from "./rates.ts";
import { frameCount, secondsAt, segmentCount, type Timeline } from "./timeline.ts";

type Obstacles = [holds: unknown, reason: string][];

/** The audio may go on for this long after a copied picture ends. */
export const LONGEST_OVERHANG_SECONDS = 0.45;
// The default allows x264's usual 250 frames at 24 a second.
const LONGEST_SEGMENT_SECONDS = { byDefault: 10.5, asked: 12.5 };
// A second generation looks worse at any bitrate, which is worth this many more bytes.
const HEAVIEST_AGAINST_RUNG = 1.25;
const HEAVIEST_AGAINST_CEILING = 4;
// Further from its place on the grid, a picture could fall to another frame in the encoded rungs.
const FURTHEST_FRAMES = 0.35;
// Baseline, Main and High.
const PLAYABLE_PROFILES = [66, 77, 100];

/** Judges by the probe, and by the plan that would encode every rung. */
export function sourceObstacle(info: SourceInfo, plan: Plan, settings: EncodingSettings): string | undefined {
  const [track] = info.media.video;
  if (!info.video || !plan.video || !track) return "there is no video";
  const { picture, timing } = info.video;
  const framesPerSecond = perSecond(plan.timeline.rate);
  const spareSeconds = (frameCount(plan.timeline) - timing.packets) / framesPerSecond;
  const [largest = picture] = candidateSizes(displaySize(picture));
  const limit =
    settings.passthrough === true
      ? HEAVIEST_AGAINST_CEILING * ceiling({ ...picture, codec: "h264", framesPerSecond })
      : HEAVIEST_AGAINST_RUNG * (rivalOf(plan)?.expectedBitsPerSecond ?? 0);
  return firstOf([
    [track.codec !== "h264" || !settings.codec.includes("h264"), "it or the ladder is not H.264"],
    [plan.video.effects.length > 0, "effects need encoding"],
    [settings.start || settings.duration !== undefined, "clips need encoding"],
    [settings.keyframeInterval !== undefined, "--keyframe-interval needs encoding"],
    [settings.tolerateDamage, "--tolerate-damage needs encoding"],
    [info.clock !== "indexed", "it is not an MP4, MOV or Matroska file"],
    [picture.pixelFormat !== "yuv420p" || picture.isFullRange, "it is not 8-bit 4:2:0 in limited range"],
    [dynamicRange(picture.colour) !== "SDR", "it is HDR"],
    [picture.interlacing !== "none" || picture.scan, "it is interlaced"],
    [picture.crop || picture.changesShape, "it is cropped or 3D, or changes its size"],
    [picture.parts || picture.missesColourChange, "it changes its colours"],
    [picture.isRotated || picture.pixelAspect !== 1, "it is rotated or its pixels are not square"],
    [pixels(largest) < pixels(picture), "it is larger than players take"],
    [timing.hasOpenGops, "it has open GOPs or was cut between keyframes"],
    [
      plan.timeline.originSeconds < timing.startSeconds - 1e-3 || spareSeconds > LONGEST_OVERHANG_SECONDS,
      "its frame rate is variable, or its audio starts before it or ends long after it",
    ],
    [timing.bitsPerSecond > limit, "its bitrate is too high to stream"],
  ]);
}

/** Judges by the samples themselves. */
export function trackObstacle(video: ScannedVideo, frames: number, { rate }: Timeline): string | undefined {
  const { samples, picture, entryPoints, format } = video;
  const entry = readSampleEntry(format);
  const [, profile = 0, , level = 0] = entryBox(entry, "avcC") ?? [];
  const frameTicks = format.timescale / perSecond(rate);
  const times = samples.times.slice(0, samples.count).sort();
  const isOffGrid = (ticks: number, frame: number): boolean =>
    Math.abs((ticks - (times[0] ?? 0)) / frameTicks - frame) > FURTHEST_FRAMES;
  return firstOf([
    [
      samples.count !== frames || entryPoints.some(({ isOpen }) => isOpen),
      "it has open GOPs or was cut between keyframes",
    ],
    [times.some(isOffGrid), "its frame rate is variable or out of range"],
    [entry.type !== "avc1", "its parameter sets change"],
    [picture.isInterlaced, "it is interlaced"],
    [picture.pixelAspect, "its pixels are not square"],
    [
      !PLAYABLE_PROFILES.includes(profile) || level > sufficientLevel({ ...picture, codec: "h264" }, perSecond(rate)),
      "its profile or level is higher than players take",
    ],
  ]);
}

/** Judges by the segments that its keyframes give. `plan` would encode every rung. */
export function segmentObstacle(video: ScannedVideo, cut: Outline, plan: Plan, isAsked: boolean): string | undefined {
  const { timeline } = cut;
  const { boundaries } = timeline;
  const segments = Array.from({ length: segmentCount(timeline) }, (_, index) => ({
    seconds: secondsAt(timeline, index + 1) - secondsAt(timeline, index),
    bits: 8 * video.samples.totalBytes(boundaries[index], boundaries[index + 1]),
  }));
  const longest = segments.reduce((most, { seconds }) => Math.max(most, seconds), 0);
  // RFC 8216 §4.1 measures the peak over half a target duration or more.
  const peak = segments.reduce((most, { bits, seconds }) => Math.max(most, bits / Math.max(seconds, longest / 2)), 0);
  return firstOf([
    [
      longest > LONGEST_SEGMENT_SECONDS[isAsked ? "asked" : "byDefault"],
      `its keyframes are up to ${longest.toFixed(0)} s apart`,
    ],
    [!isAsked && peak > HEAVIEST_AGAINST_RUNG * (rivalOf(plan)?.capBitsPerSecond ?? 0), "its peaks are too high"],
  ]);
}

/** The rung that a copy would replace. */
function rivalOf({ video }: Plan) {
  return video?.rungs.find((rung) => rung.codec === "h264" && pixels(rung) === pixels(video.picture));
}

function firstOf(obstacles: Obstacles): string | undefined {
  return obstacles.find(([holds]) => holds)?.[1];
}
