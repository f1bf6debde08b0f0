import fc from "fast-check";
import { expect, test } from "vitest";
import { Grid } from "../../../src/media/live/grid.ts";

const WEEK_SECONDS = 7 * 86_400;
const rate = fc.constantFrom(
  ...[5, 24, 25, 30, 50, 60].map((frames) => ({ frames, seconds: 1 })),
  ...[24_000, 30_000, 60_000].map((frames) => ({ frames, seconds: 1001 })),
);
const [segments, parts] = [fc.constantFrom(1, 2, 2.5, 6), fc.constantFrom(0.2, 0.25, 0.33, 0.5)];

test("after up to a year, every part has audio and fits the target, and audio is within half a packet of video", () => {
  const property = fc.property(
    rate,
    segments,
    parts,
    fc.nat(52 * WEEK_SECONDS),
    (frameRate, segment, part, seconds) => {
      const grid = new Grid(frameRate, segment, part);
      const index = Math.floor(seconds / segment);
      for (let place = 0; place < grid.partsPerSegment; place++) {
        const [from, to] = [grid.frameAt(index, place), grid.frameAt(index, place + 1)];
        const audio = [from, to].map((frame) => (grid.unitAt("audio", frame) * 1024) / 48_000);
        expect(Math.abs(audio[0] - grid.seconds(from))).toBeLessThan(0.0107);
        for (const length of [audio[1] - audio[0], grid.seconds(to - from)]) {
          expect(length).toBeGreaterThan(0);
          expect(length).toBeLessThanOrEqual(grid.partTargetSeconds + 1e-6);
        }
        if (place + 1 < grid.partsPerSegment)
          expect(grid.seconds(to - from)).toBeGreaterThan(0.85 * grid.partTargetSeconds);
      }
    },
  );
  fc.assert(property, { seed: 17, numRuns: 300 });
});

test("a cut starts a segment on its frame, makes none longer, and leaves no part without audio", () => {
  const steps = fc.array(fc.integer({ min: 2, max: 150 }), { minLength: 1, maxLength: 6 });
  const property = fc.property(rate, segments, parts, steps, (frameRate, segment, part, distances) => {
    const grid = new Grid(frameRate, segment, part);
    let frame = 0;
    const cuts = distances.map((distance) => (frame += distance));
    for (const cut of cuts) grid.cutAt(cut);
    expect(cuts.map((cut) => grid.frameAt(grid.segmentAt(cut)))).toEqual(cuts);
    for (let index = 0; index <= grid.segmentAt(frame) + 1; index++) {
      expect(grid.frameAt(index, grid.partsIn(index))).toBe(grid.frameAt(index + 1));
      expect(grid.frameAt(index + 1) - grid.frameAt(index)).toBeLessThanOrEqual(grid.segmentFrames);
      for (let place = 0; place < grid.partsIn(index); place++) {
        const [from, to] = [place, place + 1].map((each) => grid.unitAt("audio", grid.frameAt(index, each)));
        expect(to).toBeGreaterThan(from);
        expect(((to - from) * 1024) / 48_000).toBeLessThanOrEqual(grid.partTargetSeconds + 1e-6);
      }
    }
  });
  fc.assert(property, { seed: 17, numRuns: 500 });
});
