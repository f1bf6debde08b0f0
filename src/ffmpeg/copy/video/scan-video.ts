import type { SampleTable } from "../read/sample-table.ts";
import { type CutTrack, nearestIndex } from "../runs.ts";
import { asDamage, type CopyContext, damaged, type StoredTrack, secondsOf, unsupported } from "../stored-track.ts";
import { allowsSetsInSamples, type UnitSyntax, unitSyntax, withSets } from "./parameter-sets.ts";
import { describePicture, type Picture, videoCodec } from "./picture.ts";
import { RECOVERY_POINT, scanUnits } from "./scan-units.ts";

/** A keyframe at which a segment may start. */
export interface EntryPoint {
  index: number;
  /** When the segment would start, from the first picture. */
  seconds: number;
  /** It is no IDR picture, so some pictures of the segment may refer to the one before. */
  isOpen: boolean;
}

/** A video track whose every sample has been checked, and which starts with a keyframe. */
export interface ScannedVideo extends StoredTrack {
  picture: Picture;
  entryPoints: EntryPoint[];
  /** When the first picture is shown, on the file's clock. */
  startSeconds: number;
  seconds: number;
  /** How much the file shows before its first keyframe, which cannot be copied. */
  skippedSeconds: number;
  hasCaptions: boolean;
  hasCea708: boolean;
  /** It is set if the samples hold parameter sets that have moved to the init segment. */
  movedSets?: UnitSyntax;
}

/** Reads a whole video track once, so that damage is found before anything is written, and finds its keyframes. */
export async function scanVideo(track: StoredTrack, { signal }: Pick<CopyContext, "signal">): Promise<ScannedVideo> {
  if (track.obstacle) throw track.obstacle;
  videoCodec(track);
  try {
    const syntax = unitSyntax(track.format);
    const {
      hasCaptions = false,
      hasCea708 = false,
      setsChange = false,
    } = syntax ? await scanUnits(track, syntax, signal) : {};
    const format = syntax ? withSets(track.format, syntax, setsChange) : track.format;
    const { samples, firstShownTicks = -Infinity } = track;
    // An edit may start within a picture, which is then shown.
    const shownTicks = firstShownTicks - samples.lastTicks / 2;
    const first = entryPointsOf(track).find(({ index }) => samples.timeOf(index) > shownTicks);
    if (!first) throw unsupported(track.name, "the part of its video that is shown has no keyframe");
    const kept = {
      ...track,
      format,
      firstShownTicks: undefined,
      samples: between(samples, first.index, samples.count),
    };
    const skippedTicks = samples.timeOf(first.index) - Math.max(firstShownTicks, samples.span().start);
    return {
      ...kept,
      ...timingOf(kept),
      picture: describePicture(kept),
      skippedSeconds: Math.max(0, skippedTicks) / format.timescale,
      hasCaptions,
      hasCea708,
      movedSets: !setsChange && allowsSetsInSamples(track.format) ? syntax : undefined,
    };
  } catch (error) {
    throw asDamage(error, track.name);
  }
}

/** Keeps what lies between the entry points that are nearest to two times. */
export function trimVideo(video: ScannedVideo, fromSeconds: number, toSeconds: number): ScannedVideo {
  const { entryPoints, samples, seconds } = video;
  const points = [...entryPoints, { index: samples.count, seconds }];
  const times = points.map((point) => point.seconds);
  const [from = 0, to = 0] = [fromSeconds, toSeconds].map((time) => points[nearestIndex(times, time)]?.index);
  const kept = { ...video, samples: between(samples, from, to) };
  return kept.samples === samples ? video : { ...kept, ...timingOf(kept) };
}

/**
 * Divides video at the entry points that are nearest to `cuts`, which count from the first picture. `held` says for how
 * long the first picture is shown before that, and the last after the end.
 */
export function cutVideo(
  video: ScannedVideo,
  cuts: readonly number[],
  held = { beforeSeconds: 0, afterSeconds: 0 },
): CutTrack {
  const { entryPoints, samples, format, movedSets } = video;
  const times = entryPoints.map(({ seconds }) => seconds);
  const starts = cuts.slice(1).map((cut) => entryPoints[nearestIndex(times, cut)]?.index ?? 0);
  const { start, end } = samples.span();
  return {
    track: video,
    boundaries: [0, ...starts, samples.count],
    originTicks: start - Math.round(held.beforeSeconds * format.timescale),
    endTicks: end + Math.round(held.afterSeconds * format.timescale),
    movedSets,
  };
}

/** The pictures that an open GOP shows before its keyframe cannot be decoded when the track starts there. */
function between(samples: SampleTable, from: number, to: number): SampleTable {
  const isWhole = from === 0 && to === samples.count && samples.span().start === samples.timeOf(0);
  return isWhole ? samples : samples.slice(from, to, samples.timeOf(from));
}

function timingOf(track: StoredTrack): Pick<ScannedVideo, "entryPoints" | "startSeconds" | "seconds"> {
  const { start, end } = track.samples.span();
  const seconds = (end - start) / track.format.timescale;
  return { entryPoints: entryPointsOf(track), startSeconds: secondsOf(track, start), seconds };
}

/** A keyframe can start a segment only if every sample from it on is shown after all earlier ones. */
function entryPointsOf(track: StoredTrack): EntryPoint[] {
  const { name, samples, format } = track;
  const { count, times, keyframes } = samples;
  const found: { index: number; earliest: number; latestBefore: number }[] = [];
  const { start } = samples.span();
  let latest = -Infinity;
  for (let index = 0; index < count; index++) {
    const time = times[index] ?? 0;
    if (time === latest) throw damaged(name, "two frames have the same time", (time - start) / format.timescale);
    for (let last = found.at(-1); last && time < last.earliest; last = found.at(-1)) {
      last.earliest = time;
      if (time > last.latestBefore) break;
      found.pop();
    }
    if (keyframes[index] && time > latest) found.push({ index, earliest: time, latestBefore: latest });
    if (time > latest) latest = time;
  }
  return found.map(({ index, earliest }) => ({
    index,
    seconds: (earliest - start) / format.timescale,
    isOpen: keyframes[index] === RECOVERY_POINT,
  }));
}
