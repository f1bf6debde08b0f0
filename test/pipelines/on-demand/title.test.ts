import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { packageVideo, planPackage } from "../../../src/index.ts";
import { parseChapterList } from "../../../src/media/chapter-list.ts";
import { runCli } from "../../support/cli.ts";
import { colourClip, made, NUMBER_BITS, numberedClip } from "../../support/clips.ts";
import { ffmpeg, ffprobe } from "../../support/ffmpeg.ts";
import { filesUnder, scratch } from "../../support/scratch.ts";

const CUE = "1\n00:00:00,100 --> 00:00:00,900\nBonjour\n";
const cover = () => made("cover.png", ["-f", "lavfi", "-i", "color=0x2060c0:s=161x121,format=rgb24", "-frames:v", "1"]);
const tone = () => made("tone.wav", ["-f", "lavfi", "-i", "sine=d=3"]);
const out = () => join(scratch(), "out");

async function expectCover(poster) {
  const rgb = await ffmpeg("-i", poster, "-vf", "format=rgb24,crop=1:1", "-f", "rawvideo", "-");
  for (const [index, value] of [0x20, 0x60, 0xc0].entries()) expect(Math.abs(rgb[index] - value)).toBeLessThan(5);
}

test("the poster is the frame at the time that is given, and the chapters are the file's", async () => {
  const input = await numberedClip({ size: "192x96", seconds: 2, audio: false });
  const chapters = join(scratch(), "chapters.txt");
  writeFileSync(chapters, "\uFEFF0:00 Intro\r\n0:01 - Q & A\r\n");
  const options = { output: out(), segmentDuration: 1, thumbnails: false, chapters };
  const result = await packageVideo(input, { ...options, poster: "1.5" });
  const filter = `scale=${NUMBER_BITS}:1:flags=area,format=gray`;
  const bits = await ffmpeg("-i", result.poster, "-vf", filter, "-f", "rawvideo", "-");
  expect(bits.reduce((number, luma, bit) => number + (luma > 128 ? 2 ** bit : 0), 0)).toBe(37);
  expect(readFileSync(result.chapters, "utf8")).toContain("00:00:01.000 --> 00:00:02.000\nQ &amp; A");
  const refusal = (poster) => packageVideo(input, { ...options, output: out(), poster }).catch(({ code }) => code);
  expect([await refusal(9), await refusal(chapters)]).toEqual(["invalid-options", "input-not-media"]);
});

test.each([
  ["a description", "Chapters:\n1. [0:00] Intro\n- 01:30 – Q & A"],
  ["titles before times", "Intro\t0:00\nQ & A (1:30)"],
  ["WebVTT", "WEBVTT\n\n00:00.000 --> 01:30.000\nIntro\n\n01:30.000 --> 02:00.000\nQ &amp; A\n"],
  ["OGM", "CHAPTER01=00:00:00.000\nCHAPTER01NAME=Intro\nCHAPTER02=00:01:30.000\nCHAPTER02NAME=Q & A\n"],
  ["ffmetadata", ";FFMETADATA1\n[CHAPTER]\nSTART=0\ntitle=Intro\n[CHAPTER]\nTIMEBASE=1/10\nSTART=900\ntitle=Q \\& A"],
])("chapters are read from %s", (_, text) => {
  const read = parseChapterList(text).chapters.map(({ startSeconds, title }) => `${startSeconds} ${title}`);
  expect(read).toEqual(["0 Intro", "90 Q & A"]);
});

