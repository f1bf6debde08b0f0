import { appendFileSync, copyFileSync, existsSync, readFileSync, writeFileSync } from "node:fs";
import { expect, test } from "vitest";
import { parseSubtitles } from "../../../src/media/subtitles/parse.ts";
import { saveStills, saveWaveform } from "../../../src/pipelines/from-package/tools.ts";
import { convert } from "../../../src/tools/convert/convert.ts";
import { openVideo, save } from "../../../src/tools/frames/index.ts";
import { clickingAudio, H264, made, numberedClip, numberedPicture } from "../../support/clips.ts";
import { ffmpeg } from "../../support/ffmpeg.ts";
import { cells, clickTimes, frameNumbers, fresh, inspect, largestGap } from "./inspect.ts";

const lavfi = (graph) => ["-f", "lavfi", "-i", graph];
function textFile(name, text) {
  const path = fresh(name);
  writeFileSync(path, text);
  return ["-i", path];
}
const srt = (text) => textFile("a.srt", `1\n00:00:00,500 --> 00:00:09,000\n${text}\n`);
const cuesOf = async (path, stream) =>
  parseSubtitles(String(await ffmpeg("-i", path, "-map", stream, "-f", "srt", "-")), "x");
const label = (stream, language) => [`-metadata:s:${stream}`, `language=${language}`];

const intro = await made("intro.mp4", [
  ...[...numberedPicture({ size: "48x28", rate: 10, seconds: 1 }), ...lavfi("sine=r=8000:d=1,volume=0.1")],
  ...[...srt("Willkommen"), ...H264, "-c:s", "mov_text", "-t", "1", ...label("s:0", "deu")],
]);
const lesson = await made("lesson.mkv", [
  ...[...numberedPicture({ size: "96x54", seconds: 2 }), ...clickingAudio({ seconds: 2 }), ...lavfi("sine=d=2")],
  ...[...srt("Hello"), ...srt("Hallo")],
  ...textFile("a.txt", ";FFMETADATA1\ntitle=Lesson\n[CHAPTER]\nTIMEBASE=1/1\nSTART=0\nEND=2\ntitle=A\\=B\n"),
  ...[0, 1, 2, 3, 4].flatMap((input) => ["-map", `${input}`]),
  ...["-map_metadata", "5", ...H264, "-c:a", "flac", "-ac:a:0", "2"],
  ...[label("a:0", "eng"), label("a:1", "deu"), label("s:0", "eng"), label("s:1", "deu")].flat(),
]);
const cover = await made("cover.jpg", [...lavfi("color=red:97x55"), "-frames:v", "1"]);
const sound = await made("a.wav", clickingAudio({ seconds: 1 }));

test.each(["a.mp4", "a.mkv"])("%s follows what most of a join is, and keeps its tracks", async (name) => {
  const { output, warnings } = await convert([intro, lesson], { output: fresh(name), preset: "fast" });
  const { streams, chapters, format } = await inspect(output);
  expect(streams.filter(({ codec_type }) => codec_type !== "data")).toMatchObject([
    { width: 96, height: 54, r_frame_rate: "25/1" },
    { channels: 2, sample_rate: "48000", tags: { language: "eng" } },
    { channels: 1, sample_rate: "44100", tags: { language: "deu" } },
    { codec_type: "subtitle", tags: { language: "eng" } },
    { codec_type: "subtitle", tags: { language: "deu" } },
  ]);
  // Matroska shifts every track by the AAC encoder's delay.
  const near = (seconds) => expect.closeTo(seconds, 1);
  expect(await clickTimes(output)).toEqual([near(1.5), near(2.5)]);
  expect(await cuesOf(output, "0:s:1")).toEqual([
    { startSeconds: near(0.5), endSeconds: near(1), text: "Willkommen" },
    { startSeconds: near(1.5), endSeconds: near(3), text: "Hallo" },
  ]);
  expect(chapters.map(({ start_time, tags }) => [Number(start_time), tags.title])).toEqual([
    [0, expect.stringContaining("intro")],
    [near(1), "A=B"],
  ]);
  expect([format.tags.title, warnings]).toEqual(["Lesson", []]);
});

