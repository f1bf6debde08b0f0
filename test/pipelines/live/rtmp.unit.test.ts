import { once } from "node:events";
import { connect } from "node:net";
import fc from "fast-check";
import { expect, test } from "vitest";
import { flvTag } from "../../../src/pipelines/live/input/demux/flv-tags.ts";
import { encodeAmf, RtmpError } from "../../../src/pipelines/live/input/rtmp/amf.ts";
import { writeMessage } from "../../../src/pipelines/live/input/rtmp/chunks.ts";
import { listenForRtmp } from "../../../src/pipelines/live/input/rtmp/listener.ts";
import { RtmpSession } from "../../../src/pipelines/live/input/rtmp/session.ts";

const HANDSHAKE = Buffer.concat([Buffer.of(3), Buffer.alloc(2 * 1536)]);
const command = (...values) => writeMessage(3, 20, encodeAmf(...values));
const opening = (key) =>
  Buffer.concat([
    HANDSHAKE,
    command("connect", 1, { app: "live", tcUrl: "rtmp://127.0.0.1/live".padEnd(300, "x") }),
    command("releaseStream", 2, null, key),
    command("createStream", 3, null),
    command("publish", 4, null, key, "live"),
  ]);
const uint32 = (value) => Buffer.of(value >>> 24, value >>> 16, value >>> 8, value);

/** A video message in chunks of 128 bytes. Headers of type 0 have a time, and those of type 1 a difference. */
function video(format, time, body, chunkStream = 6, repeatsTime = true) {
  const extended = time >= 0xffffff ? uint32(time) : Buffer.alloc(0);
  const header = [Buffer.of((format << 6) | chunkStream), uint32(Math.min(time, 0xffffff)).subarray(1)];
  const pieces = [...header, uint32(body.length).subarray(1), Buffer.of(9), Buffer.alloc(format ? 0 : 4), extended];
  for (let at = 0; at < body.length; at += 128) {
    pieces.push(
      ...(at ? [Buffer.of(0xc0 | chunkStream), repeatsTime ? extended : Buffer.alloc(0)] : []),
      body.subarray(at, at + 128),
    );
  }
  return Buffer.concat(pieces);
}
const picture = (length, fill = 7) => Buffer.concat([Buffer.of(0x27, 1), Buffer.alloc(length, fill)]);

function feed(pieces) {
  const seen = { sent: [], tags: [], isPublishing: false, error: undefined };
  const session = new RtmpSession("secret", {
    send: (bytes) => seen.sent.push(bytes),
    onPublish: () => (seen.isPublishing = true),
    onFlv(tag) {
      if (tag.toString("latin1", 0, 3) === "FLV") return;
      seen.tags.push({ ms: tag.readUIntBE(4, 3) + tag[7] * 2 ** 24, body: tag.subarray(11, -4) });
    },
    onEnd() {},
  });
  try {
    for (const piece of pieces) session.receive(piece);
  } catch (error) {
    seen.error = error;
  }
  return seen;
}

function cut(bytes, size) {
  return Array.from({ length: Math.ceil(bytes.length / size) }, (_, index) =>
    bytes.subarray(index * size, (index + 1) * size),
  );
}

test("a publisher's messages come out whole, however the bytes are cut, across both limits of the clock, and with or without the repeated time", () => {
  const start = fc.constantFrom(0, 0xffffff - 50, 2 ** 32 - 50);
  const messages = fc.array(fc.record({ step: fc.nat(40), length: fc.nat(700), format: fc.nat(1) }), { minLength: 1 });
  const property = fc.property(
    start,
    messages,
    fc.integer({ min: 1, max: 500 }),
    fc.boolean(),
    (first, list, size, repeats) => {
      let ms = first;
      const expected = [{ ms, body: picture(300) }];
      const sent = [opening("secret"), video(0, first, picture(300), 6, repeats)];
      for (const [index, { step, length, format }] of list.entries()) {
        ms = (ms + step) % 2 ** 32;
        expected.push({ ms, body: picture(length, index) });
        sent.push(video(format, format ? step : ms, picture(length, index), 6, repeats));
      }
      const { tags, error } = feed(cut(Buffer.concat(sent), size));
      expect(error).toBeUndefined();
      expect(tags.map(({ ms, body }) => [ms, body.toString("hex")])).toEqual(
        expected.map(({ ms, body }) => [ms, body.toString("hex")]),
      );
    },
  );
  fc.assert(property, { seed: 17, numRuns: 120 });
});

test("bytes that only begin like the extended time are the chunk's own", () => {
  const body = picture(300);
  body.set([0x01, 0x00, 0x00, 0x55], 128);
  const bytes = Buffer.concat([opening("secret"), video(0, 0x1000000, body, 6, false)]);
  expect(feed(cut(bytes, 1)).tags).toEqual([{ ms: 0x1000000, body }]);
});

test("a query after the key is no part of it", () => {
  expect(feed([opening("secret?bandwidthtest=true")]).isPublishing).toBe(true);
  expect(feed([opening("wrong?secret")]).isPublishing).toBe(false);
});

