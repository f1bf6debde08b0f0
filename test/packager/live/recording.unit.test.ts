import { mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test, vi } from "vitest";
import { Grid } from "../../../src/media/live/grid.ts";
import { segmentPathOf } from "../../../src/media/presentation.ts";
import { filesUnder, scratch } from "../../support/scratch.ts";
import { memory, open, parsed, START_MS, track } from "./fake-stream.ts";

const record = (destination, options) => open(destination, { record: true, ...options });
const eventually = (check) => vi.waitFor(check, { timeout: 60_000, interval: 20 });
const close = async (destination, options) =>
  (await open(destination, { isClosing: true, jobKey: "other", ...options })).packager.finish(Infinity);

async function killedAfter(seconds, destination, options) {
  const { packager, play } = await record(destination, options);
  await play(seconds);
  await packager[Symbol.asyncDispose]();
}

/** The seconds of each period, once every segment is known to be stored as the model says. */
function storedSeconds({ recording }, read) {
  return recording.periods.map(({ video }) => {
    for (const rung of video) {
      expect(rung.segments.map((_, position) => read(segmentPathOf(rung, position))?.length)).toEqual(
        rung.segments.map(({ bytes }) => bytes),
      );
    }
    return video[0].segments.reduce((seconds, { ticks }) => seconds + ticks / 4000, 0);
  });
}
const inMemory = (destination) => (path) => destination.files.get(path);
const inFolder = (folder) => (path) => readFileSync(join(folder, path));
function recordedList(read, id = "high") {
  return parsed(read(parsed(read("master.m3u8")).playlists.find(({ uri }) => uri.startsWith(id)).uri));
}

test("a run goes on after a killed one, and the recording has both runs' dates and an I-frame playlist", async () => {
  const destination = memory();
  await killedAfter(11, destination);
  const { packager, play } = await record(destination, { run: 1 });
  expect([packager.earlierFormat, packager.earlierSeconds]).toEqual(["stored", 10]);
  await play(4);
  expect(storedSeconds(await packager.finish(Infinity), inMemory(destination))).toEqual([14]);
  const { segments, playlistType } = recordedList(inMemory(destination));
  expect(playlistType).toBe("VOD");
  expect(segments.map(({ programDateTime }) => (programDateTime - START_MS) / 1000)).toEqual([0, 2, 4, 6, 8, 70, 72]);
  expect(parsed(destination.files.get("master.m3u8")).iFramePlaylists).toHaveLength(2);
  expect(destination.named(/^live/)).toEqual([]);
});

test("a run to which no publisher came keeps all that earlier runs stored", async () => {
  const destination = memory();
  await killedAfter(8, destination);
  const { packager, play } = await record(destination);
  await play(2);
  expect(storedSeconds(await packager.finish(0), inMemory(destination))).toEqual([8]);
});

test("the state of a long recording stays small, and still lists all of it", async () => {
  const destination = memory();
  await killedAfter(1004, destination, { format: ["dash"] });
  expect(destination.files.get("live.json").length).toBeLessThan(2000);
  expect(storedSeconds(await close(destination), inMemory(destination))).toEqual([1004]);
  expect(destination.named(/^live|m3u8/)).toEqual([]);
});

test("a recording whose encoder has changed goes on in a new period", async () => {
  const destination = memory();
  await killedAfter(8, destination);
  await killedAfter(4, destination, { contentKey: "new ffmpeg", run: 1 });
  const { packager, play } = await record(destination, { contentKey: "new ffmpeg", run: 2 });
  await play(2);
  expect(storedSeconds(await packager.finish(Infinity), inMemory(destination))).toEqual([8, 6]);
  expect(recordedList(inMemory(destination)).discontinuityStarts).toEqual([4]);
});

test("another job, another key and a damaged state are refused, and change nothing", async () => {
  const destination = memory();
  const keyed = (digit) => ({ key: digit.repeat(32), keyUrl: "https://keys.example/1", format: ["hls"] });
  await killedAfter(8, destination, keyed("1"));
  const media = () => [...destination.files].filter(([path]) => path.includes("/"));
  const before = media();
  await expect(record(destination, { ...keyed("1"), jobKey: "other" })).rejects.toThrow("--finish");
  await expect(record(destination, keyed("2"))).rejects.toThrow("another key");
  const state = destination.files.get("live.json");
  destination.files.set("live.json", state.subarray(0, 50));
  await expect(record(destination, keyed("1"))).rejects.toMatchObject({ code: "output-exists" });
  expect(media()).toEqual(before);
  // Closing needs no key.
  destination.files.set("live.json", state);
  expect(storedSeconds(await close(destination), inMemory(destination))).toEqual([8]);
  expect(recordedList(inMemory(destination)).segments[3].key.uri).toBe("https://keys.example/1");
});

