import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { start } from "../../support/cli.ts";
import { clickingAudio, coverArt, H264, made, numberedClip, numberedPicture } from "../../support/clips.ts";
import {
  audioOf,
  counting,
  expectClicksAt,
  joined,
  packaged,
  playlist,
  refusal,
  rungsOf,
  streamOf,
} from "../../support/decoded.ts";
import { scratch } from "../../support/scratch.ts";

const SHORT = { seconds: 2 };
const CLICKS = [0.5, 1.5];
const sounds = (result) => result.renditions.filter(({ type }) => type === "audio");
const TITLE = 'Director\'s "cut" <b>&\n#EXT-X-ENDLIST';

const twoTracks = () =>
  made("two-tracks.mkv", [
    ...[
      ...numberedPicture(SHORT),
      ...clickingAudio(SHORT),
      "-map",
      "0",
      "-map",
      "1",
      "-map",
      "1",
      ...H264,
      "-c:a",
      "flac",
    ],
    ...["-metadata:s:a:0", "language=eng", "-metadata:s:a:1", "language=ger", "-metadata:s:a:1", `title=${TITLE}`],
    ...["-disposition:a:0", "0", "-disposition:a:1", "default"],
  ]);

test("every track and extra audio file keeps its language, name and default flag, and a title stays text", async () => {
  const extraAudio = await made("extra.wav", clickingAudio({ ...SHORT, sampleRate: 22050 }));
  const result = await packaged(await twoTracks(), { audio: `${extraAudio}:fr` });
  expect(sounds(result).map(({ language, isDefault }) => [language, isDefault])).toEqual([
    ["en", false],
    ["de", true],
    ["fr", false],
  ]);
  const [group] = Object.values(playlist(result.hls).mediaGroups.AUDIO);
  expect(Object.keys(group)).toEqual(["English", expect.stringContaining("<b>&"), "French"]);
  expect(readFileSync(result.hls, "utf8")).not.toMatch(/^#EXT-X-ENDLIST/m);
  expect((await start("xmllint", ["--noout", result.dash]).ended).status).toBe(0);
  await expectClicksAt(result, CLICKS, "audio-3");
});

test("tracks are picked by language or number, and a wish that matches none lists what there is", async () => {
  const source = await twoTracks();
  const languages = async (audioTracks) =>
    sounds(await packaged(source, { audioTracks })).map(({ language }) => language);
  expect(await languages("deu")).toEqual(["de"]);
  expect(await languages([2, "en"])).toEqual(["de", "en"]);
  expect(await languages("none")).toEqual([]);
  expect((await refusal(source, { audioTracks: "ja" })).message).toContain("1 (en), 2 (de)");
});

test.each([
  ["5.1(side)", 48000, "aac", ["stereo", "5.1"]],
  ["7.1", 96000, "opus", ["stereo", "5.1"]],
  ["2.1", 11025, "aac", ["stereo"]],
  ["11C", 48000, "aac", ["stereo"]],
])("%s at %i Hz becomes standard %s layouts, in sync", async (layout, sampleRate, audioCodec, layouts) => {
  const source = await made("layout.nut", [
    ...clickingAudio({ ...SHORT, sampleRate }),
    "-af",
    `pan=${layout}|c0=c0|c1=c0`,
    "-c:a",
    "pcm_s16le",
  ]);
  const result = await packaged(source, { audioCodec });
  const streams = await Promise.all(sounds(result).map(({ id }) => streamOf(joined(result, id))));
  expect(streams.map((stream) => [stream.codec_name, stream.channel_layout])).toEqual(
    layouts.map((name) => [audioCodec, name]),
  );
  for (const { id } of sounds(result)) await expectClicksAt(result, CLICKS, id);
});

test("sound with cover art gives a package of sound alone", async () => {
  const cover = coverArt("color=red:s=64x64");
  const result = await packaged(await made("song.mp3", [...clickingAudio(), ...cover]), {
    poster: true,
    thumbnails: true,
  });
  expect(rungsOf(result)).toEqual([]);
  expect([result.poster, result.thumbnails]).toEqual([join(result.output, "poster.jpg"), undefined]);
  await expectClicksAt(result, counting(6, 0.5));
});

test("a track that cannot be decoded is left out with a warning, and a timecode track is ignored", async () => {
  const args = ["-map", "0", "-map", "1", "-map", "1", "-c:a:1", "alac", "-timecode", "01:00:00:00"];
  const source = join(scratch(), "spatial.mov");
  const bytes = readFileSync(await numberedClip({ name: "spatial.mov", ...SHORT, args }));
  writeFileSync(source, bytes.toString("latin1").replaceAll("alac", "zzzz"), "latin1");
  const result = await packaged(source);
  expect(result.renditions.map(({ id }) => id)).toEqual(["180p", "audio-1"]);
  expect(result.warnings).toEqual([expect.stringMatching(/track 2 .* cannot decode/)]);
});

test("loudness is brought to the target by one gain", async () => {
  const source = await made("quiet.flac", ["-f", "lavfi", "-i", "aevalsrc=0.01*sin(2*PI*997*t):s=48000:d=4"]);
  const samples = (await audioOf(joined(await packaged(source, { loudness: true }), "audio-1"))).subarray(
    4800,
    180_000,
  );
  // BS.1770: a 997 Hz tone in one channel reads as many LUFS as its mean square is decibels.
  const lufs = 10 * Math.log10(samples.reduce((sum, sample) => sum + sample ** 2, 0) / samples.length);
  expect(Math.abs(lufs + 23)).toBeLessThan(0.5);
});

test("a tone runs through every segment joint without a click", async () => {
  const source = await made("tone.wav", ["-f", "lavfi", "-i", "aevalsrc=0.5*sin(2*PI*440*t):s=48000:d=4"]);
  const samples = await audioOf(
    joined(await packaged(source, { segmentDuration: 0.5, audioBitrate: "96k" }), "audio-1"),
  );
  const errors = samples
    .subarray(4800, 186_000)
    .map((sample, index) => Math.abs(sample - 0.5 * Math.sin((2 * Math.PI * 440 * (index + 4800)) / 48000)));
  expect(errors.reduce((most, error) => Math.max(most, error))).toBeLessThan(0.05);
});
