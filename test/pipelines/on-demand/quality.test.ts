import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { planPackage, verify } from "../../../src/index.ts";
import { startFarm } from "../../encode/workers/farm.ts";
import { H264, made } from "../../support/clips.ts";
import { commandLog, packaged, refusal, rungsOf, streamOf, topRung } from "../../support/decoded.ts";
import { ffprobe } from "../../support/ffmpeg.ts";
import { hdrTags } from "../../support/hdr.ts";

const SIZE = "160x96";
const lavfi = (graph) => ["-f", "lavfi", "-i", graph];

/** 48 s of a calm picture, and then 48 s of one that races past. Five samples leave some of its scenes unsampled. */
function calmThenChase() {
  const picture = `testsrc2=s=${SIZE}:r=10:d=48`;
  const graph = `${picture}[calm];${picture},scroll=h=0.11:v=0.07[chase];[calm][chase]concat`;
  return made("calm-chase.mp4", [...lavfi(graph), ...H264, "-crf", "12", "-g", "20"]);
}

/** The CRF that x264 itself wrote at the start of each of its runs. */
function crfsIn(result) {
  return Array.from(readFileSync(topRung(result), "latin1").matchAll(/ crf=([\d.]+)/g), ([, crf]) => Number(crf));
}

test("a lower --quality gives fewer bytes, a worse picture and a lower prediction", async () => {
  const source = await made("two-seconds.mp4", [...lavfi("testsrc2=s=320x180:d=2"), ...H264, "-crf", "12"]);
  const [high, low] = await Promise.all(
    [undefined, 80].map(async (quality) => rungsOf(await packaged(source, { quality, measureQuality: true }))[0]),
  );
  expect(high.predictedVmaf).toBeGreaterThanOrEqual(94.5);
  expect(low.predictedVmaf).toBeLessThan(high.predictedVmaf - 8);
  expect(low.bytes).toBeLessThan(high.bytes * 0.7);
  expect(low.quality.psnr).toBeLessThan(high.quality.psnr - 2);
  expect((await refusal(source, { quality: 23 })).code).toBe("invalid-options");
  const forced = await planPackage(source, { encoderOption: "crf=30" });
  expect(forced.renditions[0]).not.toHaveProperty("predictedVmaf");
});

test("a chase gets another CRF than a calm scene, on one core or on a worker, and the package stays sound", async () => {
  const source = await calmThenChase();
  // A worker in a process of its own samples the scenes anew.
  await using farm = await startFarm();
  await farm.worker();
  const [one, many] = await Promise.all([packaged(source, { threads: 1 }), packaged(source, farm.options)]);
  const changes = (result) => crfsIn(result).filter((crf, index, all) => crf !== all[index - 1]);
  expect(changes(one).at(-1) - changes(one)[0]).toBeGreaterThanOrEqual(3);
  expect(changes(many)).toEqual(changes(one));
  expect((await verify(many.output)).faults).toEqual([]);
});

test("slides are encoded without a look-ahead, and keep every frame and their sharpness", async () => {
  const slides = await made("slides.mp4", [...lavfi("smptebars=s=640x360:r=1/3:d=6,hue=h=90*n,fps=25"), ...H264]);
  const result = await packaged(slides, { measureQuality: true });
  expect(readFileSync(topRung(result), "latin1")).toContain("mbtree=0");
  expect(Number((await streamOf(topRung(result))).duration)).toBeCloseTo(6, 2);
  expect(rungsOf(result)[0].quality.psnr).toBeGreaterThan(45);
});

