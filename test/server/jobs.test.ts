import { createHmac } from "node:crypto";
import { readdirSync, readFileSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { Hono } from "hono";
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { listen } from "../../src/server/http/listen.ts";
import { createApp } from "../../src/server/index.ts";
import { colourClip } from "../support/clips.ts";
import { filesUnder, scratch } from "../support/scratch.ts";
import { clientOf, eventually, framesAt, openServer, otherServer, QUICK, testServer } from "../support/server.ts";

const LOOPBACK = { allowHost: "127.0.0.1", allowPrivate: "127.0.0.1" };
const clip = async () => readFileSync(await colourClip());

describe("a finished job", () => {
  let server = null;
  let job = null;
  beforeAll(async () => {
    server = await openServer();
    job = await server.packaged({ name: "läuft 100%.mp4", options: { preset: "fast" } });
  });
  afterAll(() => server.close());

  test("has addresses that play, and keeps nothing but its package", async () => {
    expect(job).toMatchObject({ status: "done", progress: 1, name: "läuft 100%.mp4", error: null });
    expect(await framesAt(job.hls)).toBe(50);
    expect((await fetch(job.dash)).headers.get("content-type")).toBe("application/dash+xml");
    expect((await fetch(job.poster)).headers.get("content-type")).toBe("image/jpeg");
    await eventually(
      () =>
        readdirSync(join(server.dataDir, "jobs", job.id)).join() === "analysis.json,checksums.json,job.json,package",
    );
  });

  test("is served with ranges, ETags, cache headers and CORS", async () => {
    const folder = join(server.dataDir, "jobs", job.id, "package");
    const path = filesUnder(folder).find((name) => name.endsWith(".m4s"));
    const bytes = readFileSync(join(folder, path));
    const get = (headers, method) => server.call(`/streams/${job.id}/${path}`, { headers, method });
    const whole = await get({ origin: "https://player.example" });
    expect(Buffer.from(await whole.arrayBuffer())).toEqual(bytes);
    expect(whole.headers.get("cache-control")).toContain("immutable");
    expect(whole.headers.get("access-control-allow-origin")).toBe("*");
    const part = await get({ range: "bytes=10-19" });
    expect([part.status, part.headers.get("content-range")]).toEqual([206, `bytes 10-19/${bytes.length}`]);
    expect(Buffer.from(await part.arrayBuffer())).toEqual(bytes.subarray(10, 20));
    expect((await get({ range: `bytes=${bytes.length}-` })).status).toBe(416);
    expect((await get({ range: "bytes=0-1", "if-range": '"other"' })).status).toBe(200);
    expect((await get({ "if-none-match": whole.headers.get("etag") })).status).toBe(304);
    expect((await get({}, "HEAD")).headers.get("content-length")).toBe(String(bytes.length));
    expect((await fetch(job.hls)).headers.get("cache-control")).not.toContain("immutable");
  });

  test("gives out nothing beside its package, and no dot-file", async () => {
    const folder = join(server.dataDir, "jobs", job.id, "package");
    writeFileSync(join(folder, ".hidden"), "x");
    symlinkSync(join(folder, "..", "job.json"), join(folder, "link.json"));
    for (const path of ["..%2Fjob.json", "..%5Cjob.json", ".hidden", "%2Ehidden", "link.json", "%00", "%", ""]) {
      expect((await server.call(`/streams/${job.id}/${path}`)).status, path).toBe(404);
    }
    expect((await server.call(`/keys/${job.id}/..%2Fjob.json`)).status).toBe(404);
    for (const path of ["..%2Fassets.js", "..%2F/app.js", "player/..%2F..%2Fapp.js"]) {
      expect((await server.call(`/web/${path}`)).status).toBe(404);
    }
  });

  test("names none of the server's folders in what it publishes", async () => {
    expect(await (await server.call(`/streams/${job.id}/analysis.json`)).text()).not.toContain(server.dataDir);
  });

  test("shows in the metrics and, by its id, in the log", async () => {
    const metrics = await (await server.call("/metrics")).text();
    expect(metrics).toContain('reelpack_jobs{status="done"} 1\n');
    expect(metrics).toContain(`reelpack_upload_bytes_total ${(await clip()).length}\n`);
    const messages = server.logged.filter((entry) => entry.job === job.id).map(({ message }) => message);
    expect(messages).toEqual(expect.arrayContaining(["job accepted", "job started", "job done"]));
  });

  test("has the fields that the API description lists, beside the options that a request may set", async () => {
    const { components, paths } = await (await server.call("/openapi.json")).json();
    expect(Object.keys(job)).toEqual(components.schemas.Job.required);
    const options = Object.keys(components.schemas.Options.properties);
    expect(options).toEqual(expect.arrayContaining(["heights", "effect", "encryption"]));
    expect(options.filter((name) => /^(output|ffmpeg|keyFile|subtitle|audio|config|workDir)$/.test(name))).toEqual([]);
    const routes = server.app.routes.filter(({ method, path }) => method !== "ALL" && !/^\/(web|openapi)/.test(path));
    const described = Object.keys(paths).map((path) => path.replace("{id}", ":id").replace(/\{\w+\}/, "*"));
    expect(described).toEqual(expect.arrayContaining(routes.map(({ path }) => path.replace(/\/$/, ""))));
  });
});

test("a raw body is a job, whose events run to its end", async () => {
  const server = await testServer();
  const query = new URLSearchParams({ name: "raw.mp4", options: JSON.stringify(QUICK) });
  const response = await server.call(`/jobs?${query}`, { method: "POST", body: await clip() });
  const { id, events } = await response.json();
  expect([response.status, response.headers.get("location")]).toEqual([202, `${server.url}/jobs/${id}`]);
  // A listener that leaves must not hold the job up.
  await (await fetch(events)).body.cancel();
  const states = [...(await (await fetch(events)).text()).matchAll(/^data: (.*)/gm)].map(([, data]) =>
    JSON.parse(data),
  );
  expect(states.at(-1)).toMatchObject({ status: "done", name: "raw.mp4" });
  const progress = states.map((state) => state.progress);
  expect(progress).toEqual(progress.toSorted((a, b) => a - b));
  expect((await fetch(events, { headers: { "last-event-id": "end" } })).status).toBe(204);
});

test("jobs wait their turn, and can be paged, cancelled and deleted", async () => {
  const silent = await otherServer(() => {});
  const server = await testServer({ ...LOOPBACK, maxQueue: 2 });
  const post = async (name) => (await server.post({ input: `${silent.url}/${name}?secret=1` })).json();
  const first = await post("a.mp4");
  await eventually(() => silent.seen.length);
  const [second, third] = [await post("b.mp4"), await post("c.mp4")];
  const refused = await server.upload();
  expect([refused.status, refused.headers.get("retry-after")]).toEqual([429, "30"]);

  const list = async (query) => (await server.call(`/jobs?${query}`)).json();
  const states = ({ jobs }) => jobs.map(({ name, status }) => `${name} ${status}`);
  const page = await list("limit=2");
  expect(states(page)).toEqual(["c.mp4 queued", "b.mp4 queued"]);
  expect(await list(`limit=2&cursor=${page.next}`)).toMatchObject({ jobs: [{ status: "running" }], next: null });
  expect(JSON.stringify([page, server.logged])).not.toContain("secret");

  const remove = ({ id }) => server.call(`/jobs/${id}`, { method: "DELETE" });
  expect((await (await remove(second)).json()).status).toBe("cancelled");
  expect((await (await remove(first)).json()).status).toBe("cancelled");
  expect(readdirSync(join(server.dataDir, "jobs", first.id))).toEqual(["job.json"]);
  await eventually(async () => (await server.job(third.id)).status === "running");
  expect((await remove(first)).status).toBe(204);
  expect((await server.call(`/jobs/${first.id}`)).status).toBe(404);
  expect(readdirSync(join(server.dataDir, "jobs")).sort()).toEqual([second.id, third.id].sort());
});

test("an Idempotency-Key gives one job, at once and after a restart, and only for the same request", async () => {
  const server = await testServer();
  const headers = { "idempotency-key": "once" };
  const twins = await Promise.all([1, 2].map(async () => (await server.upload({ headers })).json()));
  expect(twins[0].id).toBe(twins[1].id);
  await server.close();
  const again = await testServer({ dataDir: server.dataDir });
  expect((await again.packaged({ headers })).id).toBe(twins[0].id);
  expect((await again.upload({ headers, options: { heights: [90] } })).status).toBe(422);
  expect((await again.upload({ headers, clip: Buffer.concat([await clip(), Buffer.alloc(8)]) })).status).toBe(422);
  expect(readdirSync(join(server.dataDir, "jobs"))).toEqual([twins[0].id]);
  expect(readdirSync(join(server.dataDir, "uploads"))).toEqual([]);
});

test("a URL is packaged to a named destination, and a signed webhook is retried across a restart", async () => {
  const bytes = await clip();
  const host = await otherServer((_, response) => response.end(bytes));
  let isUp = false;
  const receiver = await otherServer((_, response) => response.writeHead(isUp ? 204 : 503).end());
  const place = scratch();
  const settings = { ...LOOPBACK, destination: `shelf=${place}`, webhookSecret: "shh", dataDir: scratch() };
  const server = await testServer(settings);
  const request = { input: `${host.url}/talk.mp4`, options: QUICK, destination: "shelf", webhook: receiver.url };
  const job = await (await server.post(request, "?wait=true")).json();
  expect(job).toMatchObject({ status: "done", output: join(place, job.id) });
  expect(await framesAt(join(job.output, "master.m3u8"))).toBe(50);
  expect(await framesAt(job.hls)).toBe(50);

  await eventually(() => receiver.seen.length >= 2);
  await server.close();
  isUp = true;
  const again = await testServer(settings);
  await eventually(async () => (await again.job(job.id)).webhook.status === "delivered");
  const { headers, body } = receiver.seen.at(-1);
  const mac = createHmac("sha256", "shh").update(`${headers["webhook-id"]}.${headers["webhook-timestamp"]}.${body}`);
  expect(headers["webhook-signature"]).toBe(`v1,${mac.digest("base64")}`);
  expect(JSON.parse(body)).toMatchObject({ type: "job.done", data: { id: job.id } });
});

test("a job that fails says why, and is removed when its retention is over", async () => {
  const host = await otherServer((_, response) => response.end("just words"));
  const server = await testServer({ ...LOOPBACK, retention: 0.2 });
  const job = await (await server.post({ input: `${host.url}/words.mp4` }, "?wait=true")).json();
  expect(job).toMatchObject({ status: "failed", hls: null, error: { code: "input-not-media" } });
  await eventually(() => readdirSync(join(server.dataDir, "jobs")).length === 0);
  expect((await server.call(`/jobs/${job.id}`)).status).toBe(404);
});

test("mounted under a prefix, it gives addresses with the prefix and leaves the other routes alone", async () => {
  const reelpack = createApp({ dataDir: scratch(), token: "t", minFreeDisk: 0 });
  const outer = new Hono().route("/video/api", reelpack).get("/", (c) => c.text("home"));
  const listener = await listen(outer, "127.0.0.1", 0);
  onTestFinished(() => reelpack.close().then(listener.close));
  const server = clientOf(`${listener.url}/video/api`, "t");
  const job = await server.packaged({ options: { ...QUICK, encryption: "aes-128" } });
  expect(job.hls).toContain("/video/api/streams/");
  expect(await framesAt(job.hls)).toBe(50);
  for (const path of ["", "/"]) expect(await (await server.call(path)).text()).toContain('<base href="/video/api/"');
  expect((await server.call("/web/player/player.js")).status).toBe(200);
  expect(await (await fetch(listener.url)).text()).toBe("home");
});
