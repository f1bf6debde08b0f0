import { setImmediate as turn } from "node:timers/promises";
import { Parser } from "m3u8-parser";
import { expect, onTestFinished, test, vi } from "vitest";
import { resolveSettings } from "../../../src/core/options/settings.ts";
import { box } from "../../../src/media/containers/boxes.ts";
import { Grid } from "../../../src/media/live/grid.ts";
import { openLivePackager } from "../../../src/packager/live/packager.ts";
import { scratch } from "../../support/scratch.ts";

const START_MS = Date.parse("2030-01-01T00:00:00Z");
const fields = Buffer.alloc(78);
fields.writeUInt32BE((160 << 16) | 90, 24);
const FORMAT = {
  kind: "video",
  timescale: 1,
  sampleEntry: box("avc1", fields, box("avcC", [1, 100, 0, 10, 255, 224, 0])),
};
const track = (id) => ({
  kind: "video",
  id,
  contentKey: "",
  peakBitsPerSecond: 100_000,
  codec: "h264",
  width: 160,
  height: 90,
  frameRate: { frames: 4, seconds: 1 },
  range: "SDR",
});

/** A destination in memory. It notes any manifest that arrives before a segment that it lists. */
function memory() {
  const destination = {
    files: new Map(),
    faults: [],
    gate: undefined,
    address: (path) => `memory:${path}`,
    async put(path, bytes) {
      await destination.gate;
      if (path.endsWith(".m4s") && destination.files.has(path)) destination.faults.push(`${path} is written twice`);
      for (const name of (path.endsWith(".m3u8") && String(bytes).match(/^\w+-\d+\.m4s$/gm)) || []) {
        if (!destination.files.has(`${path.split("/")[0]}/${name}`)) destination.faults.push(`${name} is listed early`);
      }
      destination.files.set(path, Buffer.from(bytes));
    },
    get: async (path) => destination.files.get(path),
    list: () => [...destination.files].map(([path, { length }]) => ({ path, size: length })),
    delete: async (path) => void destination.files.delete(path),
    named: (pattern) => [...destination.files.keys()].filter((path) => pattern.test(path)),
    playlist: () => parsed(destination.files.get(destination.named(/^high.*-live\.m3u8/)[0])),
  };
  onTestFinished(() => expect(destination.faults).toEqual([]));
  return destination;
}

function parsed(bytes) {
  const parser = new Parser();
  parser.push(String(bytes));
  parser.end();
  return parser.manifest;
}

/** Two rungs of four frames a second, in segments of two seconds. Each frame has the number `run` in it. */
async function open(destination, { partSeconds, run = 0, ...live } = {}) {
  const warnings = [];
  const packager = await openLivePackager(destination, {
    settings: { ...(await resolveSettings({})), windowSeconds: 20, record: false, ...live },
    jobKey: "job",
    signal: new AbortController().signal,
    stateFolder: scratch(),
    onWarning: (_code, message) => warnings.push(message),
  });
  onTestFinished(() => packager[Symbol.asyncDispose]());
  const grid = new Grid({ frames: 4, seconds: 1 }, 2, partSeconds);
  let frame = grid.frameAt(await packager.start({ format: "stored", grid, tracks: [track("high"), track("low")] }));
  packager.setClock(START_MS);
  const play = async (seconds) => {
    for (let left = seconds * 4; left > 0; left--, frame++) {
      const sample = { data: Buffer.of(0, 0, 0, 3, 1, frame, run), isKeyframe: frame % 8 === 0 };
      for (const id of ["high", "low"]) packager.addSample(id, FORMAT, sample);
      if (frame % 8 === 7) await turn();
    }
    await turn();
  };
  const ask = (address, onLeave = () => {}) => {
    const [path, query] = address.split("?");
    return packager.origin().answer(path, new URLSearchParams(query), onLeave);
  };
  const playlistPath = async () =>
    parsed((await ask("master.m3u8")).body).playlists.find(({ uri }) => uri.startsWith("high")).uri;
  return { packager, warnings, play, ask, playlistPath };
}

