import { existsSync, readdirSync, readFileSync, statSync, truncateSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test, vi } from "vitest";
import { runCli, startCli } from "../../support/cli.ts";
import { colourClip, numberedClip } from "../../support/clips.ts";
import { commandLog, counting, frameNumbers, packaged, refusal, topRung } from "../../support/decoded.ts";
import { filesUnder, scratch } from "../../support/scratch.ts";

const chunksIn = (workDir) => filesUnder(workDir).filter((name) => /chunks-v1.*\d+\.mp4$/.test(name));
const encodersIn = (log) => log.encodes().map((line) => line.match(/-c:v:\d/g).length);

/** An ffmpeg that reads video at the speed of playback, and notes each of its processes. */
function pacedFfmpeg() {
  const [path, pids] = ["ffmpeg", "pids"].map((name) => join(scratch(), name));
  writeFileSync(
    path,
    `#!/bin/sh\necho $$ >> '${pids}'\ncase "$*" in *rung0*) exec ffmpeg -re "$@";; *) exec ffmpeg "$@";; esac\n`,
    { mode: 0o755 },
  );
  const isRunning = (pid) =>
    /^\d+ \(.*\) [^Z]/.test(existsSync(`/proc/${pid}/stat`) ? readFileSync(`/proc/${pid}/stat`, "utf8") : "");
  return { path, running: () => readFileSync(pids, "utf8").trim().split("\n").filter(isRunning) };
}

test.each([
  ["SIGKILL", null],
  ["SIGINT", 130],
])("after %s no ffmpeg is left, and the same command goes on from the finished segments", async (signal, status) => {
  const [workDir, output, paced] = [scratch(), join(scratch(), "out"), pacedFfmpeg()];
  const source = await numberedClip({ seconds: 60, size: "96x54", audio: false });
  const args = ["package", source, "-o", output, "--work-dir", workDir, "--segment-duration", "1", "--threads", "1"];
  const first = startCli([...args, "--ffmpeg", paced.path]);
  await vi.waitUntil(() => existsSync(output) && filesUnder(output).some((name) => name.endsWith("-2.m4s")), {
    timeout: 120_000,
  });
  first.child.kill(signal);
  expect((await first.ended).status).toBe(status);
  if (signal === "SIGINT") expect(paced.running()).toEqual([]);
  else await vi.waitUntil(() => paced.running().length === 0, { timeout: 20_000 });
  expect(existsSync(join(output, "master.m3u8"))).toBe(false);

  const kept = chunksIn(workDir).map((name) => [name, statSync(join(workDir, name)).mtimeMs]);
  const second = await runCli([...args, "--json", "--verbose"]);
  expect(second.status, second.stderr).toBe(0);
  const encoded = [...second.stderr.matchAll(/end_pts=(\d+)/g)].reduce((sum, [, frames]) => sum + Number(frames), 0);
  expect(encoded).toBe(1500 - kept.length * 25);
  expect(await frameNumbers(topRung(JSON.parse(second.stdout)))).toEqual(counting(1500));
  expect(readdirSync(join(workDir, "reelpack-runs-v1"))).toEqual([]);
});

test("a timeout and an abort each end every ffmpeg before they are reported", async () => {
  const source = await numberedClip({ seconds: 60, size: "96x54", audio: false });
  const paced = pacedFfmpeg();
  const controller = new AbortController();
  const onProgress = ({ fraction }) => fraction > 0.02 && controller.abort();
  expect((await refusal(source, { ffmpeg: paced.path, signal: controller.signal, onProgress })).code).toBe("aborted");
  expect(paced.running()).toEqual([]);
  expect((await refusal(source, { ffmpeg: paced.path, timeout: 1.5 })).code).toBe("timeout");
  expect(paced.running()).toEqual([]);
});

test("a new format or key encodes nothing, and a new rung encodes only itself", async () => {
  const [source, workDir] = [await numberedClip(), scratch()];
  const run = async (options) => {
    const log = commandLog();
    await packaged(source, { workDir, heights: [180], poster: true, thumbnails: true, logger: log.logger, ...options });
    return log;
  };
  await run({});
  expect((await run({ segmentType: "ts" })).commands).toEqual([]);
  expect(new Set(encodersIn(await run({ heights: [180, 90] })))).toEqual(new Set([1]));
  expect((await run({ keyFile: join(scratch(), "key"), keyUrl: "key" })).commands).toEqual([]);
});

test("a chunk torn by a power cut is encoded again", async () => {
  const [source, workDir] = [await numberedClip(), scratch()];
  await packaged(source, { workDir });
  for (const name of chunksIn(workDir).filter((each) => each.endsWith("1.mp4"))) truncateSync(join(workDir, name), 900);
  expect(await frameNumbers(topRung(await packaged(source, { workDir })))).toEqual(counting(150));
});

test("two runs at once can share a work folder, which is private", async () => {
  const [source, workDir] = [await numberedClip(), join(scratch(), "work")];
  for (const result of await Promise.all([packaged(source, { workDir }), packaged(source, { workDir })])) {
    expect(await frameNumbers(topRung(result))).toEqual(counting(150));
  }
  for (const path of [workDir, join(workDir, chunksIn(workDir)[0])]) expect(statSync(path).mode & 0o077).toBe(0);
});

test("an encrypted job in the default work folder writes no clear chunk, and leaves none", async () => {
  const cache = scratch();
  vi.stubEnv("XDG_CACHE_HOME", cache);
  const seen = [];
  const onProgress = ({ stage }) =>
    stage === "upload" && seen.push(...chunksIn(cache).map((name) => readFileSync(join(cache, name))));
  await packaged(await colourClip(), {
    workDir: undefined,
    keyFile: join(scratch(), "key"),
    keyUrl: "key",
    onProgress,
  }).finally(() => vi.unstubAllEnvs());
  expect(seen.length).toBeGreaterThan(0);
  expect(seen.filter((bytes) => bytes.includes("moof"))).toEqual([]);
  expect(chunksIn(cache)).toEqual([]);
});

test("a viewer gets a far segment before its turn, and it is the one that is published", async () => {
  const source = await numberedClip({ seconds: 60, size: "96x54", audio: false });
  const controller = new AbortController();
  const output = join(scratch(), "out");
  let early = {};
  const onPlayable = async (playable) => {
    const master = Buffer.from(await playable.read(playable.hls)).toString();
    const media = Buffer.from(await playable.read(master.match(/^54p\/.*/m)[0])).toString();
    const [init, last] = [media.match(/URI="(.+)"/)[1], media.match(/^\w.*m4s$/gm).at(-1)].map((name) => `54p/${name}`);
    const segment = await playable.read(last);
    early = { last, segment, file: join(scratch(), "early.mp4"), unknown: await playable.read("54p/../../secret") };
    writeFileSync(early.file, Buffer.concat([await playable.read(init), segment]));
    controller.abort();
  };
  const options = { output, workDir: scratch(), threads: 1, segmentDuration: 1 };
  await refusal(source, { ...options, ffmpeg: pacedFfmpeg().path, onPlayable, signal: controller.signal });
  expect(await frameNumbers(early.file)).toEqual(counting(25, 1475));
  expect(early.unknown).toBeUndefined();
  await packaged(source, options);
  expect(readFileSync(join(output, early.last)).equals(early.segment)).toBe(true);
});
