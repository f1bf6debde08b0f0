import { readFileSync } from "node:fs";
import { Readable } from "node:stream";
import { gzipSync } from "node:zlib";
import { expect, test } from "vitest";
import { openSource } from "../../../src/storage/sources/source.ts";
import { scratch } from "../../support/scratch.ts";
import { otherServer } from "../../support/server.ts";

const BYTES = Buffer.alloc(200_000, "media");
const open = (input, signal = new AbortController().signal) => openSource(input, {}, { folder: scratch(), signal });

test("a Node stream and a Response give their bytes, and a response's name has no query", async () => {
  const host = await otherServer((_, response) =>
    response.writeHead(200, { "content-encoding": "gzip" }).end(gzipSync(BYTES)),
  );
  const fetched = await open(await fetch(`${host.url}/talk.mp4?secret=1`));
  expect(fetched.name).toBe(`${host.url}/talk.mp4`);
  for (const { path } of [fetched, await open(new Response(BYTES)), await open(Readable.from([BYTES]))]) {
    expect(readFileSync(path)).toEqual(BYTES);
  }
});

test("what is not a whole file is refused", async () => {
  const read = new Response(BYTES);
  await read.text();
  const failing = new Readable({ read: () => failing.destroy(new Error("reset")) });
  const cases = [
    [new Response("Not found", { status: 404 }), "download-failed"],
    [new Response(BYTES, { status: 206 }), "download-failed"],
    [read, "invalid-options"],
    [new Response(null), "input-empty"],
    [failing, "input-unreadable"],
    [Readable.from(["text"]), "input-unreadable"],
  ];
  for (const [input, code] of cases) await expect(open(input)).rejects.toMatchObject({ code });
});

test("a stream that fails before it is read, or never ends, fails the job and not the process", async () => {
  const early = new Readable({ read() {} });
  const opening = open(early);
  early.destroy(new Error("gone"));
  await expect(opening).rejects.toMatchObject({ code: "input-unreadable" });
  const endless = new Readable({ read() {} });
  await expect(open(endless, AbortSignal.timeout(50))).rejects.toMatchObject({ code: "timeout" });
  expect(endless.destroyed).toBe(true);
});
