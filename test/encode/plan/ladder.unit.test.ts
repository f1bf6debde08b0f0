import fc from "fast-check";
import { expect, test } from "vitest";
import { planLadder } from "../../../src/encode/plan/ladder.ts";
import { TYPICAL_SAMPLE } from "../../../src/encode/quality/model.ts";

const between = (min, max) => fc.double({ min, max, noNaN: true });
const samples = fc.array(
  fc.record({
    motion: between(0, 30),
    qp: between(15, 35),
    psnr: between(28, 60),
    ssim: between(9, 30),
    scaledPsnr: between(25, 60),
    keyframeBitsPerPixel: between(0.01, 2),
    otherBitsPerPixel: between(0.0003, 0.4),
    detail: between(0.2, 1.2),
  }),
  { minLength: 1, maxLength: 3 },
);
const X264 = { name: "libx264" };
const titles = fc.record({
  height: fc.integer({ min: 16, max: 120 }).map((rows) => rows * 18),
  samples,
  preset: fc.constantFrom("fast", "balanced", "small"),
  quality: fc.integer({ min: 80, max: 97 }),
  encoder: fc.constantFrom(X264, { name: "libsvtav1", version: "4.0.0" }, { name: "h264_nvenc" }),
  mayHalveRate: fc.boolean(),
});

function ladderOf({ height = 720, encoder = X264, preset = "balanced", quality = 95, heights, ...more } = {}) {
  const source = {
    size: { width: (height * 16) / 9, height },
    framesPerSecond: more.mayHalveRate ? 60 : 30,
    keyframeSeconds: 4,
    samples: [TYPICAL_SAMPLE],
    ...more,
  };
  const codec = encoder.name === "libsvtav1" ? "av1" : "h264";
  return planLadder(source, codec, encoder, { preset, quality, heights }, () => {});
}

test("whatever the content, the ladder runs from the source to a rung for a poor link, in steps that players take", () => {
  fc.assert(
    fc.property(titles, (title) => {
      const ladder = ladderOf(title);
      expect(ladder[0].height).toBe(title.height);
      expect(ladder.at(-1).height).toBeLessThanOrEqual(360);
      expect(ladder.at(-1).capBitsPerSecond).toBeLessThanOrEqual(500_000);
      for (const [index, step] of ladder.slice(1).entries()) {
        const above = ladder[index];
        expect(step.height).toBeLessThanOrEqual(above.height);
        expect(above.expectedBitsPerSecond / step.expectedBitsPerSecond).toBeLessThanOrEqual(2.5);
        expect(above.expectedBitsPerSecond).toBeGreaterThan(step.expectedBitsPerSecond);
      }
    }),
    { numRuns: 500 },
  );
});

test("a height gives the same rung as the automatic ladder has, whichever others are asked for", () => {
  fc.assert(
    fc.property(titles, (title) => {
      const ladder = ladderOf(title);
      for (const { height } of ladder)
        expect(ladderOf({ ...title, heights: [height] })).toEqual([ladder.find((step) => step.height === height)]);
    }),
    { numRuns: 30 },
  );
});

test.each([85, 92, 95, 97])("the top rung is planned at quality %i", (quality) => {
  expect(ladderOf({ quality })[0].predictedVmaf).toBeCloseTo(quality, 0);
});

test("fast motion reaches the quality at a higher CRF than calm footage", () => {
  const crfAt = (motion) => ladderOf({ samples: [{ ...TYPICAL_SAMPLE, motion }] })[0].crf;
  expect(crfAt(15) - crfAt(1)).toBeGreaterThan(4);
});

test("a picture that scaling harms keeps a larger size at about the same bitrate", () => {
  const second = (scaledPsnr) => ladderOf({ height: 1080, samples: [{ ...TYPICAL_SAMPLE, scaledPsnr }] })[1];
  const [sharp, soft] = [second(27), second(50)];
  expect(sharp.expectedBitsPerSecond).toBeLessThan(soft.expectedBitsPerSecond * 1.1);
  expect(sharp.height).toBeGreaterThan(soft.height);
  expect(sharp.crf).toBeGreaterThan(soft.crf);
});

