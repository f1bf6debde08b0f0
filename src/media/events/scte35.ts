// This file reads and writes the cues of SCTE 35, whose clause numbers it cites.
import { ReelpackError } from "../../core/errors.ts";
import { BitReader } from "../containers/bits.ts";
import { ByteReader, uint } from "../containers/bytes.ts";
import { crc32, wrapped } from "../containers/transport-packets.ts";

/** What a cue says of one break. */
export interface Splice {
  action: "out" | "in" | "cancel";
  id: number;
  /** The segmentation type that opens the break, or 0 for a `splice_insert`. */
  type: number;
  /** The time is at 90 kHz and has 33 bits. Without one, the splice is now. */
  ticks?: number;
  durationTicks?: number;
}

export const SPLICE_TABLE = 0xfc;
const SPLICE_INSERT = 5;
const TIME_SIGNAL = 6;
const UNSTATED_LENGTH = 0xfff;
const SEGMENTATION_TAG = 2;
/** A break, placement opportunities, and single advertisements: the widest first. The next number closes each. */
const OPENING_TYPES = [0x22, 0x34, 0x36, 0x30, 0x32];

/** Reads one section (§9.6). Other commands, such as the heartbeat, give no splices. */
export function readSplices(section: Uint8Array): Splice[] | "damaged" | "encrypted" {
  if (section[0] !== SPLICE_TABLE || crc32(section) !== 0) return "damaged";
  try {
    const reader = new ByteReader(section.subarray(0, -4)).skip(4);
    const adjustment = reader.uint(5);
    if (adjustment >= 2 ** 39) return "encrypted";
    const [length, command] = [reader.skip(1).uint(3) & UNSTATED_LENGTH, reader.uint(1)];
    const splices =
      command === SPLICE_INSERT ? readInsert(reader) : command === TIME_SIGNAL ? readSignal(reader, length) : [];
    return splices.map(({ ticks, ...splice }) =>
      ticks === undefined ? splice : { ...splice, ticks: wrapped(ticks + adjustment) },
    );
  } catch (error) {
    if (error instanceof ReelpackError) return "damaged";
    throw error;
  }
}

/** §9.7.3 */
function readInsert(reader: ByteReader): Splice[] {
  const id = reader.uint(4);
  if (reader.uint(1) & 0x80) return [{ action: "cancel", id, type: 0 }];
  const flags = new BitReader(reader.take(1));
  const [isOut, isWholeProgram, hasDuration, isImmediate] = [flags.flag(), flags.flag(), flags.flag(), flags.flag()];
  const nextTime = (from: ByteReader): number | undefined => (isImmediate ? undefined : readTime(from));
  // Where each component has a time of its own, the first one's stands for all.
  const [ticks] = isWholeProgram
    ? [nextTime(reader)]
    : Array.from({ length: reader.uint(1) }, () => nextTime(reader.skip(1)));
  const durationTicks = hasDuration ? wrapped(reader.uint(5)) : undefined;
  return [{ action: isOut ? "out" : "in", id, type: 0, ticks, durationTicks }];
}

/** §9.8.1 */
function readTime(reader: ByteReader): number | undefined {
  const first = reader.uint(1);
  return first & 0x80 ? (first & 1) * 2 ** 32 + reader.uint(4) : undefined;
}

/** §9.7.4. What ends comes first, since one cue often ends an advertisement and starts the next. */
function readSignal(reader: ByteReader, commandBytes: number): Splice[] {
  const ticks = readTime(commandBytes === UNSTATED_LENGTH ? reader : new ByteReader(reader.take(commandBytes)));
  const descriptors = new ByteReader(reader.take(reader.uint(2)));
  const splices: Splice[] = [];
  while (descriptors.remaining > 0) {
    const [tag, body] = [descriptors.uint(1), new ByteReader(descriptors.take(descriptors.uint(1)))];
    const splice = tag === SEGMENTATION_TAG && body.text(4) === "CUEI" && readSegmentation(body);
    if (splice) splices.push({ ...splice, ticks });
  }
  const order = ({ action, type }: Splice): number => (action === "out" ? OPENING_TYPES.indexOf(type) : -1);
  return splices.sort((a, b) => order(a) - order(b));
}

/** §10.3.3 */
function readSegmentation(reader: ByteReader): Splice | undefined {
  const id = reader.uint(4);
  if (reader.uint(1) & 0x80) return { action: "cancel", id, type: 0 };
  const flags = new BitReader(reader.take(1));
  const [isWholeProgram, hasDuration] = [flags.flag(), flags.flag()];
  if (!isWholeProgram) reader.skip(6 * reader.uint(1));
  const durationTicks = hasDuration ? reader.uint(5) : undefined;
  const type = reader.skip(reader.skip(1).uint(1)).uint(1);
  if (OPENING_TYPES.includes(type)) return { action: "out", id, type, durationTicks };
  return OPENING_TYPES.includes(type - 1) ? { action: "in", id, type: type - 1 } : undefined;
}

/** Writes a section with a `splice_insert`. A break with a duration returns by itself. */
export function spliceInsert({ action, id, ticks, durationTicks }: Omit<Splice, "type">): Uint8Array {
  const marked = (value: number | undefined): number[] =>
    value === undefined ? [] : uint(5, 0xfe * 2 ** 32 + wrapped(value));
  const flags =
    0x4f | (action === "out" ? 0x80 : 0) | (durationTicks === undefined ? 0 : 0x20) | (ticks === undefined ? 0x10 : 0);
  const details =
    action === "cancel" ? [0xff] : [0x7f, flags, ...marked(ticks), ...marked(durationTicks), ...uint(4, 0)];
  const command = [...uint(4, id), ...details];
  const clearAndUnadjusted = [0, 0, 0, 0, 0, 0, 0xff];
  const body = [...clearAndUnadjusted, ...uint(3, 0xfff000 | command.length), SPLICE_INSERT, ...command, ...uint(2, 0)];
  const section = [SPLICE_TABLE, ...uint(2, 0x3000 | (body.length + 4)), ...body];
  return Uint8Array.from([...section, ...uint(4, crc32(section))]);
}
