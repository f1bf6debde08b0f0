import { appendFileSync, readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { findFfmpeg } from "../../../src/ffmpeg/find.ts";
import { readSourceInfo } from "../../../src/ffmpeg/probe/source-info.ts";
import { runCli } from "../../support/cli.ts";
import { H264, made } from "../../support/clips.ts";
import { scratch } from "../../support/scratch.ts";
import { cue, id3, insert, tag, withEvents } from "./streams.ts";

/** Four seconds whose first picture is at `start`, with a tag 1 s later and a break from 2 to 3 s. */
async function broadcast(start) {
  const clock = ["-muxdelay", "0", "-muxpreload", "0", "-output_ts_offset", String(start)];
  const plain = await made("plain.ts", ["-f", "lavfi", "-i", "testsrc2=s=160x90:r=25:d=4", ...H264, ...clock]);
  const added = {
    10: [cue(insert("out", 7, start + 2)), tag(start + 1, id3("Now"))],
    60: cue(insert("in", 7, start + 3)),
  };
  return withEvents(plain, added);
}

async function eventsOf(path) {
  const { info } = await readSourceInfo({ ffmpeg: await findFfmpeg() }, { path, name: path }, scratch());
  // Each recording has one keyframe. A frame may be held at a join, so times are taken from the nearest of those.
  const { keyframeSeconds } = info.video.timing;
  const fromStart = (seconds) => {
    const part = keyframeSeconds.findLastIndex((start) => start <= seconds);
    return Number((4 * part + seconds - keyframeSeconds[part]).toFixed(2));
  };
  return info.events.map(({ kind, startSeconds, durationSeconds }) => [kind, fromStart(startSeconds), durationSeconds]);
}

test("probe lists a broadcast's breaks and tags", async () => {
  const { stdout } = await runCli(["probe", await broadcast(10)]);
  expect(stdout).toMatch(/tag +ID3 +at 1 s\s+ad break +SCTE-35 +at 2 s for 1 s/);
});

test("events are on ffmpeg's clock when it wraps inside a break", async () => {
  expect(await eventsOf(await broadcast(95_441.2))).toEqual([
    ["id3", 1, undefined],
    ["break", 2, 1],
  ]);
});

test.each([10, 5000])(
  "events follow their pictures where recordings were joined, the first from %d s",
  async (start) => {
    const joined = await broadcast(start);
    appendFileSync(joined, readFileSync(await broadcast(10)));
    expect(await eventsOf(joined)).toEqual([
      ["id3", 1, undefined],
      ["break", 2, 1],
      ["id3", 5, undefined],
      ["break", 6, 1],
    ]);
  },
);