const isPending = (promise) => Promise.race([promise.then(() => false), turn(true)]);

test("a window slides, and a segment is removed only after it has been out of the playlist for a window", async () => {
  const destination = memory();
  const { packager, play, ask } = await open(destination);
  await play(4);
  expect(destination.named(/m3u8|mpd/)).toEqual([]);
  expect((await ask("master.m3u8")).status).toBe(503);
  await play(196);
  const { mediaSequence, segments, endList, playlistType } = destination.playlist();
  expect([mediaSequence, segments.length, endList, playlistType]).toEqual([96, 10, undefined, undefined]);
  expect(segments[0].programDateTime).toBe(START_MS + 180_000);
  expect(destination.named(/^high.*m4s/)).toHaveLength(21);
  expect(String(destination.files.get("manifest.mpd"))).toMatch(
    /startNumber="91">\s*<SegmentTimeline>\s*<S t="720000" d="8000" r="9"/,
  );
  // This one has left the memory, so it is read back.
  const oldest = `high/${segments[0].uri}`;
  expect(await ask(oldest)).toEqual({ status: 200, body: destination.files.get(oldest), cacheSeconds: Infinity });

  await play(0.5);
  await packager.finish(802);
  expect(destination.playlist()).toMatchObject({ endList: true, mediaSequence: 97 });
  expect(String(destination.files.get("manifest.mpd"))).toContain('mediaPresentationDuration="PT200.5S"');
  expect(String(destination.files.get("manifest.mpd"))).not.toContain("minimumUpdatePeriod");
  expect(destination.files.has("live.json")).toBe(false);
});

test("an event keeps every segment", async () => {
  const destination = memory();
  await (await open(destination, { windowSeconds: Infinity })).play(100);
  expect(destination.playlist()).toMatchObject({ playlistType: "EVENT", mediaSequence: 0, segments: { length: 50 } });
  expect(destination.named(/^low.*m4s/)).toHaveLength(50);
});

test("a stalled destination skips ahead when it is back, and the port goes on meanwhile", async () => {
  const destination = memory();
  const { packager, warnings, play, ask, playlistPath } = await open(destination);
  await play(10);
  let release = null;
  destination.gate = new Promise((resolve) => (release = resolve));
  for (let step = 0; step < 50; step++) {
    await play(4);
    expect(packager.backlogSeconds()).toBeLessThanOrEqual(32);
  }
  expect(parsed((await ask(await playlistPath())).body).mediaSequence).toBe(101);
  release();
  await play(30);
  expect(destination.playlist().mediaSequence).toBe(116);
  expect(warnings[0]).toContain("fell 30 s behind");
});

test("a recording fails with advice, and does not grow without bound, if its destination stalls", async () => {
  const destination = memory();
  const { packager, play } = await open(destination, { record: true });
  await play(10);
  let release = null;
  destination.gate = new Promise((resolve) => (release = resolve));
  await play(118);
  expect(await isPending(packager.failed.catch(() => {}))).toBe(true);
  await play(6);
  await expect(packager.failed).rejects.toThrow("run the same command to go on");
  release();
});

test("a run that follows a killed one goes on after its segments, even if one rung has more than the other", async () => {
  const destination = memory();
  const killed = await open(destination, { record: true });
  await killed.play(11);
  await killed.packager[Symbol.asyncDispose]();
  destination.files.delete(destination.named(/^low.*-5\.m4s/)[0]);
  const { packager, play } = await open(destination, { record: true });
  expect(packager.earlierFormat).toBe("stored");
  await play(6);
  const { recording } = await packager.finish(Infinity);
  for (const { segments, segmentPath } of recording.periods[0].video) {
    expect(segments.map(({ startTicks }) => startTicks / 8000)).toEqual([0, 1, 2, 3, 4, 5, 6]);
    const stored = segments.map((_, index) => destination.files.get(segmentPath.replace("$Number$", index + 1)).length);
    expect(segments.map(({ bytes }) => bytes)).toEqual(stored);
  }
});

