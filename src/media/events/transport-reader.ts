import { ReelpackError } from "../../core/errors.ts";
import type { Warn } from "../../core/warnings.ts";
import { id3Bytes } from "../containers/headers/id3.ts";
import {
  AUDIO_TYPES,
  type ProgramStream,
  readPesHeader,
  readProgramTable,
  unwrapped,
  VIDEO_TYPES,
} from "../containers/headers/mpeg-ts.ts";
import { packetPid, payloadStart, SectionReader, splitPackets, startsUnit } from "../containers/headers/ts-packets.ts";
import { PACKET_BYTES, SYNC_BYTE, TS_TIMESCALE, wrapped } from "../containers/transport-packets.ts";
import { EVENT_LIMITS } from "./limits.ts";
import { readSplices, SPLICE_TABLE, type Splice } from "./scte35.ts";

/** A cue or a tag, with its times in seconds on the stream's clock. */
export type Signal = {
  seconds: number;
  /** The stream had come this far when it arrived. */
  sentSeconds: number;
  /** This starts at 1, and rises each time that the clock goes back. */
  epoch: number;
} & ({ kind: "splice"; splice: Splice; section: Buffer } | { kind: "id3"; tag: Buffer });

export interface ReaderOptions {
  warn: Warn;
  /** The programme's number. The default is the first whose map arrives. */
  program?: number;
  /** The distance from one packet to the next. */
  stride?: number;
  /** The start that ffmpeg lists for a file. Times are then those that it gives the pictures. Otherwise they count on past each wrap. */
  startSeconds?: number;
}

const SCTE35_TYPE = 0x86;
const METADATA_TYPE = 0x15;
const PRIVATE_TYPE = 0x06;
/** ffmpeg takes a time that lies further than this before the start of a file for one after a wrap. */
const EARLIEST_SECONDS = 60;
const STEP_BACK_TICKS = TS_TIMESCALE / 2;
const MOST_WAITING = 64;

/** Reads the SCTE-35 cues and timed ID3 tags of a transport stream, from pieces of any size. */
export class SignalReader {
  readonly #options: ReaderOptions;
  #program: number | undefined;
  #rest: Buffer = Buffer.alloc(0);
  #tables = new Map([[0, new SectionReader()]]);
  #cues = new Map<number, SectionReader>();
  #tags = new Map<number, { ticks: number; bytes: Buffer } | undefined>();
  /** The picture's stream, or else the sound's, is the clock. */
  #clockPid: number | undefined;
  #nowTicks: number | undefined;
  #epoch = 1;
  /** A signal waits for the next picture: that is when "now" is, and it shows whether the clock has jumped. */
  #waiting: ((pictureTicks: number) => Signal)[] = [];
  #ready: Signal[] = [];
  readonly #warned = new Set<string>();

  constructor(options: ReaderOptions) {
    this.#options = options;
    this.#program = options.program;
  }

