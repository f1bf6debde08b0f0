import { cpSync, existsSync, readFileSync, writeFileSync } from "node:fs";
import { join, posix } from "node:path";
import { expect, test } from "vitest";
import { packageVideo, repackage, updatePackage, verify } from "../../../src/index.ts";
import { renditionsOf } from "../../../src/media/presentation.ts";
import { openPackage } from "../../../src/packager/packager.ts";
import { contentsOf, memoryDestination, statesDuring } from "../../storage/publishing.ts";
import { ROOT, runCli } from "../../support/cli.ts";
import { made, numberedClip } from "../../support/clips.ts";
import { counting, expectClicksAt, frameNumbers, topRung } from "../../support/decoded.ts";
import { filesUnder, scratch } from "../../support/scratch.ts";
import { startS3 } from "../../support/servers/s3.ts";
import { startUploadServer } from "../../support/servers/upload-server.ts";

const RELEASED = join(ROOT, "fixtures", "release-0.2.0");
const [keyFile, otherKeyFile] = ["1.key", "2.key"].map((name) => join(RELEASED, name));
const SUBTITLES = join(ROOT, "fixtures", "subtitles", "talk.srt");
const tone = (seconds) => made(`tone-${seconds}.wav`, ["-f", "lavfi", "-i", `sine=r=48000:d=${seconds}`]);
const [clip, dub] = [await numberedClip({ size: "96x54", seconds: 3 }), await tone(3)];
const workDir = scratch();
const signal = new AbortController().signal;

const update = (address, options) => updatePackage(address, { workDir, ...options });
const isMedia = (path) => /\.(m4s|ts|mp4)$/.test(path);
async function lesson(options = {}) {
  const output = options.output ?? scratch();
  await packageVideo(clip, {
    workDir,
    segmentDuration: 1,
    preset: "fast",
    heights: [54],
    poster: false,
    thumbnails: false,
    ...options,
    output,
  });
  return output;
}
async function presentationAt(address, settings = {}) {
  await using opened = await openPackage(address, settings, { signal });
  return opened.presentation;
}
const expectValid = async (output, key) =>
  expect(await verify(output, { keyFile: key, decode: key !== undefined })).toMatchObject({ faults: [] });

test("adding subtitles touches no segment, and takes as many requests at any length", async () => {
  const counts = [];
  for (const seconds of [2, 20]) {
    const output = memoryDestination();
    await packageVideo(await tone(seconds), { output, workDir, segmentDuration: 1, keyFile, keyUrl: "/key" });
    output.calls.length = 0;
    await update(output, { subtitle: `${SUBTITLES}:fr` });
    expect(output.calls.filter(([name, path]) => name === "list" || isMedia(path))).toEqual([]);
    counts.push(output.calls.length);
  }
  expect(counts[1]).toBe(counts[0]);
});

test("a track replaces the one of its language and role, and keeps its id, its name and its standing", async () => {
  const output = await lesson({
    subtitle: { path: SUBTITLES, language: "fr", name: "Québec", default: true },
    audio: `${dub}:de`,
  });
  const [before] = (await presentationAt(output)).periods;
  await update(output, {
    subtitle: [`${SUBTITLES}:fr:sdh`, `${SUBTITLES.replace(/srt$/, "vtt")}:fr`],
    audio: `${clip}:de`,
  });
  const result = await update(output, { removeTrack: "audio-1" });
  expect(result.renditions).toMatchObject([
    { id: "54p" },
    { id: "audio-2", language: "de", isDefault: true },
    { id: "subtitles-1", name: "Québec", isDefault: true },
    { id: "subtitles-2", role: "sdh", isDefault: false },
  ]);
  expect((await presentationAt(output)).periods[0].video).toEqual(before.video);
  await expectClicksAt(result, [0.5, 1.5, 2.5], "audio-2");
  await expectValid(output);
});

test.each([
  ["rotating keys in MPEG-TS", { segmentType: "ts", keyRotation: 2, keyUrl: "/keys/{n}" }],
  ["cenc with a licence server", { encryption: "cenc", licenseUrl: "https://keys.example/l", keyId: "ab".repeat(16) }],
  ["DRM in single files", { singleFile: true, drm: "widevine,fairplay", fairplayUri: "skd://talk" }],
])("a dub is encrypted as the others are, with only the key given: %s", async (_, options) => {
  const keys = join(RELEASED, "{n}.key");
  const output = await lesson({ ...options, keyFile: keys });
  await update(output, { audio: `${dub}:es`, keyFile: keys });
  const [{ audio }] = (await presentationAt(output)).periods;
  expect(audio).toHaveLength(2);
  expect(audio[1].protection).toEqual(audio[0].protection);
  await expectValid(output, keys);
});