test("after a kill, no address on the port gives other bytes than before, and stored segments keep theirs", async () => {
  const destination = memory();
  const seen = new Map();
  const bytesOf = async ({ body }) => {
    if (body instanceof Uint8Array) return Buffer.from(body).toString("hex");
    // The first part of a growing segment is enough to tell it from another.
    for await (const part of body) return Buffer.from(part).toString("hex");
  };
  let earlierUris = [];
  // The second run is killed before it has stored anything, and the third while its destination is behind.
  for (const [run, seconds, unstoredSeconds] of [
    [1, 10, 1],
    [2, 0, 1],
    [3, 2, 5],
    [4, 8, 1],
  ]) {
    const { packager, play, ask, playlistPath } = await open(destination, { record: true, partSeconds: 0.5, run });
    await play(seconds);
    const stored = destination.named(/^high.*m4s/).length;
    const stall = {};
    destination.gate = new Promise((_, reject) => (stall.reject = reject));
    destination.gate.catch(() => {});
    await play(unstoredSeconds);
    const { segments: entries, preloadSegment } = parsed((await ask(await playlistPath())).body);
    const segments = entries.filter(({ uri }) => uri !== "gap.m4s");
    expect(segments.slice(0, earlierUris.length).map(({ uri }) => uri)).toEqual(earlierUris);
    earlierUris = segments.slice(0, stored).map(({ uri }) => uri);
    const template = /media="(high.*?)"/.exec((await ask("manifest.mpd")).body)[1];
    const listed = [...segments, preloadSegment].flatMap(({ uri, parts = [] }) => [
      uri,
      ...parts.map((part) => part.uri),
    ]);
    const addresses = [
      ...listed.flatMap((uri) => (uri ? [`high/${uri}`] : [])),
      ...Array.from({ length: segments.length + 1 }, (_, index) => template.replace("$Number$", index + 1)),
    ];
    for (const [address, bytes] of seen) {
      const answer = await ask(address);
      if (answer.status !== 404) expect(await bytesOf(answer), address).toBe(bytes);
    }
    for (const address of addresses) seen.set(address, await bytesOf(await ask(address)));
    const storedName = destination.named(/^high.*-1\.m4s/)[0];
    expect(await bytesOf(await ask(storedName))).toBe(seen.get(`high/${segments[0].uri}`));
    expect((await ask(storedName.replace("-1.", `-${stored + 1}.`))).status).toBe(404);
    stall.reject(new Error("killed"));
    destination.gate = undefined;
    await packager[Symbol.asyncDispose]();
  }
  expect(earlierUris).toHaveLength(10);
});

test("without parts, the port holds a playlist request until the segment is made", async () => {
  const destination = memory();
  const { play, ask, playlistPath } = await open(destination);
  await play(10);
  const path = await playlistPath();
  expect(parsed((await ask(path)).body).serverControl).toMatchObject({ canBlockReload: true });
  expect(destination.playlist().serverControl).toBeUndefined();
  const next = ask(`${path}?_HLS_msn=11`);
  await play(1.75);
  expect(await isPending(next)).toBe(true);
  await play(0.25);
  expect(parsed((await next).body).segments).toHaveLength(6);
});

