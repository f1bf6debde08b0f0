import { readdirSync, readFileSync } from "node:fs";
import { request } from "node:http";
import { join } from "node:path";
import { Upload } from "tus-js-client";
import { expect, test } from "vitest";
import { colourClip } from "../support/clips.ts";
import { eventually, framesAt, QUICK, testServer } from "../support/server.ts";

const TUS = { "tus-resumable": "1.0.0" };
const piece = (offset) => ({ ...TUS, "content-type": "application/offset+octet-stream", "upload-offset": `${offset}` });
const idOf = (url) => url.split("/").at(-1);

/** Settles with the upload when it is whole, or when `stopAfter` bytes have been taken. */
function tusUpload(bytes, { stopAfter = Number.POSITIVE_INFINITY, ...options }) {
  return new Promise((resolve, reject) => {
    const upload = new Upload(bytes, {
      chunkSize: 16_384,
      retryDelays: null,
      metadata: { filename: "résumé.mp4", filetype: "video/mp4", options: JSON.stringify(QUICK) },
      onChunkComplete: (_, accepted) => accepted >= stopAfter && upload.abort().then(() => resolve(upload)),
      onSuccess: () => resolve(upload),
      onError: reject,
      ...options,
    });
    upload.start();
  });
}

async function create(server, length) {
  const response = await server.call("/uploads", { method: "POST", headers: { ...TUS, "upload-length": `${length}` } });
  return `/uploads/${idOf(response.headers.get("location"))}`;
}

test("an upload that is broken off goes on after a restart, and becomes the job of the same id", async () => {
  const bytes = readFileSync(await colourClip());
  const headers = { authorization: "Bearer t" };
  const first = await testServer({ token: "t" });
  const options = { headers, endpoint: `${first.url}/uploads/`, stopAfter: 30_000, uploadDataDuringCreation: true };
  const id = idOf((await tusUpload(bytes, options)).url);
  await first.close();

  const second = await testServer({ token: "t", dataDir: first.dataDir });
  await tusUpload(bytes, { headers, uploadUrl: `${second.url}/uploads/${id}` });
  const job = await second.finished(id);
  expect(job).toMatchObject({ status: "done", name: "résumé.mp4" });
  expect(await framesAt(job.hls)).toBe(50);
  const received = /^reelpack_upload_bytes_total (\d+)/m.exec(await (await second.call("/metrics")).text())[1];
  expect(Number(received)).toBeLessThanOrEqual(bytes.length - 30_000);
  const asked = await second.call(`/uploads/${id}`, { method: "HEAD", headers: TUS });
  expect(asked.headers.get("upload-offset")).toBe(String(bytes.length));
});

test("a file that is not media is refused at its last piece, also when its length comes late", async () => {
  const server = await testServer();
  const options = { endpoint: `${server.url}/uploads`, uploadLengthDeferred: true };
  await expect(tusUpload(Buffer.from("words ".repeat(5000)), options)).rejects.toThrow(/415.*input-not-media/s);
  expect(readdirSync(join(server.dataDir, "uploads"))).toEqual([]);
});

test("a client takes its upload over from a dead connection, and keeps what had arrived", async () => {
  const server = await testServer({ maxUpload: 100 });
  const path = await create(server, 10);
  const dead = request(server.url + path, { method: "PATCH", headers: piece(0) }).on("error", () => {});
  dead.write("1234");
  await eventually(async () => /^reelpack_upload_bytes_total 4$/m.test(await (await server.call("/metrics")).text()));
  const status = async (method, headers, body) => (await server.call(path, { method, headers, body })).status;
  expect(await status("PATCH", piece(0), "12")).toBe(409);
  expect(await status("PATCH", piece(4), "56")).toBe(204);
  expect(await status("PATCH", piece(6), "789012")).toBe(413);
  expect(await status("HEAD", {})).toBe(412);
  expect(await status("DELETE", TUS)).toBe(204);
  expect(await status("HEAD", TUS)).toBe(404);
  dead.destroy();
  expect((await server.call("/uploads", { method: "POST", headers: { ...TUS, "upload-length": "101" } })).status).toBe(
    413,
  );
  expect((await server.call("/uploads", { method: "OPTIONS" })).headers.get("tus-max-size")).toBe("100");
});

test("abandoned uploads are removed: a plain one at once, a resumable one when it expires", async () => {
  const server = await testServer({ uploadExpiry: 0.3 });
  const count = () => readdirSync(join(server.dataDir, "uploads")).length;
  const plain = request(`${server.url}/jobs`, {
    method: "POST",
    headers: { "content-type": "multipart/form-data; boundary=b" },
  });
  plain.on("error", () => {}).write('--b\r\ncontent-disposition: form-data; name="file"; filename="a"\r\n\r\nsome');
  await eventually(() => count() === 1);
  plain.destroy();
  await eventually(() => count() === 0);
  const path = await create(server, 10);
  await eventually(() => count() === 0);
  expect((await server.call(path, { method: "HEAD", headers: TUS })).status).toBe(404);
});