test("the scheme changes and DRM systems are added under the same key, with the same pictures", async () => {
  const output = await lesson({ keyFile, keyUrl: "/key" });
  const protectionAfter = async (options) => {
    await update(output, { oldKeyFile: keyFile, ...options });
    return renditionsOf(await presentationAt(output))[0].protection;
  };
  expect(await protectionAfter({ encryption: "cenc" })).toMatchObject({ scheme: "cenc", keyUrl: "/key" });
  await protectionAfter({ encryption: "cbcs", drm: "fairplay", fairplayUri: "skd://{kid}" });
  expect((await protectionAfter({ drm: "widevine" })).drm).toHaveLength(2);
  expect(filesUnder(output).filter((path) => path.endsWith(".m4s"))).toHaveLength(6);

  const copy = await repackage(output, {
    oldKeyFile: keyFile,
    output: scratch(),
    workDir,
    thumbnails: false,
    poster: false,
  });
  expect(await frameNumbers(topRung(copy))).toEqual(counting(75));
});

test("encrypting takes away the clear stills that nobody asked for, and says so", async () => {
  const [plain, chosen] = [
    await lesson({ poster: undefined, thumbnails: true }),
    await lesson({ poster: 1, thumbnails: true }),
  ];
  const { warnings } = await update(plain, { keyFile, encryption: "cbcs" });
  expect(filesUnder(plain).filter((path) => path.endsWith(".jpg"))).toEqual([]);
  expect(warnings.join()).toMatch(/poster\.jpg.*thumbnails\.vtt/);
  await update(chosen, { keyFile, encryption: "cbcs" });
  expect(filesUnder(chosen).filter((path) => path.endsWith(".jpg"))).toEqual(["poster.jpg"]);
  const { poster, thumbnails } = await update(plain, { keyFile, poster: 2, thumbnails: true });
  expect([await frameNumbers(poster), existsSync(thumbnails)]).toEqual([[50], true]);
});

test.each([
  ["clear", {}],
  ["aes-128", { oldKeyFile: join(RELEASED, "{n}.key") }],
  ["cbcs", { oldKeyFile: keyFile, fairplayUri: "skd://other" }],
  ["cenc", { oldKeyFile: keyFile }],
])("a package of release 0.2.0 gets subtitles, a dub and a new key: %s", async (name, options) => {
  const [output, newKey] = [scratch(), join(scratch(), "new.key")];
  cpSync(join(RELEASED, name), output, { recursive: true });
  const old = filesUnder(output).filter(isMedia);
  await update(output, { subtitle: `${SUBTITLES}:fr`, audio: `${await tone(2)}:fr`, keyFile: options.oldKeyFile });
  expect(filesUnder(output)).toEqual(expect.arrayContaining(old));
  const { renditions } = await update(output, {
    ...options,
    keyFile: newKey,
    keyUrl: name === "cbcs" ? undefined : "/new.key",
  });
  expect(renditions.filter(({ language }) => language === "fr")).toHaveLength(2);
  expect(old.filter((path) => existsSync(join(output, path)))).toEqual([]);
  // The clear package's manifests point at another host.
  if (name === "clear") expect(readFileSync(join(output, "analysis.json"), "utf8")).not.toContain("source.mp4");
  else await expectValid(output, newKey);
});

test("bad input gets its error, and changes no byte", async () => {
  const [output, keys] = [await lesson({ keyFile, keyUrl: "/key", subtitle: SUBTITLES }), scratch()];
  const newKey = { keyFile: join(keys, "new.key"), keyUrl: "/new" };
  const before = contentsOf(output);
  const cases = [
    [{}, "invalid-options"],
    [{ audio: `${dub}:es` }, "invalid-key"],
    [{ audio: `${dub}:es`, keyFile: otherKeyFile }, "invalid-key"],
    [{ title: "A", keyFile: otherKeyFile }, "invalid-key"],
    [newKey, "invalid-key"],
    [{ ...newKey, oldKeyFile: otherKeyFile }, "invalid-key"],
    [{ oldKeyFile: keyFile, keyFile: otherKeyFile }, "output-exists"],
    [{ audio: `${await tone(20)}:es`, keyFile }, "invalid-options"],
    [{ audio: dub, keyFile }, "invalid-options"],
    [{ codec: "h264", keyFile }, "invalid-options"],
    [{ removeTrack: "audio-9" }, "invalid-options"],
    [{ removeTrack: ["54p", "audio-1"] }, "invalid-options"],
    [{ cue: 60 }, "invalid-options"],
    [{ format: "dash" }, "invalid-options"],
    [{ subtitle: `${SUBTITLES}:fr`, poster: SUBTITLES }, "input-not-media"],
  ];
  for (const [options, code] of cases) {
    await expect(update(output, options), JSON.stringify(options)).rejects.toMatchObject({ code });
    expect(contentsOf(output), JSON.stringify(options)).toEqual(before);
  }
  expect(filesUnder(keys)).toEqual([]);

  const last = Object.keys(before).findLast((path) => /^54p.*m4s$/.test(path));
  before[last][100] ^= 1;
  writeFileSync(join(output, last), before[last]);
  await expect(update(output, { ...newKey, oldKeyFile: keyFile })).rejects.toMatchObject({ code: "input-damaged" });
  expect(contentsOf(output)).toEqual(before);
});

