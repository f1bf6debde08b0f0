import type { EncodingSettings, Preset } from "../../../core/options/encoding.ts";
import type { Warn } from "../../../core/warnings.ts";
import { ceiling } from "../../../encode/plan/rates.ts";
import { pixels, type Size, shortSide, sizeAt, sizeWithin } from "../../../media/sizes.ts";

export interface LiveRung extends Size {
  id: string;
  capBitsPerSecond: number;
  /** A rung that the user gave a bitrate. The others have a constant quality under their cap. */
  hasTarget: boolean;
}

type Choices = Pick<EncodingSettings, "heights" | "rendition" | "preset">;

/** One core encodes about twice this many pixels a second. The rest is for decoding, and is headroom. */
const PIXELS_PER_CORE: Record<Preset, number> = { fast: 32e6, balanced: 24e6, small: 14e6 };
const CAP_SHARE = 0.8;
const LOWEST_CAP = 100_000;
const LOWEST_SIDE = 360;
const USUAL_SIDES = [2160, 1440, 1080, 720, 540, LOWEST_SIDE];
/** Each rung has at most this share of the height of the one above. */
const STEP = 0.67;

/** The rungs, largest first. They cannot change during a stream, so the automatic ones leave headroom. */
export function planLiveLadder(
  source: Size,
  framesPerSecond: number,
  choices: Choices,
  machine: { cores: number; warn: Warn },
): LiveRung[] {
  const { heights = [], rendition = [], preset } = choices;
  const { cores, warn } = machine;
  const fits = (sizes: readonly Size[]): boolean =>
    sizes.reduce((total, size) => total + pixels(size), 0) * framesPerSecond <= cores * PIXELS_PER_CORE[preset];
  const capped = (size: Size): Omit<LiveRung, "id"> => {
    const cap = Math.max(LOWEST_CAP, ceiling({ ...size, codec: "h264", framesPerSecond }) * CAP_SHARE);
    return { ...size, capBitsPerSecond: Math.round(cap / 1000) * 1000, hasTarget: false };
  };
  let rungs = [
    ...rendition.map(({ bitrate, ...box }) => ({
      ...sizeWithin(source, box),
      capBitsPerSecond: bitrate,
      hasTarget: true,
    })),
    ...heights.map((side) => capped(sizeAt(source, side))),
  ];
  if (rungs.length === 0) {
    const sizes = USUAL_SIDES.map((side) => sizeAt(source, side));
    const ladders = sizes.map((_, top) => stepsDown(sizes.slice(top)));
    rungs = (ladders.find(fits) ?? ladders.at(-1) ?? []).map(capped);
  } else if (!fits(rungs)) {
    warn(
      "encoder-slow",
      `These rungs may be too much for ${cores} cores. If frames are dropped, ask for fewer, or use --preset fast.`,
    );
  }
  if (heights.some((side) => side > shortSide(source) + 1)) {
    warn("ladder-adjusted", `The input is ${shortSide(source)}p, so no rung is larger: nothing is upscaled.`);
  }
  const named = rungs.map((rung) => {
    const id = `${shortSide(rung)}p${rung.hasTarget ? `-${Math.round(rung.capBitsPerSecond / 1000)}k` : ""}`;
    return [id, { ...rung, id }] as const;
  });
  return [...new Map(named).values()].sort((a, b) => pixels(b) - pixels(a));
}

function stepsDown(sizes: readonly Size[]): Size[] {
  const kept: Size[] = [];
  for (const size of sizes) {
    const last = kept.at(-1);
    if (!last || (shortSide(last) > LOWEST_SIDE && shortSide(size) <= shortSide(last) * STEP)) kept.push(size);
  }
  return kept;
}

/** The decoder need give no larger picture than this, whatever the input's size. */
export function largestShortSide(choices: Choices, cores: number): number {
  const [cinemaRate, uhd] = [24, { width: 3840, height: 2160 }];
  const rungs = planLiveLadder(uhd, cinemaRate, choices, { cores, warn: () => {} });
  return Math.max(...rungs.map(shortSide), ...(choices.rendition ?? []).map(shortSide));
}
