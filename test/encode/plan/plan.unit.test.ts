import fc from "fast-check";
import { expect, test } from "vitest";
import { keyframeBefore, splitIntoChunks } from "../../../src/encode/plan/chunks.ts";
import { candidateSizes } from "../../../src/encode/plan/hull.ts";
import {
  cutAlsoAt,
  cutAtKeyframes,
  frameCount,
  planTimeline,
  segmentCount,
} from "../../../src/encode/plan/timeline.ts";
import { chooseFrameRate, perSecond } from "../../../src/media/frame-rate.ts";
import { displaySize, shortSide } from "../../../src/media/sizes.ts";
import { TimingTally } from "../../../src/media/timing.ts";

const rates = fc.constantFrom(
  ...[
    [24000, 1001],
    [24, 1],
    [25, 1],
    [30000, 1001],
    [30, 1],
    [50, 1],
    [60000, 1001],
    [60, 1],
    [25, 2],
  ].map(([frames, seconds]) => ({ frames, seconds })),
);
const evenSide = (min, max) => fc.integer({ min: min / 2, max: max / 2 }).map((half) => half * 2);
const timelineOf = (rate, frames, choices = {}) =>
  planTimeline(rate, { startSeconds: 1.5, endSeconds: 1.5 + frames / perSecond(rate) }, [], {
    segmentDuration: 4,
    maxDuration: 1e6,
    ...choices,
  });

function timingOf(milliseconds) {
  const tally = new TimingTally(0.001, true);
  for (const pts of milliseconds)
    tally.add({ pts, dts: pts, ticks: 0, bytes: 100, isKeyframe: true, isDiscarded: false });
  return tally.finish();
}
const steady = (fps, frames) => Array.from({ length: frames }, (_, frame) => Math.round((frame * 1000) / fps));

test("a rate is found again from times that were rounded to milliseconds", () => {
  fc.assert(
    fc.property(rates, fc.integer({ min: 150, max: 3000 }), (rate, frames) => {
      expect(chooseFrameRate(timingOf(steady(perSecond(rate), frames)), undefined, false)).toEqual(rate);
    }),
  );
});

test("an odd but steady rate is kept so closely that no frame slips", () => {
  fc.assert(
    fc.property(fc.double({ min: 3, max: 60, noNaN: true }), (fps) => {
      expect(
        Math.abs(perSecond(chooseFrameRate(timingOf(steady(fps, 2000)), 30, false)) / fps - 1) * 2000,
      ).toBeLessThan(0.35);
    }),
  );
});

test.each([
  ["100 fps", steady(100, 500), 50],
  ["144 fps", steady(144, 500), 48],
  ["one slide a second", steady(1, 10), 5],
  ["a phone that drops frames", steady(30, 300).filter((_, frame) => frame % 17 > 0), 30],
  ["25 fps with one frame in 25 missing", steady(25, 601).filter((_, frame) => frame % 25 !== 12), 25],
  ["a screen recording of short bursts", steady(60, 3000).filter((_, frame) => frame % 100 < 10), 60],
  ["film pulled down by 3:2", steady(24000 / 1001, 480).map((time, frame) => time + (frame % 2) * 8), 23.976],
])("%s gets a sensible constant rate", (_, times, wanted) => {
  expect(perSecond(chooseFrameRate(timingOf(times), undefined, false))).toBeCloseTo(wanted, 1);
});

test("segments cover every frame once, start on keyframes, and leave no sliver", () => {
  const choices = fc.record({
    segmentDuration: fc.integer({ min: 1, max: 10 }),
    keyframeInterval: fc.constantFrom(undefined, 0.5, 1),
  });
  fc.assert(
    fc.property(rates, fc.integer({ min: 1, max: 20_000 }), choices, (rate, frames, chosen) => {
      const { boundaries, keyframeInterval } = timelineOf(rate, frames, chosen);
      expect([boundaries[0], boundaries.at(-1)]).toEqual([0, frames]);
      const lengths = boundaries.slice(1).map((end, index) => (end - boundaries[index]) / perSecond(rate));
      expect(boundaries.slice(0, -1).filter((frame) => frame % keyframeInterval !== 0)).toEqual([]);
      expect(Math.max(...lengths)).toBeLessThan(chosen.segmentDuration * 1.05 + 0.5);
      if (lengths.length > 1) expect(Math.min(...lengths)).toBeGreaterThan(0.4);
      if (perSecond(rate) > 45) expect(keyframeInterval % 2).toBe(0);
    }),
  );
});