test("a file of the user's own is not replaced by a player page", async () => {
  const output = await lesson();
  writeFileSync(join(output, "index.html"), "mine");
  const before = contentsOf(output);
  await expect(update(output, { player: true })).rejects.toMatchObject({ code: "output-exists" });
  expect(contentsOf(output)).toEqual(before);
});

test("a URL is updated if it serves its files back, and refused if not", async () => {
  await using server = await startUploadServer();
  await lesson({ output: server.url, uploadMethod: "PUT" });
  await update(server.url, { keyFile, keyUrl: "/key", workDir: scratch() });
  expect(Object.keys(server.files).filter((path) => path.endsWith(".m4s"))).toHaveLength(6);
  await update(`${server.url}/master.m3u8`, { title: "Again" });
  await expect(update(server.url, { title: "A", uploadMethod: "POST" })).rejects.toMatchObject({ code: "unsupported" });
  for (const path of Object.keys(server.files)) delete server.files[path];
  await expect(update(server.url, { title: "A" })).rejects.toMatchObject({ code: "unsupported" });
  expect(server.files).toEqual({});
});

/** The files that a player could reach from the master playlist. */
function reachable(files, path = "master.m3u8") {
  if (!path.endsWith(".m3u8") || !files.has(path)) return [path];
  const uris = String(files.get(path)).matchAll(/^(?!#)(.+)|URI="(?!\/)([^"]+)"/gm);
  return [...uris].flatMap(([, line, quoted]) => reachable(files, posix.join(posix.dirname(path), line ?? quoted)));
}

test.each([
  ["tracks", { subtitle: `${SUBTITLES}:fr`, title: "New" }],
  ["the key", { oldKeyFile: keyFile, keyFile: otherKeyFile, keyUrl: "/other" }],
])(
  "wherever an update of %s is killed, a viewer has one whole package, and a rerun completes it",
  async (name, options) => {
    const output = memoryDestination();
    await packageVideo(await tone(2), { output, workDir, segmentDuration: 1, keyFile, keyUrl: "/key" });
    const old = reachable(output.files);
    const states = await statesDuring(output, () => update(output, options));
    const [fresh, size] = [reachable(output.files), reachable(output.files).length];
    for (const state of states) {
      expect([old, fresh]).toContainEqual(reachable(state));
      expect(reachable(state).filter((path) => !state.has(path))).toEqual([]);
      const killed = memoryDestination(state);
      await update(killed, options);
      expect(reachable(killed.files).filter((path) => killed.files.has(path))).toHaveLength(size);
      if (name === "the key") expect(old.filter((path) => killed.files.has(path))).toEqual([]);
    }
  },
);

test.each(["a folder", "a bucket"])("of updates at once in %s, each is in the package or is refused", async (place) => {
  await using s3 = await startS3();
  const reach = { s3Endpoint: s3.endpoint };
  const output = await lesson({ ...reach, output: place === "a folder" ? scratch() : `s3://${await s3.bucket()}/a` });
  const languages = ["fr", "de", "it"];
  const ends = await Promise.allSettled(
    languages.map((language) => update(output, { ...reach, subtitle: `${SUBTITLES}:${language}` })),
  );
  for (const { reason } of ends.filter(({ status }) => status === "rejected"))
    expect(reason.code).toBe("output-exists");
  const added = (await presentationAt(output, reach)).periods[0].text.map(({ language }) => language);
  expect(added.sort()).toEqual(languages.filter((_, index) => ends[index].status === "fulfilled").sort());
  expect(added.length).toBeGreaterThan(0);
  expect(await verify(output, { ...reach, decode: false })).toMatchObject({ faults: [] });
});

test("a cue is marked at the nearest segment boundaries, and the command says where", async () => {
  const output = await lesson();
  const { stdout, stderr } = await runCli(["update", output, "--cue", "0.8+1.1", "--cue", "3", "--work-dir", workDir]);
  expect(stdout, stderr).toContain("Marked a break from 00:00:01.000 to 00:00:02.000.");
  expect((await presentationAt(output)).periods[0].events).toMatchObject([
    { startSeconds: 1, durationSeconds: 1 },
    { startSeconds: 3, durationSeconds: 0 },
  ]);
  await expectValid(output);
});

test("where two jobs share an output, the update names one manifest and leaves the other whole", async () => {
  const output = await lesson({ format: "hls" });
  await lesson({ output, format: "dash" });
  const mpd = readFileSync(join(output, "manifest.mpd"));
  await expect(update(output, { title: "A" })).rejects.toMatchObject({ code: "invalid-options" });
  await update(join(output, "master.m3u8"), { subtitle: `${SUBTITLES}:fr` });
  await expect(update(join(output, "master.m3u8"), { keyFile, keyUrl: "/k" })).rejects.toMatchObject({
    code: "output-exists",
  });
  expect(readFileSync(join(output, "manifest.mpd"))).toEqual(mpd);
  await expectValid(output);
});
