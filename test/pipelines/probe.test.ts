import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { probe } from "../../src/pipelines/probe.ts";
import { tone } from "../ffmpeg/sources.ts";
import { serveFolder } from "../support/browser/players.ts";
import { runCli } from "../support/cli.ts";
import { coverArt, made, numberedClip } from "../support/clips.ts";
import { packaged } from "../support/decoded.ts";
import { scratch } from "../support/scratch.ts";

const clip = () => numberedClip({ size: "160x90", seconds: 2 });

test("an encrypted package is probed without its key, in a folder, by a manifest and at a URL", async () => {
  const subtitle = join(scratch(), "talk.fr.srt");
  writeFileSync(subtitle, "1\n00:00:00,000 --> 00:00:01,000\nBonjour\n");
  const keys = { encryption: "cbcs", keyFile: join(scratch(), "talk.key"), keyUrl: "https://example.com/key" };
  const result = await packaged(await clip(), { subtitle, title: "A talk", cue: "1+0.6", ...keys });
  const host = await serveFolder(result.output);
  try {
    for (const address of [result.output, result.dash, `${host.url}master.m3u8`]) {
      expect(await probe(address, { ffmpeg: "none" })).toMatchObject({
        durationSeconds: 2,
        title: "A talk",
        video: [{ id: "90p", codec: "h264", width: 160, frameRate: 25 }],
        audio: [{ id: "audio-1", codec: "aac", channels: 1 }],
        text: [{ id: "subtitles-1", language: "fr" }],
        events: [{ kind: "break", startSeconds: 1, durationSeconds: expect.closeTo(0.6) }],
        package: { encryption: "cbcs", segmentType: "fmp4" },
      });
    }
  } finally {
    await host.close();
  }
  const { stdout } = await runCli(["probe", result.output]);
  expect(stdout).toMatch(/^HLS and DASH, 2.00 s, .*encrypted with cbcs\nTitle: A talk/);
  expect(stdout).toMatch(/^subtitles-1 +text +webvtt +fr +French$/m);
});

test("a probe gives an audio file's title and cover", async () => {
  const cover = coverArt("color=s=32x32");
  const source = await made("episode.m4a", [...tone(300), ...cover, "-metadata", "title=Episode 1"]);
  expect(await probe(source)).toMatchObject({ title: "Episode 1", coverIndex: 1, video: [] });
});

test("a quick probe of an ordinary clip starts ffmpeg twice, and finds what a full one does", async () => {
  const commands = [];
  const logger = { debug: (line) => commands.push(line) };
  const [quick, full] = [await probe(await clip(), { mediaInfo: false, logger }), await probe(await clip())];
  expect(commands).toHaveLength(2);
  expect(quick).toEqual({ ...full, mediaInfo: [], video: [{ ...full.video[0], bitDepth: undefined }] });
});
