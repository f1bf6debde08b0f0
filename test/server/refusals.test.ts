import { readFileSync } from "node:fs";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { colourClip } from "../support/clips.ts";
import { filesUnder } from "../support/scratch.ts";
import { openServer, otherServer, testServer } from "../support/server.ts";

async function expectProblem(response, status, detail) {
  expect(response.headers.get("content-type")).toBe("application/problem+json");
  expect(await response.json()).toMatchObject({ status, detail: expect.stringMatching(detail) });
  expect(response.status).toBe(status);
}

describe("a refusal says why, and leaves nothing on disk", () => {
  let server = null;
  beforeAll(async () => {
    server = await openServer({ maxUpload: "1M", maxDuration: 1 });
  });
  afterAll(() => server.close());
  const refused = async (request, status, detail) => {
    await expectProblem(await request, status, detail);
    expect(filesUnder(server.dataDir)).toEqual(["server.json"]);
  };
  const send = (body, type) =>
    server.call("/jobs", { method: "POST", body, duplex: "half", headers: { "content-type": type } });

  test("for a file that is not media, is empty or lasts too long", async () => {
    await refused(server.upload({ clip: "dear diary", name: "notes.mp4" }), 415, /^[^/]*notes\.mp4/);
    await refused(server.upload({ clip: "" }), 422, /clip\.mp4 is empty/);
    await refused(server.upload(), 422, /the limit is 1 s/);
  });

  test("for an upload that is too large, whether or not it says so first", async () => {
    const large = new Blob([Buffer.alloc(3 << 20)]);
    await refused(send(large, "video/mp4"), 413, /1 MiB/);
    await refused(send(large.stream(), "video/mp4"), 413, /1 MiB/);
    const form = new FormData();
    form.append("file", large);
    const encoded = new Response(form);
    await refused(send(encoded.body, encoded.headers.get("content-type")), 413, /1 MiB/);
  });

  test.each([
    "output",
    "ffmpeg",
    "keyFile",
    "keyInfo",
    "subtitle",
    "audio",
    "config",
    "workDir",
    "encoderOption",
    "queue",
  ])("for the option %s", (name) => refused(server.upload({ options: { [name]: "x" } }), 422, `cannot set "${name}"`));

  test("for options that are mistyped, run code or do not go together", async () => {
    await refused(server.upload({ options: { hieghts: [360] } }), 422, /Did you mean "heights"/);
    await refused(server.upload({ options: { encryption: "aes-128", format: "dash" } }), 422, /DASH/);
    for (const effect of ["./mine.mjs", "watermark:logo.png", { name: "filter", filter: "negate" }]) {
      await refused(server.upload({ options: { effect } }), 422, /not accepted/);
    }
    await refused(server.upload({ destination: "elsewhere" }), 422, /no such destination/);
  });

  test("for a body that is malformed", async () => {
    const part = '--b\r\ncontent-disposition: form-data; name="file"; filename="a.mp4"\r\n\r\nsome\r\n';
    await refused(send(part, "multipart/form-data; boundary=b"), 400, /cut short/);
    await refused(send(`${part}${part}--b--\r\n`, "multipart/form-data; boundary=b"), 400, /one file/);
    await refused(send("x", "multipart/form-data; boundary=b"), 400, /malformed|Send either/);
    await refused(send("x", "multipart/form-data"), 400, /boundary/);
    await refused(send("{", "application/json"), 400, /not valid JSON/);
    await refused(send("{}", "application/json"), 400, /Send either/);
    await refused(send("null", "application/json"), 422, /expected object/);
    await refused(send(" ".repeat(70_000), "application/json"), 413, /64 KiB/);
  });

  test("in the same words for JSON saved with a byte-order mark or in UTF-16", async () => {
    const text = '\ufeff{"options":\r\n{"ffmpeg": "x"}}\r\n';
    for (const bytes of [Buffer.from(text), Buffer.from(text, "utf16le"), Buffer.from(text, "utf16le").swap16()]) {
      await refused(send(bytes, "application/json"), 422, /cannot set "ffmpeg"/);
    }
  });
});

test("a disk that is short of space gives 507", async () => {
  await expectProblem(await (await testServer({ minFreeDisk: "9000T" })).upload(), 507, /disk space/);
});

test("too many requests give 429, but never for the health check", async () => {
  const server = await testServer({ rateLimit: 1 });
  await server.call("/jobs");
  await expectProblem(await server.call("/jobs"), 429, /1 requests a minute/);
  expect((await server.call("/health")).status).toBe(200);
});

test("a download is checked at each redirect, and against the size limit", async () => {
  const bytes = readFileSync(await colourClip());
  const host = await otherServer(({ url }, response) => {
    if (url === "/large") response.end(bytes);
    else response.writeHead(302, { location: `http://${url.slice(1)}:${host.port}/large` }).end();
  });
  const inside = await otherServer((_, response) => response.end(bytes), "127.0.0.2", host.port);
  const resolveHost = async (name) => [name === "open.example" ? "127.0.0.1" : "127.0.0.2"];
  const server = await testServer({ allowHost: "*.example", allowPrivate: "127.0.0.1", resolveHost, maxUpload: 1000 });
  const failure = async (path) =>
    (await (await server.post({ input: `http://open.example:${host.port}/${path}` }, "?wait=true")).json()).error;
  expect((await failure("inside.example")).message).toContain("--allow-private");
  expect((await failure("unlisted.test")).message).toContain("--allow-host");
  expect(inside.seen).toEqual([]);
  expect((await failure("open.example")).code).toBe("limit-exceeded");
});

test("an input or a webhook that the operator has not allowed is refused, and never contacted", async () => {
  const host = await otherServer((_, response) => response.end());
  const resolveHost = async (name) =>
    name === "nowhere.example" ? Promise.reject(new Error("unknown")) : ["127.0.0.1"];
  const server = await testServer({ allowHost: ["*.example", "s3://in/open"], s3Endpoint: host.url, resolveHost });
  const at = (name) => `http://${name}:${host.port}/a`;
  const clip = await colourClip();
  for (const input of [clip, `file://${clip}`])
    await expectProblem(await server.post({ input }), 422, /Upload a local file/);
  for (const input of [at("unlisted.test"), "s3://in/opener/a", "s3://in/open/../shut/a"]) {
    await expectProblem(await server.post({ input }), 403, /--allow-host/);
  }
  await expectProblem(await server.post({ input: at("inside.example") }), 403, /--allow-private/);
  await expectProblem(await server.post({ input: at("nowhere.example") }), 422, /Cannot find the host/);
  await expectProblem(await server.upload({ webhook: at("inside.example") }), 403, /--allow-private/);
  expect(host.seen).toEqual([]);
});
