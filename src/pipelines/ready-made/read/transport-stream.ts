import { basename } from "node:path";
import { setImmediate } from "node:timers/promises";
import { throwIfAborted } from "../../../core/errors.ts";
import { checkLimit } from "../../../core/limits.ts";
import { languageTag } from "../../../core/text/language.ts";
import type { Warn } from "../../../core/warnings.ts";
import { ByteReader } from "../../../media/containers/bytes.ts";
import {
  programStreams,
  readPesHeader,
  readProgramPids,
  SAMPLE_AES_TYPES,
  tableRows,
  unwrapped,
} from "../../../media/containers/headers/mpeg-ts.ts";
import { PACKET_BYTES, SYNC_BYTE } from "../../../media/containers/transport-packets.ts";
import { AdtsStream, AvcStream, type ElementaryStream } from "./elementary-streams.ts";
import type { JoinedFiles } from "./joined-files.ts";
import { damaged, encrypted, type StoredTrack, unsupported } from "./stored-track.ts";

// This file follows ISO 13818-1 §2.4.3 and §2.4.4.

const READ_BYTES = 8192 * PACKET_BYTES;
const LARGEST_PES_BYTES = 256 * 1024 * 1024;
const STREAMS = new Map<number, new (name: string, folder: string) => ElementaryStream>([
  [0x1b, AvcStream],
  [0x0f, AdtsStream],
]);
const OTHER_VIDEO_TYPES = [0x01, 0x02, 0x10, 0x24, 0x33, 0xea];
/** Timed ID3 and SCTE-35 are neither video nor audio. */
const METADATA_TYPES = [0x15, 0x86];
const LANGUAGE_DESCRIPTOR = 0x0a;

export interface ReadContext {
  /** Holds the samples of streams that cannot be read in place. */
  folder: string;
  signal: AbortSignal;
  warn: Warn;
}

interface Stream {
  output: ElementaryStream;
  language?: string;
  /** Collects the payload of the current PES packet. */
  buffer: Buffer;
  filled: number;
  times?: { pts: number; dts: number };
  /** The size that the payload must reach, if its header states one. */
  statedBytes: number;
  counter?: number;
}

/** Indexes the H.264 and AAC streams of MPEG-TS with one programme. */
export async function readTransportStream(
  bytes: JoinedFiles,
  name: string,
  context: ReadContext,
): Promise<StoredTrack[]> {
  const demuxer = new Demuxer(name, context);
  const chunk = Buffer.allocUnsafe(READ_BYTES);
  for (const { position, length } of bytes.parts) {
    demuxer.startSegment();
    for (let done = 0; done < length; done += READ_BYTES) {
      const piece = chunk.subarray(0, Math.min(READ_BYTES, length - done));
      bytes.fill(piece, position + done);
      for (let at = 0; at < piece.length; at += PACKET_BYTES) demuxer.readPacket(piece, at);
      await setImmediate();
      throwIfAborted(context.signal);
    }
  }
  return demuxer.finish();
}

class Demuxer {
  readonly #name: string;
  readonly #context: ReadContext;
  readonly #streams = new Map<number, Stream>();
  #mapPid: number | undefined;
  #hasMap = false;
  #clock: number | undefined;

  constructor(name: string, context: ReadContext) {
    this.#name = name;
    this.#context = context;
  }