test("cuts for passthrough fall only on the source's keyframes", () => {
  fc.assert(
    fc.property(fc.uniqueArray(fc.integer({ min: 1, max: 999 })), (keyframes) => {
      const frames = [0, ...keyframes.sort((a, b) => a - b)];
      const timeline = cutAtKeyframes(timelineOf({ frames: 25, seconds: 1 }, 1000), frames, 4);
      expect(frames).toEqual(expect.arrayContaining(timeline.boundaries.slice(0, -1)));
      expect(frameCount(timeline)).toBe(1000);
    }),
  );
});

test("each cue starts a segment, and no segment grows past the target duration", () => {
  fc.assert(
    fc.property(fc.array(fc.integer({ min: 0, max: 1000 })), (cuts) => {
      const { boundaries } = cutAlsoAt(timelineOf({ frames: 25, seconds: 1 }, 1000), cuts, { segmentDuration: 4 });
      expect(boundaries).toEqual(expect.arrayContaining([0, ...cuts, 1000]));
      const lengths = boundaries.slice(1).map((frame, index) => frame - boundaries[index]);
      expect(lengths.filter((frames) => frames < 1 || frames > 112)).toEqual([]);
    }),
  );
});

test("chunks cover every segment once, and keep every slot busy", () => {
  fc.assert(
    fc.property(fc.integer({ min: 1, max: 50_000 }), fc.integer({ min: 1, max: 64 }), (frames, slots) => {
      const timeline = timelineOf({ frames: 25, seconds: 1 }, frames);
      const keyframeSeconds = Array.from({ length: 1001 }, (_, index) => 1.5 + index * 2);
      const chunks = splitIntoChunks(timeline, { clock: "indexed", effects: [], rungs: [], keyframeSeconds }, slots);
      expect(chunks.map(({ first }) => first)).toEqual([0, ...chunks.slice(0, -1).map(({ end }) => end)]);
      expect(chunks.at(-1).end).toBe(segmentCount(timeline));
      expect(chunks.length).toBeGreaterThanOrEqual(Math.min(slots, segmentCount(timeline)) - 1);
    }),
  );
});

test("the keyframe before a time is the last one that is not after it", () => {
  fc.assert(
    fc.property(fc.uniqueArray(fc.nat(100)), fc.nat(100), (times, time) => {
      times.sort((a, b) => a - b);
      expect(keyframeBefore(times, time)).toBe(times.findLast((each) => each <= time));
    }),
  );
});

test("candidate sizes are even, never larger than the source, of its shape, and neither close together nor far apart", () => {
  fc.assert(
    fc.property(evenSide(16, 8192), evenSide(16, 8192), (width, height) => {
      const sizes = candidateSizes({ width, height });
      for (const [place, size] of sizes.entries()) {
        expect([size.width % 2, size.height % 2, size.width <= width, size.height <= height]).toEqual([
          0,
          0,
          true,
          true,
        ]);
        expect(Math.abs(size.width / size.height / (width / height) - 1)).toBeLessThan(0.005 + 2 / shortSide(size));
        expect(shortSide(size)).toBeLessThanOrEqual(place === 0 ? 2160 : shortSide(sizes[place - 1]) * 0.86);
        if (place > 0) expect(shortSide(size)).toBeGreaterThanOrEqual(shortSide(sizes[place - 1]) * 0.56);
      }
    }),
  );
});

test.each([
  [720, 480, 32 / 27, "854x480"],
  [854, 480, 1280 / 1281, "854x480"],
  [1440, 1080, 4 / 3, "1920x1080"],
  [853, 481, 1, "852x480"],
])("%ix%i with pixels of %f is shown as %s", (width, height, pixelAspect, wanted) => {
  expect(Object.values(displaySize({ width, height, pixelAspect, isRotated: false })).join("x")).toBe(wanted);
});
