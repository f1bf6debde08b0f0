import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { Queue } from "bullmq";
import { Redis } from "ioredis";
import { expect, test } from "vitest";
import { queueName } from "../../../src/encode/workers/queue/messages.ts";
import { buildName, findFfmpeg } from "../../../src/ffmpeg/find.ts";
import { packageVideo, startWorker } from "../../../src/index.ts";
import { ROOT, RUNTIMES, runCli, start } from "../../support/cli.ts";
import { runExamples } from "../../support/docs.ts";
import { scratch } from "../../support/scratch.ts";
import { startRedis } from "../../support/servers/redis.ts";
import { startS3 } from "../../support/servers/s3.ts";
import { clip, expectSameAsLocal, expectSuccess, SMALL, SMALL_FLAGS, startFarm, until } from "./farm.ts";

const failureOf = async (options) =>
  packageVideo(await clip(), { ...SMALL, output: scratch(), ...options }).catch((error) => error);
const IMPATIENT = { stallTimeout: 0.5 };

test.concurrent("two workers, under Deno and Bun in the release tier, share a video through a bucket, and leave it empty", async () => {
  await using s3 = await startS3();
  const bucket = await s3.bucket();
  await using farm = await startFarm({ workDir: `s3://${bucket}/work` });
  const [endpoint, output] = [["--s3-endpoint", s3.endpoint], scratch()];
  const workers = await Promise.all(
    [RUNTIMES.at(-2) ?? "node", RUNTIMES.at(-1)].map((runtime) => farm.worker(endpoint, { runtime })),
  );
  await expectSuccess(await farm.submit(output, endpoint));
  await expectSameAsLocal(output);
  await until(() => workers.flatMap(({ logged }) => logged("Finished")).length === 4);
  expect(workers.map(({ logged }) => logged("Finished").length > 0)).toEqual([true, true]);
  expect(await s3.keys(bucket)).toEqual([]);
});

test.concurrent("the server sends its jobs to workers", async () => {
  await using farm = await startFarm();
  const worker = await farm.worker();
  const server = farm.run(["serve", "--port", "0", "--data-dir", scratch(), "--min-free-disk", "0"]);
  const url = await until(() => /http:\S+/.exec(server.output.stdout)?.[0]);
  const body = new FormData();
  body.set("options", JSON.stringify(SMALL));
  body.set("file", new Blob([readFileSync(await clip())]), "talk.mp4");
  const { id } = await (await fetch(`${url}/jobs`, { method: "POST", body })).json();
  const job = await until(async () => {
    const now = await (await fetch(`${url}/jobs/${id}`)).json();
    return !["queued", "running"].includes(now.status) && now;
  });
  expect(job).toMatchObject({ status: "done" });
  await until(() => worker.logged("Finished").length === 2);
});

test.concurrent("no key, password or path reaches Redis", async () => {
  await using farm = await startFarm();
  const client = new Redis(farm.redis.url);
  const spy = await client.monitor();
  client.disconnect();
  const heard = [];
  spy.on("monitor", (_time, words) => heard.push(words.join(" ")));
  await using _worker = await startWorker(farm.options);
  const [keyFile, key] = [join(scratch(), "talk.key"), Buffer.from("0123456789secret")];
  writeFileSync(keyFile, key);
  const secrets = { keyFile, keyUrl: "hunter2.key", sourceAuth: "bearer:hunter2" };
  await packageVideo(await clip(), { ...SMALL, ...farm.options, ...secrets, output: scratch() });
  spy.disconnect();
  expect(heard.join()).toContain("keyframeSeconds");
  for (const secret of [
    "hunter2",
    process.env.REELPACK_TEST_ROOT,
    ...["utf8", "hex", "base64"].map((as) => key.toString(as)),
  ])
    expect(heard.join().includes(secret), secret).toBe(false);
});

test.concurrent("what a killed encrypted job leaves in the shared store is encrypted, and its next run uses it", async () => {
  await using farm = await startFarm();
  const keyed = ["--key-file", join(scratch(), "talk.key"), "--key-url", "talk.key"];
  const { worker, output } = await farm.abandonedJob(keyed);
  const left = farm.sharedFiles().map((path) => readFileSync(join(farm.options.workDir, path)));
  expect(left.length).toBeGreaterThan(4);
  expect(left.filter((bytes) => bytes.includes("mdat"))).toEqual([]);
  await expectSuccess(await farm.submit(output, keyed));
  expect(worker.logged("Encoding")).toHaveLength(2);
});

