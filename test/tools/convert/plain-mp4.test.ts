import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { TEXT_ENTRY, textSamples } from "../../../src/media/containers/plain-mp4/timed-text.ts";
import { writePlainMp4 } from "../../../src/media/containers/plain-mp4/write.ts";
import { ffprobe } from "../../support/ffmpeg.ts";
import { fresh, range } from "./inspect.ts";

test("a track that starts late is delayed, and an index that outgrows its room goes at the end", async () => {
  const cues = range(0, 2000).map((n) => ({ startSeconds: n, endSeconds: n + 1, text: `${n}` }));
  const runs = [{ startTicks: 2500, samples: textSamples(cues) }].values();
  const track = {
    kind: "subtitle",
    timescale: 1000,
    sampleEntry: TEXT_ENTRY,
    isEnabled: true,
    runs,
    samples: 0,
    seconds: 0,
  };
  const path = fresh("a.mp4");
  await writePlainMp4(path, [track], {});
  const bytes = readFileSync(path);
  expect(bytes.indexOf("moov")).toBeGreaterThan(bytes.indexOf("mdat"));
  const { packets } = await ffprobe("-show_entries", "packet=pts_time", path);
  expect(packets.map(({ pts_time }) => Number(pts_time))).toEqual(range(0, 2000).map((n) => n + 2.5));
});
