import { existsSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, vi } from "vitest";
import { packageVideo, verify } from "../../../src/index.ts";
import { ROOT, startCli } from "../../support/cli.ts";
import { numberedClip } from "../../support/clips.ts";
import { ffmpeg } from "../../support/ffmpeg.ts";
import { frameNumber, range } from "../../support/frames.ts";
import { filesUnder, scratch } from "../../support/scratch.ts";
import { startRedis } from "../../support/servers/redis.ts";

export const SMALL = { rendition: ["192x108@100k", "96x54@50k"], segmentDuration: 1, poster: false, thumbnails: false };
export const SMALL_FLAGS = [
  ...SMALL.rendition.flatMap((rendition) => ["--rendition", rendition]),
  ...["--segment-duration", "1", "--no-poster", "--no-thumbnails"],
];

export const clip = () => numberedClip({ size: "192x108", seconds: 12 });
export const until = (check) => vi.waitUntil(check, { timeout: 150_000, interval: 50 });

/** A Redis, a shared folder, and the processes started on them, which end with it. */
export async function startFarm({ redisArgs, workDir = scratch() } = {}) {
  const redis = await startRedis(redisArgs);
  const started = [];
  const run = (args, options) => {
    started.push(startCli([...args, "--queue", redis.url, "--work-dir", workDir], options));
    return started.at(-1);
  };
  const farm = {
    redis,
    run,
    options: { queue: redis.url, workDir },
    async worker(args = [], options = {}) {
      const worker = run(["worker", "--concurrency", "1", "--verbose", ...args], options);
      await until(() => worker.output.stdout.includes("taking tasks") || worker.child.exitCode !== null);
      expect(worker.child.exitCode, worker.output.stderr).toBe(null);
      const logged = (verb) =>
        Array.from(
          worker.output.stderr.matchAll(new RegExp(`^${verb} segments (\\d+ to \\d+)`, "gm")),
          (line) => line[1],
        );
      return { ...worker, logged };
    },
    /** A worker whose task stops halfway, until `release`. `held` gives the process that stands in for its ffmpeg. */
    async heldWorker(args = []) {
      const HOLD = join(scratch(), "hold");
      writeFileSync(HOLD, "");
      const worker = await farm.worker(["--ffmpeg", join(ROOT, "test/encode/workers/held-ffmpeg.mjs"), ...args], {
        env: { HOLD },
      });
      const held = async () => {
        // The third segment is on its way only once the first two are stored and reported.
        await until(() => filesUnder(workDir).filter((path) => /chunks-v1.*[/\\]1\.mp4$/.test(path)).length === 3);
        return until(() => Number(readFileSync(HOLD, "utf8")));
      };
      return { ...worker, held, release: () => rmSync(HOLD) };
    },
    /** Kills a submitter mid-chunk, and waits until its worker has finished every task without it. */
    async abandonedJob(args = []) {
      const [worker, output] = [await farm.heldWorker(), scratch()];
      const killed = await farm.submit(output, args);
      await worker.held();
      killed.child.kill("SIGKILL");
      await killed.ended;
      worker.release();
      await until(() => worker.logged("Finished").length === 2);
      return { worker, output };
    },
    submit: async (output, args = []) => run(["package", await clip(), "-o", output, ...SMALL_FLAGS, ...args]),
    sharedFiles: () => (existsSync(workDir) ? filesUnder(workDir).filter((path) => path.includes("queue-v1")) : []),
    async [Symbol.asyncDispose]() {
      for (const { child } of started) child.kill("SIGKILL");
      await Promise.all(started.map(({ ended }) => ended));
      await redis.kill();
    },
  };
  return farm;
}

/** The number that each frame of each rung spells, and when it is shown. */
async function framesOf(folder) {
  const rungs = [];
  for (const stream of ["0:v:0", "0:v:1"]) {
    const times = join(scratch(), "times");
    const each = ["-map", stream, "-s", "96x54", "-pix_fmt", "gray", "-fps_mode", "passthrough", "-f"];
    const data = await ffmpeg("-i", join(folder, "master.m3u8"), each, "framecrc", times, each, "rawvideo", "-");
    const frameAt = (index) => ({ data: data.subarray(index * 96 * 54), width: 96, height: 54 });
    rungs.push({
      numbers: range(data.length / 96 / 54).map((index) => frameNumber(frameAt(index))),
      times: readFileSync(times, "utf8").match(/^0, +-?\d+, +-?\d+/gm),
    });
  }
  return rungs;
}

let local = null;

export async function expectSameAsLocal(folder) {
  local ??= clip()
    .then((path) => packageVideo(path, { ...SMALL, output: scratch(), workDir: scratch() }))
    .then(({ output }) => framesOf(output));
  expect((await verify(folder)).faults).toEqual([]);
  const frames = await framesOf(folder);
  expect(frames).toEqual(await local);
  expect(frames.map(({ numbers }) => numbers)).toEqual([range(300), range(300)]);
}

export async function expectSuccess({ ended }) {
  const { status, stderr } = await ended;
  expect(status, stderr).toBe(0);
}

export function isRunning(pid) {
  try {
    return process.kill(pid, 0);
  } catch {
    return false;
  }
}
