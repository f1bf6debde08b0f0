// This file finds the packets of a transport stream, and reads their headers (ISO 13818-1 §2.4.3).
import { PACKET_BYTES, SYNC_BYTE } from "../transport-packets.ts";

/** Blu-ray puts four bytes before each packet, and some receivers put sixteen after it. */
const STRIDES = [PACKET_BYTES, 192, 204];
const SYNC_RUN = 5;

/** The distance from one packet to the next, or nothing if these are not the first bytes of a transport stream. */
export function packetStride(head: Buffer): number | undefined {
  for (let at = 0; at < Math.min(head.length, 4096); at++) {
    const stride = head[at] === SYNC_BYTE && STRIDES.find((each) => isInSync(head, at, each));
    if (stride) return stride;
  }
  return undefined;
}

function isInSync(bytes: Buffer, at: number, stride: number): boolean {
  for (let count = 0; count < SYNC_RUN; count++) if (bytes[at + count * stride] !== SYNC_BYTE) return false;
  return true;
}

/** Bytes that are not a packet, as after a loss of signal, are passed over. The last packet stays in `rest`. */
export function splitPackets(bytes: Buffer, stride: number): { packets: Buffer[]; rest: Buffer } {
  const packets: Buffer[] = [];
  let at = 0;
  while (at + stride < bytes.length) {
    const isPacket = bytes[at] === SYNC_BYTE && bytes[at + stride] === SYNC_BYTE;
    if (isPacket) packets.push(bytes.subarray(at, at + PACKET_BYTES));
    at += isPacket ? stride : 1;
  }
  return { packets, rest: bytes.subarray(at) };
}

export function packetPid(packet: Buffer): number {
  return packet.readUInt16BE(1) & 0x1fff;
}

/** Whether a PES packet or a section starts in this packet. */
export function startsUnit(packet: Buffer): boolean {
  return (packet.readUInt8(1) & 0x40) !== 0;
}

/** Where the payload starts. It is the packet's end if there is none. */
export function payloadStart(packet: Buffer): number {
  const contents = packet.readUInt8(3);
  if (!(contents & 0x10)) return PACKET_BYTES;
  return contents & 0x20 ? 5 + packet.readUInt8(4) : 4;
}

/** Puts together the sections of one PID (§2.4.4). One may span several packets, and a packet may hold several. */
export class SectionReader {
  #pending: Buffer | undefined;

  /** Gives the sections that end in this packet. One that the next interrupts is given as far as it came. */
  push(packet: Buffer): Buffer[] {
    const payload = packet.subarray(payloadStart(packet));
    if (!startsUnit(packet)) return this.#pending ? this.#take(Buffer.concat([this.#pending, payload])) : [];
    const start = 1 + (payload[0] ?? 0);
    const ended = this.#pending ? this.#take(Buffer.concat([this.#pending, payload.subarray(1, start)])) : [];
    const interrupted = this.#pending ? [this.#pending] : [];
    return [...ended, ...interrupted, ...this.#take(Buffer.from(payload.subarray(start)))];
  }

  #take(bytes: Buffer): Buffer[] {
    const sections: Buffer[] = [];
    this.#pending = undefined;
    for (let rest = bytes; rest.length > 0 && rest[0] !== 0xff; ) {
      const length = rest.length < 3 ? Infinity : 3 + (rest.readUInt16BE(1) & 0xfff);
      if (length > rest.length) this.#pending = rest;
      else sections.push(rest.subarray(0, length));
      rest = rest.subarray(length);
    }
    return sections;
  }
}
