import { expect, onTestFinished, test, vi } from "vitest";
import { isPending, memory, open, parsed, START_MS } from "./fake-stream.ts";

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

test("a destination that stalls between its playlists and its MPD never gets an empty MPD", async () => {
  const destination = memory();
  const { play } = await open(destination);
  await play(10);
  let release = null;
  destination.refuses = (path) => {
    if (path === "live.json") destination.gate ??= new Promise((resolve) => (release = resolve));
  };
  await play(120);
  release();
  await play(10);
  expect(destination.faults).toEqual([]);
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

test("a young stream's playlist has six entries, and its gaps give way to segments", async () => {
  const { play, ask, playlistPath } = await open(memory(), { partSeconds: 0.5 });
  const listAfter = async (seconds) => {
    await play(seconds);
    const text = String((await ask(await playlistPath())).body);
    return { text, ...parsed(text), gaps: text.match(/EXT-X-GAP/g)?.length };
  };
  const first = await listAfter(2.5);
  expect(first).toMatchObject({ gaps: 5, mediaSequence: 1, segments: { length: 6 } });
  expect(first.segments[5].programDateTime).toBe(START_MS);
  // The segment that is still growing has its date before its first part.
  expect(first.text).toMatch(/DATE-TIME:2030-01-01T00:00:02.000Z\n#EXT-X-PART:.*-2\.0\.m4s/);
  expect(await listAfter(4)).toMatchObject({ gaps: 3, mediaSequence: 3, segments: { length: 6 } });
  expect(await listAfter(8)).toMatchObject({ gaps: undefined, mediaSequence: 6, segments: { length: 7 } });
});

test("the last clock of an MPD is one that needs no relative address", async () => {
  const clocksOf = (bytes) => String(bytes).match(/(?<=^ {2}<UTCTiming.*utc:)[\w-]+/gm);
  const destination = memory();
  const { play, ask } = await open(destination, { partSeconds: 0.5 });
  await play(8);
  expect(clocksOf((await ask("manifest.mpd")).body)).toEqual(["http-iso", "direct"]);
  expect(clocksOf(destination.files.get("manifest.mpd"))).toEqual(["http-head", "direct"]);
  const timed = await open(memory(), { timeUrl: "https://time.example/" });
  await timed.play(8);
  expect(clocksOf((await timed.ask("manifest.mpd")).body)).toEqual(["http-iso"]);
});

test("a break cuts a segment, is marked before its first part, and leaves with the window", async () => {
  const { packager, grid, play, ask, playlistPath } = await open(memory(), { partSeconds: 0.5 });
  const read = async (query = "") => String((await ask((await playlistPath()) + query)).body);
  const adBreak = { kind: "break", id: 5, startSeconds: 4.75, plannedSeconds: 30, out: "/DA=" };
  await play(4.5);
  grid.cutAt(19);
  packager.addEvent(adBreak);
  const waiting = ask(`${await playlistPath()}?_HLS_msn=8&_HLS_part=3`);
  await play(0.75);
  expect(await isPending(waiting)).toBe(false);
  expect(await read()).toMatch(/#EXTINF:0.750,\n.*\n.*04.750Z\n#EXT-X-DATERANGE.*\n#EXT-X-CUE-OUT:30.000\n#EXT-X-PART/);
  const mpd = String((await ask("manifest.mpd")).body);
  expect(mpd).toMatch(/<Period id="1" start="PT4.75S">.*<Event presentationTime="0".*Offset="19000".*startNumber="4"/s);
  await play(19.5);
  expect(await read("?_HLS_skip=YES")).toMatch(/#EXT-X-SKIP.*#EXT-X-DATERANGE/s);
  packager.addEvent({ ...adBreak, durationSeconds: 20 });
  await play(6);
  expect((await read()).match(/DATERANGE|CUE-\w+/g)).toEqual(["DATERANGE", "DATERANGE", "CUE-IN"]);
  await play(20);
  expect(await read()).not.toContain("DATERANGE");
  expect(String((await ask("manifest.mpd")).body).match(/<Period|<Event /g)).toEqual(["<Period"]);
});
