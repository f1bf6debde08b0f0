import { basename } from "node:path";
import { ReelpackError } from "../../core/errors.ts";
import type { Warn } from "../../core/warnings.ts";
import { nearestIndex } from "../../ffmpeg/copy/copy.ts";
import { printedTime } from "../packaged-part.ts";

/** Renditions that share no keyframe for longer than this, though they have some, were not made to go together. */
const LONGEST_GAP_SECONDS = 12.5;
/** Times that differ by less are the same. Timescales differ, and Matroska rounds to milliseconds. */
export const SAME_SECONDS = 0.002;

/** The times at which a rendition can be cut. */
export interface Cuttable {
  name: string;
  entryPoints: readonly { seconds: number; isOpen: boolean }[];
}

export interface CutOptions {
  durationSeconds: number;
  targetSeconds: number;
}

/** The keyframes that all renditions have at the same time. One is open if it is so in any of them. */
export function sharedKeyframes(renditions: readonly Cuttable[]): Cuttable["entryPoints"] {
  const finders = renditions.map(finderOf);
  return (renditions[0]?.entryPoints ?? []).flatMap(({ seconds }) => {
    const points = finders.map((find) => find(seconds));
    return points.includes(undefined) ? [] : { seconds, isOpen: points.some((point) => point?.isOpen) };
  });
}

function finderOf({ entryPoints }: Cuttable): (seconds: number) => Cuttable["entryPoints"][number] | undefined {
  const times = entryPoints.map(({ seconds }) => seconds);
  return (seconds) => {
    const point = entryPoints[nearestIndex(times, seconds)];
    return point && Math.abs(point.seconds - seconds) < SAME_SECONDS ? point : undefined;
  };
}

/**
 * The times at which segments may start (Apple's authoring specification, 7.4 and 8.22). The keyframes of open GOPs
 * count only if the IDR pictures alone would make segments much longer.
 */
export function cutPoints(renditions: readonly Cuttable[], options: CutOptions, warn: Warn): number[] {
  const { durationSeconds, targetSeconds } = options;
  const shared = sharedKeyframes(renditions);
  const closed = shared.filter(({ isOpen }, index) => !isOpen || index === 0);
  const gapsOf = (points: Cuttable["entryPoints"]) =>
    points.map(({ seconds }, index) => ({ from: seconds, to: points[index + 1]?.seconds ?? durationSeconds }));
  const longest = (points: Cuttable["entryPoints"]): number =>
    gapsOf(points).reduce((most, { from, to }) => Math.max(most, to - from), 0);
  const points = longest(closed) <= Math.max(1.5 * targetSeconds, longest(shared)) ? closed : shared;

  const finders = renditions.map(finderOf);
  const mismatchIn = (from: number, to: number, nameOf: (name: string) => string): string | undefined => {
    const [first] = renditions
      .flatMap(({ name, entryPoints }) => {
        const time = entryPoints.find(({ seconds }) => seconds > from + SAME_SECONDS && seconds < to - SAME_SECONDS);
        const lacking = time && renditions.find((_, position) => !finders[position]?.(time.seconds));
        return time && lacking ? { name, seconds: time.seconds, lacking: lacking.name } : [];
      })
      .sort((a, b) => a.seconds - b.seconds);
    if (!first) return undefined;
    return `${nameOf(first.lacking)} has no keyframe at ${printedTime(first.seconds)}, where ${nameOf(first.name)} has one`;
  };
  let cause: string | undefined;
  for (const { from, to } of gapsOf(points).filter(({ from, to }) => to - from > 1.5 * targetSeconds)) {
    cause ??= mismatchIn(from, to, basename);
    if (to - from <= Math.max(LONGEST_GAP_SECONDS, targetSeconds) + SAME_SECONDS) continue;
    const unshared = mismatchIn(from, to, String);
    // Where some rendition has no keyframe at all, no way of encoding the others would help.
    const couldAlign = renditions.every(({ entryPoints }) =>
      entryPoints.some(({ seconds }) => seconds > from + SAME_SECONDS && seconds < to - SAME_SECONDS),
    );
    if (unshared && couldAlign) throw misaligned(`${unshared}, and they share none until ${printedTime(to)}`);
    cause ??= `the keyframes are up to ${longest(points).toFixed(0)} s apart. Seeking will be slow`;
  }
  if (cause) warn("segments-longer", `Some segments are longer than asked for, because ${cause}.`);
  return points.map(({ seconds }) => seconds);
}

export function misaligned(fault: string): ReelpackError {
  const remedy = 'Give renditions of one video with keyframes at the same times, or use "reelpack package"';
  return new ReelpackError("unsupported", `The renditions do not align: ${fault}. ${remedy}.`);
}

/** Chooses the points nearest to the target length. Each of `forced`, which are among the points, is chosen. */
export function chooseCuts(points: readonly number[], forced: readonly number[], options: CutOptions): number[] {
  const all = [...points, options.durationSeconds];
  const stops = forced.map((seconds) => nearestIndex(all, seconds));
  const cuts: number[] = [];
  for (let [index, stop] = [0, 0]; index < points.length; ) {
    const time = all[index] ?? 0;
    cuts.push(time);
    while ((stops[stop] ?? Infinity) <= index) stop++;
    index = Math.min(Math.max(index + 1, nearestIndex(all, time + options.targetSeconds)), stops[stop] ?? Infinity);
  }
  return cuts;
}
