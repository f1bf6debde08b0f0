import { createHash, randomBytes } from "node:crypto";
import { join } from "node:path";
import fc from "fast-check";
import { expect, test } from "vitest";
import { resolveSettings } from "../../src/core/options/settings.ts";
import { openPackager } from "../../src/packager/packager.ts";
import { verify } from "../../src/tools/verify/verify.ts";
import { encoded, frameHashes, PICTURE, runsOf, TONE, X264 } from "../support/encoded-tracks.ts";
import { filesUnder, scratch } from "../support/scratch.ts";

const NO_EXTRAS = { text: [], files: [] };
const VIDEO = {
  kind: "video",
  id: "96p",
  contentKey: "v",
  segmentCount: 2,
  codec: "h264",
  width: 160,
  height: 96,
  frameRate: { frames: 25, seconds: 1 },
  range: "SDR",
};
const AUDIO = {
  kind: "audio",
  id: "audio-1",
  contentKey: "a",
  segmentCount: 2,
  codec: "aac",
  name: "English",
  language: "en",
  isDefault: true,
  track: 0,
  sampleRate: 48000,
  channels: 1,
};

const source = await encoded(PICTURE, TONE, X264, "-c:a", "aac");
const [videoTrack, audioTrack] = source.tracks;
/** Every `[track id, run]`, in order. */
const runs = [
  ...runsOf(videoTrack, 25).map((run) => [VIDEO.id, run]),
  ...runsOf(audioTrack, Math.ceil(audioTrack.samples.length / 2)).map((run) => [AUDIO.id, run]),
];

const hashOf = (bytes) => createHash("sha256").update(bytes).digest("hex");

/** A destination that notes its files in a map, in the order in which they arrived. */
function memory() {
  const files = new Map();
  const contents = new Map();
  return {
    files,
    address: (path) => `memory:/${path}`,
    async put(path, bytes, { cacheControl }) {
      contents.set(path, bytes);
      files.set(path, { hash: hashOf(bytes), cacheControl });
    },
    // A destination that cannot be listed would give each run other file names.
    list: () => [...contents].map(([path, { length }]) => ({ path, size: length })),
    get: async (path) => contents.get(path),
  };
}

async function open(output, options = {}, tracks = [VIDEO, AUDIO]) {
  const settings = await resolveSettings(options);
  const { signal } = new AbortController();
  const onWarning = (message) => expect.fail(message);
  const packager = await openPackager(output, { settings, jobKey: "job", signal, onWarning, stateFolder: scratch() });
  for (const track of tracks) await packager.addTrack(track);
  return packager;
}

async function publish(output, order, options) {
  await using packager = await open(output, options);
  await Promise.all(order.map(([id, run]) => packager.addRun(id, run)));
  return await packager.finish(() => NO_EXTRAS);
}

test("runs given backwards make a package that passes verify and has the source's frames", async () => {
  const output = join(scratch(), "out");
  const { hls, dash } = await publish(output, runs.toReversed());
  expect([hls, dash]).toEqual([join(output, "master.m3u8"), join(output, "manifest.mpd")]);
  expect((await verify(output)).faults).toEqual([]);
  const frames = await frameHashes(source.path, "v");
  expect(frames).toHaveLength(50);
  expect(await frameHashes(hls, "v")).toEqual(frames);
  await expect(open(output)).rejects.toMatchObject({ code: "output-exists" });
});

const key = randomBytes(16).toString("hex");
test.each([
  ["clear", {}],
  ["cbcs", { encryption: "cbcs", key, keyUrl: "k" }],
  ["AES-128 TS", { encryption: "aes-128", segmentType: "ts", key, keyUrl: "k" }],
])("the %s package is the same for runs in any order", async (_, options) => {
  const filesOf = async (order) => {
    const output = memory();
    await publish(output, order, options);
    return Object.fromEntries(output.files);
  };
  const expected = await filesOf(runs);
  expect(Object.keys(expected).filter((path) => /\.(m4s|ts)$/.test(path))).toHaveLength(4);
  const orders = fc.shuffledSubarray(runs, { minLength: runs.length });
  await fc.assert(
    fc.asyncProperty(orders, async (order) => void expect(await filesOf(order)).toEqual(expected)),
    { numRuns: 6, seed: 1 },
  );
});

test("a file is cached for the lifetime that it states, and the manifests arrive last", async () => {
  const output = memory();
  await using packager = await open(output);
  for (const [id, run] of runs) await packager.addRun(id, run);
  const file = (path, lifetime) => ({ path, bytes: Buffer.from(path), lifetime });
  await packager.addFile(file("notes/now.json", "mutable"));
  await packager.finish(() => ({ text: [], files: [file("a1b2.json", "immutable"), file("poster.jpg", "mutable")] }));
  const published = [...output.files].filter(([path]) => path !== ".reelpack.json");
  const mutable = published.filter(([, { cacheControl }]) => !cacheControl.includes("immutable"));
  expect(mutable.map(([path]) => path)).toEqual(["notes/now.json", "poster.jpg", "master.m3u8", "manifest.mpd"]);
  expect(published.slice(-2)).toEqual(mutable.slice(-2));
});

test("a playable package publishes nothing, and serves the segments that are published later", async () => {
  const output = memory();
  await using packager = await open(output, { encryption: "cenc", key });
  const estimates = () => {
    const segments = [0, 1].map((startTicks) => ({ startTicks, ticks: 1, bytes: 1000 }));
    return { codecs: "avc1.64000a", timescale: 1, segments };
  };
  const fetchRun = async (id, index = 0) => runs.find(([own, run]) => own === id && run.index === index)[1];
  const playable = packager.playable(estimates, fetchRun, NO_EXTRAS);
  expect(String(await playable.read(playable.hls))).toContain("#EXT-X-STREAM-INF");
  expect(playable.lifetimeOf(playable.hls)).toBe("mutable");
  expect([...output.files.keys()].filter((path) => path !== ".reelpack.json")).toEqual([]);

  for (const [id, run] of runs) await packager.addRun(id, run);
  await packager.finish(() => NO_EXTRAS);
  const media = [...output.files].filter(([path]) => /\.(m4s|mp4)$/.test(path));
  expect(media).toHaveLength(6);
  for (const [path, { hash }] of media) {
    expect(hashOf(await playable.read(path))).toBe(hash);
    expect(playable.lifetimeOf(path)).toBe("immutable");
  }
  expect(await playable.read(media[1][0].replace(/\d\.m4s$/, "3.m4s"))).toBeUndefined();
});

test("a track or run that does not fit is refused, and a package with a gap gets no manifest", async () => {
  const output = join(scratch(), "out");
  await using packager = await open(output);
  const [[id, first], [, second], [, audio]] = runs;
  await expect(packager.addTrack(VIDEO)).rejects.toThrow("a track 96p already");
  await packager.addRun(id, second);
  await expect(packager.addTrack({ ...VIDEO, id: "late" })).rejects.toThrow("after the first run");
  await expect(packager.addRun("other", first)).rejects.toThrow("no track other");
  await expect(packager.addRun(id, second)).rejects.toThrow("segment 2 already");
  await expect(packager.addRun(id, { ...first, index: 2 })).rejects.toThrow("no segment 3");
  await expect(packager.addRun(id, audio)).rejects.toThrow("parameter sets differ");
  await expect(packager.finish(() => NO_EXTRAS)).rejects.toThrow("96p has 1 of 2 segments");
  expect(filesUnder(output).filter((path) => /\.(m3u8|mpd)$/.test(path))).toEqual([]);
});