test.concurrent("with no worker, or only one of another ffmpeg, the job says so", async () => {
  await using farm = await startFarm();
  const options = { ...farm.options, ...IMPATIENT };
  expect(await failureOf(options)).toMatchObject({
    code: "queue-failed",
    message: expect.stringMatching(/^No worker is connected/),
  });
  const other = join(scratch(), "ffmpeg");
  writeFileSync(other, '#!/bin/sh\nffmpeg "$@" | sed "s/^ffmpeg version [^ ]*/ffmpeg version 99.1/"', { mode: 0o755 });
  const stranger = await farm.worker(["--name", "stranger", "--ffmpeg", other]);
  expect((await failureOf(options)).message).toContain("Worker stranger is refused: it has ffmpeg 99.1");

  await using _worker = await startWorker(farm.options);
  const { warnings } = await packageVideo(await clip(), { ...SMALL, ...farm.options, output: scratch() });
  expect(warnings).toEqual([expect.stringContaining("Worker stranger is refused")]);
  expect(stranger.logged("Encoding")).toEqual([]);
});

test.concurrent("a raw filter goes only to a worker that allows it", async () => {
  await using farm = await startFarm();
  const careful = await farm.worker(["--name", "careful"]);
  const options = { ...farm.options, effect: { name: "filter", filter: "null" } };
  const { message } = await failureOf({ ...options, ...IMPATIENT });
  expect(message).toContain("Worker careful is refused: it runs without --allow-raw-options, which a raw filter needs");
  const trusting = await farm.worker(["--allow-raw-options"]);
  await expectSameAsLocal((await packageVideo(await clip(), { ...SMALL, ...options, output: scratch() })).output);
  expect([careful.logged("Encoding"), trusting.logged("Encoding")]).toEqual([[], ["1 to 12"]]);
});

test.concurrent("a worker with another work folder is named, and one that is given nonsense works on", async () => {
  await using farm = await startFarm();
  await using _worker = await startWorker({ ...farm.options, name: "astray", workDir: scratch() });
  const queue = new Queue(queueName(buildName(await findFfmpeg())), { connection: { url: farm.redis.url } });
  const { id } = await queue.add("chunk", { version: 1, share: "talk.mp4" });
  const reason = await until(async () => (await queue.getJob(id)).failedReason);
  await queue.close();
  expect(reason).toContain('The task is not valid at "share"');
  expect((await failureOf(farm.options)).message).toMatch(/^Worker astray failed.*not in its work folder/);
});

test.concurrent("a function effect, a missing work folder and a wrong address each get their own error", async () => {
  await using redis = await startRedis(["--requirepass", "right"]);
  const options = { queue: redis.url.replace("//", "//:hunter2@"), workDir: scratch() };
  expect((await failureOf({ ...options, effect: () => {} })).message).toContain("runs only in this process");
  expect((await failureOf({ queue: redis.url })).message).toContain("give `workDir`");
  const denied = await failureOf(options);
  expect([denied.code, denied.cause]).toEqual(["access-denied", undefined]);
  await using _worker = await startWorker({ ...options, queue: redis.url.replace("//", "//:right@") });
  await redis.kill();
  const { status, stderr } = await runCli(["worker", "--queue", options.queue, "--work-dir", scratch()]);
  expect({ status, stderr }).toEqual({
    status: 1,
    stderr: expect.stringContaining("Cannot use the Redis at 127.0.0.1"),
  });
  expect(denied.message + stderr).not.toContain("hunter2");
});

test.concurrent("without a queue, BullMQ is not loaded", async () => {
  const spy = join(scratch(), "spy.cjs");
  writeFileSync(spy, 'process.on("exit", () => console.log(/bullmq|ioredis/.test(Object.keys(require.cache))));');
  const job = ["-r", spy, join(ROOT, "dist/cli/main.js"), "package", await clip(), ...SMALL_FLAGS, "--quiet", "-o"];
  const run = (...args) => start(process.execPath, [...job, scratch(), ...args]).ended;
  expect(await run()).toMatchObject({ status: 0, stdout: "false\n", stderr: "" });
  // With a queue it is loaded, and then the job is refused before any connection.
  const refused = { stdout: "true\n", stderr: expect.stringContaining("give --work-dir") };
  expect(await run("--queue", "redis://127.0.0.1:1")).toMatchObject(refused);
});

test.concurrent("the examples in the docs work", async () => {
  await using s3 = await startS3();
  await using redis = await startRedis();
  const replace = { "redis://localhost:6379": redis.url, "/mnt/shared": scratch(), "my-bucket": await s3.bucket() };
  const { outputs } = await runExamples("docs/workers.md", { replace, env: { AWS_ENDPOINT_URL: s3.endpoint } });
  expect(outputs).toEqual(outputs.map(() => expect.stringContaining("master.m3u8")));
});
