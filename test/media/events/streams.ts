import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { uint } from "../../../src/media/containers/bytes.ts";
import { crc32, wrapped } from "../../../src/media/containers/transport-packets.ts";
import { spliceInsert } from "../../../src/media/events/scte35.ts";
import { scratch } from "../../support/scratch.ts";

// Transport streams with cues and tags, which ffmpeg cannot write. The PIDs of the map and the picture are ffmpeg's.
const [MAP_PID, PICTURE_PID, CUE_PID, TAG_PID] = [0x1000, 0x100, 0x1f4, 0x1f5];
const ticks = (seconds) => (seconds === undefined ? undefined : wrapped(Math.round(seconds * 90_000)));

export const withCrc = (bytes) => Buffer.from([...bytes, ...uint(4, crc32(bytes))]);

/** A `splice_insert`, with times in seconds on the stream's clock. */
export const insert = (action, id, at, length) =>
  Buffer.from(spliceInsert({ action, id, ticks: ticks(at), durationTicks: ticks(length) }));

/** A `time_signal` with a segmentation descriptor for each `[type, id, length]`. */
export function signal(at, ...segments) {
  const descriptors = segments.flatMap(([type, id, length]) => {
    const duration = length === undefined ? [0xbf] : [0xff, ...uint(5, ticks(length))];
    const body = [...Buffer.from("CUEI"), ...uint(4, id), 0x7f, ...duration, 0, 0, type, 0, 0];
    return [2, body.length, ...body];
  });
  const time = uint(5, 0xfe * 2 ** 32 + ticks(at));
  const body = [0, 0, 0, 0, 0, 0, 0, 0xff, 0xf0, 5, 6, ...time, ...uint(2, descriptors.length), ...descriptors];
  return withCrc([0xfc, ...uint(2, 0x3000 | (body.length + 4)), ...body]);
}

export function id3(title) {
  const size = (bytes) => [21, 14, 7, 0].map((shift) => (bytes >> shift) & 0x7f);
  const text = Buffer.from(`\x03${title}`);
  const frame = Buffer.concat([Buffer.from([...Buffer.from("TIT2"), ...size(text.length), 0, 0]), text]);
  return Buffer.concat([Buffer.from([...Buffer.from("ID3"), 4, 0, 0, ...size(frame.length)]), frame]);
}

function packets(pid, payload, { isTable = false } = {}) {
  const all = [];
  for (let at = 0; at < payload.length; at += 184) {
    const piece = payload.subarray(at, at + 184);
    const spare = isTable ? 0 : 184 - piece.length;
    const packet = Buffer.alloc(188, 0xff);
    packet.set([0x47, ...uint(2, (at ? 0 : 0x4000) | pid), (spare ? 0x30 : 0x10) | (all.length % 16)]);
    if (spare) packet.set([spare - 1, 0].slice(0, spare), 4);
    packet.set(piece, 4 + spare);
    all.push(packet);
  }
  return Buffer.concat(all);
}

const section = (pid, bytes) => packets(pid, Buffer.concat([Buffer.of(0), bytes]), { isTable: true });

function table(pid, id, rows) {
  return section(pid, withCrc([id, ...uint(2, 0xb000 | (rows.length + 9)), 0, 1, 0xc1, 0, 0, ...rows]));
}

function pes(pid, at, data) {
  const time = ticks(at);
  const stamp = [
    0x21 | (Math.floor(time / 2 ** 30) << 1),
    ...[2 ** 15, 1].flatMap((unit) => uint(2, (Math.floor(time / unit) % 2 ** 15) * 2 + 1)),
  ];
  const length = data.length + 8 > 0xffff ? 0 : data.length + 8;
  return packets(pid, Buffer.concat([Buffer.from([0, 0, 1, 0xbd, ...uint(2, length), 0x84, 0x80, 5, ...stamp]), data]));
}

function map(mediaRows) {
  const format = [0xff, 0xff, ...Buffer.from("ID3 "), 0xff, ...Buffer.from("ID3 "), 0, 0x0f];
  const row = (type, pid, descriptors) => [type, ...uint(2, 0xe000 | pid), 0xf0, descriptors.length, ...descriptors];
  const head = [...uint(2, 0xe000 | PICTURE_PID), 0xf0, 6, 5, 4, ...Buffer.from("CUEI")];
  const added = [...row(0x86, CUE_PID, []), ...row(0x15, TAG_PID, [0x26, format.length, ...format])];
  return table(MAP_PID, 2, [...head, ...mediaRows, ...added]);
}

export const cue = (bytes) => section(CUE_PID, bytes);
export const tag = (at, bytes) => pes(TAG_PID, at, bytes);

/** A stream with no real media. A number stands for a picture at that time. */
export function stream(...items) {
  return Buffer.concat([
    table(0, 0, [0, 1, ...uint(2, 0xe000 | MAP_PID)]),
    map([0x1b, ...uint(2, 0xe000 | PICTURE_PID), 0xf0, 0]),
    ...items.map((item) => (typeof item === "number" ? pes(PICTURE_PID, item, Buffer.alloc(8)) : item)),
  ]);
}

/** Copies a transport stream that ffmpeg wrote, and puts `added[n]`, from `cue` or `tag`, before its picture n. */
export function withEvents(path, added) {
  const bytes = readFileSync(path);
  const parts = [];
  for (let at = 0, picture = 0; at < bytes.length; at += 188) {
    const packet = bytes.subarray(at, at + 188);
    const head = packet.readUInt16BE(1) & 0x5fff;
    if (head === (0x4000 | PICTURE_PID)) parts.push(...[added[picture++] ?? []].flat());
    parts.push(head === (0x4000 | MAP_PID) ? map(packet.subarray(17, 4 + (packet.readUInt16BE(6) & 0xfff))) : packet);
    if (head === (0x4000 | MAP_PID)) parts.at(-1)[3] = packet[3];
  }
  const copy = join(scratch(), "cues.ts");
  writeFileSync(copy, Buffer.concat(parts));
  return copy;
}
