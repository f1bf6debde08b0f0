import { readFileSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { Parser } from "m3u8-parser";
import { parse } from "mpd-parser";
import { afterAll, describe, expect, test } from "vitest";
import { packageVideo } from "../../../src/index.ts";
import { launchBrowser } from "../../support/browser/browser.ts";
import { play, serveFolder } from "../../support/browser/players.ts";
import { colourClip } from "../../support/clips.ts";
import { frameHashes, saved } from "../../support/encoded-tracks.ts";
import { filesUnder, scratch } from "../../support/scratch.ts";
import { decrypted } from "../../support/shaka-packager.ts";

const key = "00112233445566778899aabbccddeeff";
const wrongKey = "ff".repeat(16);
const keyId = "a0a1a2a3a4a5a6a7a8a9aaabacadaeaf";
const base64url = (hex) => Buffer.from(hex, "hex").toString("base64url");

const root = scratch();
const routes = {
  "/license": (body) =>
    JSON.stringify({
      keys: JSON.parse(body)
        .kids.filter((kid) => kid === base64url(keyId))
        .map((kid) => ({ kty: "oct", kid, k: base64url(key) })),
    }),
  "/right.key": () => Buffer.from(key, "hex"),
  "/wrong.key": () => Buffer.from(wrongKey, "hex"),
};
const [server, browser, clip] = await Promise.all([
  serveFolder(root, { routes }),
  launchBrowser(),
  colourClip({ seconds: 4 }),
]);
afterAll(() => Promise.all([browser.close(), server.close()]));

// One work folder, so that every package is built from the same encode.
const shared = {
  rendition: ["320x180@200k", "160x90@80k"],
  segmentDuration: 1,
  preset: "fast",
  workDir: scratch(),
  keepClearChunks: true,
};
const packaged = (name, options) => packageVideo(clip, { ...shared, output: join(root, name), ...options });

function readPlaylist(path) {
  const parser = new Parser();
  parser.push(readFileSync(path, "utf8"));
  parser.end();
  return parser.manifest;
}

/** Each rendition of a package, with its playlist's segments and the paths of its files. */
function renditionsOf(name) {
  const { playlists, mediaGroups } = readPlaylist(join(root, name, "master.m3u8"));
  const audio = Object.values(mediaGroups.AUDIO).flatMap(Object.values);
  return [...playlists, ...audio].map((entry) => {
    const path = join(root, name, entry.uri);
    const { segments } = readPlaylist(path);
    const files = [segments[0].map, ...segments].filter(Boolean).map(({ uri }) => join(dirname(path), uri));
    return { kind: audio.includes(entry) ? "a" : "v", url: `${server.url}${name}/${entry.uri}`, segments, files };
  });
}

const joined = ({ files }) =>
  saved(
    "joined.mp4",
    files.map((path) => readFileSync(path)),
  );
const ANY_KEY_NAME = ["-allowed_extensions", "ALL"];
const framesOf = (name, read) =>
  Promise.all(renditionsOf(name).map(async (own) => frameHashes(await read(own), own.kind)));
const streamedFrames = (name) =>
  Promise.all(renditionsOf(name).map(({ url, kind }) => frameHashes(url, kind, ANY_KEY_NAME)));

async function expectToPlay(options) {
  const seen = await play(browser, options);
  expect(seen.heights).toEqual([90, 180]);
  expect(seen.decodedAudioBytes).toBeGreaterThan(0);
}

await packaged("clear");
const clearFrames = await framesOf("clear", joined);

describe.each(["fmp4", "ts"])("AES-128 of %s with rotating keys", async (segmentType) => {
  const name = `aes-${segmentType}`;
  const keys = { keyUrl: `${server.url}${name}-keys/{n}.key`, keyFile: join(root, `${name}-keys`, "{n}.key") };
  const result = await packaged(name, { segmentType, keyRotation: 3, ...keys });

  test("all renditions change key together, and there is no clear DASH copy", () => {
    for (const { segments } of renditionsOf(name)) {
      expect(segments.map((segment) => segment.key.uri.slice(-5))).toEqual(["1.key", "1.key", "1.key", "2.key"]);
    }
    expect(filesUnder(join(root, name)).filter((path) => /\.(mpd|key)$/.test(path))).toEqual([]);
    expect(result.dash).toBeFalsy();
  });

  test("ffmpeg decodes the clear frames", async () => {
    expect(clearFrames[0]).toHaveLength(100);
    expect(await streamedFrames(name)).toEqual(clearFrames);
  });

  test("hls.js plays, seeks and switches", () =>
    expectToPlay({ player: "hls.js", url: `${server.url}${name}/master.m3u8` }));
});

test("a key info file's fixed IV is stated and used", async () => {
  const keyInfo = saved("talk.keyinfo", [
    Buffer.from(`${server.url}right.key\r\n${saved("a.key", [Buffer.from(key, "hex")])}\r\n${keyId}\r\n`),
  ]);
  await packaged("fixed-iv", { keyInfo });
  expect([...renditionsOf("fixed-iv")[0].segments[3].key.iv]).toEqual([0xa0a1a2a3, 0xa4a5a6a7, 0xa8a9aaab, 0xacadaeaf]);
  expect(await streamedFrames("fixed-iv")).toEqual(clearFrames);
});

test("AES-128 with a wrong key plays in neither ffmpeg nor hls.js", async () => {
  await packaged("aes-wrong", { key, keyUrl: `${server.url}wrong.key` });
  await expect(streamedFrames("aes-wrong")).rejects.toThrow();
  const noRetries = { maxNumRetry: 0, retryDelayMs: 0, maxRetryDelayMs: 0 };
  const config = {
    fragLoadPolicy: { default: { maxTimeToFirstByteMs: 60000, maxLoadTimeMs: 60000, errorRetry: noRetries } },
  };
  const attempt = play(browser, { player: "hls.js", url: `${server.url}aes-wrong/master.m3u8`, config });
  await expect(attempt).rejects.toThrow(/failed to load: frag(Decrypt|Parsing)Error/);
});

describe.each(["cenc", "cbcs"])("%s", async (encryption) => {
  const licenseUrl = `${server.url}license`;
  await packaged(encryption, { encryption, key, keyId, licenseUrl });
  await packaged(`${encryption}-bare`, { encryption, key, keyId });
  await packaged(`${encryption}-url`, { encryption, key, keyUrl: `${server.url}right.key` });
  const mpd = `${server.url}${encryption}/manifest.mpd`;

  test("Shaka Packager decrypts every rendition to the clear frames", async () => {
    expect(await framesOf(encryption, (own) => decrypted(joined(own), keyId, key))).toEqual(clearFrames);
  });

  test("dash.js gets the key from the licence server that the MPD names", () =>
    expectToPlay({ player: "dash.js", url: mpd }));

  test("hls.js gets the key from a licence server", () => {
    const config = { emeEnabled: true, drmSystems: { "org.w3.clearkey": { licenseUrl } } };
    return expectToPlay({ player: "hls.js", url: `${server.url}${encryption}/master.m3u8`, config });
  });

  test.each(["manifest.mpd", "master.m3u8"])("Shaka Player plays %s with a key from the page", (manifest) =>
    expectToPlay({ player: "shaka", url: `${server.url}${encryption}-bare/${manifest}`, clearKeys: { [keyId]: key } }),
  );

  test("Shaka Player plays HLS with the key at its URL", () =>
    expectToPlay({ player: "shaka", url: `${server.url}${encryption}-url/master.m3u8` }));

  test("a wrong key does not play", async () => {
    const attempt = play(browser, { player: "shaka", url: mpd, clearKeys: { [keyId]: wrongKey } });
    await expect(attempt).rejects.toThrow(/failed to .*(DECODE|decod)/);
  });
});

test("the user's PSSH box is in the MPD and in each init segment", async () => {
  const box = Buffer.from("000000247073736800000000edef8ba979d64acea3c827dcd51d21ed0000000401020304", "hex");
  await packaged("pssh", { encryption: "cbcs", key, pssh: box.toString("base64") });
  const { playlists } = parse(readFileSync(join(root, "pssh", "manifest.mpd"), "utf8"));
  expect(Buffer.from(playlists[0].contentProtection["com.widevine.alpha"].pssh)).toEqual(box);
  expect(renditionsOf("pssh").map(({ files }) => readFileSync(files[0]).includes(box))).toEqual([true, true, true]);
});

test.each([{ keyUrl: "https://keys.example/a" }, { encryption: "cenc" }])(
  "with %j the key is in no file, log or result, and a second run gives the same segments",
  async (options) => {
    const heard = [];
    const logger = Object.fromEntries(
      ["debug", "info", "warn", "error"].map((level) => [level, (line) => heard.push(line)]),
    );
    const [first, second] = ["a", "b"].map((run) => `secret-${Object.keys(options)}-${run}`);
    const result = await packaged(first, { ...options, key, logger });
    const keyFile = join(scratch(), "talk.key");
    writeFileSync(keyFile, Buffer.from(key, "hex"));
    await packaged(second, { ...options, keyFile });
    const stored = filesUnder(join(root, first)).map((path) => readFileSync(join(root, first, path)));
    const everything = Buffer.concat([Buffer.from(JSON.stringify([result, heard])), ...stored]);
    for (const spelling of [key, key.toUpperCase(), base64url(key), Buffer.from(key, "hex")]) {
      expect(everything.includes(spelling)).toBe(false);
    }
    const segmentsOf = (name) =>
      renditionsOf(name).flatMap(({ files }) => files.map((path) => readFileSync(path, "hex")));
    expect(segmentsOf(second)).toEqual(segmentsOf(first));
  },
);
