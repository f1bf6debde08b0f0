// Chooses the automatic ladder: the bitrates first, and then for each the size that is predicted to look best.
import type { Preset } from "../../core/options/encoding.ts";
import { pixels, type Size, shortSide, sizeAt } from "../../media/sizes.ts";
import { LEVELS, levelFor } from "../quality/model.ts";

/** The predictions for one title in one encoder. */
export interface Curves {
  vmaf(size: Size, level: number): number;
  bitsPerSecond(size: Size, level: number): number;
}

export interface HullPoint {
  size: Size;
  level: number;
  /** Keeps the ladder's rules where the samples underrate the footage. */
  capBitsPerSecond: number;
}

interface HullChoices {
  preset: Preset;
  isStill?: boolean;
  highestLevel?: number;
  /** The top rung's bitrates, if it is the source itself. */
  copied?: { expectedBitsPerSecond: number; capBitsPerSecond: number };
}

const HIGHEST_SIDE = 2160;
const USUAL_SIDES = [1800, 1440, 1080, 900, 720, 540, 432, 360, 240];
// A size closer to the top rung's than this would lose the source's own pixels, and save next to no time.
const NEAREST_SIDE = 0.85;
/** The lowest rung must play on a poor mobile link. Its cap leaves room for the rate buffer under 500 kbit/s. */
const LOWEST = { side: 360, bitsPerSecond: 395_000, cap: 440_000 };
// Players switch well between bitrates that differ 2.5 times at most. The rest is room for the model's error.
const STEP = { usual: 2, widest: 2.15, widestUnderCopy: 2.3, betweenCaps: 2.3 };
// A light source would otherwise peak lower than the rung under it.
const CAP_UNDER_COPY = 0.75;
// A smaller size that needs a level this far under the top rung's only wastes its bits. A still title has few bits to
// waste, and it is worth them to do with fewer rungs.
const MOST_LEVELS_UNDER_TOP = { moving: 2, still: 8 };
/**
 * The VMAF that a rung must gain to be worth the CPU time of as many more pixels as the top rung has. It is multiplied
 * by the number of lower rungs, which share the time, and doubles with each of the first two steps down the ladder.
 */
const PRICE_OF_PIXELS: Record<Preset, number> = { fast: 5, balanced: 1.2, small: 0.2 };
// The pixels of a still title cost time, and its bitrate follows its size far more than its CRF.
const PRICE_OF_STILL_PIXELS = 22;
// Viewers tell rungs apart by size, so a size is repeated only where that gains this much.
const PRICE_OF_A_REPEAT = 1.5;

/** The sizes that an automatic ladder chooses from: the source's own, then each usual one well below it. */
export function candidateSizes(source: Size): Size[] {
  const top = sizeAt(source, HIGHEST_SIDE);
  const sides = USUAL_SIDES.filter((side) => side <= shortSide(top) * NEAREST_SIDE);
  return [top, ...sides.map((side) => sizeAt(source, side))];
}

/** Largest first. `highestRate` is the most that a rung of a size may average. */
export function hullLadder(
  source: Size,
  topLevel: number,
  curves: Curves,
  { preset, isStill, highestLevel = LEVELS.highest, copied }: HullChoices,
  highestRate: (size: Size) => number,
): HullPoint[] {
  const sizes = candidateSizes(source);
  const [top = source] = sizes;
  const ladder: HullPoint[] = [{ size: top, level: topLevel, capBitsPerSecond: Infinity }];
  const small = sizes.slice(1).find((size) => shortSide(size) <= LOWEST.side);
  if (!small) return ladder;
  const lowestLevel = Math.max(LEVELS.lowest, topLevel - MOST_LEVELS_UNDER_TOP[isStill ? "still" : "moving"]);
  const mostAt = (size: Size): number => Math.min(highestRate(size), curves.bitsPerSecond(size, lowestLevel));
  const priceOfPixels = isStill ? PRICE_OF_STILL_PIXELS : PRICE_OF_PIXELS[preset];
  const topRate = copied?.expectedBitsPerSecond ?? curves.bitsPerSecond(top, topLevel);
  const rates = lowerRates(
    topRate,
    Math.min(LOWEST.bitsPerSecond, mostAt(small)),
    copied ? STEP.widestUnderCopy : STEP.widest,
  );

  for (const [index, rate] of rates.entries()) {
    const rungsBelow = rates.length - 1 - index;
    const above = ladder.at(-1)?.size ?? top;
    const allowed = sizes
      .slice(copied ? 1 : 0)
      .filter((size) => pixels(size) <= pixels(above) && (rungsBelow > 0 || pixels(size) <= pixels(small)));
    const possible = allowed.filter(
      (size) => mostAt(size) >= rate * 0.99 && curves.bitsPerSecond(size, highestLevel) <= rate,
    );
    // Under 360p a picture is soft at any bitrate, so only the lowest rung goes there by choice.
    const sharp = possible.filter((size) => rungsBelow === 0 || shortSide(size) >= LOWEST.side);
    const fitting = sharp.length > 0 ? sharp : possible;
    const pixelPrice = (priceOfPixels * rates.length * 2 ** Math.min(index, 2)) / pixels(top);
    const worth = (size: Size): number => {
      const level = levelFor((each) => curves.bitsPerSecond(size, each), rate);
      const price = pixelPrice * pixels(size) + (size === above ? PRICE_OF_A_REPEAT : 0);
      return curves.vmaf(size, level) - price;
    };
    const [size = allowed.findLast((each) => mostAt(each) >= rate * 0.99) ?? allowed[0] ?? above] = fitting.toSorted(
      (a, b) => worth(b) - worth(a),
    );
    const level = levelFor((each) => curves.bitsPerSecond(size, each), rate);
    const underCopy = (copied?.capBitsPerSecond ?? Infinity) * CAP_UNDER_COPY ** (index + 1);
    ladder.push({ size, level, capBitsPerSecond: Math.min(underCopy, LOWEST.cap * STEP.betweenCaps ** rungsBelow) });
  }
  return ladder;
}

/** The fewest even steps that lead from the top rung's bitrate down to `lowest` or under. */
function lowerRates(top: number, lowest: number, widest: number): number[] {
  const count = Math.max(1, Math.ceil(Math.log(top / lowest) / Math.log(widest)));
  const step = Math.max(STEP.usual, (top / lowest) ** (1 / count));
  return Array.from({ length: count }, (_, index) => top / step ** (index + 1));
}

/** A size's place on the hull: its rung in the automatic ladder, or a level between those of its neighbours there. */
export function pointAt(ladder: readonly HullPoint[], size: Size): HullPoint {
  const above = ladder.findLast((point) => pixels(point.size) > pixels(size));
  const below = ladder.find((point) => pixels(point.size) <= pixels(size));
  if (below && (!above || pixels(below.size) === pixels(size))) return { ...below, size };
  if (!above) throw new Error("The ladder has no rung");
  if (!below) return { ...above, size };
  const share = Math.log(pixels(above.size) / pixels(size)) / Math.log(pixels(above.size) / pixels(below.size));
  return { size, level: above.level + share * (below.level - above.level), capBitsPerSecond: above.capBitsPerSecond };
}
