import { readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { expect, test } from "vitest";
import { verify } from "../../../src/index.ts";
import { made, numberedClip } from "../../support/clips.ts";
import { counting, frameNumbers, joined, packaged, playlist, rungsOf } from "../../support/decoded.ts";

function segmentStarts({ hls }, id) {
  const path = join(dirname(hls), readFileSync(hls, "utf8").match(new RegExp(`${id}/\\w+\\.m3u8`))[0]);
  const starts = [0];
  for (const { duration } of playlist(path).segments) starts.push(starts.at(-1) + duration);
  return starts;
}

test("both ends of a break start a segment on their frame in every rendition", async () => {
  const source = await numberedClip({ size: "192x108", seconds: 4, rate: 50 });
  const ladder = { heights: [108, 72], codec: "h264,av1", preset: "fast", segmentDuration: 1 };
  const result = await packaged(source, { ...ladder, cue: "1.661+0.72" });
  const wanted = [0, 1, 1.66, 2.38, 3.38, 4];
  for (const { id } of rungsOf(result)) {
    expect(segmentStarts(result, id)).toEqual(wanted.map((seconds) => expect.closeTo(seconds, 3)));
    expect(await frameNumbers(joined(result, id))).toEqual(counting(200));
  }
  for (const [index, seconds] of segmentStarts(result, "audio-1").slice(0, -1).entries())
    expect(Math.abs(seconds - wanted[index])).toBeLessThan(0.011);
  expect(readFileSync(result.dash, "utf8")).toContain("<EventStream");
  expect((await verify(result.output)).faults).toEqual([]);
});

test("several audio bitrates are one track that adapts", async () => {
  const source = await made("noise.wav", ["-f", "lavfi", "-i", "anoisesrc=d=2", "-ac", "2"]);
  const { renditions, dash, output } = await packaged(source, { audioBitrate: "48k,128k" });
  expect(renditions.map(({ id }) => id)).toEqual(["audio-1", "audio-1-48k"]);
  expect(renditions[0].bytes / renditions[1].bytes).toBeGreaterThan(2);
  expect(readFileSync(dash, "utf8").match(/<AdaptationSet/g)).toHaveLength(1);
  expect((await verify(output)).faults).toEqual([]);
});
