import { cpSync, existsSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { packageVideo, removePackage } from "../../../src/index.ts";
import { contentsOf, memoryDestination, statesDuring } from "../../storage/publishing.ts";
import { ROOT, runCli } from "../../support/cli.ts";
import { made } from "../../support/clips.ts";
import { filesUnder, scratch } from "../../support/scratch.ts";
import { startS3 } from "../../support/servers/s3.ts";
import { startUploadServer } from "../../support/servers/upload-server.ts";

// Sound alone, encoded once: every package here is assembled from the same chunks.
const clip = await made("two-second-tone.m4a", ["-f", "lavfi", "-i", "sine=d=2"]);
const workDir = scratch();
const [first, second] = ["00112233445566778899aabbccddeeff", "ffeeddccbbaa99887766554433221100"];
const keyUrl = "https://keys.example/talk.key";
const keyId = "0123456789abcdef0123456789abcdef";

const pack = (output, options) =>
  packageVideo(clip, { output, workDir, segmentDuration: 1, overwrite: true, ...options });
const media = (paths) => paths.filter((path) => /\.(m4s|ts|mp4)$/.test(path));
const refusal = (text) => ({ code: "output-exists", message: expect.stringContaining(text) });
const CLEAR_OVER_ENCRYPTED = refusal("is encrypted, and this run is not");

test.each([
  ["AES-128", { keyUrl }, keyUrl],
  ["AES-128 in MPEG-TS", { keyUrl, segmentType: "ts" }, keyUrl],
  ["cenc for DASH", { encryption: "cenc", format: "dash", licenseUrl: `${keyUrl}?a&b` }, `${keyUrl}?a&b`],
  ["cbcs", { encryption: "cbcs", keyUrl }, keyUrl],
  ["cenc with a chosen key id", { encryption: "cenc", keyId }, `key id ${keyId}`],
])("a package in %s is not replaced by a clear one, or by another key at its address", async (_, options, address) => {
  const output = scratch();
  await pack(output, { ...options, key: first });
  const old = media(filesUnder(output));
  expect((await pack(output, { ...options, key: first })).warnings).toEqual([]);
  const before = contentsOf(output);
  expect(Object.keys(before)).toEqual(expect.arrayContaining(old));
  await expect(pack(output, { ...options, key: second })).rejects.toMatchObject(
    refusal(`another key behind ${address}`),
  );
  await expect(pack(output)).rejects.toMatchObject(CLEAR_OVER_ENCRYPTED);
  expect(contentsOf(output)).toEqual(before);
});

test.each([
  ["behind its address", { keyUrl }],
  ["that has no address", { encryption: "cbcs" }],
])("a lost key file %s is not made anew", async (_, options) => {
  const [output, keyFile] = [scratch(), join(scratch(), "talk.key")];
  await pack(output, { ...options, keyFile });
  rmSync(keyFile);
  await expect(pack(output, { ...options, keyFile })).rejects.toMatchObject(refusal("the key file does not exist"));
  expect(existsSync(keyFile)).toBe(false);
});

const PLACES = {
  "a folder": async () => {
    const output = scratch();
    return { output, contents: async () => contentsOf(output), [Symbol.asyncDispose]: async () => {} };
  },
  "a bucket": async () => {
    const s3 = await startS3();
    const bucket = await s3.bucket();
    const options = { s3Endpoint: s3.endpoint };
    return { output: `s3://${bucket}`, options, contents: () => s3.contents(bucket), [Symbol.asyncDispose]: s3.close };
  },
  "a URL": async () => {
    const server = await startUploadServer();
    const contents = async () => ({ ...server.files });
    return {
      output: server.url,
      options: { uploadMethod: "PUT" },
      contents,
      [Symbol.asyncDispose]: () => server.close(),
    };
  },
};

test.each(Object.keys(PLACES))("at %s, media under a replaced encryption goes in the same run", async (name) => {
  await using place = await PLACES[name]();
  const { output, options, contents } = place;
  await pack(output, options);
  await pack(output, options);
  for (const keys of [
    { keyUrl, key: first },
    { keyUrl: `${keyUrl}2`, key: second },
  ]) {
    const old = media(Object.keys(await contents()));
    await pack(output, { ...options, ...keys, workDir: scratch() });
    const now = await contents();
    expect(old.filter((path) => path in now)).toEqual([]);
    const versions = old.map((path) => /\/(\w{10})-/.exec(path)[1]);
    expect(versions.filter((version) => String(now[".reelpack.json"]).includes(version))).toEqual([]);
  }
  await expect(pack(output, options)).rejects.toMatchObject(CLEAR_OVER_ENCRYPTED);
  await removePackage(output, { ...options, workDir });
  expect(await contents()).toEqual({});
  await pack(output, options);
});

test("whenever the run that encrypts is killed, its rerun leaves no clear segment", async () => {
  const output = memoryDestination();
  await pack(output);
  const clear = media([...output.files.keys()]);
  const states = await statesDuring(output, () => pack(output, { keyUrl, key: first }));
  expect(states.length).toBeGreaterThan(10);
  for (const state of states) {
    const killed = memoryDestination(state);
    await pack(killed, { keyUrl, key: first });
    expect(clear.filter((path) => killed.files.has(path))).toEqual([]);
  }
});

test("where nothing can be removed, the encryption cannot change", async () => {
  await using server = await startUploadServer();
  await pack(server.url);
  const before = { ...server.files };
  await expect(pack(server.url, { keyUrl, key: first })).rejects.toMatchObject(refusal("cannot be removed"));
  expect(server.files).toEqual(before);
});

test("a removal that fails is a failure, and the next run tries again", async () => {
  const output = memoryDestination();
  await pack(output);
  const clear = media([...output.files.keys()]);
  const stubborn = {
    ...output,
    delete: (path) => (clear.includes(path) ? Promise.reject(new Error("no")) : output.delete(path)),
  };
  await expect(pack(stubborn, { keyUrl, key: first })).rejects.toMatchObject({ code: "upload-failed" });
  await pack(output, { keyUrl, key: first });
  expect(clear.filter((path) => output.files.has(path))).toEqual([]);
});

test.each([
  ["aes-128", { segmentType: "ts", keyRotation: 1, keyUrl: "/keys/{n}" }],
  ["cbcs", { drm: "widevine", keyId: "0fb254813c430513c338b577bc220e43" }],
])("a package in %s of release 0.2.0 is guarded too", async (name, options) => {
  const [released, output, keys] = [join(ROOT, "fixtures", "release-0.2.0"), scratch(), scratch()];
  cpSync(join(released, name), output, { recursive: true });
  for (const number of [1, 2]) writeFileSync(join(keys, `${number}.key`), Buffer.from(first, "hex"));
  await expect(pack(output)).rejects.toMatchObject(CLEAR_OVER_ENCRYPTED);
  await expect(pack(output, { ...options, keyFile: join(keys, "{n}.key") })).rejects.toMatchObject(
    refusal("another key"),
  );
  const { warningCodes } = await pack(output, { ...options, keyFile: join(released, "{n}.key") });
  expect(warningCodes).not.toContain("key-changed");
});

test("of rotating keys, the one that changed is named, and the result lists the new files", async () => {
  const [output, keys] = [scratch(), scratch()];
  const options = { keyRotation: 1, keyUrl: "/keys/{n}", keyFile: join(keys, "{n}.key") };
  expect((await pack(output, options)).encryption).toEqual({
    scheme: "aes-128",
    keyCount: 2,
    keyFile: options.keyFile,
    keyUrl: options.keyUrl,
    newKeyFiles: [join(keys, "1.key"), join(keys, "2.key")],
  });
  writeFileSync(join(keys, "2.key"), Buffer.from(second, "hex"));
  await expect(pack(output, options)).rejects.toMatchObject(refusal("another key behind /keys/2"));
});

test("a package publishes no key, no name or path of its source, and no warning", async () => {
  const [output, folder] = [scratch(), scratch()];
  const [source, subtitle, keyFile] = ["secret-merger.m4a", "secret-notes.srt", "secret.key"].map((name) =>
    join(folder, name),
  );
  cpSync(clip, source);
  writeFileSync(subtitle, "1\n00:10:00,000 --> 00:10:01,000\nToo late\n");
  const result = await packageVideo(source, { output, workDir, subtitle, keyUrl, keyFile, player: true });
  expect(result).toMatchObject({ source: { name: "secret-merger.m4a" }, warningCodes: ["track-empty"] });
  const key = readFileSync(keyFile);
  for (const [path, bytes] of Object.entries(contentsOf(output))) {
    for (const secret of ["secret-", folder, "comes out empty", key, key.toString("hex"), key.toString("base64")]) {
      expect(bytes.includes(secret), path).toBe(false);
    }
  }
  expect(Object.keys(JSON.parse(readFileSync(join(output, "analysis.json"))))).toEqual([
    "version",
    "durationSeconds",
    "renditions",
  ]);
});

test.each(Object.keys(PLACES))("at %s, a replacement keeps the player, and names what it removes", async (name) => {
  await using place = await PLACES[name]();
  const { output, options, contents } = place;
  await pack(output, { ...options, player: true, subtitle: `${join(ROOT, "fixtures/subtitles/talk.srt")}:fr` });
  const { player, warnings } = await pack(output, { ...options, format: "hls" });
  expect(player).toMatch(/index\.html$/);
  expect(await contents()).toHaveProperty(["index.html"]);
  expect(warnings).toEqual([expect.stringContaining("manifest.mpd"), expect.stringContaining('subtitles "French"')]);
  expect((await pack(output, { ...options, format: "hls", player: false })).warnings).toEqual([
    expect.stringContaining("index.html"),
  ]);
});

test("the summary says where a new key is, where to serve it, and how to preview", async () => {
  const [output, keyFile] = [scratch(), join(scratch(), "new", "talk.key")];
  const args = ["package", clip, "-o", output, "--work-dir", workDir, "--key-url", keyUrl, "--key-file", keyFile];
  const { stdout } = await runCli(args);
  expect(stdout).toContain(`reelpack preview ${output} --key-file ${keyFile}\n`);
  expect(stdout).toContain(`Encrypted with AES-128.\nNew key saved to ${keyFile}.`);
  expect(stdout).toContain(`Serve the key at ${keyUrl}\n`);
});

test.each([
  [Buffer.alloc(16), "only zeros"],
  [Buffer.from(first, "hex").subarray(0, 9), "cut short"],
])("a damaged key file is refused and left as it is", async (bytes, cause) => {
  const keyFile = join(scratch(), "talk.key");
  writeFileSync(keyFile, bytes);
  const refusal = { code: "invalid-key", message: expect.stringContaining(cause) };
  await expect(pack(scratch(), { keyUrl, keyFile })).rejects.toMatchObject(refusal);
  expect(readFileSync(keyFile)).toEqual(bytes);
});
