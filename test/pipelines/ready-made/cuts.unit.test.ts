import fc from "fast-check";
import { expect, test } from "vitest";
import { placePackets, SILENCE } from "../../../src/ffmpeg/copy/audio/place-packets.ts";
import { hasSameFormat } from "../../../src/ffmpeg/copy/copy.ts";
import { box } from "../../../src/media/containers/boxes.ts";
import { makeBreak } from "../../../src/media/events/place.ts";
import { snapBreaks } from "../../../src/pipelines/ready-made/breaks.ts";
import { chooseCuts, cutPoints } from "../../../src/pipelines/ready-made/cuts.ts";

const every = (step, end, name = "a.mp4", isOpen = () => false) => ({
  name,
  entryPoints: Array.from({ length: Math.ceil(end / step) }, (_, n) => ({ seconds: n * step, isOpen: isOpen(n) })),
});

function cut(renditions, durationSeconds, targetSeconds = 4, forced = []) {
  const [options, warnings] = [{ durationSeconds, targetSeconds }, []];
  const points = cutPoints(renditions, options, (_, message) => warnings.push(message));
  return { cuts: chooseCuts(points, forced, options), warnings };
}

test("cuts fall on the shared keyframes nearest to the target", () => {
  expect(cut([every(1, 13), every(2, 13)], 13)).toEqual({ cuts: [0, 4, 8, 12], warnings: [] });
  const { cuts, warnings } = cut([every(2, 24), every(3, 24, "b.mp4")], 24, 2);
  expect(cuts).toEqual([0, 6, 12, 18]);
  expect(warnings.join()).toContain("b.mp4 has no keyframe at 00:00:02.000, where a.mp4 has one");
});

test("renditions that share too few of their keyframes are refused, and one with few keyframes is not", () => {
  expect(() => cut([every(2, 30), every(7, 30, "c.mp4")], 30)).toThrow(
    /c\.mp4 has no keyframe at 00:00:02\.000, where a\.mp4 has one, and they share none until 00:00:14\.000/,
  );
  expect(cut([every(25, 60)], 60)).toEqual({ cuts: [0, 25, 50], warnings: [expect.stringContaining("25 s apart")] });
});

test("the keyframes of open GOPs start segments only where IDR pictures are too few", () => {
  expect(cut([every(1, 12, "a.mp4", (n) => n % 3 > 0)], 12).cuts).toEqual([0, 3, 6, 9]);
  expect(cut([every(1, 12, "a.mp4", (n) => n > 0)], 12).cuts).toEqual([0, 4, 8]);
});

test("cuts start at zero, ascend, are keyframes of every rendition, and include those of breaks", () => {
  const step = fc.integer({ min: 1, max: 4 });
  const property = fc.property(step, step, fc.integer({ min: 1, max: 99 }), step, fc.nat(9), (a, b, end, target, n) => {
    const forced = [n * a * b].filter((time) => time < end);
    const { cuts } = cut([every(a, end), every(b, end)], end, target, forced);
    expect(cuts).toEqual(expect.arrayContaining([0, ...forced]));
    expect(cuts.filter((time, index) => time % a || time % b || time >= end || time <= cuts[index - 1])).toEqual([]);
  });
  fc.assert(property, { seed: 1 });
});

test("a break keeps at least one segment, and never overlaps the one before", () => {
  const codes = [];
  const breaks = [makeBreak(1, 1.9, 0.2), makeBreak(2, 2.5, 0.2), makeBreak(3, 5.5, 0.2)];
  expect(snapBreaks(breaks, [0, 2, 4, 6], (code) => codes.push(code))).toEqual([
    makeBreak(1, 2, 2),
    makeBreak(2, 4, 2),
  ]);
  expect(codes).toEqual(["cue-moved", "cue-moved", "cue-ignored"]);
});

test("a zero after a parameter set is no change of format, and another set is", () => {
  const format = (...pictureSet) => {
    const avcC = box("avcC", [1, 100, 0, 11, 0xff, 0xe1, 0, 2, 0x67, 100, 1, 0, pictureSet.length], pictureSet);
    return { kind: "video", timescale: 90_000, sampleEntry: box("avc3", new Uint8Array(78), avcC) };
  };
  expect(hasSameFormat(format(0x68, 0xef, 0), format(0x68, 0xef))).toBe(true);
  expect(hasSameFormat(format(0x68, 0xef), format(0x68, 0xce))).toBe(false);
});

function placed(times, endTicks) {
  const played = [];
  const room = { timescale: 48_000, silenceTicks: 1024, lastCutTicks: 0, endTicks, slackTicks: 0 };
  const packets = { count: times.length, timeOf: (index) => times[index], ticksOf: () => 1024 };
  return { played, ...placePackets(packets, room, (index, ticks) => played.push({ index, ticks })) };
}

test("audio is laid end to end, in order and in step, whatever holes it has", () => {
  const stretch = fc.record({ hole: fc.nat(30_000), packets: fc.integer({ min: 1, max: 60 }) });
  const property = fc.property(fc.array(stretch, { minLength: 1, maxLength: 6 }), (stretches) => {
    const times = [];
    let end = 0;
    for (const { hole, packets } of stretches) {
      end += hole;
      for (let left = packets; left > 0; left--, end += 1024) times.push(end);
    }
    const { played } = placed(times, end + 2048);
    expect(played.filter(({ ticks }, at) => at > 0 && ticks - played[at - 1].ticks !== 1024)).toEqual([]);
    const heard = played.filter(({ index }) => index !== SILENCE);
    expect(heard.map(({ index }) => index)).toEqual([...times.keys()]);
    expect(Math.max(...heard.map(({ index, ticks }) => Math.abs(ticks - times[index])))).toBeLessThan(1024);
  });
  fc.assert(property, { seed: 1 });
});

test("time stamps that only wobble change nothing, and an overlap is left out", () => {
  const wobbling = Array.from({ length: 200 }, (_, n) => n * 1024 + (n < 190 ? [0, 2000, -2000, 1500][n % 4] : 0));
  expect(placed(wobbling, 200 * 1024).played.map(({ index }) => index)).toEqual([...wobbling.keys()]);
  const overlapping = Array.from({ length: 200 }, (_, n) => (n < 100 ? n : n - 10) * 1024);
  expect(placed(overlapping, 190 * 1024).overlaps).toMatchObject({ count: 1, ticks: 10 * 1024 });
});
