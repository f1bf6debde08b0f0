import { execFileSync } from "node:child_process";
import { appendFileSync, copyFileSync, existsSync, readFileSync, renameSync, writeFileSync } from "node:fs";
import { basename, join } from "node:path";
import { expect, test } from "vitest";
import { packageVideo, packageVideos, planPackage } from "../../../src/index.ts";
import { colourClip } from "../../support/clips.ts";
import { filesUnder, scratch } from "../../support/scratch.ts";

const LEAN = { poster: false, thumbnails: false, preset: "fast" };
const CUE = "1\n00:00:00,100 --> 00:00:00,900\nBonjour\n";
const clip = (seconds = 1) => colourClip({ size: "160x90", seconds });
const languages = ({ renditions }) => renditions.flatMap(({ type, language }) => (type === "text" ? language : []));

async function copied(name) {
  const folder = scratch();
  copyFileSync(await clip(), join(folder, name));
  return { folder, input: join(folder, name), output: join(scratch(), "out") };
}

test("one input takes the subtitles beside it, unless the options name a list", async () => {
  const { folder, input } = await copied("5.mp4");
  for (const name of ["5.fr.srt", "50.de.srt"]) writeFileSync(join(folder, name), CUE);
  expect(languages(await planPackage(input))).toEqual(["fr"]);
  expect(languages(await planPackage(input, { subtitle: [] }))).toEqual([]);
});

test.each([
  ["grows", (input) => appendFileSync(input, Buffer.alloc(100))],
  [
    "is replaced",
    (input, other) => {
      copyFileSync(other, `${input}.new`);
      renameSync(`${input}.new`, input);
    },
  ],
])("a source that %s during the run is not published", async (_, change) => {
  const [{ input, output }, other] = [await copied("talk.mp4"), await clip(2)];
  const job = packageVideo(input, { ...LEAN, output, onPlayable: () => change(input, other) });
  await expect(job).rejects.toMatchObject({ code: "input-changed" });
  expect(existsSync(join(output, "master.m3u8"))).toBe(false);
});

test("an encrypted job leaves no clear media in a named work folder, unless that is asked for", async () => {
  const [input, workDir, keyFile] = [await clip(), scratch(), join(scratch(), "a.key")];
  const run = (more) => packageVideo(input, { ...LEAN, workDir, output: join(scratch(), "out"), ...more });
  const clearFiles = () => filesUnder(workDir).filter((path) => readFileSync(join(workDir, path)).includes("mdat"));
  const keyed = { keyFile, keyUrl: "https://keys.example/a" };
  const stop = new AbortController();
  const onProgress = () => filesUnder(workDir).some((path) => path.endsWith(".mp4")) && stop.abort();
  await expect(run({ ...keyed, signal: stop.signal, onProgress })).rejects.toMatchObject({ code: "aborted" });
  expect(clearFiles()).toEqual([]);
  await run({ ...keyed, keepClearChunks: true });
  expect(clearFiles()).toHaveLength(2);
  await run(keyed);
  expect(clearFiles()).toEqual([]);
});

test("a batch takes a name like a manifest's and one in Latin-1, and does not wait for a pipe", async () => {
  const { folder, input, output } = await copied("index.m3u8.mp4");
  const latin1 = (name) => Buffer.concat([Buffer.from(`${folder}/`), Buffer.from(name, "latin1")]);
  copyFileSync(input, latin1("café.mp4"));
  writeFileSync(latin1("café.fr.srt"), CUE);
  execFileSync("mkfifo", ["pipe.mp4", "named.mp4", "café.de.srt"], { cwd: folder });
  const { packages, passedOver } = await packageVideos([folder, join(folder, "named.mp4")], { ...LEAN, output });
  expect(packages.map(({ result, error }) => error?.code ?? result.hls)).toEqual([
    join(output, "café", "master.m3u8"),
    join(output, "index.m3u8", "master.m3u8"),
    "input-unreadable",
  ]);
  expect(languages(packages[0].result)).toEqual(["fr"]);
  expect(passedOver.map((left) => basename(left.input))).toContain("pipe.mp4");
});
