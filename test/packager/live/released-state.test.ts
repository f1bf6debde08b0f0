import { cpSync, existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { packageLive } from "../../../src/server/live/index.ts";
import { expectVerified } from "../../pipelines/live/streams.ts";
import { ROOT } from "../../support/cli.ts";
import { colourClip } from "../../support/clips.ts";
import { scratch } from "../../support/scratch.ts";
import { parsed } from "./fake-stream.ts";

function killedRecording() {
  const output = join(scratch(), "out");
  cpSync(join(ROOT, "fixtures/release-0.2.0-live/killed"), output, { recursive: true });
  return output;
}

async function segmentsOf({ output, hls }) {
  await expectVerified(output, { decode: true });
  expect(existsSync(join(output, "live.json"))).toBe(false);
  return parsed(readFileSync(join(output, parsed(readFileSync(hls)).playlists[0].uri))).segments.map(({ uri }) => uri);
}

const STORED = [1, 2, 3, 4].map((number) => `7b6f9d9754-${number}.m4s`);

test("the same command goes on with a recording that release 0.2.0 left", async () => {
  // That release did not store which file it was playing, so this one follows whole.
  const source = await colourClip({ size: "64x36", rate: 10, seconds: 2 });
  const segments = await segmentsOf(
    await packageLive(source, { output: killedRecording(), record: true, segmentDuration: 1 }),
  );
  expect([segments.slice(0, 4), segments.length]).toEqual([STORED, 6]);
});

test("it can also be closed as it is", async () => {
  expect(await segmentsOf(await packageLive(undefined, { output: killedRecording(), finish: true }))).toEqual(STORED);
});
