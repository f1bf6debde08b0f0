import { existsSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { afterAll, expect, test } from "vitest";
import { packageVideo, verify } from "../../../src/index.ts";
import { launchBrowser } from "../../support/browser/browser.ts";
import { play, serveFolder } from "../../support/browser/players.ts";
import { RUNTIMES, runCli, start } from "../../support/cli.ts";
import { colourClip } from "../../support/clips.ts";
import { cpix, psshOf, SYSTEMS, serviceKey, spekeAnswer, spellingsOf } from "../../support/cpix.ts";
import { commandLog, joined } from "../../support/decoded.ts";
import { runExamples } from "../../support/docs.ts";
import { frameHashes } from "../../support/encoded-tracks.ts";
import { SHAKA_DASH, SHAKA_HLS, shakaPackage, shakaStream } from "../../support/other-packagers.ts";
import { filesUnder, scratch } from "../../support/scratch.ts";
import { otherServer, QUICK, testServer } from "../../support/server.ts";
import { listen } from "../../support/servers/listen.ts";
import { decrypted } from "../../support/shaka-packager.ts";

const KEYS = ['<VideoFilter minPixels="20000"/>', '<VideoFilter maxPixels="19999"/>', "<AudioFilter/>"].map(
  (filters, index) => ({
    id: `00112233445566778899aabbccddeef${index}`,
    key: `0123456789abcde${index}`.repeat(2),
    filters,
  }),
);
const clearKeys = Object.fromEntries(KEYS.map(({ id, key }) => [id, key]));
const base64url = (hex) => Buffer.from(hex, "hex").toString("base64url");
const licence = (body) =>
  JSON.stringify({
    keys: JSON.parse(body).kids.map((kid) => ({
      kty: "oct",
      kid,
      k: base64url(clearKeys[Buffer.from(kid, "base64url").toString("hex")]),
    })),
  });
const root = scratch();
const [host, browser, clip] = await Promise.all([
  serveFolder(root, { routes: { "/license": licence } }),
  launchBrowser(),
  colourClip({ seconds: 4 }),
]);
afterAll(() => Promise.all([browser.close(), host.close()]));

const shared = { ...QUICK, rendition: ["320x180@200k", "160x90@80k"], segmentDuration: 1, workDir: scratch() };
const packaged = (name, options) => packageVideo(clip, { ...shared, output: join(root, name), ...options });
const read = (folder, pattern = /./) =>
  Buffer.concat(
    filesUnder(folder)
      .filter((path) => pattern.test(path))
      .map((path) => readFileSync(join(folder, path))),
  );
const expectNoKey = (keys, ...parts) => {
  const everything = Buffer.concat(parts.map((part) => Buffer.from(part)));
  for (const spelling of keys.flatMap(spellingsOf)) expect(everything.includes(spelling)).toBe(false);
};
const expectValid = async (output) => expect(await verify(output)).toMatchObject({ ok: true });
const keyService = (change = (answer) => answer) => {
  const started = otherServer(async (request, response) => {
    const asked = (await started).seen.at(-1);
    if (asked.headers.authorization !== "Bearer secret") return response.writeHead(403).end();
    response.end(change(spekeAnswer(request, asked), response));
  });
  return started;
};
const spekeHeader = "Authorization: Bearer secret";
const document = join(scratch(), "keys.xml");
writeFileSync(document, cpix(KEYS));
const clear = await packaged("clear");
const licenseUrl = `${host.url}license`;
const multi = await packaged("multi", { cpix: document, drm: "widevine,playready", licenseUrl });

test.each(["cenc", "cbcs"])("with %s, a raw key is signalled as Shaka Packager signals it", async (encryption) => {
  const [{ id, key }] = KEYS;
  const [iv, fairplayUri] = ["77".repeat(16), encryption === "cbcs" ? "skd://talk" : undefined];
  const drm = `Widevine,PlayReady${fairplayUri ? ",FairPlay" : ""}`;
  const keyProvider = () => ({ key, keyId: id, iv: fairplayUri && iv });
  const { output } = await packaged(encryption, { encryption, keyProvider, drm: drm.toLowerCase(), fairplayUri });
  const theirs = await shakaPackage(shakaStream(clip, "video", "v"), SHAKA_DASH, SHAKA_HLS, [
    ...["--enable_raw_key_encryption", "--keys", `key_id=${id}:key=${key}`, "--clear_lead", "0"],
    ...["--protection_scheme", encryption, "--protection_systems", drm],
    ...(fairplayUri ? ["--iv", iv, "--hls_key_uri", fairplayUri] : []),
  ]);
  const signalling = (folder) => {
    const found = (files, pattern, encoding) =>
      [...new Set(read(folder, files).toString(encoding).match(pattern))].sort();
    const boxes = found(/mpd$/, /(?<=<cenc:pssh>)[^<]+/g);
    const init = read(folder, /^(?!audio).*init\.mp4$/);
    const tenc = init.indexOf("tenc") - 4;
    return {
      boxes,
      inInit: boxes.map((box) => init.includes(box, "base64")),
      objects: found(/mpd$/, /(?<=<mspr:pro>)[^<]+|MSPR 2\.0|urn:uuid:[\w-]+/g),
      tags: found(/m3u8$/, /(?<=#EXT-X-KEY:.*)(METHOD|URI|KEYFORMAT\w*)=("[^"]*"|[\w-]+)/g),
      tenc: init.toString("hex", tenc, tenc + init.readUInt32BE(tenc)),
    };
  };
  expect(signalling(output)).toEqual({ ...signalling(theirs), inInit: [true, true] });
  expect(
    read(output, /master/)
      .toString()
      .match(/SESSION-KEY/g),
  ).toHaveLength(drm.split(",").length);
  expect(read(output, /m3u8$|mpd$/).toString()).not.toMatch(/identity|clearkey|1077efec/i);
  await expectValid(output);
});

test("a package whose document leaves the audio clear plays, and only its video is encrypted", async () => {
  const videoOnly = join(scratch(), "video.xml");
  writeFileSync(videoOnly, cpix(KEYS.slice(0, 2)));
  const { output, encryption } = await packaged("clear-audio", { cpix: videoOnly, licenseUrl });
  expect(encryption.clearTracks).toEqual(["audio-1"]);
  expect(read(output, /^audio.*(mp4|m4s)$/)).toEqual(read(clear.output, /^audio.*(mp4|m4s)$/));
  expect(read(output, /^180p.*init/).includes("encv")).toBe(true);
  await expectValid(output);
  const seen = await play(browser, { player: "shaka", url: `${host.url}clear-audio/manifest.mpd`, switchRungs: false });
  expect(seen.decodedAudioBytes).toBeGreaterThan(0);
});

test("Shaka Packager decrypts each rendition with its own key, and no key is published", async () => {
  expect(Object.values(multi.encryption.keyIds)).toEqual(KEYS.map(({ id }) => id));
  for (const { id, type } of multi.renditions) {
    const keyId = multi.encryption.keyIds[id];
    const opened = await decrypted(joined(multi, id), keyId, clearKeys[keyId]);
    expect(await frameHashes(opened, type[0])).toEqual(await frameHashes(joined(clear, id), type[0]));
  }
  expect(readFileSync(multi.dash, "utf8").match(/(?<=set-switching:2016" value=")\d/g)).toEqual(["1", "0"]);
  expectNoKey(Object.values(clearKeys), read(multi.output), JSON.stringify(multi));
  await expectValid(multi.output);
});

test.each([
  ["dash.js", "manifest.mpd", {}],
  ["shaka", "manifest.mpd", { clearKeys }],
  ["shaka", "master.m3u8", { clearKeys }],
  ["hls.js", "master.m3u8", { config: { emeEnabled: true, drmSystems: { "org.w3.clearkey": { licenseUrl } } } }],
])("%s plays %s across three keys through ClearKey", async (player, manifest, options) => {
  const seen = await play(browser, { player, url: `${host.url}multi/${manifest}`, ...options });
  expect([seen.heights, seen.decodedAudioBytes > 0]).toEqual([[90, 180], true]);
});

test.each(RUNTIMES)("on %s, the CLI gets encrypted keys and signalling from a SPEKE service", async (runtime) => {
  const [service, pem, output] = [await keyService(), join(scratch(), "both.pem"), join(root, `speke-${runtime}`)];
  const openssl = "req -x509 -newkey rsa:2048 -nodes -subj /CN=test -keyout - -out -".split(" ");
  writeFileSync(pem, (await start("openssl", openssl).ended).stdout);
  const { status, stdout, stderr } = await runCli(
    [
      ...[
        "package",
        clip,
        "-o",
        output,
        "--rendition",
        "160x90@80k",
        "--no-poster",
        "--no-thumbnails",
        "--json",
        "--verbose",
      ],
      ...["--drm", "widevine,playready,fairplay", "--content-id", "a & b", "--cpix-private-key", pem],
      ...["--speke-url", service.url, "--speke-header", spekeHeader],
    ],
    { runtime },
  );
  expect(status, stderr).toBe(0);
  const result = JSON.parse(stdout);
  const [[id, keyId], [, audioKeyId]] = Object.entries(result.encryption.keyIds);
  expect(await frameHashes(await decrypted(joined(result, id), keyId, serviceKey(keyId)), "v")).toHaveLength(100);
  expect([service.seen.length, service.seen[0].body]).toEqual([1, expect.stringContaining("X509Certificate")]);
  expect(readFileSync(result.dash, "utf8")).toContain(`<cenc:pssh>${psshOf(SYSTEMS.widevine)}<`);
  expect(readFileSync(result.hls, "utf8").match(/SESSION-KEY.*skd:\/\/service/g)).toHaveLength(6);
  expectNoKey([keyId, audioKeyId].map(serviceKey), read(output), stdout, stderr);
  expect(stdout + stderr).not.toContain("Bearer secret");
});

test.each([
  [/no key for AUDIO/, (answer) => answer.replace(/<ContentKey .*?<\/ContentKey>/, "")],
  [
    /no PSSH|no ContentProtectionData/,
    (answer) => answer.replace(/<ContentProtectionData>[^<]*/, "<ContentProtectionData>"),
  ],
  [/not well-formed/, (answer) => answer.slice(0, 700)],
  [/Redirects are not followed/, (_, response) => void response.writeHead(307, { location: "/other" })],
  [/ECONNREFUSED/, undefined],
])("a failing key service stops the job before any encoding: %s", async (message, change) => {
  const service = change ? await keyService(change) : await listen(() => {});
  await service.close?.();
  const { logger, encodes } = commandLog();
  const options = { spekeUrl: service.url, spekeHeader, contentId: "a", drm: "widevine", logger, workDir: scratch() };
  await expect(packaged("failed", options)).rejects.toThrow(message);
  expect([encodes(), existsSync(join(root, "failed", "master.m3u8"))]).toEqual([[], false]);
});

test("the server asks its operator's key service, and a request cannot name one", async () => {
  const service = await keyService();
  const server = await testServer({ spekeUrl: service.url, spekeHeader });
  for (const name of ["spekeUrl", "spekeHeader", "cpix", "cpixPrivateKey", "contentId"]) {
    const response = await server.upload({ options: { drm: "widevine", [name]: service.url } });
    expect((await response.json()).detail).toContain(`A request cannot set "${name}"`);
  }
  const job = await server.packaged({ options: { ...QUICK, drm: "widevine", encryption: "cenc" } });
  expect([job.status, job.key, job.license]).toEqual(["done", null, null]);
  expect(service.seen.map(({ body }) => body)).toEqual([expect.stringContaining(`contentId="${job.id}"`)]);
  expect(await (await fetch(job.dash)).text()).toContain(psshOf(SYSTEMS.widevine));
  expect(JSON.stringify([job, server.logged])).not.toMatch(/Bearer secret/);
  const refused = await (await testServer()).upload({ options: { drm: "widevine" } });
  expect((await refused.json()).detail).toContain("Start the server with --speke-url");
});

test("the examples of the DRM page run", async () => {
  const { folder } = await runExamples("docs/drm.md", {
    prepare: (user) => writeFileSync(join(user, "talk.cpix.xml"), cpix(KEYS)),
    replace: { "https://keys.example/speke": (await keyService()).url },
    env: { TOKEN: "secret" },
  });
  for (const name of ["raw", "service"]) expect(read(join(folder, name), /master/).toString()).toContain("skd://");
});
