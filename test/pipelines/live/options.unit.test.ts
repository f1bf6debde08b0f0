import { expect, test } from "vitest";
import { planLiveLadder } from "../../../src/pipelines/live/encode/ladder.ts";
import { matchRenditions, streamFormatSchema } from "../../../src/pipelines/live/format.ts";
import { resolveLiveSettings } from "../../../src/pipelines/live/options.ts";

test.each([
  [1280, 720, 30, 2, ["720p", "360p"]],
  [1920, 1080, 30, 2, ["720p", "360p"]],
  [1920, 1080, 30, 8, ["1080p", "720p", "360p"]],
  [1080, 1920, 60, 1, ["360p"]],
  [320, 180, 30, 2, ["180p"]],
])("%ix%i at %i frames a second on %i cores gets %j", (width, height, rate, cores, ids) => {
  const rungs = planLiveLadder({ width, height }, rate, { preset: "balanced" }, { cores, warn: expect.unreachable });
  expect(rungs.map(({ id }) => id)).toEqual(ids);
});

test.each([
  [{ output: undefined }, "Name a folder with --output"],
  [{ lowLatency: true }, "Add --port"],
  [{ lowLatency: true, port: 0, keyFile: "k", keyUrl: "k" }, "Use --encryption cbcs"],
  [{ event: true, window: 60 }, "--event or --window"],
  [{ partDuration: 0.2 }, "Add --port"],
  [{ streamKey: "a/b" }, "streamKey"],
  [{ codec: "av1" }, "Unknown option"],
])("the options %j are refused", async (options, advice) => {
  await expect(resolveLiveSettings({ output: "out", ...options })).rejects.toThrow(advice);
});

test.each([
  [{}, undefined],
  [{ port: 0 }, 0.25],
  [{ port: 0, lowLatency: false }, undefined],
  [{ port: 0, keyFile: "k", keyUrl: "k" }, undefined],
  [{ port: 0, keyFile: "k", encryption: "cbcs" }, 0.25],
])("with %j, parts last %s s", async (options, seconds) => {
  expect((await resolveLiveSettings({ output: "out", ...options })).partSeconds).toBe(seconds);
});

test("the format that release 0.2.0 stored opens, with its colours and its one audio track", () => {
  const frameRate = { frames: 25, seconds: 1 };
  expect(streamFormatSchema.parse({ width: 192, height: 108, frameRate, isBt601: true })).toEqual({
    frameRate,
    picture: {
      width: 192,
      height: 108,
      colour: { matrix: "smpte170m", primaries: "smpte170m", transfer: "smpte170m" },
    },
    audio: [{ name: "Audio", language: "und", isDefault: true }],
  });
});

test.each([
  [
    [{ language: "fr" }, { language: "en" }],
    [2, 1],
  ],
  [[{}], [1]],
  [
    [{ language: "en", role: "description" }, { language: "de" }, { language: "it" }, { language: "es" }],
    [0, 1, 2, undefined],
  ],
])("the tracks %j of a later connection go to the renditions %j", (tracks, places) => {
  const renditions = [{ language: "en", role: "description" }, { language: "en", isDefault: true }, { language: "fr" }];
  expect(matchRenditions(tracks, renditions, new Set())).toEqual(places);
});