test("an encrypted package has no stills unless they are asked for, and the summary names what is clear", async () => {
  const cwd = scratch();
  const input = await colourClip({ size: "160x90", seconds: 1 });
  writeFileSync(join(cwd, "fr.srt"), CUE);
  const args = ["package", input, "--key-file", "a.key", "--key-url", "https://keys.example/a", "--subtitle", "fr.srt"];
  expect((await runCli([...args, "-o", "a"], { cwd })).stdout).toMatch(/Not encrypted.*: subtitles\./);
  expect(filesUnder(join(cwd, "a")).filter((path) => /jpg|thumbnails/.test(path))).toEqual([]);
  const asked = await runCli([...args, "-o", "b", "--thumbnails", "--poster", await cover()], { cwd });
  expect(asked.stdout).toMatch(/Not encrypted.*: subtitles, poster, thumbnails\./);
  await expectCover(join(cwd, "b", "poster.jpg"));
  expect(readFileSync(join(cwd, "b", "analysis.json"), "utf8")).not.toContain("cover.png");
});

test("stillsDir gets an encrypted package's stills, and the package names none", async () => {
  const [stillsDir, output, keyFile] = [scratch(), out(), join(scratch(), "a.key")];
  const input = await colourClip({ size: "160x90", seconds: 1 });
  await packageVideo(input, { output, stillsDir, keyFile, encryption: "cenc" });
  const [sheet] = /thumbnails\/\S+\.jpg/.exec(readFileSync(join(stillsDir, "thumbnails.vtt"), "utf8"));
  expect(filesUnder(stillsDir)).toEqual(["poster.jpg", "thumbnails.vtt", sheet]);
  expect(filesUnder(output).filter((path) => readFileSync(join(output, path)).includes(".jpg"))).toEqual([]);
});

test("a podcast's cover art is its poster, and its title tag its title", async () => {
  const tagged = ["-map", "0", "-map", "1", "-c:v", "copy", "-metadata", "title=Tea & <b>"];
  const input = await made("episode.mp3", ["-i", await tone(), "-i", await cover(), ...tagged]);
  const { poster, player } = await packageVideo(input, { output: out(), player: true });
  await expectCover(poster);
  expect(/<title>(.*?)<\/title>/.exec(readFileSync(player, "utf8"))[1]).toMatch(/^Tea &\S+ &\S+;b/);
});

test("neither a poster file nor cover art publishes where it was taken", async () => {
  const plain = readFileSync(await made("plain.jpg", ["-i", await cover()]));
  const segment = (marker, text) => Buffer.from([0xff, marker, 0, text.length + 2, ...Buffer.from(text, "latin1")]);
  // An EXIF block whose one entry leads to a GPS directory, which holds an area's name.
  const exif = "Exif\0\0II*\0\x08\0\0\0\x01\0\x25\x88\x04\0\x01\0\0\0\x1a\0\0\0\0\0\0\0";
  const gps = "\x01\0\x1c\0\x02\0\x0b\0\0\0\x2c\0\0\0\0\0\0\0lighthouse\0";
  const photo = join(scratch(), "photo.jpg");
  const tags = [segment(0xe1, exif + gps), segment(0xfe, "lighthouse")];
  writeFileSync(photo, Buffer.concat([plain.subarray(0, 2), ...tags, plain.subarray(2)]));
  const song = await made("song.mp3", ["-i", await tone(), "-i", photo, "-map", "0", "-map", "1", "-c:v", "copy"]);
  expect(readFileSync(song).includes("lighthouse")).toBe(true);
  for (const poster of [photo, undefined]) {
    const result = await packageVideo(song, { output: out(), poster });
    await expectCover(result.poster);
    const holders = filesUnder(result.output).filter((path) =>
      /lighthouse|Exif/.test(readFileSync(join(result.output, path), "latin1")),
    );
    expect(holders).toEqual([]);
  }
});

test("a still lasts as long as its audio, and alone is not a video", async () => {
  const { hls, durationSeconds } = await packageVideo(await cover(), { output: out(), audio: await tone() });
  expect(durationSeconds).toBe(3);
  const { streams } = await ffprobe("-count_frames", "-select_streams", "v", "-show_streams", hls);
  expect(streams[0].nb_read_frames).toBe("15");
  await expect(planPackage(await cover())).rejects.toMatchObject({ code: "input-not-media" });
});
