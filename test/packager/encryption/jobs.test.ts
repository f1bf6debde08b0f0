import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { packageVideo } from "../../../src/index.ts";
import { RUNTIMES, runCli } from "../../support/cli.ts";
import { colourClip } from "../../support/clips.ts";
import { frameHashes, saved } from "../../support/encoded-tracks.ts";
import { filesUnder, scratch } from "../../support/scratch.ts";
import { decrypted } from "../../support/shaka-packager.ts";

const key = "00112233445566778899aabbccddeeff";
const keyUrl = "https://keys.example/talk";
const clip = await colourClip();
const cliWorkDir = scratch();
const small = { rendition: "160x90@80k", segmentDuration: 1, preset: "fast", workDir: scratch() };
// With one thread, two encodes give the same bytes.
const SMALL = ["--rendition", "160x90@80k", "--segment-duration", "1", "--preset", "fast", "--threads", "1"];
const newOutput = () => join(scratch(), "out");

const mediaPaths = (folder) => filesUnder(folder).filter((path) => /\.(mp4|m4s|ts)$/.test(path));
const mediaOf = (folder) => mediaPaths(folder).map((path) => readFileSync(join(folder, path), "hex"));

test.each(["aes-128", "cenc", "cbcs"])("%s gives the same segments under Node, Deno and Bun", async (scheme) => {
  const keyFile = join(scratch(), "keys", "talk.key");
  const flags = [
    ...SMALL,
    "--work-dir",
    cliWorkDir,
    "--encryption",
    scheme,
    "--key-url",
    keyUrl,
    "--key-file",
    keyFile,
  ];
  const packages = [];
  // Where Node is the only runtime, it is compared with a second run of its own.
  const runtimes = RUNTIMES.length > 1 ? RUNTIMES.toReversed() : [...RUNTIMES, ...RUNTIMES];
  for (const runtime of runtimes) {
    const output = newOutput();
    const { status, stdout, stderr } = await runCli(["package", clip, "-o", output, "--json", "--verbose", ...flags], {
      runtime,
    });
    expect(status, stderr).toBe(0);
    expect(stdout + stderr).not.toContain(readFileSync(keyFile, "hex"));
    packages.push(mediaOf(output));
  }
  expect(packages[0]).toHaveLength(6);
  expect(packages).toEqual(runtimes.map(() => packages[0]));
});

test("Shaka Packager decrypts a package of HEVC", async () => {
  const videoOf = async (options) => {
    const { output, renditions } = await packageVideo(clip, {
      ...small,
      codec: "hevc",
      output: newOutput(),
      ...options,
    });
    const own = mediaPaths(output).filter((path) => path.startsWith(renditions[0].id));
    own.sort((a, b) => b.endsWith(".mp4") - a.endsWith(".mp4"));
    return saved(
      "joined.mp4",
      own.map((path) => readFileSync(join(output, path))),
    );
  };
  const clear = await frameHashes(await videoOf({}), "v");
  expect(clear).toHaveLength(50);
  const keyId = "ab".repeat(16);
  for (const encryption of ["cenc", "cbcs"]) {
    expect(await frameHashes(await decrypted(await videoOf({ encryption, key, keyId }), keyId, key), "v")).toEqual(
      clear,
    );
  }
});

test("an encrypted job leaves no media in the default work folder, where a clear one does", async () => {
  const mediaLeftBy = async (...flags) => {
    const cache = scratch();
    const { status, stderr } = await runCli(["package", clip, "-o", newOutput(), ...SMALL, ...flags], {
      env: { XDG_CACHE_HOME: cache },
    });
    expect(status, stderr).toBe(0);
    return filesUnder(cache).filter((path) => !path.endsWith(".json") && readFileSync(join(cache, path)).length > 500);
  };
  expect(await mediaLeftBy("--key-url", keyUrl, "--key", key)).toEqual([]);
  expect(await mediaLeftBy()).not.toEqual([]);
});

test("a new key reuses chunks that were kept clear on request, and changes every segment's path", async () => {
  const workDir = scratch();
  const packaged = async (ownKey) => {
    const commands = [];
    const logger = { debug: (line) => commands.push(line) };
    const { output } = await packageVideo(clip, {
      ...small,
      workDir,
      keepClearChunks: true,
      output: newOutput(),
      keyUrl,
      key: ownKey,
      logger,
    });
    return { output, hasEncoded: commands.some((line) => line.includes("libx264")) };
  };
  const [first, second] = [await packaged(key), await packaged("ab".repeat(16))];
  expect([first.hasEncoded, second.hasEncoded]).toEqual([true, false]);
  expect(mediaPaths(second.output).filter((path) => mediaPaths(first.output).includes(path))).toEqual([]);
});

test("a key inside the output is refused before anything is written", async () => {
  const output = newOutput();
  const attempt = packageVideo(clip, { ...small, output, keyUrl, keyFile: join(output, "talk.key") });
  await expect(attempt).rejects.toThrow(/`allowKeyInOutput`/);
  expect(existsSync(output)).toBe(false);
});

test("a key that is allowed inside the output outlives the package's replacements", async () => {
  const output = newOutput();
  const options = {
    ...small,
    output,
    keyUrl: "../talk.key",
    keyFile: join(output, "talk.key"),
    allowKeyInOutput: true,
  };
  await packageVideo(clip, options);
  const madeKey = readFileSync(options.keyFile);
  for (const segmentType of ["ts", "fmp4"]) await packageVideo(clip, { ...options, segmentType, overwrite: true });
  expect(readFileSync(options.keyFile)).toEqual(madeKey);
  expect(await frameHashes(join(output, "master.m3u8"), "v", ["-allowed_extensions", "ALL"])).toHaveLength(50);
});

test("DASH with AES-128 is wrong usage, and points to common encryption", async () => {
  const { status, stderr } = await runCli([
    "package",
    clip,
    "-o",
    newOutput(),
    "--format",
    "dash",
    "--key-url",
    keyUrl,
    "--key",
    key,
  ]);
  expect([status, stderr]).toEqual([2, expect.stringMatching(/--encryption cbcs/)]);
});
