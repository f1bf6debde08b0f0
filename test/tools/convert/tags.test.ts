import { writeFileSync } from "node:fs";
import { expect, test } from "vitest";
import { convert } from "../../../src/tools/convert/convert.ts";
import { made, numberedClip } from "../../support/clips.ts";
import { ffmpeg } from "../../support/ffmpeg.ts";
import { fresh, inspect } from "./inspect.ts";

const clip = await numberedClip({ size: "96x54", seconds: 2 });
const cover = await made("cover.jpg", ["-f", "lavfi", "-i", "testsrc=s=40x30", "-frames:v", "1"]);
const title = 'Ünï "x" = 100%; #1';

async function tagsAfter(input, name, options) {
  const { output } = await convert(input, { output: fresh(name), ...options });
  const { format, streams } = await inspect(output);
  const tags = Object.entries({ ...streams[0].tags, ...format.tags }).map(([key, value]) => [key.toLowerCase(), value]);
  const { title, artist } = Object.fromEntries(tags);
  return {
    output,
    title,
    artist,
    covers: streams.filter(({ disposition }) => disposition.attached_pic).map(({ width }) => width),
  };
}

test.each(["mp3", "flac", "mp4", "mkv", "opus"])(
  "tags and cover art are set in %s, and carried on from it",
  async (extension) => {
    const tagged = await tagsAfter(clip, `a.${extension}`, { metadata: { title, artist: "Band" }, cover });
    expect(tagged).toMatchObject({ title, artist: "Band", covers: [40] });
    const carried = await tagsAfter(tagged.output, "b.oga", { metadata: "artist=" });
    expect(carried).toMatchObject({ title, artist: undefined, covers: [40] });
  },
);

test("tags and cover art can be stripped", async () => {
  const { output } = await tagsAfter(clip, "a.mp3", { metadata: { title }, cover });
  expect(await tagsAfter(output, "b.mp3", { stripCover: true })).toMatchObject({ title, covers: [] });
  expect(await tagsAfter(output, "b.mp3", { stripMetadata: true })).toMatchObject({ title: undefined, covers: [] });
});

test("a tag that the format has no place for is warned of", async () => {
  const { warnings } = await convert(clip, { output: fresh("a.mp4"), metadata: { mood: "calm" } });
  expect(warnings).toEqual(["MP4 has no place for the tag mood."]);
});

test("tracks keep their languages, and subtitles follow a clip", async () => {
  const cues = fresh("cues.srt");
  writeFileSync(
    cues,
    "1\n00:00:00,100 --> 00:00:00,400\nGone\n\n2\n00:00:01,200 --> 00:00:01,400\nKept\n\n3\n00:00:01,800 --> 00:00:01,900\nLate\n",
  );
  const source = fresh("tracks.mkv");
  const labels = ["-metadata:s:1", "language=deu", "-metadata:s:2", "language=fra", "-metadata:s:3", "language=eng"];
  const font = ["-attach", cues, "-metadata:s:4", "mimetype=font/ttf"];
  await ffmpeg(
    "-i",
    clip,
    "-i",
    cues,
    ["0:v", "0:a", "0:a", "1"].flatMap((stream) => ["-map", stream]),
    "-c",
    "copy",
    "-c:a",
    "flac",
    labels,
    font,
    source,
  );
  for (const name of ["a.mp4", "a.webm", "a.mkv"]) {
    const { output } = await convert(source, {
      output: fresh(name),
      start: 1,
      duration: 0.6,
      audioCodec: name === "a.mkv" ? "flac" : undefined,
    });
    const { streams } = await inspect(output);
    expect(streams.slice(1, 4).map(({ tags }) => tags.language)).toEqual(["deu", "fra", "eng"]);
    expect(streams[4]?.tags.mimetype).toBe(name === "a.mkv" ? "font/ttf" : undefined);
    expect(String(await ffmpeg("-i", output, "-f", "srt", "-")).trim()).toMatch(
      /^1\n00:00:00,2\d\d --> 00:00:00,4\d\d\nKept$/,
    );
  }
  const { warnings } = await convert(source, { output: fresh("a.avi") });
  expect(warnings).toEqual([
    "Only audio track 1 of 2 is kept.",
    expect.stringMatching(/^1 of 1 subtitle tracks .* AVI cannot hold them/),
  ]);
});
