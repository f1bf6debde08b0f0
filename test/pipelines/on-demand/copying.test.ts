import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { planPackage, verify } from "../../../src/index.ts";
import { clickingAudio, colourClip, H264, made, numberedClip, numberedPicture } from "../../support/clips.ts";
import {
  counting,
  expectClicksAt,
  frameNumbers,
  joined,
  packaged,
  refusal,
  rungsOf,
  topRung,
} from "../../support/decoded.ts";
import { ffmpeg } from "../../support/ffmpeg.ts";
import { scratch } from "../../support/scratch.ts";

const AUTO = { passthrough: undefined };
const light = (name, args = [], shape = {}) =>
  colourClip({ name, size: "256x144", seconds: 3, ...shape, args: ["-crf", "33", "-g", "25", ...args] });
const pictures = async (file) =>
  String(await ffmpeg("-i", file, "-map", "0:v", "-f", "framemd5", "-")).match(/\w{32}$/gm);
const topEncoder = async (input, options) => (await planPackage(await input, options)).renditions[0].encoder;

test("a light source is the top rung by default, without its private data, and its longer audio is whole", async () => {
  const note = "h264_metadata=sei_user_data=086f3693-b7b3-4f2c-9653-21492feee5b8+at the lighthouse";
  const source = await light("light.mp4", ["-bsf:v", note, "-af", "apad=pad_dur=0.3"]);
  const result = await packaged(source, AUTO);
  expect([rungsOf(result)[0].encoder, result.warnings]).toEqual(["copy", []]);
  expect(await pictures(topRung(result))).toEqual(await pictures(source));
  expect([source, topRung(result)].map((file) => readFileSync(file).includes("lighthouse"))).toEqual([true, false]);
  const sound = await ffmpeg("-i", joined(result, "audio-1"), "-f", "u8", "-");
  expect(sound.length / 48_000).toBeGreaterThan(3.29);
  expect((await verify(result.output)).faults).toEqual([]);
});

test("slightly uneven times in Matroska are copied onto the grid", async () => {
  const jitter = [
    "-vf",
    "settb=1/1000,setpts=PTS+6*mod(N\\,3)",
    "-fps_mode",
    "passthrough",
    "-enc_time_base:v",
    "1:1000",
  ];
  const source = await light("uneven.mkv", jitter);
  const result = await packaged(source, AUTO);
  expect(rungsOf(result)[0]).toMatchObject({ encoder: "copy", frameRate: 25 });
  expect(await pictures(topRung(result))).toEqual(await pictures(source));
});

test.each([
  { passthrough: false },
  { quality: 95 },
  { segmentDuration: 4 },
  { rendition: "256x144@900k" },
  { heights: [90] },
  { cue: 1.5 },
])("%j gets an encoded top rung", async (options) => {
  expect(await topEncoder(light("plain.mp4"), options)).toBe("libx264");
});

test.each([
  ["heavy", ["-crf", "3"], {}, "copy"],
  ["of a high level", ["-level", "5.2"], {}, "libx264"],
  ["with keyframes 12 s apart", ["-g", "60"], { rate: 5, seconds: 12 }, "copy"],
])("a source that is %s is encoded by default", async (_, args, shape, whenAsked) => {
  const source = light("unfit.mp4", args, shape);
  expect([await topEncoder(source), await topEncoder(source, { passthrough: true })]).toEqual(["libx264", whenAsked]);
});

test("the other rungs are cut at a copied source's keyframes, and so is a cue", async () => {
  const source = await numberedClip({
    name: "fit.mp4",
    args: ["-sc_threshold", "0", "-force_key_frames", "1.2,2.2,4.4"],
  });
  const ladder = { heights: [180, 90], codec: "h264,av1", preset: "fast", segmentDuration: 1.5 };
  const result = await packaged(source, { ...ladder, passthrough: true, cue: 2.3 });
  expect(result.warnings).toContainEqual(expect.stringContaining("00:00:02.200"));
  expect(await pictures(topRung(result))).toEqual(await pictures(source));
  for (const { id, segments } of rungsOf(result)) {
    expect(segments).toBe(4);
    expect(await frameNumbers(joined(result, id))).toEqual(counting(150));
  }
});

test("a source that is not fit for passthrough is encoded, and the warning says why", async () => {
  const result = await packaged(await light("deep.mp4", ["-pix_fmt", "yuv444p"]), { passthrough: true });
  expect([rungsOf(result)[0].encoder, result.warningCodes]).toEqual(["libx264", ["not-passed-through"]]);
});

test("damage is found in video that is only copied", async () => {
  const bytes = readFileSync(await light("silent.mp4", ["-an"]));
  const secondKeyframe = bytes.indexOf(Buffer.from([0x65, 0x88]), bytes.length / 4);
  const source = join(scratch(), "damaged.mp4");
  writeFileSync(source, bytes.fill(0xff, secondKeyframe + 100, secondKeyframe + 600));
  expect(await topEncoder(source)).toBe("copy");
  expect((await refusal(source, AUTO)).code).toBe("input-damaged");
});

test("--audio-codec copy keeps what streams can carry, with stereo AAC where browsers need it", async () => {
  const shape = { size: "96x54", seconds: 2 };
  const tracks = ["-map", "0", "-map", "1", "-map", "1", "-map", "1", "-c:a:0", "aac", "-c:a:1", "ac3", "-ac:a:1", "6"];
  const source = await made("three.mov", [
    ...numberedPicture(shape),
    ...clickingAudio(shape),
    ...H264,
    ...tracks,
    "-c:a:2",
    "pcm_s16le",
  ]);
  const result = await packaged(source, { audioCodec: "copy", audioTracks: "1,2,3", segmentDuration: 1 });
  const audio = result.renditions.filter(({ type }) => type === "audio");
  expect(audio.map(({ id, codec, channels }) => `${id} ${codec} ${channels}`)).toEqual([
    "audio-1 aac 1",
    "audio-2 aac 2",
    "audio-2-ac3 ac3 6",
    "audio-3 aac 1",
  ]);
  expect(result.warningCodes).toContain("track-encoded");
  const packets = async (file, stream) =>
    String(await ffmpeg("-i", file, "-map", stream, "-c", "copy", "-f", "framemd5", "-"))
      .match(/\w{32}$/gm)
      .join();
  expect(await packets(source, "0:a:1")).toContain(await packets(joined(result, "audio-2-ac3"), "0:a"));
  await expectClicksAt(result, [0.5, 1.5]);
  expect((await verify(result.output)).faults).toEqual([]);
});