test("an aggregate gives its tags, on the aggregate's clock", () => {
  const tags = [500, 540].map((time) => flvTag({ type: 9, time, body: picture(200, time) }));
  const aggregate = writeMessage(6, 22, Buffer.concat(tags));
  aggregate.writeUIntBE(9000, 1, 3);
  expect(feed([opening("secret"), aggregate]).tags).toEqual([
    { ms: 9000, body: picture(200, 500) },
    { ms: 9040, body: picture(200, 540) },
  ]);
  expect(feed([opening("secret"), writeMessage(6, 22, tags[0].subarray(0, 50))]).error).toBeInstanceOf(RtmpError);
});

test("a ping is answered with its own time", () => {
  const { sent } = feed([opening("secret"), writeMessage(2, 4, Buffer.of(0, 6, 1, 2, 3, 4))]);
  expect(sent.at(-1)).toEqual(writeMessage(2, 4, Buffer.of(0, 7, 1, 2, 3, 4)));
});

test("a wrong key gets an error status, and none of its media passes", () => {
  const { sent, tags, isPublishing, error } = feed([Buffer.concat([opening("secreT"), video(0, 0, picture(9))])]);
  expect(String(Buffer.concat(sent))).toContain("NetStream.Publish.BadName");
  expect({ tags, isPublishing, message: error.message }).toEqual({
    tags: [],
    isPublishing: false,
    message: "its stream key is wrong",
  });
  expect(feed([HANDSHAKE, video(0, 0, picture(9))]).tags).toEqual([]);
});

test.each([
  ["speak RTMP", [Buffer.from("GET / HTTP/1.1\r\n")]],
  ["limit of 16384 bytes", [HANDSHAKE, video(0, 0, picture(20_000))]],
  ["limit of 10485760 bytes", [opening("secret"), Buffer.of(6, 0, 0, 0, 255, 255, 255, 9, 1, 0, 0, 0)]],
  ["too much before a key", [HANDSHAKE, ...Array(9).fill(video(0, 0, picture(9000)))]],
  ["over 32 chunk streams", [HANDSHAKE, ...Array.from({ length: 40 }, (_, id) => video(0, 0, picture(1), id + 2))]],
  ["nested more than 8", [HANDSHAKE, command("connect", 1, JSON.parse(`${'{"a":'.repeat(20)}1${"}".repeat(20)}`))]],
  ["chunk size is 0", [HANDSHAKE, writeMessage(2, 1, uint32(0))]],
  ["only for publishing", [HANDSHAKE, command("play", 1, null, "secret")]],
])("a connection is closed with a reason: %s", (reason, pieces) => {
  const { error } = feed(pieces);
  expect(error).toBeInstanceOf(RtmpError);
  expect(error.message).toContain(reason);
});

test("damaged input gives a protocol error or nothing, and never publishes without the key", () => {
  const changes = fc.array(fc.tuple(fc.nat(), fc.nat(255)), { minLength: 1, maxLength: 8 });
  const property = fc.property(fc.boolean(), changes, fc.uint8Array({ maxLength: 200 }), (hasKey, list, tail) => {
    const media = [
      writeMessage(2, 5, uint32(5000)),
      video(0, 0xffffff, picture(300)),
      video(1, 33, picture(3)),
      writeMessage(6, 22, flvTag({ type: 9, time: 0, body: picture(9) })),
    ];
    const bytes = Buffer.concat([opening(hasKey ? "secret" : "another key"), ...media, tail]);
    for (const [at, value] of list) bytes[HANDSHAKE.length + (at % (bytes.length - HANDSHAKE.length))] = value;
    const { error, isPublishing } = feed(cut(bytes, 997));
    if (error && !(error instanceof RtmpError)) throw error;
    return hasKey || !isPublishing;
  });
  fc.assert(property, { seed: 17, numRuns: 2000 });
});

test("idle connections make way for the publisher, a wrong key closes its socket, and a goodbye leaves the closing to the publisher", async () => {
  const [publishers, refusals] = [[], []];
  const { port, close } = await listenForRtmp({
    host: "127.0.0.1",
    port: 0,
    key: "secret",
    onPublisher: (flv) => publishers.push(flv),
    onRefusal: (reason) => refusals.push(reason),
  });
  const open = async () => {
    const socket = connect(port, "127.0.0.1").on("error", () => {});
    await once(socket.resume(), "connect");
    return socket;
  };
  try {
    const idle = [];
    while (idle.length < 40) idle.push(await open());
    await expect.poll(() => idle.filter(({ destroyed }) => destroyed).length, { timeout: 9000 }).toBe(8);
    const wrong = await open();
    wrong.write(opening("wrong"));
    await once(wrong, "close");
    const publisher = await open();
    publisher.write(Buffer.concat([opening("secret"), video(0, 0, picture(9))]));
    await expect.poll(() => publishers.length, { timeout: 9000 }).toBe(1);
    expect(String((await once(publishers[0], "data"))[0])).toMatch(/^FLV/);
    expect(refusals).toEqual(["its stream key is wrong"]);
    publisher.write(command("deleteStream", 5, null, 1));
    await once(publishers[0].resume(), "close");
    await once((await open()).end(), "close");
    expect(publisher.readableEnded).toBe(false);
  } finally {
    close();
  }
});