test("a clip of a join moves its subtitles and chapters", async () => {
  const { output } = await convert([intro, lesson], { output: fresh("a.mp4"), start: 1.2, duration: 1 });
  expect(await cuesOf(output, "0:s:0")).toEqual([
    { startSeconds: expect.closeTo(0.3, 1), endSeconds: 1, text: "Hello" },
  ]);
  expect((await inspect(output)).chapters).toMatchObject([{ start_time: "0.000000", end_time: "1.000000" }]);
});

test.each([
  ["before its audio", [cover, sound], {}, 25],
  ["after its audio", [sound, cover], {}, 25],
  ["over two audio files", [cover, sound, sound], {}, 50],
  ["alone, with a duration", [cover], { duration: 0.4 }, 10],
])("a still %s is shown all the time", async (_, inputs, options, frames) => {
  const { output } = await convert(inputs, { output: fresh("a.mp4"), ...options });
  expect((await inspect(output)).streams[0]).toMatchObject({ width: 96, height: 54, nb_frames: `${frames}` });
  const last = await made(`last-${frames}.png`, ["-sseof", "-0.1", "-i", output, "-frames:v", "1"]);
  expect(largestGap(await cells(last, 1, 1), [255, 0, 0])).toBeLessThan(8);
  if (inputs.length > 1) expect((await clickTimes(output))[0]).toBe(0.5);
});

test("a still with nothing to give it a length is refused", async () => {
  for (const inputs of [[cover], [cover, intro]])
    await expect(convert(inputs, { output: fresh("a.mp4") })).rejects.toMatchObject({ code: "invalid-options" });
});

test("stripping the metadata takes a drone's log of positions with it", async () => {
  const log = srt("[latitude: 47.376900] [longitude: 8.541700] [altitude: 410.2]");
  const flight = await made("flight.mkv", ["-i", intro, ...log, "-map", "0:v", "-map", "1", "-c", "copy"]);
  const { output } = await convert(flight, { output: fresh("a.mkv"), stripMetadata: true });
  expect(readFileSync(output).includes("47.3769")).toBe(false);
});

test("an input that grows while it is read fails the conversion", async () => {
  const [growing, output] = [fresh("growing.mp4"), fresh("a.mp4")];
  copyFileSync(intro, growing);
  const effect = () => appendFileSync(growing, "x");
  await expect(convert(growing, { output, effect })).rejects.toMatchObject({ code: "input-changed" });
  expect(existsSync(output)).toBe(false);
});

test("a seek or a still in joined recordings gives the frame that reading reaches", async () => {
  const recording = readFileSync(await numberedClip({ size: "96x54", seconds: 2, audio: false, name: "a.ts" }));
  await using video = await openVideo(Buffer.concat([recording, recording, recording]));
  await video.skip(70);
  const reached = await video.read();
  await video.seek(reached.time);
  expect(await video.read()).toEqual(reached);
  const [still] = await saveStills(Buffer.concat([recording, recording]), { output: fresh("a.png"), at: 2.81 });
  expect(await frameNumbers(still.path)).toEqual([20]);
});

test("a waveform and a soundtrack pass over a first track that is silent", async () => {
  const tracks = [...lavfi("anullsrc=r=48000:d=1"), "-i", sound, "-map", "0", "-map", "1", "-c:a", "aac"];
  const spare = await made("spare.mkv", tracks);
  const { output } = await saveWaveform(spare, {
    output: fresh("a.png"),
    size: "9x9",
    color: "white",
    background: "black",
  });
  expect((await cells(output, 9, 9)).filter((value) => value > 128).length).toBeGreaterThan(3 * 9);
  const video = fresh("a.mkv");
  await save(video, Array(25).fill(new Uint8Array(48)), { width: 4, height: 4, audioFrom: spare });
  expect(await clickTimes(video)).toEqual([expect.closeTo(0.54, 1)]);
});
