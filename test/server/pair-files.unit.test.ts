import { expect, test } from "vitest";
import { SUBTITLE_NAME } from "../../src/media/subtitles/read-file.ts";
import { MEDIA_NAME, NOT_MEDIA_NAME } from "../../src/pipelines/subtitles-beside.ts";
import { pairFiles } from "../../src/server/web/pages/pair-files.js";

const NAMES = { media: MEDIA_NAME.source, subtitle: SUBTITLE_NAME.source, other: NOT_MEDIA_NAME.source };
const CONTENT = {
  "C1M01.XML": '<?xml version="1.0"?><NonRealTimeMeta/>',
  "fr.xml": Buffer.from("<tt:tt xmlns", "utf16le"),
};

test.each([
  [
    "a camera's other files take no subtitle",
    "C1.MP4 C1M01.XML notes.txt ._C1.MP4 INDEX.BIN a.srt",
    ["C1.MP4 a.srt"],
    [],
  ],
  ["XML is a subtitle if it is TTML", "talk.mp4 fr.xml", ["talk.mp4 fr.xml"], []],
  ["a file of an unknown kind is the video if there is no other", "talk.nut a.srt", ["talk.nut a.srt"], []],
  ["one video takes every track", "a.srt talk.mp4 dub.WAV", ["talk.mp4 a.srt dub.WAV"], []],
  [
    "several videos take the tracks of their stem",
    "a.mp4 b.mov B.FR.SRT a_de.m4a",
    ["a.mp4 a_de.m4a", "b.mov B.FR.SRT"],
    [],
  ],
  ["the longest stem wins", "t.mp4 t.2.mp4 t.2.fr.srt t.vtt", ["t.mp4 t.vtt", "t.2.mp4 t.2.fr.srt"], []],
  ["a stem ends at a separator", "ep1.mp4 ep2.mp4 ep10.srt", ["ep1.mp4", "ep2.mp4"], ["ep10.srt"]],
  ["videos of one stem share a track", "a.mp4 a.mov a.srt", ["a.mp4 a.srt", "a.mov a.srt"], []],
  ["audio with no video is a job", "a.mp3 b.mp3 b.srt", ["a.mp3", "b.mp3 b.srt"], []],
  ["a subtitle alone is no job", "a.srt", [], ["a.srt"]],
])("%s", async (_, dropped, expected, left) => {
  const { jobs, unpaired } = await pairFiles(
    dropped.split(" ").map((name) => new File([CONTENT[name] ?? ""], name)),
    NAMES,
  );
  const names = (files) => files.map(({ name }) => name);
  expect(jobs.map(({ file, subtitle, audio }) => names([file, ...subtitle, ...audio]).join(" "))).toEqual(expected);
  expect(names(unpaired)).toEqual(left);
});