test("a second run is refused while the first is streaming, even with overwrite", async () => {
  const destination = memory();
  const { packager, play } = await record(destination);
  await play(8);
  for (const options of [{}, { overwrite: true }, { isClosing: true }]) {
    await expect(record(destination, options)).rejects.toMatchObject({ code: "output-exists" });
  }
  await play(2);
  expect(storedSeconds(await packager.finish(Infinity), inMemory(destination))).toEqual([10]);
});

test.each([/^master/, /\/\w+\.m3u8/, /^\.reelpack/])(
  "an end that fails at %s is finished by the same command",
  async (names) => {
    const destination = memory();
    const first = await record(destination);
    await first.play(13);
    destination.refuses = (path) => names.test(path);
    await expect(first.packager.finish(37)).rejects.toThrow("--finish");
    destination.refuses = undefined;
    await first.packager[Symbol.asyncDispose]();
    const { packager } = await record(destination);
    expect(packager.hasEnded).toBe(true);
    expect(storedSeconds(await packager.finish(Infinity), inMemory(destination))).toEqual([10]);
    expect(destination.files.has("live.json")).toBe(false);
  },
);

test("closing makes a package of what a sliding window has kept, and refuses an output with no stream", async () => {
  const destination = memory();
  await expect(close(destination)).rejects.toMatchObject({ code: "input-not-found" });
  await killedAfter(60, destination, { record: false });
  const closed = await close(destination);
  expect(storedSeconds(closed, inMemory(destination))).toEqual([42]);
  expect(closed.recording.periods[0]).toMatchObject({ offsetSeconds: 18, dateMs: START_MS + 18_000 });
});

/** Plays in steps that a folder keeps up with. */
async function playInto(folder, play, seconds) {
  const stored = () =>
    JSON.parse(readFileSync(join(folder, "live.json"))).takes[0].period.video[0].segments.bytes.length;
  const before = readdirSync(folder).includes("live.json") ? stored() : 0;
  for (let played = 20; played <= seconds; played += 20) {
    await play(20);
    await eventually(() => expect(stored()).toBe(before + played / 2));
  }
}

test("the local copy goes on while the output is down, and the output then catches up from it", async () => {
  const [destination, localCopy] = [memory(), join(scratch(), "copy")];
  const { packager, play } = await record(destination, { localCopy });
  await playInto(localCopy, play, 20);
  destination.refuses = () => true;
  await playInto(localCopy, play, 140);
  expect(packager.backlogSeconds()).toBeGreaterThan(120);
  destination.refuses = undefined;
  await eventually(() => expect(packager.backlogSeconds()).toBe(0));
  const published = await Promise.race([packager.failed, packager.finish(Infinity)]);
  for (const read of [inMemory(destination), inFolder(localCopy)])
    expect(storedSeconds(published, read)).toEqual([160]);
});

test("the output goes on while the local copy cannot be written, and the copy then catches up", async () => {
  const [destination, localCopy] = [memory(), join(scratch(), "copy")];
  const { packager, play, warnings } = await record(destination, { localCopy });
  writeFileSync(join(localCopy, "high"), "a file where a folder must be");
  await play(160);
  expect(destination.named(/^high.*m4s/)).toHaveLength(80);
  await eventually(() => expect(warnings.join()).toContain(localCopy));
  rmSync(join(localCopy, "high"));
  const published = await Promise.race([packager.failed, packager.finish(Infinity)]);
  expect(storedSeconds(published, inFolder(localCopy))).toEqual([160]);
});

test("a copy that fails at the end is only a warning, and cannot later shorten the output", async () => {
  const [destination, localCopy] = [memory(), join(scratch(), "copy")];
  const { packager, play, warnings } = await record(destination, { localCopy });
  await playInto(localCopy, play, 20);
  mkdirSync(join(localCopy, destination.named(/^high.*-10\.m4s/)[0].replace("-10.", "-11.")));
  await play(8);
  expect(storedSeconds(await packager.finish(Infinity), inMemory(destination))).toEqual([28]);
  expect(warnings.at(-1)).toContain("incomplete");
  await packager[Symbol.asyncDispose]();
  await expect(close(destination, { localCopy })).rejects.toThrow("incomplete copy");
  expect(recordedList(inMemory(destination)).segments).toHaveLength(14);
});

