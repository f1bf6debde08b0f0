// Splits a transport stream into the tracks of one programme (ISO 13818-1 §2.4).
import type { Readable } from "node:stream";
import { readPesHeader, unwrapped } from "../../../../media/containers/headers/mpeg-ts.ts";
import { packetPid, payloadStart, splitPackets, startsUnit } from "../../../../media/containers/headers/ts-packets.ts";
import {
  MEDIA_PID,
  PACKET_BYTES,
  programTables,
  SYNC_BYTE,
  TS_TIMESCALE,
  wrapped,
} from "../../../../media/containers/transport-packets.ts";
import { SignalReader } from "../../../../media/events/transport-reader.ts";
import { type Demuxed, type InputPacket, type InputTrack, MAX_PACKET_BYTES } from "./demuxed.ts";
import { readPictureHead, type VideoSyntax } from "./picture-units.ts";
import { type MappedStream, type ProgramChoice, ProgramReader } from "./programs.ts";

const SYNTAXES: Record<number, VideoSyntax> = { 1: "mpeg2", 2: "mpeg2", 16: "mpeg4", 27: "h264", 36: "hevc" };
/** Parameter sets and captions lie within this many packets of a picture's start. */
const HEAD_PACKETS = 24;
/** The maps of all programmes come well within this many packets. */
const MOST_EARLY_PACKETS = 40_000;
/** Cues are looked for after this many packets, so that they keep their place among the pictures. */
const GROUP_PACKETS = 16;
const PTS_AT = 9;
const STAMP_BYTES = 5;

export async function* demuxTransport(
  bytes: Readable,
  choice: ProgramChoice,
  stride = PACKET_BYTES,
): AsyncGenerator<Demuxed> {
  const programs = new ProgramReader(choice);
  const tracks = new Map<number, TransportTrack>();
  const clock = { ticks: 0 };
  let early: Buffer[] = [];
  let signals: SignalReader | undefined;
  let rest: Buffer = Buffer.alloc(0);

  function* follow(streams: MappedStream[]): Generator<Demuxed> {
    for (const [pid, track] of tracks) {
      if (streams.some((stream) => stream.pid === pid && stream.kind === track.kind)) continue;
      yield* demuxed(track.finish());
      tracks.delete(pid);
      yield { type: "gone", track };
    }
    for (const stream of streams) {
      const track = tracks.get(stream.pid) ?? new TransportTrack(stream.kind, clock);
      track.describe(stream);
      if (!tracks.has(stream.pid)) yield { type: "track", track };
      tracks.set(stream.pid, track);
    }
  }
  function* read(packets: Buffer[]): Generator<Demuxed> {
    for (const packet of packets) {
      const streams = programs.push(packet);
      if (streams) yield* follow(streams);
      if (programs.number === undefined) early.push(packet);
      else if (signals) yield* demuxed(tracks.get(packetPid(packet))?.push(packet));
      else {
        signals = new SignalReader({ warn: choice.warn, program: programs.number });
        return yield* read([...early.splice(0), ...packets.slice(packets.indexOf(packet))]);
      }
    }
    if (early.length > MOST_EARLY_PACKETS) early = [];
    yield* timed(signals?.push(Buffer.concat(packets)));
  }
  function* timed(found: ReturnType<SignalReader["push"]> = []): Generator<Demuxed> {
    const all = [...tracks.values()].filter(({ ticks }) => ticks !== undefined);
    const track = all.find(({ kind }) => kind === "video") ?? all[0];
    if (!track) return;
    for (const signal of found) {
      // The reader counts the clock's wraps for itself.
      const sentTicks = signal.sentSeconds * TS_TIMESCALE;
      const shift = (unwrapped(sentTicks, track.ticks ?? 0) - sentTicks) / TS_TIMESCALE;
      yield {
        type: "signal",
        track,
        signal: { ...signal, seconds: signal.seconds + shift, sentSeconds: signal.sentSeconds + shift },
      };
    }
  }

  for await (const chunk of bytes) {
    const split = splitPackets(Buffer.concat([rest, chunk]), stride);
    rest = split.rest;
    for (let at = 0; at < split.packets.length; at += GROUP_PACKETS)
      yield* read(split.packets.slice(at, at + GROUP_PACKETS));
  }
  if (rest[0] === SYNC_BYTE && rest.length >= PACKET_BYTES) yield* read([rest.subarray(0, PACKET_BYTES)]);
  for (const track of tracks.values()) yield* demuxed(track.finish());
  yield* timed(signals?.end());
}

