import { Readable } from "node:stream";
import fc from "fast-check";
import { expect, test } from "vitest";
import { ReelpackError } from "../../../src/core/errors.ts";
import { demuxFlv } from "../../../src/pipelines/live/input/demux/flv.ts";
import { FLV_HEADER, flvTag } from "../../../src/pipelines/live/input/demux/flv-tags.ts";
import { demuxMatroska } from "../../../src/pipelines/live/input/demux/matroska.ts";
import { demuxTransport } from "../../../src/pipelines/live/input/demux/transport.ts";
import { encodeAmf } from "../../../src/pipelines/live/input/rtmp/amf.ts";
import { cue, insert, stream } from "../../media/events/streams.ts";

const hex = (text) => Buffer.from(text.replaceAll(" ", ""), "hex");
const flv = (...tags) => Buffer.concat([FLV_HEADER, ...tags.map(([type, time, body]) => flvTag({ type, time, body }))]);
const element = (id, ...parts) => Buffer.concat([hex(id), Buffer.of(0x80 | Buffer.concat(parts).length), ...parts]);

const SAMPLES = {
  flv: flv(
    [18, 0, encodeAmf("onMetaData", { videocodecid: 7, framerate: 25 })],
    [9, 0, hex("17 00 000000 01 64 00 0d ff")],
    [9, 0, hex("17 01 000028 00000003 67aabb 00000002 6588")],
    [8, 0, hex("95 11 6d703461 01 000002 aabb 02 000001 cc")],
    [9, 40, hex("27 01 000000 00000002 4188")],
  ),
  matroska: Buffer.concat([
    ...[element("1a45dfa3"), hex("18538067 ff")],
    element(
      "1654ae6b",
      element("ae", element("d7", hex("01")), element("83", hex("01")), element("86", Buffer.from("V_MPEG4/ISO/AVC"))),
    ),
    ...[hex("1f43b675 ff"), element("e7", hex("64")), element("a3", hex("81 0000 80 00000002 6588"))],
    element("a0", element("a1", hex("81 0028 00 00000002 4188")), element("fb", hex("d8"))),
  ]),
  mpegts: stream(1, cue(insert("out", 1, 2, 1)), 1.04, 1.08),
};
const DEMUXERS = {
  flv: demuxFlv,
  matroska: demuxMatroska,
  mpegts: (bytes) => demuxTransport(bytes, { name: "it", warn() {} }),
};

async function packetsOf(container, bytes, size = bytes.length) {
  const pieces = Array.from({ length: Math.ceil(bytes.length / size) }, (_, index) =>
    Buffer.from(bytes.subarray(index * size, (index + 1) * size)),
  );
  const packets = [];
  for await (const { packet } of DEMUXERS[container](Readable.from(pieces)))
    if (packet) packets.push({ ...packet, written: packet.write(10) });
  return packets;
}

test.each([
  ["flv", [0, 0, 0, 0.04]],
  ["matroska", [0.1, 0.14]],
  ["mpegts", [1, 1.04, 1.08]],
])("%s gives the same packets however its bytes are cut", async (container, times) => {
  for (const size of [1, 7, 188, 10_000]) {
    const packets = await packetsOf(container, SAMPLES[container], size);
    expect(packets.map(({ seconds }) => Number(seconds.toFixed(3)))).toEqual(times);
  }
});

test("a week of FLV times goes on rising past their wrap", async () => {
  const hours = Array.from({ length: 168 }, (_, hour) => hour);
  const packets = await packetsOf(
    "flv",
    flv(...hours.map((hour) => [8, (2 ** 32 + (hour - 5) * 3_600_000) % 2 ** 32, hex("af 01 00")])),
  );
  expect(packets.map(({ seconds }) => Math.round((seconds - packets[0].seconds) / 3600))).toEqual(hours);
});

test.each(Object.keys(SAMPLES))("damaged %s gives packets or a clear error, and nothing else", async (container) => {
  const changes = fc.array(fc.tuple(fc.nat(), fc.nat(255)), { minLength: 1, maxLength: 12 });
  const property = fc.asyncProperty(changes, async (list) => {
    const bytes = Buffer.from(SAMPLES[container]);
    for (const [at, value] of list) bytes[at % bytes.length] = value;
    const outcome = await packetsOf(container, bytes).catch((error) => error);
    expect(outcome instanceof ReelpackError || Array.isArray(outcome), outcome.stack).toBe(true);
  });
  await fc.assert(property, { seed: 17, numRuns: 1000 });
});