test("a rung is as sharp without the top rung as beside it, also where the source must be converted", async () => {
  const picture = lavfi("testsrc2=s=640x360:d=1,noise=alls=12");
  const source = await made("full-range.mp4", [...picture, ...H264, "-pix_fmt", "yuvj420p", "-crf", "12"]);
  const [alone, withSmaller, withTop] = await Promise.all(
    [[240], [240, 180], [360, 240, 180]].map(async (heights) => {
      // With a capped bitrate, x264's output varies from run to run unless it has one thread.
      const rungs = rungsOf(await packaged(source, { heights, encoderOption: "crf=18", threads: 1 }));
      return Object.fromEntries(rungs.map(({ height, bytes }) => [height, bytes]));
    }),
  );
  expect(alone[240] / withTop[240]).toBeCloseTo(1, 2);
  expect(withSmaller[240] / withTop[240]).toBeCloseTo(1, 2);
  expect(withSmaller[180] / withTop[180]).toBeCloseTo(1, 2);
});

test("a top rung that a light source holds far under the quality is a warning, unless the bitrate is the user's", async () => {
  const picture = lavfi("testsrc2=s=640x360:d=2,scroll=h=0.003,noise=alls=20");
  const source = await made("light.mp4", [...picture, ...H264, "-preset", "slow", "-b:v", "100k"]);
  const warningsFor = async (options) => (await planPackage(source, { passthrough: false, ...options })).warnings;
  expect(await warningsFor({})).toEqual([
    expect.stringMatching(/360p rung is held .* than 95\. .*--rendition 640x360@/),
  ]);
  expect(await warningsFor({ rendition: "640x360@100k" })).toEqual([]);
  expect(await warningsFor({ quality: 60 })).toEqual([]);
});

test("an AV1 segment that passes its cap is encoded again, and the others are left alone", async () => {
  const burst = "testsrc2=s=160x96:r=25:d=6,noise=alls=30:allf=t:enable='between(t,5,6)'";
  const source = await made("burst.mp4", [...lavfi(burst), ...H264, "-crf", "12", "-g", "25"]);
  const [options, log] = [{ codec: "av1", preset: "fast", segmentDuration: 1, threads: 1 }, commandLog()];
  const result = await packaged(source, { ...options, logger: log.logger });
  const [{ capBitsPerSecond }] = (await planPackage(source, options)).renditions;
  const frames = log.encodes().map((line) => /end_pts=(\d+)/.exec(line)[1]);
  expect(frames.join()).toMatch(/^150(,25){1,2}$/);
  expect(rungsOf(result)[0].peakBitsPerSecond).toBeLessThan(capBitsPerSecond * 1.5);
  expect((await verify(result.output)).faults).toEqual([]);
});

test("a cap that the samples did not foresee is a warning", async () => {
  const mostlyNoise = "smptebars=s=160x96:r=25:d=4,noise=alls=40:allf=t:enable='not(between(t,1.7,2.4))'";
  const source = await made("noisy.mp4", [...lavfi(mostlyNoise), ...H264, "-crf", "12"]);
  expect((await planPackage(source, { segmentDuration: 1 })).warningCodes).toEqual([]);
  expect((await packaged(source, { segmentDuration: 1 })).warningCodes).toEqual(["quality-missed"]);
});

test("AV1 keeps HDR10's mastering display and light levels", async () => {
  const params = "master-display=G(13250,34500)B(7500,3000)R(34000,16000)WP(15635,16450)L(10000000,50):max-cll=900,300";
  const picture = lavfi(`testsrc2=s=160x96:d=0.4,format=yuv420p10le,${hdrTags("smpte2084")}`);
  const source = await made("hdr10.mp4", [
    ...picture,
    "-c:v",
    "libx265",
    "-x265-params",
    params,
    "-color_trc",
    "smpte2084",
  ]);
  const rung = topRung(await packaged(source, { codec: "av1", preset: "fast" }));
  const { frames, streams } = await ffprobe("-show_frames", "-show_streams", "-read_intervals", "%+#1", rung);
  for (const { side_data_list: list } of [frames[0], streams[0]]) {
    const stated = Object.assign({}, ...list);
    const figures = [stated.red_x, stated.max_luminance].map((text) => text.split("/").reduce((a, b) => a / b));
    expect([...figures, stated.max_content]).toEqual([expect.closeTo(0.68, 3), 1000, 900]);
  }
});
