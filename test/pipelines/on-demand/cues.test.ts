import { readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { expect, test } from "vitest";
import { verify } from "../../../src/index.ts";
import { cue, id3, insert, tag, withEvents } from "../../media/events/streams.ts";
import { H264, made, numberedClip } from "../../support/clips.ts";
import { counting, expectClicksAt, frameNumbers, joined, packaged, playlist, rungsOf } from "../../support/decoded.ts";
import { scratch } from "../../support/scratch.ts";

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

test("a broadcast's break is cut and marked, and its ID3 tag travels in the segments", async () => {
  const clock = ["-muxdelay", "0", "-muxpreload", "0", "-output_ts_offset", "10"];
  const plain = await made("plain.ts", ["-f", "lavfi", "-i", "testsrc2=s=160x90:r=25:d=4", ...H264, ...clock]);
  const added = { 10: [cue(insert("out", 7, 12)), tag(11, id3("Now"))], 60: cue(insert("in", 7, 13)) };
  const result = await packaged(withEvents(plain, added));
  expect(segmentStarts(result, "90p")).toEqual([0, 2, 3, 4]);
  expect(readFileSync(joined(result, "90p"), "latin1")).toMatch(/emsg.*ID3.*Now/s);
  expect((await verify(result.output)).faults).toEqual([]);
});

test("a clip of an encrypted package is cut on the frame, with its break and its sound in step", async () => {
  const source = await numberedClip({ size: "192x108", seconds: 4 });
  const keyFile = join(scratch(), "a.key");
  const whole = await packaged(source, { segmentDuration: 1, cue: "2+0.4", keyFile, keyUrl: "a.key" });
  const clip = await packaged(whole.output, { oldKeyFile: keyFile, start: 1.4, duration: 2, cue: 3 });
  expect(await frameNumbers(joined(clip, "108p"))).toEqual(counting(50, 35));
  expect(segmentStarts(clip, "108p")).toEqual([0, 0.6, 1, 1.6, 2].map((seconds) => expect.closeTo(seconds, 3)));
  await expectClicksAt(clip, [0.1, 1.1]);
  const stillEncrypted = await packaged(whole.hls, { keyFile, duration: 0.4 });
  expect(stillEncrypted.encryption).toMatchObject({ scheme: "aes-128", keyUrl: "a.key" });
});

test("several audio bitrates are one track that adapts", async () => {
  const source = await made("noise.wav", ["-f", "lavfi", "-i", "anoisesrc=d=2", "-ac", "2"]);
  const { renditions, dash, output } = await packaged(source, { audioBitrate: "48k,128k" });
  expect(renditions.map(({ id }) => id)).toEqual(["audio-1", "audio-1-48k"]);
  expect(renditions[0].bytes / renditions[1].bytes).toBeGreaterThan(2);
  expect(readFileSync(dash, "utf8").match(/<AdaptationSet/g)).toHaveLength(1);
  expect((await verify(output)).faults).toEqual([]);
});
