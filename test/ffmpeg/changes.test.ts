import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { convert, planPackage, probe, saveStills } from "../../src/index.ts";
import { openAudio, openVideo } from "../../src/tools/frames/index.ts";
import { made } from "../support/clips.ts";
import { counting, packaged, topRung } from "../support/decoded.ts";
import { ffmpeg } from "../support/ffmpeg.ts";
import { readAll } from "../support/frames.ts";
import { toHdr } from "../support/hdr.ts";
import { scratch } from "../support/scratch.ts";

const fresh = (name) => join(scratch(), name);
const lavfi = (graph) => ["-f", "lavfi", "-i", graph];
const X264 = ["-c:v", "libx264", "-preset", "ultrafast", "-crf", "8"];
const BROWN = [150, 90, 50];
const brown = (frames) => `color=0x965a32:s=64x36:r=25,format=rgb24,trim=end_frame=${frames}`;
// Older versions of ffmpeg take the tags from the encoder's options, and newer ones from the frames.
const tags = (matrix, primaries, trc) => [
  ...["-vf", `setparams=colorspace=${matrix}:color_primaries=${primaries}:color_trc=${trc}`],
  ...["-colorspace", matrix, "-color_primaries", primaries, "-color_trc", trc],
];
const sdr = (frames) => [
  ...lavfi(`${brown(frames)},scale=out_color_matrix=bt709,format=yuv420p`),
  ...tags("bt709", "bt709", "bt709"),
];
const hdr = (frames, transfer) => [
  ...lavfi(`${brown(frames)},${toHdr(transfer)}`),
  ...tags("bt2020nc", "bt2020", transfer),
];
// These are the values of the same brown in BT.2020.
const wide = (frames) => [
  ...lavfi(`${brown(frames)},lutrgb=r=131:g=95:b=59,scale=out_color_matrix=bt2020,format=yuv420p`),
  ...tags("bt2020nc", "bt2020", "bt709"),
];

async function joined(name, inputs) {
  const raw = fresh("parts.h264");
  const parts = await Promise.all(inputs.map((input) => ffmpeg(input, X264, "-f", "h264", "-")));
  writeFileSync(raw, Buffer.concat(parts));
  return made(name, ["-r", "25", "-i", raw, "-c", "copy"]);
}

async function framesOf(file, options) {
  await using reader = await openVideo(file, options);
  return await readAll(reader);
}

/** The frames of a package, of a conversion and of the reader. */
async function everyWay(source, options) {
  const result = await packaged(source, { segmentDuration: 0.5, preset: "fast" });
  const { output } = await convert(source, { output: fresh("a.mp4"), preset: "fast" });
  return Promise.all([topRung(result), output, source].map((file) => framesOf(file, options)));
}

const errorOf = ({ data }) => Math.max(...BROWN.map((value, channel) => Math.abs(data[channel] - value)));

test("each part of a video that changes its primaries and dynamic range keeps its look, to the frame", async () => {
  const untagged = lavfi(`${brown(2)},format=yuv420p`);
  const source = await joined("colours.mp4", [sdr(3), hdr(14, "smpte2084"), untagged, wide(2)]);
  for (const frames of await everyWay(source)) {
    expect(frames).toHaveLength(21);
    expect(Math.max(...frames.map(errorOf))).toBeLessThan(7);
  }
  expect((await probe(source)).video[0]).toMatchObject({ changesColour: true, dynamicRange: "PQ" });
});

test("a change of dynamic range in a codec whose headers are not traced is followed too", async () => {
  const list = fresh("parts.txt");
  const parts = [sdr(20), hdr(35, "smpte2084")].map((input) => made("part.mov", [...input, "-c:v", "prores"]));
  writeFileSync(list, (await Promise.all(parts)).map((path) => `file '${path}'\n`).join(""));
  const source = await made("prores.mov", ["-f", "concat", "-safe", "0", "-i", list, "-c", "copy"]);
  for (const frames of await everyWay(source)) {
    expect(frames).toHaveLength(55);
    expect(Math.max(...frames.map(errorOf))).toBeLessThan(7);
  }
});

test("an SDR opening becomes HDR where most of the video is HDR", async () => {
  const source = await joined("mostly-hdr.ts", [sdr(3), hdr(9, "arib-std-b67")]);
  const result = await packaged(source, { codec: "hevc", preset: "fast" });
  expect(result.renditions[0].dynamicRange).toBe("HLG");
  expect(Math.max(...(await framesOf(topRung(result))).map(errorOf))).toBeLessThan(7);
});

test("the reader follows colours through recordings whose clocks each start anew", async () => {
  const source = fresh("cat.ts");
  const parts = [sdr(20), hdr(20, "smpte2084"), sdr(3)].map((input) => ffmpeg(input, X264, "-f", "mpegts", "-"));
  writeFileSync(source, Buffer.concat(await Promise.all(parts)));
  const frames = await framesOf(source, { tolerateDamage: true });
  expect(frames).toHaveLength(43);
  expect(Math.max(...frames.map(errorOf))).toBeLessThan(7);
});