function demuxed(packets: InputPacket[] = []): Demuxed[] {
  return packets.map((packet) => ({ type: "packet", packet }));
}

/** Collects the transport packets of each PES packet. A decoder gets them unchanged, but for the PID and the times. */
class TransportTrack implements InputTrack {
  readonly kind: InputTrack["kind"];
  readonly container = "mpegts";
  header: Buffer = Buffer.alloc(0);
  /** The decode time of the latest packet. */
  ticks: number | undefined;
  /** The same for all tracks. A track's first time is unwrapped by it. */
  readonly #clock: { ticks: number };
  #type = 0;
  #packets: Buffer[] = [];
  #missingBytes = 0;

  constructor(kind: InputTrack["kind"], clock: { ticks: number }) {
    this.kind = kind;
    this.#clock = clock;
  }

  describe({ type, descriptors }: MappedStream): void {
    this.#type = type;
    this.header = Buffer.from(programTables(type, 0, descriptors));
  }

  /** Video may leave its length open, and then ends where the next PES packet starts. */
  push(packet: Buffer): InputPacket[] {
    const payload = packet.subarray(payloadStart(packet));
    const ended = startsUnit(packet) ? this.finish() : [];
    if (startsUnit(packet)) this.#missingBytes = payload.length >= 6 ? 6 + (payload.readUInt16BE(4) || Infinity) : 0;
    else if (this.#packets.length === 0) return [];
    if (this.#packets.push(packet) * PACKET_BYTES > MAX_PACKET_BYTES) this.#packets = [];
    this.#missingBytes -= payload.length;
    return this.#missingBytes > 0 ? ended : [...ended, ...this.finish()];
  }

  finish(): InputPacket[] {
    const packets = this.#packets.splice(0);
    const payloads = packets.slice(0, HEAD_PACKETS).map((packet) => packet.subarray(payloadStart(packet)));
    const [first = Buffer.alloc(0)] = payloads;
    const pes = first.length >= PTS_AT + 2 * STAMP_BYTES ? readPesHeader(first) : undefined;
    if (!pes) return [];
    const { pts, dts, headerBytes } = pes;
    if (dts !== undefined) this.#clock.ticks = this.ticks = unwrapped(dts, this.ticks ?? this.#clock.ticks);
    if (this.ticks === undefined) return [];
    const delayTicks = pts === undefined ? 0 : unwrapped(pts, this.ticks) - this.ticks;
    const syntax = SYNTAXES[this.#type];
    const head = syntax && readPictureHead(Buffer.concat(payloads).subarray(headerBytes), syntax);
    const isEntry = dts !== undefined && (!head || head.parameters !== undefined);
    // A copy, so that the packets of other programmes that were read with these are not held.
    const bytes = Buffer.concat(packets);
    for (let at = 1; at < bytes.length; at += PACKET_BYTES)
      bytes.writeUInt16BE((bytes.readUInt16BE(at) & 0xe000) | MEDIA_PID, at);
    const stampsAt = PACKET_BYTES - first.length + PTS_AT;
    const write = (seconds: number): Buffer => {
      const [copy, ticks] = [Buffer.from(bytes), Math.round(seconds * TS_TIMESCALE)];
      if (pts !== undefined) writeStamp(copy, stampsAt, ticks + delayTicks);
      if (first.readUInt8(7) & 0x40) writeStamp(copy, stampsAt + STAMP_BYTES, ticks);
      return copy;
    };
    return [
      {
        track: this,
        seconds: this.ticks / TS_TIMESCALE,
        entry: isEntry ? { header: this.header, parameters: `${this.#type} ${head?.parameters}` } : undefined,
        captions: head && { pairs: head.pairs, delaySeconds: delayTicks / TS_TIMESCALE },
        bytes: bytes.length,
        write,
      },
    ];
  }
}

/** §2.4.3.7: 33 bits in three pieces, each followed by a marker bit. */
function writeStamp(bytes: Buffer, at: number, ticks: number): void {
  const [high, low] = [Math.floor(wrapped(ticks) / 2 ** 30), wrapped(ticks) % 2 ** 30];
  bytes.writeUInt8((bytes.readUInt8(at) & 0xf0) | (high << 1) | 1, at);
  bytes.writeUInt16BE(((low >> 15) << 1) | 1, at + 1);
  bytes.writeUInt16BE(((low & 0x7fff) << 1) | 1, at + 3);
}
