import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished, test, vi } from "vitest";
import { colourClip } from "../support/clips.ts";
import { QUICK, testServer } from "../support/server.ts";

const clip = readFileSync(await colourClip());
const TUS = { "tus-resumable": "1.0.0" };
const newLink = (server, fields) => server.call("/upload-links", { method: "POST", body: JSON.stringify(fields) });
const put = (url, body, init) => fetch(url, { method: "PUT", body, duplex: "half", ...init });

test("a link keeps the backend's fields across a restart, makes one job, and opens nothing else", async () => {
  const first = await testServer({ token: "t" });
  const fields = { name: "fixed.mp4", options: QUICK, metadata: { owner: "ada" } };
  const { url, id } = await (await newLink(first, fields)).json();
  await first.close();
  const server = await testServer({ token: "t", dataDir: first.dataDir, port: Number(new URL(url).port) });

  expect((await put(url, "dear diary")).status).toBe(415);
  const sent = await put(`${url}?name=mine.mp4&playback=public`, new Blob([clip]).stream());
  expect([sent.status, sent.headers.get("access-control-allow-origin"), await sent.json()]).toEqual([202, "*", { id }]);
  expect(await server.finished(id)).toMatchObject({ ...fields, status: "done", playback: "signed" });
  expect((await put(url, clip)).status).toBe(410);

  const signature = url.split("/").at(-1);
  const closed = [`jobs/${id}`, `jobs/${id}/events?signature=${signature}`, `streams/${id}/~${signature}/master.m3u8`];
  const statuses = await Promise.all(closed.map(async (path) => (await fetch(`${server.url}/${path}`)).status));
  expect(statuses).toEqual([401, 403, 403]);
  await server.call(`/jobs/${id}`, { method: "DELETE" });
  expect((await put(url, clip)).status).toBe(404);
  expect(readdirSync(join(server.dataDir, "uploads"))).toEqual([]);
  expect(JSON.stringify(server.logged)).not.toContain(signature);
});

test("a second start of a link's upload shuts the first out, so that two files are never mixed", async () => {
  const server = await testServer();
  const { url, id } = await (await newLink(server, { options: QUICK })).json();
  const begin = async () => {
    const headers = { ...TUS, "upload-length": clip.length, origin: "https://site.example" };
    return (await fetch(url, { method: "POST", headers })).headers.get("location");
  };
  const patch = async (address, offset, body) => {
    const headers = { ...TUS, "upload-offset": offset, "content-type": "application/offset+octet-stream" };
    return (await fetch(address, { method: "PATCH", headers, body })).status;
  };
  const first = await begin();
  expect(await patch(first, 0, Buffer.alloc(100))).toBe(204);
  const second = await begin();
  expect(await patch(second, 0, clip.subarray(0, 100))).toBe(204);
  expect(await patch(first, 100, Buffer.alloc(100))).toBe(404);
  expect(await patch(second, 100, clip.subarray(100))).toBe(204);
  expect((await server.finished(id)).status).toBe("done");
  const offsetAt = async (address) =>
    (await fetch(address, { method: "HEAD", headers: TUS })).headers.get("upload-offset");
  expect([await offsetAt(first), await offsetAt(second)]).toEqual([null, String(clip.length)]);
});

test("a link needs the token and sound fields, and holds to the size limit and its expiry", async () => {
  const server = await testServer({ token: "t", maxUpload: 1000, linkExpiry: 60 });
  expect((await fetch(`${server.url}/upload-links`, { method: "POST" })).status).toBe(401);
  for (const fields of [{ input: "s3://a/b" }, { options: { encryption: "aes-128", format: "dash" } }, { nmae: "a" }]) {
    expect((await newLink(server, fields)).status).toBe(422);
  }
  const { url, expiresAt } = await (await newLink(server)).json();
  expect((await put(url, clip)).status).toBe(413);
  expect((await put(url, new Blob([clip]).stream())).status).toBe(413);
  expect(
    (
      await put(
        url.replace(/\d(?=\.\w+$)/, (digit) => (Number(digit) + 1) % 10),
        "x",
      )
    ).status,
  ).toBe(403);
  expect(Date.parse(expiresAt) - Date.now()).toBeLessThan(62_000);
  onTestFinished(() => vi.useRealTimers());
  vi.useFakeTimers({ toFake: ["Date"], now: Date.parse(expiresAt) + 1 });
  expect(await (await put(url, "x")).json()).toMatchObject({ status: 403, code: "expired" });
});
