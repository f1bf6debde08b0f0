import { copyFileSync, existsSync, linkSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { expect, test } from "vitest";
import { findFfmpeg } from "../../../src/ffmpeg/find.ts";
import { convert } from "../../../src/tools/convert/convert.ts";
import { H264, made, numberedClip, numberedPicture } from "../../support/clips.ts";
import { ffmpeg, ffprobe } from "../../support/ffmpeg.ts";
import { clickTimes, frameNumbers, fresh, inspect, packetHash, range } from "./inspect.ts";

const SMALL = { size: "96x54", seconds: 2 };
const clip = await numberedClip(SMALL);
const to = async (name, options = {}, input = clip) =>
  (await convert(input, { output: fresh(name), ...options })).output;

test.each([
  ["a.mp4", "h264", "aac"],
  ["a.WEBM", "vp9", "opus"],
  ["a.mkv", "h264", "aac"],
  ["a.ogg", "theora", "vorbis"],
  ["a.avi", "mpeg4", "mp3"],
  ["a.wmv", "wmv2", "wmav2"],
  ["a.gif", "gif", undefined],
  ["a.mp3", undefined, "mp3"],
  ["a.aac", undefined, "aac"],
  ["a.flac", undefined, "flac"],
  ["a.wav", undefined, "pcm_s16le"],
  ["a.opus", undefined, "opus"],
])("%s gets its usual codecs, every frame and all the audio", async (name, video, audio) => {
  // Many builds of ffmpeg cannot write Theora, and must then say so.
  if (video === "theora" && !(await findFfmpeg()).encoders.has("libtheora")) {
    return expect(to(name)).rejects.toMatchObject({
      code: "ffmpeg-incapable",
      message: expect.stringContaining("libtheora"),
    });
  }
  const output = await to(name);
  expect((await inspect(output)).streams.map(({ codec_name }) => codec_name)).toEqual([video, audio].filter(Boolean));
  if (video) expect(await frameNumbers(output)).toEqual(range(0, 50));
  if (audio) expect(await clickTimes(output)).toEqual([expect.closeTo(0.52, 1), expect.closeTo(1.52, 1)]);
});

test("only the stream that has to change is encoded", async () => {
  const { output, streams } = await convert(clip, {
    output: fresh("a.mkv"),
    channels: 2,
    sampleRate: 22050,
    audioBitrate: "32k",
  });
  expect(streams.map(({ copied }) => copied)).toEqual([true, false]);
  expect(await packetHash(output, "0:v")).toBe(await packetHash(clip, "0:v"));
  expect((await inspect(output)).streams[1]).toMatchObject({ channels: 2, sample_rate: "22050" });
});

test("bitrates, CRF and extra options reach the encoders", async () => {
  expect((await inspect(await to("a.mp3", { audioBitrate: "64k" }))).streams[0].bit_rate).toBe("64000");
  expect(readFileSync(await to("a.mp4", { crf: 33 }), "latin1")).toContain("crf=33.0");
  const output = await to("a.mp4", { videoBitrate: "90k", ffmpegOption: ["g=7", "vf=scale=48:-2", "af=adelay=200"] });
  expect(readFileSync(output, "latin1")).toMatch(/keyint=7 .*bitrate=90 /);
  expect((await inspect(output)).streams[0].width).toBe(48);
  expect(await clickTimes(output)).toEqual([0.7, 1.7]);
});

test.each(["long.mp4", "long.mkv", "long.ts"])(
  "a clip of %s is exact to the frame, with its sound in step",
  async (name) => {
    const source = await numberedClip({
      ...SMALL,
      seconds: 5,
      name,
      args: ["-c:a", name.endsWith("mkv") ? "flac" : "aac"],
    });
    const output = await to("a.mp4", { start: "0:03.2", duration: 1 }, source);
    const numbers = await frameNumbers(output);
    // A transport stream's sound begins with the encoder's priming, which puts its picture a frame later.
    const first = name.endsWith("ts") ? 79 : 80;
    expect(numbers).toEqual(range(first, first + 25));
    expect(await clickTimes(output)).toEqual([expect.closeTo(3.5 - first / 25, name.endsWith("ts") ? 1.3 : 2)]);
  },
);

test("a copied clip plays from its start and keeps the source's packets", async () => {
  const source = await numberedClip({ ...SMALL, seconds: 5, name: "long.mp4", args: ["-c:a", "aac"] });
  const { output, streams } = await convert(source, {
    output: fresh("a.mp4"),
    start: 3.2,
    duration: 1,
    videoCodec: "copy",
  });
  expect(streams.map(({ copied }) => copied)).toEqual([true, true]);
  const numbers = await frameNumbers(output);
  expect(numbers.slice(0, 25)).toEqual(range(80, 105));
  expect(numbers.length).toBeLessThan(30);
  expect(await clickTimes(output)).toEqual([0.3]);
});

test("a function sees every frame of the clip once, and the sound is kept", async () => {
  const seen = [];
  const output = await to("a.mp4", { start: 0.4, effect: ["flip", ({ index }) => seen.push(index), "flip"] });
  expect(seen).toEqual(range(0, 40));
  expect(await frameNumbers(output)).toEqual(range(10, 50));
  expect(await clickTimes(output)).toEqual([0.1, 1.1]);
});

test("the fps effect sets the rate and keeps the length", async () => {
  const [video] = (await inspect(await to("a.mp4", { effect: "fps:10" }))).streams;
  expect(video).toMatchObject({ r_frame_rate: "10/1", nb_frames: "20" });
});

test("uneven frame times are kept", async () => {
  const source = await made("uneven.mp4", [
    ...numberedPicture(SMALL),
    "-vf",
    "select='lt(n,5)+gt(n,44)'",
    "-fps_mode",
    "vfr",
    ...H264,
  ]);
  const times = async (path) =>
    (await ffprobe("-show_entries", "frame=pts_time", path)).frames.map(({ pts_time }) => Number(pts_time));
  expect(await times(await to("a.webm", {}, source))).toEqual(await times(source));
});

test("frames that an edit list hides stay hidden in another container", async () => {
  const cut = await made("cut.mp4", ["-ss", "1", "-i", clip, "-c", "copy"]);
  expect(await frameNumbers(await to("a.mkv", {}, cut))).toEqual(range(25, 50));
});

test("files of different sizes and rates are joined, and one without sound gets silence", async () => {
  const silent = await numberedClip({ size: "192x108", seconds: 1, rate: 50, audio: false, name: "silent.mkv" });
  const output = await to("a.mp4", {}, [clip, silent, clip]);
  const numbers = await frameNumbers(output);
  expect([...numbers.slice(0, 50), ...numbers.slice(75)]).toEqual([...range(0, 50), ...range(0, 50)]);
  expect(numbers.slice(50, 75).map((number) => number >> 1)).toEqual(range(0, 25));
  expect(await clickTimes(output)).toEqual([0.5, 1.5, 3.5, 4.5]);
});

test("a join takes a clip, a function, a portrait part and a part with no picture", async () => {
  const portrait = await numberedClip({ size: "54x96", seconds: 1 });
  const output = await to("a.mp4", { start: 1, duration: 3, effect: () => {} }, [clip, portrait, await to("a.wav")]);
  expect((await inspect(output)).streams[0]).toMatchObject({ width: 96, height: 54, nb_frames: "75" });
  expect(await clickTimes(output)).toEqual([0.5, 1.5, 2.5]);
});

test("lossless sound is joined sample for sample", async () => {
  const wav = await made("noise.wav", ["-f", "lavfi", "-i", "anoisesrc=d=0.3337:r=44100"]);
  const samples = (path) => ffmpeg("-i", path, "-f", "s16le", "-");
  const once = await samples(wav);
  expect((await samples(await to("a.flac", {}, [wav, wav]))).equals(Buffer.concat([once, once]))).toBe(true);
});

test.each([
  ["a.opus", 6],
  ["a.m4a", 6],
  ["a.mp3", 2],
  ["a.wmv", 2],
])("5.1(side) at 96 kHz becomes %s with %i channels", async (name, channels) => {
  const surround = await made("surround.flac", [
    "-f",
    "lavfi",
    "-i",
    "sine=d=0.3:r=96000,aformat=channel_layouts=5.1(side)",
  ]);
  expect((await inspect(await to(name, {}, surround))).streams[0].channels).toBe(channels);
});

test("an existing file is kept without overwrite, and an input always", async () => {
  const output = fresh("a.mp4");
  copyFileSync(clip, output);
  const alias = join(dirname(output), "alias.mp4");
  linkSync(output, alias);
  await expect(convert(clip, { output })).rejects.toMatchObject({ code: "output-exists" });
  await expect(convert(alias, { output, overwrite: true })).rejects.toThrow("also an input");
  await expect(convert(clip, { output, overwrite: true, ffmpegOption: "preset=nonesuch" })).rejects.toMatchObject({
    code: "ffmpeg-failed",
  });
  expect(readFileSync(output)).toEqual(readFileSync(clip));
  await convert(clip, { output, overwrite: true, audio: false });
  expect((await inspect(output)).streams).toHaveLength(1);
  expect(readdirSync(dirname(output)).sort()).toEqual(["a.mp4", "alias.mp4"]);
});

test("a file that appears during the job is kept, and an abort leaves nothing", async () => {
  const output = fresh("a.mp4");
  await expect(convert(clip, { output, effect: () => writeFileSync(output, "mine") })).rejects.toMatchObject({
    code: "output-exists",
  });
  expect(readFileSync(output, "utf8")).toBe("mine");
  const [controller, nested] = [new AbortController(), fresh("new/folder/a.mp4")];
  await expect(
    convert(clip, { output: nested, signal: controller.signal, effect: () => controller.abort() }),
  ).rejects.toMatchObject({ code: "aborted" });
  expect(existsSync(dirname(dirname(nested)))).toBe(false);
});

test("a file that is cut short is refused unless damage is tolerated", async () => {
  const whole = readFileSync(await to("whole.mp4"));
  const cut = whole.subarray(0, whole.length * 0.7);
  await expect(to("a.mkv", {}, cut)).rejects.toMatchObject({ code: "input-damaged" });
  expect((await convert(cut, { output: fresh("a.mkv"), tolerateDamage: true })).warnings[0]).toContain("breaks off");
});

test.each([
  ["a.mp5", {}, 'Did you mean "mp4"?'],
  ["a.mp4", { start: 9 }, "the input is 2.0"],
  ["a.mp3", { effect: "sepia" }, "the output has no picture"],
  ["a.mp3", { channels: 6 }, "at most 2 channels"],
  ["a.opus", { sampleRate: 44100 }, "cannot do 44100 Hz"],
  ["a.wmv", { crf: 20 }, "has no CRF"],
  ["a.mp4", { videoCodec: "copy", crf: 0 }, "a CRF needs it encoded"],
  ["a.webm", { videoCodec: "copy" }, "WebM cannot hold"],
  ["a.mp4", { videoCodec: "h246" }, 'Did you mean "h264"?'],
  ["a.wav", { cover: "cover.png" }, "no place for cover art"],
])("%s with %j is refused with the reason", async (name, options, reason) => {
  await expect(to(name, options)).rejects.toMatchObject({
    code: "invalid-options",
    message: expect.stringContaining(reason),
  });
});
