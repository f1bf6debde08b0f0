import { appendFileSync, copyFileSync, cpSync, mkdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { basename, dirname, join } from "node:path";
import { expect, test } from "vitest";
import { packageVideo, packageVideos, verify } from "../../../src/index.ts";
import { runCli } from "../../support/cli.ts";
import { colourClip } from "../../support/clips.ts";
import { filesUnder, scratch } from "../../support/scratch.ts";
import { serveFolder } from "../../support/servers/static-server.ts";

const LEAN = { poster: false, thumbnails: false, preset: "fast" };
const CUE = "1\n00:00:00,100 --> 00:00:00,900\nOù est le café ?\n";
const clip = () => colourClip({ size: "160x90", seconds: 1 });
const statuses = ({ packages }) => packages.map(({ input, status }) => `${basename(input)} ${status}`);

test("a folder gives one package a video, goes on after a failure, and redoes only what has changed", async () => {
  const cwd = scratch();
  const [videos, output] = [join(cwd, "videos"), join(cwd, "site")];
  mkdirSync(videos);
  for (const name of ["talk.mp4", "unnamed.bin"]) copyFileSync(await clip(), join(videos, name));
  for (const name of ["talk.fr.srt", "broken.mp4", "notes.dat"]) writeFileSync(join(videos, name), CUE);

  const args = ["package", "videos", "-o", "site", "--no-poster", "--no-thumbnails", "--preset", "FAST"];
  const { status, stdout, stderr } = await runCli(args, { cwd });
  expect([status, stderr]).toEqual([1, expect.stringMatching(/broken.mp4 is not a .*media file/)]);
  expect(stdout).toMatch(/talk.mp4 +packaged +0:01 .*notes.dat: not video.*2 packaged, 0 up to date, 1 failed/s);
  expect((await verify(join(output, "talk"))).streams.map(({ kind }) => kind)).toContain("text");

  const moved = join(cwd, "moved");
  cpSync(videos, moved, { recursive: true });
  rmSync(join(moved, "broken.mp4"));
  const record = readFileSync(join(output, "talk", ".reelpack.json"), "utf8");
  const again = await packageVideos(moved, { ...LEAN, output, overwrite: true });
  expect(statuses(again)).toEqual(["talk.mp4 up-to-date", "unnamed.bin up-to-date"]);
  expect(again.packages[0].result).toMatchObject({ hls: join(output, "talk", "master.m3u8"), durationSeconds: 1 });
  expect(readFileSync(join(output, "talk", ".reelpack.json"), "utf8")).toBe(record);

  appendFileSync(join(videos, "talk.fr.srt"), "Ici.\n");
  const segment = filesUnder(join(output, "unnamed")).find((path) => path.endsWith(".m4s"));
  rmSync(join(output, "unnamed", segment));
  const changed = await packageVideos(videos, { ...LEAN, output });
  expect(statuses(changed)).toEqual(["broken.mp4 failed", "talk.mp4 failed", "unnamed.bin packaged"]);
  expect(changed.packages[1].error.message).toContain("Pass `overwrite`");
  expect((await verify(join(output, "unnamed"))).faults).toEqual([]);
});

test("a published address stays with its title when other files of its name are added", async () => {
  const [root, output] = [scratch(), scratch()];
  const add = async (path, seconds) => {
    mkdirSync(dirname(join(root, path)), { recursive: true });
    copyFileSync(await colourClip({ size: "160x90", seconds }), join(root, path));
  };
  const run = async (...folders) => {
    const { packages } = await packageVideos(
      folders.map((name) => join(root, name)),
      { ...LEAN, output, overwrite: true },
    );
    return packages.map((entry) => [basename(entry.output), entry.status, ...entry.result.warningCodes].join(" "));
  };
  await add("2023/export/final.mp4", 1);
  await run("2023/export");
  await add("2022/export/final.mp4", 0.4);
  await add("2023/export/final.mov", 0.6);
  expect(await run("2022/export", "2023/export")).toEqual([
    "final-mp4 packaged",
    "final-mov packaged",
    "final up-to-date",
  ]);
  await add("2024/export/final.mp4", 0.8);
  expect(await run("2024/export")).toEqual(["export-final packaged address-taken"]);
});

test("one input is skipped only when asked, and only for the same options and key", async () => {
  const [input, output, keyFile] = [await clip(), join(scratch(), "out"), join(scratch(), "talk.key")];
  const options = { ...LEAN, output, keyFile, keyUrl: "https://keys.example/1", analysis: false };
  const outcome = (more) => packageVideo(input, { ...options, ...more }).catch(({ code }) => code);
  expect(await outcome({ skipExisting: true })).not.toHaveProperty("upToDate");
  expect(await outcome({ skipExisting: true, threads: 1 })).toMatchObject({ upToDate: true, durationSeconds: 1 });
  expect(await outcome({})).toBe("output-exists");
  expect(await outcome({ skipExisting: true, segmentDuration: 2 })).toBe("output-exists");
  // A clear copy must never join an encrypted package.
  expect(await outcome({ keyFile: undefined, keyUrl: undefined, format: "dash" })).toBe("output-exists");
  writeFileSync(keyFile, Buffer.alloc(16, 200));
  expect(await outcome({ skipExisting: true })).toBe("output-exists");
});

test("manifests of one video with other names join its package, and another video is refused", async () => {
  const [input, output] = [await clip(), join(scratch(), "out")];
  await packageVideo(input, { ...LEAN, output: join(output, "a.m3u8"), format: "HLS" });
  await packageVideo(input, { ...LEAN, output: join(output, "test.mpd"), format: "dash" });
  await packageVideo(input, { ...LEAN, output, format: "hls", hlsName: "b.m3u8", overwrite: true });
  const report = await verify(output);
  expect([report.manifests.toSorted(), report.faults]).toEqual([["a.m3u8", "b.m3u8", "test.mpd"], []]);

  const part = { ...LEAN, output: join(output, "c.m3u8"), format: "hls", duration: "500ms" };
  await expect(packageVideo(input, part)).rejects.toMatchObject({ code: "output-exists" });
  const { warnings } = await packageVideo(input, { ...part, overwrite: true });
  expect(warnings).toContainEqual(expect.stringContaining("a.m3u8 is removed"));
});

test("a kept download is packaged beside itself, and progress counts the bytes both ways", async () => {
  const [input, folder] = [await clip(), scratch()];
  const server = await serveFolder(join(input, ".."));
  const last = {};
  const onProgress = (progress) => Object.assign(last, { [progress.stage]: progress });
  const keepSource = join(folder, "kept.mp4");
  const { output } = await packageVideo(`${server.url}${basename(input)}`, { ...LEAN, keepSource, onProgress });
  expect(output).toBe(join(folder, "kept"));
  const size = readFileSync(input).length;
  expect(last.download).toMatchObject({ bytes: size, totalBytes: size });
  const sent = filesUnder(output).filter((path) => path !== ".reelpack.json");
  const bytes = sent.reduce((sum, path) => sum + readFileSync(join(output, path)).length, 0);
  expect(last.upload).toMatchObject({ bytes, totalBytes: bytes });
});
