import { expect, test } from "vitest";
import { isTextSubtitle, readEmbeddedSubtitles } from "../../../src/ffmpeg/embedded-subtitles.ts";
import { listStreams } from "../../../src/ffmpeg/listing.ts";
import { subtitleFixture, TALK_CUES } from "../../support/browser/subtitles.ts";
import { H264, made, numberedPicture } from "../../support/clips.ts";

function clipWith(name, formats, args) {
  const inputs = formats.flatMap((format) => ["-i", subtitleFixture(`talk.${format}`)]);
  const maps = [0, ...formats.map((_, index) => index + 1)].flatMap((index) => ["-map", String(index)]);
  return made(name, [...numberedPicture({ rate: 5 }), ...inputs, ...maps, ...H264, ...args]);
}

async function read(path, extraStreams = []) {
  const [commands, warnings] = [[], []];
  const { streams } = await listStreams({ ffmpeg: { path: "ffmpeg" } }, path);
  const context = { ffmpeg: { path: "ffmpeg" }, logger: { debug: (command) => commands.push(command) } };
  const tracks = await readEmbeddedSubtitles(context, path, [...streams, ...extraStreams], (_, m) => warnings.push(m));
  return { tracks: Object.fromEntries(tracks), commands, warnings };
}

const threeTracks = () => clipWith("three.mkv", ["srt", "ass", "vtt"], ["-c:s", "copy"]);

test("the SRT, ASS and WebVTT tracks of a Matroska file are read in one pass", async () => {
  const { tracks, commands, warnings } = await read(await threeTracks());
  expect(tracks).toEqual({ 1: TALK_CUES, 2: TALK_CUES, 3: TALK_CUES });
  expect([commands.length, warnings]).toEqual([1, []]);
});

test("MP4 timed text is read", async () => {
  const { tracks } = await read(await clipWith("timed.mp4", ["srt"], ["-c:s", "mov_text"]));
  expect(tracks).toEqual({ 1: TALK_CUES });
});

test("times are the source's own when it starts late", async () => {
  const { tracks } = await read(await clipWith("late.mkv", ["srt"], ["-c:s", "copy", "-output_ts_offset", "10"]));
  expect(tracks[1].map(({ startSeconds }) => startSeconds)).toEqual([10.5, 12, 14]);
});

test("a track that fails is left out with a warning, and the others are kept", async () => {
  const { tracks, warnings } = await read(await threeTracks(), [{ index: 9, type: "subtitle", codec: "subrip" }]);
  expect(Object.keys(tracks)).toEqual(["1", "2", "3"]);
  expect(warnings).toEqual([expect.stringContaining("stream 9")]);
});

test("picture subtitles are not text", () => {
  const codecs = ["subrip", "mov_text", "hdmv_pgs_subtitle", "dvd_subtitle", "dvb_subtitle"];
  expect(codecs.filter((codec) => isTextSubtitle({ type: "subtitle", codec }))).toEqual(["subrip", "mov_text"]);
});