  /** Many segmenters start the continuity counters again in each segment. */
  startSegment(): void {
    for (const stream of this.#streams.values()) stream.counter = undefined;
  }

  readPacket(chunk: Buffer, at: number): void {
    const end = at + PACKET_BYTES;
    if (end > chunk.length) throw this.#damaged("it is cut short");
    const header = chunk.readInt32BE(at);
    if (header >> 24 !== SYNC_BYTE || header & 0x800000) throw this.#damaged("an MPEG-TS packet is broken");
    if (!(header & 0x10)) return;
    const pid = (header >> 8) & 0x1fff;
    const isStart = (header & 0x400000) !== 0;
    let start = at + 4 + (header & 0x20 ? 1 + chunk.readUInt8(at + 4) : 0);
    const stream = this.#streams.get(pid);
    if (!stream) {
      if (isStart && !this.#hasMap && (pid === 0 || pid === this.#mapPid))
        this.#readTable(chunk.subarray(start, end), pid);
      return;
    }
    if (header & 0xc0) throw encrypted(this.#name);
    const isRestart = start > at + 5 && (chunk.readUInt8(at + 5) & 0x80) !== 0;
    if (stream.counter !== undefined && !isRestart) {
      // A packet may be sent twice.
      if ((header & 15) === stream.counter) return;
      if ((header & 15) !== (stream.counter + 1) % 16) throw this.#damaged("some of its packets are lost");
    }
    stream.counter = header & 15;
    if (isStart) start += this.#startPes(stream, chunk.subarray(start, end));
    if (!stream.times || start >= end) return;
    if (stream.filled + PACKET_BYTES > stream.buffer.length) {
      checkLimit(stream.filled, LARGEST_PES_BYTES, `bytes in a frame of ${this.#name}`, "Encode it again");
      stream.buffer = Buffer.concat([stream.buffer], 2 * stream.buffer.length);
    }
    stream.filled += chunk.copy(stream.buffer, stream.filled, start, end);
  }

  finish(): StoredTrack[] {
    return [...this.#streams.values()].flatMap((stream) => {
      this.#endPes(stream);
      return stream.output.finish(stream.language);
    });
  }

  /** Returns the size of the header. A packet with no time stamp continues the one before. */
  #startPes(stream: Stream, payload: Buffer): number {
    const header = readPesHeader(payload);
    if (!header) throw this.#damaged("a PES packet has no header");
    if (header.pts !== undefined) {
      this.#endPes(stream);
      const pts = unwrapped(header.pts, this.#clock ?? header.pts);
      this.#clock = unwrapped(header.dts ?? pts, pts);
      stream.times = { pts, dts: this.#clock };
      stream.statedBytes = header.statedBytes;
    }
    return header.headerBytes;
  }

  #endPes(stream: Stream): void {
    const { times, buffer, filled } = stream;
    if (filled < stream.statedBytes) throw this.#damaged("a frame is cut short");
    if (times && filled > 0) stream.output.push(buffer.subarray(0, filled), times.pts, times.dts);
    stream.filled = 0;
  }

  #readTable(payload: Buffer, pid: number): void {
    const rows = tableRows(payload);
    if (!rows) throw unsupported(this.#name, "it has too many streams or programmes");
    if (pid === 0) {
      const maps = readProgramPids(rows);
      if (maps.length > 1) throw unsupported(this.#name, "it has several programmes");
      this.#mapPid = maps[0];
      return;
    }
    this.#hasMap = true;
    for (const stream of programStreams(rows)) this.#addStream(stream.type, stream.pid, stream.descriptors);
  }

  #addStream(type: number, pid: number, descriptors: Uint8Array): void {
    if (SAMPLE_AES_TYPES.includes(type)) throw encrypted(this.#name);
    if (OTHER_VIDEO_TYPES.includes(type)) {
      const remedy = 'Copy HEVC into an MP4 file first, or encode it with "reelpack package"';
      throw unsupported(this.#name, "the only video that is read from MPEG-TS is H.264", remedy);
    }
    const Output = STREAMS.get(type);
    if (!Output) {
      if (METADATA_TYPES.includes(type)) return;
      const subject = `A stream of ${basename(this.#name)} (type 0x${type.toString(16)})`;
      this.#context.warn(
        "track-left-out",
        `${subject} is left out, as it is neither H.264 nor AAC. "reelpack package" can encode it.`,
      );
      return;
    }
    let language: string | undefined;
    for (const reader = new ByteReader(descriptors); reader.remaining > 0; ) {
      const [tag, body] = [reader.uint(1), reader.take(reader.uint(1))];
      if (tag === LANGUAGE_DESCRIPTOR) language = languageTag(String.fromCharCode(...body.subarray(0, 3)));
    }
    const output = new Output(this.#name, this.#context.folder);
    this.#streams.set(pid, { output, language, buffer: Buffer.alloc(64 * 1024), filled: 0, statedBytes: 0 });
  }

  #damaged(fault: string): Error {
    return damaged(this.#name, fault, this.#streams.values().next().value?.output.seconds);
  }
}
