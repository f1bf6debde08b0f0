import { concat, uint } from "./bytes.ts";

// This file writes the 188-byte packets of one program with one stream (ISO 13818-1 §2.4.3 and §2.4.4).

export const PACKET_BYTES = 188;
export const SYNC_BYTE = 0x47;
export const TS_TIMESCALE = 90_000;
/** A continuity counter has four bits. */
export const COUNTER_CYCLE = 16;

const PAYLOAD_BYTES = 184;
const PAT_PID = 0;
const PMT_PID = 0x1000;
export const MEDIA_PID = 0x100;
const PROGRAM_NUMBER = 1;
const HAS_PAYLOAD = 0x10;
const HAS_ADAPTATION = 0x20;
const RANDOM_ACCESS = 0x40;
const HAS_CLOCK = 0x10;
/** An adaptation field of this size holds its length, its flags and the program clock. */
const CLOCK_FIELD_BYTES = 8;

/** Holds a PES packet, and the values for the adaptation field of its first transport packet. */
export interface StreamPacket {
  bytes: Uint8Array;
  /** The program clock runs at 90 kHz. */
  clockTicks: number;
  isKeyframe: boolean;
}

/** Timestamps have 33 bits, and wrap after 26.5 hours. */
export function wrapped(ticks: number): number {
  return ((ticks % 2 ** 33) + 2 ** 33) % 2 ** 33;
}

/** Writes the PAT and the PMT, in one packet each. */
export function programTables(streamType: number, counter: number, descriptors: Iterable<number> = []): Uint8Array {
  const pid = (value: number): number[] => uint(2, 0xe000 | value);
  const [noDescriptors, described] = [[0xf0, 0], [...descriptors]];
  const stream = [streamType, ...pid(MEDIA_PID), ...uint(2, 0xf000 | described.length), ...described];
  return concat([
    tablePacket(PAT_PID, 0, counter, [...uint(2, PROGRAM_NUMBER), ...pid(PMT_PID)]),
    tablePacket(PMT_PID, 2, counter, [...pid(MEDIA_PID), ...noDescriptors, ...stream]),
  ]);
}

function tablePacket(pid: number, tableId: number, counter: number, rows: number[]): Uint8Array {
  const onlySectionOfVersionZero = [0xc1, 0, 0];
  const body = [...uint(2, PROGRAM_NUMBER), ...onlySectionOfVersionZero, ...rows];
  const section = [tableId, ...uint(2, 0xb000 | (body.length + 4)), ...body];
  const packet = new Uint8Array(PACKET_BYTES).fill(0xff);
  packet.set([...header(pid, true, HAS_PAYLOAD, counter), 0, ...section, ...uint(4, crc32(section))]);
  return packet;
}

/** This is the CRC of Annex A. Unlike zlib's, it is not reflected. */
export function crc32(bytes: Iterable<number>): number {
  let crc = ~0;
  for (const byte of bytes) {
    crc ^= byte << 24;
    for (let bit = 0; bit < 8; bit++) crc = (crc << 1) ^ (crc < 0 ? 0x04c11db7 : 0);
  }
  return crc >>> 0;
}

function header(pid: number, isStart: boolean, contents: number, counter: number): number[] {
  return [SYNC_BYTE, (isStart ? 0x40 : 0) | (pid >> 8), pid & 0xff, contents | (counter % COUNTER_CYCLE)];
}

export function fewestPackets({ bytes }: StreamPacket): number {
  return Math.ceil((bytes.length + CLOCK_FIELD_BYTES) / PAYLOAD_BYTES);
}

/** Spreads `source` over as many packets as fill `target`, with at least one byte in each. */
export function writePackets(target: Uint8Array, source: StreamPacket, firstCounter: number): void {
  const count = target.length / PACKET_BYTES;
  let sent = 0;
  for (let index = 0; index < count; index++) {
    const start = index * PACKET_BYTES;
    const room = PAYLOAD_BYTES - (index === 0 ? CLOCK_FIELD_BYTES : 0);
    const size = Math.min(room, source.bytes.length - sent - (count - 1 - index));
    const adaptationBytes = PAYLOAD_BYTES - size;
    const contents = HAS_PAYLOAD | (adaptationBytes > 0 ? HAS_ADAPTATION : 0);
    target.set(header(MEDIA_PID, index === 0, contents, firstCounter + index), start);
    if (adaptationBytes > 0) {
      const field = [adaptationBytes - 1, ...(index === 0 ? openingFields(source) : [0])];
      target.fill(0xff, start + 4, start + 4 + adaptationBytes).set(field.slice(0, adaptationBytes), start + 4);
    }
    target.set(source.bytes.subarray(sent, sent + size), start + PACKET_BYTES - size);
    sent += size;
  }
}

function openingFields({ clockTicks, isKeyframe }: StreamPacket): number[] {
  const reservedBits = 0x7e00;
  return [HAS_CLOCK | (isKeyframe ? RANDOM_ACCESS : 0), ...uint(6, wrapped(clockTicks) * 2 ** 15 + reservedBits)];
}