test("an output that is down at the end leaves a whole copy, from which it is closed later", async () => {
  const [destination, localCopy] = [memory(), join(scratch(), "copy")];
  const { packager, play } = await record(destination, { localCopy });
  await playInto(localCopy, play, 20);
  destination.refuses = () => true;
  await play(10);
  await expect(packager.finish(Infinity)).rejects.toThrow("--finish");
  expect(recordedList(inFolder(localCopy))).toMatchObject({ endList: true, segments: { length: 15 } });
  await packager[Symbol.asyncDispose]();
  destination.refuses = undefined;
  const closed = await close(destination, { localCopy });
  for (const read of [inMemory(destination), inFolder(localCopy)]) expect(storedSeconds(closed, read)).toEqual([30]);
  expect(readdirSync(localCopy)).not.toContain("live.json");
});

test("a recording outlives the removal of its folder's temporary folder", async () => {
  const output = join(scratch(), "out");
  const { packager, play } = await record(output);
  await playInto(output, play, 20);
  rmSync(
    join(
      output,
      readdirSync(output).find((name) => name.endsWith(".tmp")),
    ),
    { recursive: true },
  );
  await playInto(output, play, 20);
  expect(storedSeconds(await packager.finish(Infinity), inFolder(output))).toEqual([40]);
  expect(filesUnder(output).filter((path) => /\.part$|live\.json/.test(path))).toEqual([]);
});

test("captions, breaks and tags reach viewers, outlive a kill, and are in the recording", async () => {
  const destination = memory();
  const first = await record(destination);
  await first.play(4);
  first.packager.addTextTrack({ id: "cc1", name: "English", language: "en", isDefault: false });
  first.packager.addText("cc1", 2, [{ startSeconds: 5, endSeconds: 6, text: "Hello" }]);
  first.packager.addText("cc1", 3, [{ startSeconds: 6, endSeconds: 7, text: "Hello" }]);
  first.packager.addEvent({ kind: "id3", startSeconds: 4.5, data: btoa("ID3 tag") });
  first.grid.cutAt(36);
  first.packager.addEvent({ kind: "break", id: 1, startSeconds: 9, out: "/DA=" });
  await first.play(7);
  const master = parsed(destination.files.get("master.m3u8"));
  const { uri } = master.mediaGroups.SUBTITLES.subtitles.English;
  const listed = parsed((await first.ask(uri)).body).segments.find((segment) => segment.uri.endsWith("-3.vtt"));
  expect(String((await first.ask(`cc1/${listed.uri}`)).body)).toContain("00:00:05.000 --> 00:00:06.000\nHello");
  expect(String(destination.files.get("manifest.mpd"))).toMatch(/InbandEventStream.*text\/vtt.*<S t="4000" d="2000"/s);
  expect(destination.named(/m4s/).filter((path) => destination.files.get(path).includes("ID3 tag"))).toEqual([
    expect.stringMatching(/^high.*-3\./),
    expect.stringMatching(/^low.*-3\./),
  ]);
  await first.packager[Symbol.asyncDispose]();

  const { packager, play } = await record(destination, { run: 1 });
  await play(2);
  const published = await packager.finish(Infinity);
  expect(storedSeconds(published, inMemory(destination))).toEqual([13]);
  const [{ text, events }] = published.recording.periods;
  expect(String(destination.files.get(text[0].path)).match(/.*-->.*/g)).toEqual(["00:00:05.000 --> 00:00:07.000"]);
  expect(events).toMatchObject([
    { kind: "id3", startSeconds: 4.5 },
    { startSeconds: 9, durationSeconds: 2 },
  ]);
});

test("a stream that starts again with other tracks leaves nothing of its first start", async () => {
  const destination = memory();
  const { packager, play } = await record(destination);
  await play(8);
  const old = destination.named(/\//);
  const grid = new Grid({ frames: 4, seconds: 1 }, 2);
  expect(await packager.start({ format: "new", grid, tracks: [track("high"), track("low")] })).toBe(0);
  packager.setClock(START_MS);
  await play(4);
  expect(storedSeconds(await packager.finish(Infinity), inMemory(destination))).toEqual([4]);
  expect(old.filter((path) => destination.files.has(path))).toEqual([]);
});

test("extras read the recording's samples, and their failure does not lose it", async () => {
  const destination = memory();
  const { packager, play, warnings } = await record(destination, { partSeconds: 0.5 });
  await play(4);
  const seen = {};
  const published = await packager.finish(Infinity, async (_, readRun) => {
    seen.frames = (await readRun("low", 1)).samples.map(({ data }) => data[5]);
    seen.type = recordedList(inMemory(destination)).playlistType;
    throw new Error("No poster.");
  });
  expect(seen).toEqual({ frames: [8, 9, 10, 11, 12, 13, 14, 15], type: "VOD" });
  expect([storedSeconds(published, inMemory(destination)), warnings.length]).toEqual([[4], 1]);
});