test("a light source caps its rungs at 1.8 times its peak, and the prediction says what that costs", () => {
  const weight = { width: 1280, height: 720, codec: "h264", bitsPerSecond: 250_000, peakBitsPerSecond: 300_000 };
  const [light, free] = [ladderOf({ weight })[0], ladderOf()[0]];
  expect(light.capBitsPerSecond).toBe(1.8 * weight.peakBitsPerSecond);
  expect(light.predictedVmaf).toBeLessThan(90);
  expect(free.capBitsPerSecond).toBeGreaterThan(2_000_000);
});

test("without samples the ladder is that of typical footage, and claims no quality", () => {
  const typical = ladderOf().map((step) => ({ ...step, predictedVmaf: undefined }));
  expect(ladderOf({ samples: [] })).toEqual(typical);
});

test("the lowest rung of a small source is smaller than its top rung", () => {
  const weight = { width: 640, height: 360, codec: "h264", bitsPerSecond: 40_000, peakBitsPerSecond: 45_000 };
  expect(ladderOf({ height: 360, weight, preset: "small" }).map(({ height }) => height)).toEqual([360, 240]);
});

test("a still title gets fewer rungs than moving footage of its bitrate", () => {
  const slide = { ...TYPICAL_SAMPLE, motion: 0, keyframeBitsPerPixel: 0.1, otherBitsPerPixel: 0.0003, detail: 1.1 };
  const rungs = (isStill) => ladderOf({ height: 1080, samples: [slide], isStill }).length;
  expect(rungs(true)).toBeLessThan(rungs(false));
});

test("the lowest rungs of a 2160p title are not needlessly small", () => {
  const middling = ladderOf({ height: 2160 }).filter((step) => step.expectedBitsPerSecond > 600_000);
  expect(middling.at(-1).height).toBeGreaterThanOrEqual(360);
});

test("busy 720p footage gets no rung under 360p but the lowest", () => {
  const busy = { ...TYPICAL_SAMPLE, motion: 9, qp: 32, psnr: 35, ssim: 13, scaledPsnr: 38, otherBitsPerPixel: 0.14 };
  const heights = ladderOf({ samples: [busy] }).map(({ height }) => height);
  expect(heights.slice(0, -1).filter((height) => height < 360)).toEqual([]);
});

test("under a copied source the rungs step down from its bitrate, and peak lower than it does", () => {
  const size = { width: 1280, height: 720 };
  const source = { size, framesPerSecond: 30, keyframeSeconds: 4, samples: [TYPICAL_SAMPLE] };
  const copied = { ...size, expectedBitsPerSecond: 500_000, capBitsPerSecond: 520_000 };
  const [, ...lower] = planLadder(source, "h264", X264, { preset: "balanced", quality: 95, copied }, () => {});
  expect(lower).toMatchObject([{ expectedBitsPerSecond: expect.closeTo(250_000, -4) }]);
  expect(lower[0].capBitsPerSecond).toBeLessThan(450_000);
});

test("hard footage gets smaller AV1 rungs rather than a CRF near the end of the scale", () => {
  const hard = { ...TYPICAL_SAMPLE, scaledPsnr: 31, keyframeBitsPerPixel: 0.65, otherBitsPerPixel: 0.12, detail: 0.7 };
  const ladder = ladderOf({ encoder: { name: "libsvtav1", version: "4.0.0" }, preset: "balanced", samples: [hard] });
  expect(ladder.filter(({ height, crf }) => height > 240 && crf > 55)).toEqual([]);
});

test("at 60 fps the lowest rung has half the frames, and every rung over 360p has them all", () => {
  for (const height of [720, 1080, 2160]) {
    const ladder = ladderOf({ height, mayHalveRate: true });
    expect(ladder.at(-1).frameStep).toBe(2);
    expect(ladder.filter((step) => step.height > 360 && step.frameStep > 1)).toEqual([]);
  }
});

test("moving footage at 60 fps gets a larger size at the full rate, where a still picture takes half of it", () => {
  const halved = (motion) =>
    ladderOf({ samples: [{ ...TYPICAL_SAMPLE, motion }], mayHalveRate: true }).filter((step) => step.frameStep > 1);
  expect(halved(4)).toHaveLength(1);
  expect(halved(0).length).toBeGreaterThan(1);
});