test("a low-latency playlist has parts, a hint and reports, and holds requests until their part is made", async () => {
  const { packager, play, ask, playlistPath } = await open(memory(), { partSeconds: 0.5 });
  await play(40.5);
  const path = await playlistPath();
  const { segments, preloadSegment, renditionReports, serverControl, partInf } = parsed((await ask(path)).body);
  expect(segments.map(({ parts = [] }) => parts.length)).toEqual([0, 0, 0, 0, 0, 0, 0, 4, 4, 4]);
  expect(segments[9].parts.map(({ independent }) => Boolean(independent))).toEqual([true, false, false, false]);
  expect(serverControl.partHoldBack).toBeGreaterThan(3 * partInf.partTarget);
  expect(renditionReports).toEqual([{ uri: `../${path.replace("high", "low")}`, lastMsn: 26, lastPart: 0 }]);
  const parts = await Promise.all(segments[9].parts.map(async ({ uri }) => (await ask(`high/${uri}`)).body));
  expect(Buffer.concat(parts)).toEqual((await ask(`high/${segments[9].uri}`)).body);
  // The first segment has left the memory, and its parts are cut from the stored one.
  const old = (suffix) => ask(`high/${segments[9].uri.replace("-20.", suffix)}`);
  const oldParts = await Promise.all([0, 1, 2, 3].map(async (part) => (await old(`-1.${part}.`)).body));
  expect(oldParts.map(({ length }) => length)).toEqual(parts.map(({ length }) => length));
  expect(Buffer.concat(oldParts)).toEqual((await old("-1.")).body);
  expect((await old("-1.4.")).status).toBe(404);

  const hinted = `high/${preloadSegment.preloadHints[0].uri}`;
  const [part, next, whole, past] = [
    hinted,
    ...["26&_HLS_part=1", "26", "26&_HLS_part=9"].map((text) => `${path}?_HLS_msn=${text}`),
  ].map((address) => ask(address));
  const pending = () => Promise.all([part, next, whole, past].map(isPending));
  const growing = (await ask(`high/${segments[9].uri.replace("-20.", "-21.")}`)).body;
  expect(await pending()).toEqual([true, true, true, true]);
  await play(0.5);
  expect(await pending()).toEqual([false, false, true, true]);
  expect(String((await next).body)).toContain(`#EXT-X-PART:DURATION=0.500,URI="${hinted.slice(5)}"`);
  await play(1);
  expect(await pending()).toEqual([false, false, false, true]);
  const chunks = [];
  for await (const chunk of growing) chunks.push(Buffer.from(chunk));
  expect([chunks.length, chunks[1]]).toEqual([4, Buffer.from((await part).body)]);

  const delta = parsed((await ask(`${path}?_HLS_skip=YES`)).body);
  expect([delta.version, delta.skip.skippedSegments, delta.segments.length]).toEqual([9, 3, 7]);
  await packager.finish(Infinity);
  expect(String((await past).body)).toMatch(/#EXT-X-ENDLIST\n$/);
  expect(String((await past).body)).not.toContain("PRELOAD-HINT");
});

test("requests for what cannot come are refused, and a request waits only so long", async () => {
  const { play, ask, playlistPath } = await open(memory(), { partSeconds: 0.5 });
  await play(10.5);
  const path = await playlistPath();
  const statusOf = async (address, onLeave) => (await ask(address, onLeave)).status;
  for (const query of ["_HLS_part=1", "_HLS_msn=x", "_HLS_msn=-1", "_HLS_msn=14", "_HLS_msn=13&_HLS_part=3"]) {
    expect(await statusOf(`${path}?${query}`), query).toBe(400);
  }
  expect(await statusOf(`${path}?_HLS_msn=0`)).toBe(200);
  const hinted = `high/${parsed((await ask(path)).body).preloadSegment.preloadHints[0].uri}`;
  for (const address of [hinted.replace("6.1.", "6.3."), "high/other-1.m4s", "live.json", "none/a.m3u8"]) {
    expect(await statusOf(address), address).toBe(404);
  }
  expect(await statusOf(hinted, (leave) => setImmediate(leave))).toBe(503);
  vi.useFakeTimers({ toFake: ["setTimeout", "clearTimeout", "Date"], now: START_MS + 20_000 });
  onTestFinished(() => vi.useRealTimers());
  const held = statusOf(`${path}?_HLS_msn=12`);
  // By the clock, the encoder is five segments behind.
  const segments = [10, 13].map((number) => ask(hinted.replace("6.1.", `${number}.`)));
  expect(await Promise.all(segments.map(isPending))).toEqual([true, false]);
  await vi.advanceTimersByTimeAsync(6000);
  expect(await held).toBe(503);
});