  push(bytes: Uint8Array): Signal[] {
    const { packets, rest } = splitPackets(Buffer.concat([this.#rest, bytes]), this.#options.stride ?? PACKET_BYTES);
    this.#rest = rest;
    for (const packet of packets) this.#readPacket(packet);
    return this.#ready.splice(0);
  }

  /** Gives what the end of the stream still holds. */
  end(): Signal[] {
    if (this.#rest[0] === SYNC_BYTE && this.#rest.length >= PACKET_BYTES)
      this.#readPacket(this.#rest.subarray(0, PACKET_BYTES));
    this.#rest = Buffer.alloc(0);
    if (this.#nowTicks !== undefined) this.#release(this.#nowTicks);
    return this.#ready.splice(0);
  }

  #readPacket(packet: Buffer): void {
    const pid = packetPid(packet);
    try {
      if (pid === this.#clockPid) this.#readClock(packet);
      else if (this.#tags.has(pid)) this.#readTag(pid, packet);
      else if (this.#cues.has(pid))
        for (const section of this.#cues.get(pid)?.push(packet) ?? []) this.#readCue(section);
      else for (const section of this.#tables.get(pid)?.push(packet) ?? []) this.#readTable(section);
    } catch (error) {
      // A header that is cut short. The next packet may be whole.
      if (!(error instanceof ReelpackError)) throw error;
    }
  }

  #readTable(section: Buffer): void {
    const { mapPids = [], number, streams } = readProgramTable(section);
    for (const pid of mapPids) if (!this.#tables.has(pid)) this.#tables.set(pid, new SectionReader());
    this.#program ??= number;
    if (!streams || number !== this.#program) return;
    const holdsTags = ({ type, descriptors }: ProgramStream): boolean =>
      type === METADATA_TYPE || (type === PRIVATE_TYPE && Buffer.from(descriptors).includes("ID3 "));
    const cues = streams.filter(({ type }) => type === SCTE35_TYPE);
    this.#cues = new Map(cues.map((stream) => [stream.pid, this.#cues.get(stream.pid) ?? new SectionReader()]));
    this.#tags = new Map(streams.filter(holdsTags).map((stream) => [stream.pid, this.#tags.get(stream.pid)]));
    const others = streams.filter((stream) => !this.#cues.has(stream.pid) && !this.#tags.has(stream.pid));
    const firstOf = (types: number[]) => others.find(({ type }) => types.includes(type));
    this.#clockPid = (firstOf(VIDEO_TYPES) ?? firstOf(AUDIO_TYPES) ?? others[0])?.pid;
  }

  #readClock(packet: Buffer): void {
    const { pts, dts } = (startsUnit(packet) && readPesHeader(packet.subarray(payloadStart(packet)))) || {};
    if (pts === undefined || dts === undefined) return;
    const now = this.#place(dts);
    if (now < (this.#nowTicks ?? now) - STEP_BACK_TICKS) this.#epoch++;
    this.#nowTicks = now;
    this.#release(pts);
  }

  #readCue(section: Buffer): void {
    // Blu-ray gives the same stream type to audio, whose packets start with zeros.
    if (section[0] !== SPLICE_TABLE) return;
    const splices = readSplices(section);
    if (splices === "damaged" || splices === "encrypted") this.#ignore(`An ad cue (SCTE-35)`, `is ${splices}`);
    else
      for (const splice of splices)
        this.#wait((now) => ({ kind: "splice", splice, section, ...this.#times(splice.ticks ?? now) }));
  }

  #readTag(pid: number, packet: Buffer): void {
    const payload = packet.subarray(payloadStart(packet));
    const header = startsUnit(packet) ? readPesHeader(payload) : undefined;
    const open = this.#tags.get(pid);
    if (open && header?.pts !== undefined) this.#ignore("A timed ID3 tag", "is damaged");
    // A tag that is too long for one PES packet goes on in packets that have no time.
    const start = header?.pts === undefined ? open : { ticks: header.pts, bytes: Buffer.alloc(0) };
    if (!start) return;
    this.#tags.set(pid, undefined);
    const bytes = Buffer.concat([start.bytes, payload.subarray(header?.headerBytes)]);
    // Other metadata has this stream type too. A drone's KLV holds its position, and is not for viewers.
    const length = bytes.length < 10 ? 10 : id3Bytes(bytes);
    if (length > EVENT_LIMITS.tagBytes) this.#ignore("A timed ID3 tag", `has over ${EVENT_LIMITS.tagBytes} bytes`);
    else if (length > bytes.length) this.#tags.set(pid, { ticks: start.ticks, bytes });
    else if (length > 0)
      this.#wait(() => ({ kind: "id3", tag: bytes.subarray(0, length), ...this.#times(start.ticks) }));
  }

  #wait(signal: (pictureTicks: number) => Signal): void {
    this.#waiting.push(signal);
    if (this.#waiting.length <= MOST_WAITING) return;
    if (this.#nowTicks === undefined) this.#waiting.shift();
    else this.#release(this.#nowTicks);
  }

  #release(pictureTicks: number): void {
    for (const signal of this.#waiting.splice(0)) this.#ready.push(signal(pictureTicks));
  }

  #times(ticks: number): Pick<Signal, "seconds" | "sentSeconds" | "epoch"> {
    const now = this.#nowTicks ?? ticks;
    return { seconds: unwrapped(ticks, now) / TS_TIMESCALE, sentSeconds: now / TS_TIMESCALE, epoch: this.#epoch };
  }

  #place(ticks: number): number {
    const { startSeconds } = this.#options;
    if (startSeconds === undefined) return unwrapped(ticks, this.#nowTicks ?? ticks);
    const earliest = Math.round((startSeconds - EARLIEST_SECONDS) * TS_TIMESCALE);
    return earliest + wrapped(ticks - earliest);
  }

  /** A stream repeats its cues, so each fault is told once. */
  #ignore(subject: string, fault: string): void {
    if (this.#warned.has(subject + fault)) return;
    this.#warned.add(subject + fault);
    this.#options.warn("cue-ignored", `${subject} ${fault}, and is ignored, as are any others like it.`);
  }
}
