import { readFileSync, truncateSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { convert, probe } from "../../src/index.ts";
import { H264, made, numberedPicture } from "../support/clips.ts";
import { counting, frameNumbers, joined, packaged, refusal, topRung } from "../support/decoded.ts";
import { filesUnder, scratch } from "../support/scratch.ts";
import { edited, lavfi, levelAt, PICTURE, tone } from "./sources.ts";

const maps = (count) => counting(count).flatMap((input) => ["-map", String(input)]);
const audioOf = (result) => result.renditions.filter(({ type }) => type === "audio").map(({ id }) => id);
const textOf = (result) =>
  filesUnder(result.output)
    .filter((path) => /^subtitles.*\.vtt$/.test(path))
    .map((path) => readFileSync(join(result.output, path), "utf8"));

async function converted(input, name, options) {
  const output = join(scratch(), name);
  await convert(input, { output, ...options });
  return output;
}

describe("several audio tracks", () => {
  const two = (name, first, args = []) =>
    made(name, [...PICTURE, ...first, ...tone(1000), ...maps(3), ...H264, "-disposition:a", "default", ...args]);

  test("a silent first track is not the default", async () => {
    const source = await two("silent-first.mov", lavfi("anullsrc=r=48000:d=1"));
    const result = await packaged(source);
    expect(audioOf(result)).toEqual(["audio-1"]);
    expect(await levelAt(joined(result, "audio-1"), 1000)).toBeGreaterThan(-30);
    expect(await levelAt(await converted(source, "a.wav"), 1000)).toBeGreaterThan(-30);
  });

  test("tracks that play together are mixed", async () => {
    const source = await two("voice.mov", tone(300));
    const result = await packaged(source);
    expect([audioOf(result), result.warningCodes]).toEqual([["audio-1"], ["audio-arranged"]]);
    for (const file of [joined(result, "audio-1"), await converted(source, "a.wav")])
      for (const hertz of [300, 1000]) expect(await levelAt(file, hertz)).toBeGreaterThan(-30);
  });

  test("alternatives that are both switched on stay apart, with the way to mix them", async () => {
    const source = edited(
      await two("either.mp4", tone(300)),
      (bytes) => void bytes.writeUInt16BE(1, bytes.lastIndexOf("tkhd") + 38),
    );
    const result = await packaged(source);
    expect([audioOf(result), result.warningCodes]).toEqual([["audio-1", "audio-2"], ["audio-arranged"]]);
    expect(await levelAt(joined(result, "audio-1"), 1000)).toBeLessThan(-40);
    const mixed = await converted(source, "a.wav", { audioMap: "mix=1+2" });
    for (const hertz of [300, 1000]) expect(await levelAt(mixed, hertz)).toBeGreaterThan(-30);
  });

  test("languages are never mixed", async () => {
    const source = await two("dub.mov", tone(300), [
      "-metadata:s:a:0",
      "language=eng",
      "-metadata:s:a:1",
      "language=fra",
    ]);
    const result = await packaged(source);
    expect([audioOf(result), result.warnings]).toEqual([["audio-1", "audio-2"], []]);
  });
});

test("AC-3 in Matroska that turns to 5.1 is found, however far apart the keyframes are", async () => {
  const parts = [
    await made("two.ac3", [...tone(300, 1), "-ac", "2"]),
    await made("six.ac3", [...tone(300, 4), "-ac", "6"]),
  ];
  const picture = lavfi("color=s=64x36:r=5:d=5");
  const source = await made("turns.mkv", [...picture, "-i", `concat:${parts.join("|")}`, ...H264, "-c:a", "copy"]);
  expect((await probe(source)).audio).toMatchObject([{ channels: 6, changesFormat: true }]);
  expect(audioOf(await packaged(source))).toEqual(["audio-1", "audio-1-surround"]);
});

test("a second video track is named, and a preview is not taken for the video", async () => {
  const source = await made("lenses.mp4", [
    ...lavfi("color=s=32x18:d=1"),
    ...PICTURE,
    ...maps(2),
    ...H264,
    "-disposition:v",
    "default",
  ]);
  const result = await packaged(source);
  expect(result.renditions[0]).toMatchObject({ width: 160, height: 90 });
  expect(result.warningCodes).toEqual(["track-left-out"]);
});

describe("a fragmented MP4 that breaks off", () => {
  async function cut(flags, lengthOf, zeros = 0) {
    const sound = tone(300, 3);
    const whole = await made("fragments.mp4", [
      ...numberedPicture({ seconds: 3 }),
      ...sound,
      ...H264,
      "-g",
      "25",
      "-movflags",
      flags,
    ]);
    const bytes = readFileSync(whole);
    const path = join(scratch(), "cut.mp4");
    writeFileSync(path, bytes);
    truncateSync(path, lengthOf(bytes));
    truncateSync(path, lengthOf(bytes) + zeros);
    return path;
  }
  const RECORDER = "frag_keyframe+empty_moov+default_base_moof+skip_trailer";

  test.each([
    ["its pictures", (bytes) => bytes.lastIndexOf("mdat") + 900],
    ["its sound", (bytes) => bytes.length - 2000],
    ["a fragment's header", (bytes) => bytes.lastIndexOf("moof") + 150],
    ["its sound, with zeros after that,", (bytes) => bytes.length - 6000, 65_536],
    ["a header, with zeros after that,", (bytes) => bytes.lastIndexOf("moof") + 100, 65_536],
  ])("in %s is a recording, and all that it holds is used", async (_, lengthOf, zeros = 0) => {
    const source = await cut(RECORDER, lengthOf, zeros);
    const result = await packaged(source);
    expect(result.warningCodes).toContain("source-damaged");
    expect([...new Set(await frameNumbers(topRung(result)))].slice(0, 50)).toEqual(counting(50));
    expect([...new Set(await frameNumbers(await converted(source, "a.mkv")))].slice(0, 50)).toEqual(counting(50));
  });

  test("is damaged if its index promises more", async () => {
    const source = await cut("frag_keyframe+empty_moov+default_base_moof+global_sidx", (bytes) => bytes.length >> 1);
    expect(await refusal(source)).toMatchObject({ code: "input-damaged" });
  });
});

describe("a camera's position", () => {
  async function flight() {
    const log = join(scratch(), "log.srt");
    writeFileSync(
      log,
      "1\n00:00:00,000 --> 00:00:01,000\nF/2.8, SS 320, ISO 100, EV 0, GPS (10.1234, 20.5678, 18), D 3.1m\n",
    );
    const sei = "h264_metadata=sei_user_data=086f3693-b7b3-4f2c-9653-21492feee5b8+lat 10.1234 lon 20.5678";
    const tags = ["location=+10.1234+020.5678/", "comment=at 20.5678"].flatMap((tag) => ["-metadata", tag]);
    return made("flight.mp4", [
      ...PICTURE,
      ...tone(300),
      "-i",
      log,
      ...H264,
      "-bsf:v",
      sei,
      "-c:s",
      "mov_text",
      ...tags,
    ]);
  }

  test.each([{}, { passthrough: true }])(
    "reaches no file of a package by a track, a tag or SEI, with %o",
    async (options) => {
      const result = await packaged(await flight(), { poster: true, thumbnails: true, player: true, ...options });
      const holdsIt = (path) => readFileSync(join(result.output, path)).includes("20.5678");
      expect(filesUnder(result.output).filter(holdsIt)).toEqual([]);
      expect(result.warningCodes).toContain("track-left-out");
    },
  );

  test("is published if its track is chosen by number", async () => {
    expect(textOf(await packaged(await flight(), { subtitleTracks: "1" }))).toEqual([
      expect.stringContaining("20.5678"),
    ]);
    expect(await refusal(await flight(), { subtitleTracks: "2" })).toMatchObject({ code: "invalid-options" });
  });
});

test("WebVTT in Matroska is read", async () => {
  const file = join(scratch(), "a.ass");
  writeFileSync(file, "1\n00:00:00,200 --> 00:00:00,900\nFish &amp; <i>chips</i>\n");
  // ffmpeg writes no S_TEXT/WEBVTT, so the name replaces SubRip's, and the track's title makes room for it.
  const source = edited(
    await made("text.mkv", [
      ...PICTURE,
      "-f",
      "srt",
      "-i",
      file,
      ...H264,
      "-c:s",
      "copy",
      "-write_crc32",
      "0",
      "-metadata:s:s",
      "title=abc",
    ]),
    (bytes) => {
      const [title, id] = [bytes.indexOf("abc"), bytes.indexOf("S_TEXT/UTF8")];
      const between = Buffer.from(bytes.subarray(title + 3, id - 1));
      bytes.set([0x81, 0x61, ...between, 0x8d, ...Buffer.from("S_TEXT/WEBVTT")], title - 1);
    },
  );
  expect((await probe(source)).text).toMatchObject([{ codec: "webvtt" }]);
  expect(textOf(await packaged(source))).toEqual([expect.stringContaining("00:00:00.900\nFish &amp; <i>chips</i>")]);
});

test("a FLAC that ffmpeg cannot decode is refused by its format, and not as damaged", async () => {
  // STREAMINFO and every frame say 32 bits. The checksums are left wrong, so that no version of ffmpeg decodes it.
  const source = edited(await made("deep.flac", [...tone(300), "-sample_fmt", "s32"]), (bytes) => {
    bytes.writeUInt16BE(bytes.readUInt16BE(20) | 0x1f0, 20);
    for (let at = bytes.indexOf(Buffer.of(0xff, 0xf8)); at > 0; at = bytes.indexOf(Buffer.of(0xff, 0xf8), at + 1))
      bytes[at + 3] |= 0x0e;
  });
  expect(await refusal(source)).toMatchObject({ code: "unsupported", message: expect.stringContaining("32-bit FLAC") });
});
