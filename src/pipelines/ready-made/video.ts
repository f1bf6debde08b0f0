import { basename } from "node:path";
import { type ScannedVideo, type StoredTrack, scanVideo, trimVideo } from "../../ffmpeg/copy/copy.ts";
import { perSecond } from "../../media/frame-rate.ts";
import { printedTime } from "../packaged-part.ts";
import type { RepackageContext } from "./context.ts";
import { misaligned, SAME_SECONDS, sharedKeyframes } from "./cuts.ts";

/** Widths are rounded to even numbers or to macroblocks, so one shape gives slightly different ratios. */
const SHAPE_TOLERANCE = 0.03;

/** A stretch of the programme. */
export interface Range {
  startSeconds: number;
  endSeconds: number;
}

/**
 * Scans renditions of one video, and cuts them to the shared keyframes around `wanted`. The largest comes first.
 * `isTrimmed` says at which ends pictures were left out.
 */
export async function alignVideo(
  tracks: readonly StoredTrack[],
  wanted: Range,
  context: RepackageContext,
): Promise<{ videos: ScannedVideo[]; isTrimmed: { start: boolean; end: boolean } }> {
  const scanned: ScannedVideo[] = [];
  for (const track of tracks) {
    scanned.push(await scanVideo(track, context));
    context.report("probe", scanned.length / tracks.length);
  }
  const [first] = scanned;
  if (!first) return { videos: [], isTrimmed: { start: false, end: false } };
  for (const video of scanned) checkMatch(first, video);

  // Here times count from where each file starts to show, which may be before its first keyframe.
  const shared = sharedKeyframes(
    scanned.map(({ name, entryPoints, skippedSeconds }) => ({
      name,
      entryPoints: entryPoints.map((point) => ({ ...point, seconds: point.seconds + skippedSeconds })),
    })),
  ).map(({ seconds }) => seconds);
  const { startSeconds: shownSeconds } = shownRange(first);
  const [earliest] = shared;
  if (earliest === undefined) throw misaligned("they share no keyframe");
  const from = shared.findLast((time) => shownSeconds + time < wanted.startSeconds + SAME_SECONDS) ?? earliest;
  const to = shared.find((time) => time > from && shownSeconds + time > wanted.endSeconds - SAME_SECONDS) ?? Infinity;
  const lostSeconds = Math.min(earliest, shownSeconds + earliest - wanted.startSeconds);
  if (lostSeconds > SAME_SECONDS) {
    const cause = `${basename(first.name)} starts between keyframes, so the package starts at the next one`;
    const remedy = '"reelpack package" keeps all that can be decoded';
    context.warn("part-left-out", `${cause}, without the first ${lostSeconds.toFixed(2)} s. ${remedy}.`);
  }
  const videos = scanned
    .map((video) => trimVideo(video, from - video.skippedSeconds, Math.min(to - video.skippedSeconds, video.seconds)))
    .sort((a, b) => b.picture.width * b.picture.height - a.picture.width * a.picture.height);
  for (const video of videos) warnOfPicture(video, context);
  return { videos, isTrimmed: { start: from > SAME_SECONDS, end: to < Infinity } };
}

function shownRange({ startSeconds, skippedSeconds, seconds }: ScannedVideo): Range {
  return { startSeconds: startSeconds - skippedSeconds, endSeconds: startSeconds + seconds };
}

/** Apple's authoring specification, 1.33 and 8.7: renditions have one shape, and cover the same time. */
function checkMatch(first: ScannedVideo, other: ScannedVideo): void {
  const frameSeconds = 1.001 / Math.min(perSecond(first.picture.frameRate), perSecond(other.picture.frameRate));
  const shapeOf = ({ picture }: ScannedVideo): number => picture.displayWidth / picture.height;
  const startOf = (video: ScannedVideo): number => shownRange(video).startSeconds;
  const lengthOf = (video: ScannedVideo): number => video.skippedSeconds + video.seconds;
  const differences: [boolean, (video: ScannedVideo) => string][] = [
    [Math.abs(startOf(first) - startOf(other)) > frameSeconds, (video) => `starts at ${printedTime(startOf(video))}`],
    [Math.abs(lengthOf(first) - lengthOf(other)) > frameSeconds, (video) => `ends at ${printedTime(lengthOf(video))}`],
    [
      Math.abs(shapeOf(other) / shapeOf(first) - 1) > SHAPE_TOLERANCE,
      ({ picture }) => `has the shape ${picture.displayWidth}x${picture.height}`,
    ],
  ];
  const describe = differences.find(([differs]) => differs)?.[1];
  if (describe) throw misaligned(`${other.name} ${describe(other)}, and ${first.name} ${describe(first)}`);
}

function warnOfPicture({ name, picture, entryPoints }: ScannedVideo, { warn }: RepackageContext): void {
  const file = basename(name);
  if (picture.isRangeGuessed)
    warn("colours-uncertain", `${file} has over 8 bits and states no colours, so the manifests call it SDR.`);
  // Chromium finds these keyframes in the samples, so no choice of segments keeps it from starting at one.
  if (picture.codec === "h264" && entryPoints.some(({ isOpen }) => isOpen)) {
    const fault = `${file} is H.264 with open GOPs, in which Chromium can fail after a seek`;
    warn("not-signalled", `${fault}. "reelpack package" encodes closed ones.`);
  }
  if (picture.isInterlaced)
    warn(
      "interlacing-left",
      `${file} is interlaced, which most players show with combing. "reelpack package" deinterlaces.`,
    );
}
