import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { scratch } from "../support/scratch.ts";
import { clientOf, eventually, framesAt, openServer, otherServer, QUICK, testServer } from "../support/server.ts";

const LOOPBACK = { allowHost: "127.0.0.1", allowPrivate: "127.0.0.1" };
const TUS = { "tus-resumable": "1.0.0" };
const status = async (sent) => (await sent).status;

describe("with authorize and no token", () => {
  function authorize(request, { action, job }) {
    const owner = request.headers.get("authorization")?.slice("Bearer ".length) ?? request.headers.get("cookie");
    if (owner === "careless") return new Response(null, { status: 401 });
    if (!owner || action === "metrics") return false;
    if (!job) return { metadata: { owner } };
    return job.metadata.owner === owner && job.playback === "signed";
  }
  let [server, ada, alan, job] = [];
  beforeAll(async () => {
    const destination = { destination: `site=${scratch()}`, destinationKeyUrl: "site=https://keys.example" };
    server = await openServer({ authorize, ...destination });
    [ada, alan] = ["ada", "alan"].map((user) => clientOf(server.url, user));
    const fields = { metadata: '{"owner":"alan","course":"7"}', headers: { "idempotency-key": "1" } };
    job = await ada.packaged({ ...fields, destination: "site", options: { ...QUICK, encryption: "aes-128" } });
  });
  afterAll(() => server.close());

  test("a job is its creator's, and plays at its signed addresses", async () => {
    expect(job.metadata).toEqual({ owner: "ada", course: "7" });
    expect(await framesAt(job.hls)).toBe(50);
    expect(await status(ada.call(`/streams/${job.id}/master.m3u8`))).toBe(200);
  });

  test("another user can neither list nor reach it, nor get it by its Idempotency-Key", async () => {
    const theirs = await alan.packaged({ headers: { "idempotency-key": "1" } });
    const listed = await (await alan.call("/jobs?limit=1")).json();
    expect([listed.jobs.map(({ id }) => id), listed.next]).toEqual([[theirs.id], null]);
    const routes = ["GET ", "GET /events", "GET /archive", "PATCH ", "DELETE ", "POST /cancel", "POST /retry"];
    const tried = [
      ...routes.map((route) => route.replace(" ", ` /jobs/${job.id}`)),
      ...["master.m3u8", "analysis.json"].map((file) => `GET /streams/${job.id}/${file}`),
      ...[`GET /embed/${job.id}`, `GET /keys/${job.id}/1.key`, `DELETE /keys/${job.id}`, `HEAD /uploads/${job.id}`],
    ];
    for (const [method, path] of tried.map((line) => line.split(" "))) {
      expect(await status(alan.call(path, { method, headers: TUS })), `${method} ${path}`).toBe(404);
    }
  });

  test("a stranger, an answer that is not true, and another site's use of the cookie are refused", async () => {
    for (const client of [server, clientOf(server.url, "careless")]) {
      for (const path of ["/jobs", "/keys", "/metrics"]) expect(await status(client.call(path))).toBe(403);
      for (const path of ["/jobs", "/uploads", "/upload-links"])
        expect(await status(client.call(path, { method: "POST" }))).toBe(403);
    }
    const from = (origin) => status(server.call("/jobs", { headers: { cookie: "ada", origin } }));
    expect([await from(server.url), await from("https://other.example")]).toEqual([200, 403]);
  });

  test("a user cannot make a job, or a change, that would not be allowed", async () => {
    expect(await status(ada.upload({ playback: "public" }))).toBe(403);
    for (const change of [{ playback: "public" }, { metadata: { owner: "alan" } }]) {
      expect((await ada.patch(job.id, change)).ok).toBe(false);
    }
    expect(await ada.job(job.id)).toMatchObject({ playback: "signed", metadata: { owner: "ada" } });
  });

  test("the keys that outlive a job stay its owner's", async () => {
    expect(await status(ada.call(`/jobs/${job.id}`, { method: "DELETE" }))).toBe(204);
    const kept = async (client) => (await (await client.call("/keys")).json()).keys.length;
    expect([await kept(ada), await kept(alan)]).toEqual([1, 0]);
    expect(await status(alan.call(`/keys/${job.id}?confirm=true`, { method: "DELETE" }))).toBe(404);
    expect(await status(ada.call(`/keys/${job.id}/1.key`))).toBe(200);
  });
});

test("metadata is kept, filtered on, sent in webhooks and limited", async () => {
  const [host, receiver] = [
    await otherServer((_, response) => response.end("words")),
    await otherServer((_, response) => response.end()),
  ];
  const server = await testServer({ ...LOOPBACK, webhookSecret: "shh" });
  const post = (metadata, more) => server.post({ input: host.url, metadata, ...more });
  await post({ user: "a", course: "1" }, { webhook: receiver.url });
  await post({ user: "a b&c", course: "1" });
  await post(undefined);
  const count = async (query) => (await (await server.call(`/jobs?${new URLSearchParams(query)}`)).json()).jobs.length;
  const queries = [
    {},
    { "metadata.course": "1" },
    { "metadata.course": "1", "metadata.user": "a b&c" },
    { "metadata.user": "" },
  ];
  expect(await Promise.all(queries.map(count))).toEqual([3, 2, 1, 0]);
  await eventually(() => receiver.seen.length);
  expect(JSON.parse(receiver.seen[0].body).data.metadata).toEqual({ user: "a", course: "1" });

  const many = Object.fromEntries(Array.from({ length: 33 }, (_, index) => [`k${index}`, ""]));
  for (const metadata of [many, { a: "x".repeat(1025) }, { a: 1 }, { "a b": "" }, ["a"]]) {
    expect(await status(post(metadata))).toBe(422);
  }
});

test("PATCH renames a job and turns public playback on and off, for its key too and across a restart", async () => {
  const first = await testServer({ token: "t" });
  const { id } = await first.packaged({ options: { ...QUICK, encryption: "aes-128" }, metadata: '{"a":"1","b":"2"}' });
  const change = { name: "Lesson 1.mov", playback: "public", metadata: { a: null, c: "3" } };
  expect(await status(first.patch(id, change))).toBe(200);
  expect(await status(first.patch(id, { status: "failed" }))).toBe(422);
  await first.close();

  const server = await testServer({ token: "t", dataDir: first.dataDir });
  const job = await server.job(id);
  expect([job.name, job.metadata, await framesAt(job.hls)]).toEqual([change.name, { b: "2", c: "3" }, 50]);
  await server.patch(id, { playback: "signed" });
  for (const address of [job.hls, job.key, job.embed]) expect(await status(fetch(address))).toBe(401);
});

test("cancelling never deletes", async () => {
  const silent = await otherServer(() => {});
  const server = await testServer(LOOPBACK);
  const cancel = ({ id }) => server.call(`/jobs/${id}/cancel`, { method: "POST" });
  const done = await server.packaged();
  expect([await status(cancel(done)), await status(fetch(done.hls))]).toEqual([409, 200]);
  const running = await (await server.post({ input: silent.url })).json();
  expect(await (await cancel(running)).json()).toMatchObject({ status: "cancelled" });
  expect([await status(cancel(running)), (await server.job(running.id)).status]).toEqual([409, "cancelled"]);
});
