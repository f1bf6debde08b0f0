import { readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { afterAll, expect, test } from "vitest";
import { packageVideo, repackage, verify } from "../../../src/index.ts";
import { launchBrowser } from "../../support/browser/browser.ts";
import { PLAYERS, play, serveFolder } from "../../support/browser/players.ts";
import { RUNTIMES, runCli } from "../../support/cli.ts";
import { colourClip } from "../../support/clips.ts";
import { joined, playlist, refusal } from "../../support/decoded.ts";
import { frameHashes } from "../../support/encoded-tracks.ts";
import { filesUnder, scratch } from "../../support/scratch.ts";
import { QUICK, testServer } from "../../support/server.ts";
import { startS3 } from "../../support/servers/s3.ts";
import { startUploadServer } from "../../support/servers/upload-server.ts";
import { decrypted } from "../../support/shaka-packager.ts";

const key = "00112233445566778899aabbccddeeff";
const keyId = "a0a1a2a3a4a5a6a7a8a9aaabacadaeaf";
const root = scratch();
const [server, browser, clip] = await Promise.all([serveFolder(root), launchBrowser(), colourClip({ seconds: 3 })]);
afterAll(() => Promise.all([browser.close(), server.close()]));

// One work folder, so that every package is built from the same encode.
const shared = {
  rendition: ["320x180@200k", "160x90@80k"],
  segmentDuration: 1,
  preset: "fast",
  poster: false,
  thumbnails: false,
  workDir: scratch(),
  keepClearChunks: true,
  singleFile: true,
};
const packaged = (name, options) => packageVideo(clip, { ...shared, output: join(root, name), ...options });
const mediaIn = (folder) => filesUnder(folder).filter((path) => /\.(mp4|m4s)$/.test(path));
const trackFile = (name, id) =>
  join(
    root,
    name,
    mediaIn(join(root, name)).find((path) => path.startsWith(`${id}/`)),
  );
const temporaryFiles = () => filesUnder(shared.workDir).filter((path) => path.includes("reelpack-tracks-"));

const segmented = await packaged("segmented", { singleFile: undefined });
const single = await packaged("single");
const ids = single.renditions.map(({ id }) => id);
const topFrames = await frameHashes(joined(segmented, "180p"), "v");

function topBoxes(bytes) {
  const boxes = [];
  for (let offset = 0; offset < bytes.length; offset += boxes.at(-1).length) {
    boxes.push({ type: bytes.toString("latin1", offset + 4, offset + 8), offset, length: bytes.readUInt32BE(offset) });
  }
  return boxes;
}

function playlistOf(id, suffix = "") {
  const path = readFileSync(single.hls, "utf8").match(new RegExp(`${id}/\\w+${suffix}\\.m3u8`))[0];
  return playlist(join(dirname(single.hls), path));
}

test("each track is one file, which the ranges of HLS, DASH and its sidx tile alike", () => {
  expect(mediaIn(single.output).map(dirname).sort()).toEqual(["180p", "90p", "audio-1"]);
  const mpd = readFileSync(single.dash, "utf8");
  expect(mpd).toContain('profiles="urn:mpeg:dash:profile:isoff-on-demand:2011"');
  expect(mpd.match(/subsegmentAlignment="true"/g)).toHaveLength(2);
  for (const id of ids) {
    const bytes = readFileSync(trackFile("single", id));
    const boxes = topBoxes(bytes);
    expect(boxes.map(({ type }) => type).join(" ")).toBe(`ftyp moov sidx${" moof mdat".repeat(3)}`);
    const [, , sidx] = boxes;
    const timescale = bytes.readUInt32BE(sidx.offset + 16);
    const { segments } = playlistOf(id);
    expect(segments[0].map.byterange).toEqual({ offset: 0, length: sidx.offset });
    let end = sidx.offset + sidx.length;
    for (const [index, { byterange, duration }] of segments.entries()) {
      const reference = sidx.offset + 40 + 12 * index;
      expect(byterange).toEqual({ offset: end, length: bytes.readUInt32BE(reference) });
      expect(boxes[3 + 2 * index].offset).toBe(end);
      expect(duration).toBeCloseTo(bytes.readUInt32BE(reference + 4) / timescale, 5);
      end += byterange.length;
    }
    expect(end).toBe(bytes.length);
    const representation = mpd.match(new RegExp(`<Representation id="${id}"[^]*?</Representation>`))[0];
    expect(representation).toContain(`timescale="${timescale}" indexRange="${sidx.offset}-${boxes[3].offset - 1}"`);
    expect(representation).toContain(`<Initialization range="0-${sidx.offset - 1}"`);
  }
  expect(temporaryFiles()).toEqual([]);
});

test("an I-frame range starts with its segment and ends with the keyframe", () => {
  const bytes = readFileSync(trackFile("single", "180p"));
  const whole = playlistOf("180p").segments.map(({ byterange }) => byterange);
  const ranges = playlistOf("180p", "-iframes").segments.map(({ byterange }) => byterange);
  expect(ranges.map(({ offset }) => offset)).toEqual(whole.map(({ offset }) => offset));
  for (const { offset, length } of ranges) {
    const IDR = 5;
    let at = offset + bytes.readUInt32BE(offset) + 8;
    let unitType = 0;
    for (; at < offset + length; at += 4 + bytes.readUInt32BE(at)) unitType = bytes[at + 4] & 0x1f;
    expect([at, unitType]).toEqual([offset + length, IDR]);
  }
});

test("the files decode as the separate segments do, and pass verify", async () => {
  expect(topFrames).toHaveLength(75);
  expect(await frameHashes(trackFile("single", "180p"), "v")).toEqual(topFrames);
  const sound = await frameHashes(joined(segmented, "audio-1"), "a");
  expect(await frameHashes(trackFile("single", "audio-1"), "a")).toEqual(sound);
  expect(await verify(single.output)).toMatchObject({ faults: [], warnings: [] });
});

test.each(PLAYERS)("$player plays, seeks and switches in $manifest", async ({ player, manifest }) => {
  const seen = await play(browser, { player, url: `${server.url}single/${manifest}` });
  expect(seen.heights).toEqual([90, 180]);
  expect(seen.decodedAudioBytes).toBeGreaterThan(0);
});

test.each([
  ["cenc", "dash.js", "manifest.mpd"],
  ["cbcs", "shaka", "master.m3u8"],
])("with %s, Shaka Packager decrypts the file and %s plays it", async (encryption, player, manifest) => {
  const { output } = await packaged(encryption, { encryption, key, keyId });
  expect(await frameHashes(await decrypted(trackFile(encryption, "180p"), keyId, key), "v")).toEqual(topFrames);
  expect((await verify(output)).faults).toEqual([]);
  const url = `${server.url}${encryption}/${manifest}`;
  const seen = await play(browser, { player, url, clearKeys: { [keyId]: key }, switchRungs: false });
  expect(seen.decodedFrames).toBeGreaterThan(0);
});

test("ready-made renditions become single files too", async () => {
  const output = join(root, "repackaged");
  const { workDir, poster, thumbnails } = shared;
  const renditions = ids.map((id) => trackFile("single", id));
  await repackage(renditions, { output, workDir, poster, thumbnails, segmentDuration: 1, singleFile: true });
  expect(mediaIn(output)).toHaveLength(3);
  expect(await frameHashes(trackFile("repackaged", "h264-180p"), "v")).toEqual(topFrames);
  expect((await verify(output)).faults).toEqual([]);
});

test("S3, a URL and a local copy get the same files as a folder", async () => {
  await using s3 = await startS3();
  await using http = await startUploadServer();
  const bucket = await s3.bucket();
  await packaged("", { output: `s3://${bucket}/talk`, s3Endpoint: s3.endpoint, localCopy: join(root, "copy") });
  await packaged("", { output: `${http.url}/talk/`, uploadMethod: "PUT" });
  const uploaded = Object.entries(http.files).filter(([path]) => path.endsWith(".mp4"));
  expect(uploaded).toHaveLength(3);
  for (const path of mediaIn(single.output)) {
    const bytes = readFileSync(join(single.output, path));
    const object = await s3.get(bucket, `talk/${path}`);
    expect(object.ContentType).toBe("video/mp4");
    expect(object.bytes.equals(bytes)).toBe(true);
    expect(readFileSync(join(root, "copy", path)).equals(bytes)).toBe(true);
    expect(uploaded.find(([name]) => name.startsWith(`talk/${dirname(path)}/`))[1].equals(bytes)).toBe(true);
  }
});

test("a failed upload publishes no manifest, and the same job then finishes a custom destination", async () => {
  const files = new Map();
  let isBroken = true;
  const output = {
    address: (path) => `memory:/${path}`,
    list: () => [...files].map(([path, { length }]) => ({ path, size: length })),
    get: async (path) => files.get(path),
    async put(path, bytes) {
      if (isBroken && path.startsWith("90p/")) throw new Error("Out of order");
      files.set(path, bytes);
    },
  };
  await expect(packaged("", { output })).rejects.toThrow(/Out of order/);
  expect(files.has("master.m3u8")).toBe(false);
  expect(temporaryFiles()).toEqual([]);
  isBroken = false;
  await packaged("", { output });
  expect([...files.keys()].sort()).toEqual(filesUnder(single.output).sort());
  for (const path of mediaIn(single.output))
    expect(readFileSync(join(single.output, path)).equals(files.get(path))).toBe(true);
});

test("single files replace segments, count as up to date, and are removed in their turn", async () => {
  const folder = join(root, "replaced");
  await packaged("replaced", { singleFile: undefined });
  await expect(packaged("replaced", { skipExisting: true })).rejects.toMatchObject({ code: "output-exists" });
  await packaged("replaced", { overwrite: true });
  expect((await packaged("replaced", { skipExisting: true })).upToDate).toBe(true);
  await packaged("replaced", { overwrite: true });
  await packaged("replaced", { overwrite: true });
  // The files of the package before this one stay for its viewers.
  expect(mediaIn(folder).map((path) => path.slice(-10))).toEqual(Array(6).fill("-track.mp4"));
  expect((await verify(folder)).faults).toEqual([]);
});

test.each([
  [{ segmentType: "ts" }, /needs fMP4 segments/],
  [{ key, keyUrl: "https://example.com/talk.key", encryption: "aes-128" }, /cannot be used with AES-128/],
])("%j is refused", async (options, message) => {
  expect((await refusal(clip, { singleFile: true, ...options })).message).toMatch(message);
});

test("nothing is offered for early playing, and the server answers the ranges of a finished job", async () => {
  await packaged("early", { onPlayable: () => expect.fail("it was offered early") });
  const job = await (await testServer()).packaged({ options: { ...QUICK, singleFile: true } });
  const [, path, range] = /<BaseURL>([^<]+).*?indexRange="([\d-]+)"/s.exec(await (await fetch(job.dash)).text());
  const answer = await fetch(new URL(path, job.dash), { headers: { range: `bytes=${range}` } });
  expect(answer.status).toBe(206);
  const bytes = Buffer.from(await answer.arrayBuffer());
  expect(topBoxes(bytes)).toEqual([{ type: "sidx", offset: 0, length: bytes.length }]);
});

test.each(RUNTIMES)("the command writes files that pass verify on %s", async (runtime) => {
  const output = join(root, runtime);
  const ladder = shared.rendition.flatMap((rung) => ["--rendition", rung]);
  const flags = ["--segment-duration", "1", "--preset", "fast", "--no-poster", "--no-thumbnails", "--single-file"];
  const run = await runCli(["package", clip, "-o", output, "--work-dir", shared.workDir, ...ladder, ...flags], {
    runtime,
  });
  expect(run.status, run.stderr).toBe(0);
  expect(mediaIn(output)).toHaveLength(3);
  expect(await verify(output)).toMatchObject({ faults: [], warnings: [] });
});
