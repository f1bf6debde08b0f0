import { copyFileSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { colourClip } from "../support/clips.ts";
import { runExamples } from "../support/docs.ts";

test("the examples of the audio page run", async () => {
  const programs = [
    "-map",
    "0",
    "-map",
    "1",
    "-map",
    "0",
    "-map",
    "1",
    "-program",
    "st=0:st=1",
    "-program",
    "st=2:st=3",
  ];
  const channels = ["-af", "pan=4c|c0=c0|c1=c0|c2=c0|c3=c0", "-c:a", "pcm_s16le"];
  async function prepare(folder) {
    for (const [name, args] of Object.entries({ "multiplex.ts": programs, "master.mkv": channels }))
      copyFileSync(await colourClip({ name, args, size: "160x90", seconds: 1 }), join(folder, name));
  }
  const { folder, outputs } = await runExamples("docs/audio.md", { prepare });
  expect(outputs[1]).toMatch(/Programme 2.*streams 2, 3/);
  expect(readFileSync(join(folder, "dubbed", "master.m3u8"), "utf8")).toMatch(/LANGUAGE="en".*LANGUAGE="fr"/s);
});

test("the example of the sources page runs", async () => {
  expect((await runExamples("docs/sources.md")).outputs[0]).toMatch(/video +h264 +320x180/);
});

test("the examples of the ad breaks page run", async () => {
  const { folder, outputs } = await runExamples("docs/ad-breaks.md");
  expect(outputs[0]).toMatch(/at 0.4 s, a place to insert.*at 1 s for 0.6 s/s);
  expect(readFileSync(join(folder, "from-code", "manifest.mpd"), "utf8")).toContain("<EventStream");
});