test("a short part with other pixels is not stretched, though the container states one shape", async () => {
  const square = (width, frames) =>
    `color=black:s=${width}x72:r=25,trim=end_frame=${frames},drawbox=iw/2-20:16:40:40:white:fill,scale=96:72`;
  const source = await joined("shapes.mkv", [square(96, 2), square(128, 20), square(96, 2)].map(lavfi));
  for (const frames of await everyWay(source, { pixelFormat: "gray8" })) {
    const widths = frames.map(({ data }) => data.subarray(36 * 128, 37 * 128).filter((value) => value > 128).length);
    expect([frames[0].width, widths]).toEqual([128, Array(24).fill(40)]);
  }
});

test("the last picture is held by the reader, and by a conversion that could have copied it", async () => {
  const source = await made("short.mp4", [...lavfi("sine=d=2"), ...sdr(5), ...X264]);
  await using reader = await openVideo(source);
  const frames = await readAll(reader);
  expect(frames.map(({ time }) => Math.round(time * 25))).toEqual(counting(50));
  expect(errorOf(frames[49])).toBeLessThan(7);
  expect(await reader.countFrames()).toBe(50);
  await reader.seek(1.5);
  expect((await readAll(reader)).map(({ time }) => Math.round(time * 25))).toEqual(counting(13, 37));

  const { output } = await convert(source, { output: fresh("a.mkv"), preset: "fast" });
  expect(
    (await ffmpeg("-i", output, "-fps_mode", "passthrough", "-s", "2x2", "-pix_fmt", "gray", "-f", "rawvideo", "-"))
      .length / 4,
  ).toBe(50);
  const copied = await convert(source, { output: fresh("a.mkv"), videoCodec: "copy" });
  expect(copied.warnings.join()).toContain("--video-codec copy");
});

test("slow drift leaves no hole in what is read or written without loss", async () => {
  const level = "aevalsrc=0.5:s=8000:d=40:n=160,asetpts=PTS*1.003";
  const source = await made("drift.mkv", [...lavfi(level), "-c:a", "pcm_s16le"]);
  const { output } = await convert(source, { output: fresh("a.flac") });
  for (const file of [source, output]) {
    await using reader = await openAudio(file, { samplesPerFrame: 400_000 });
    const { data } = await reader.read();
    expect(Math.abs(data.length / 8000 - 40.12)).toBeLessThan(0.035);
    expect(data.filter((value) => Math.abs(value - 0.5) > 0.01)).toHaveLength(0);
  }
});

test("a still is taken from the chosen programme", async () => {
  const source = await made("two.ts", [
    ...[...lavfi("color=blue:s=64x36:d=0.4"), ...sdr(10), "-map", "0", "-map", "1", ...X264],
    ...["-program", "program_num=1:st=0", "-program", "program_num=2:st=1"],
  ]);
  const [{ path }] = await saveStills(source, { output: fresh("a.png"), program: 2 });
  expect(errorOf((await framesOf(path))[0])).toBeLessThan(7);
});

test("a plan shows what was found of the audio", async () => {
  const source = await made("spare.mkv", [
    ...[...lavfi("sine=d=0.3"), ...lavfi("anullsrc=d=0.3:cl=mono"), "-map", "0", "-map", "1", "-c:a", "pcm_s16le"],
  ]);
  const { sourceAudio } = await planPackage(source, { workDir: scratch() });
  expect(sourceAudio.map((track) => track.silentChannels)).toEqual([undefined, [1]]);
});

/** A bar moves all the time, and between two times each frame holds two moments of it. */
function combedBetween(seconds, from, to) {
  const late = `mod(Y,2)*between(T,${from},${to})*4`;
  const graph = `nullsrc=s=96x16:r=25:d=${seconds},format=gray,geq='255*lt(mod(X+8*N+${late},96),48)',format=yuv420p`;
  return made(`combed-${seconds}.mp4`, [...lavfi(graph), ...X264, "-g", "25"]);
}

test("a short stretch of unflagged combing is deinterlaced, also where the video could be copied", async () => {
  const { output } = await convert(await combedBetween(25, 9.9, 12), { output: fresh("a.mkv"), preset: "fast" });
  const frames = await framesOf(output, { pixelFormat: "gray8", deinterlace: "off" });
  const isCombed = ({ data }) => counting(96).some((x) => Math.abs(data[6 * 96 + x] - data[7 * 96 + x]) > 128);
  expect([frames.length, frames.filter(isCombed).length]).toEqual([625, 0]);
});

test("combing between the samples of a long video is warned of", async () => {
  const source = await combedBetween(70, 41, 43);
  const result = await packaged(source, { start: 40, duration: 4, preset: "fast" });
  const converted = await convert(source, { output: fresh("a.mp4"), start: 40, duration: 4, preset: "fast" });
  for (const { warnings } of [result, converted]) expect(warnings.join()).toContain("--deinterlace on");
});
