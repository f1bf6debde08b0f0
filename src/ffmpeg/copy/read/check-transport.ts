import { setImmediate } from "node:timers/promises";
import { throwIfAborted } from "../../../core/errors.ts";
import { readPesHeader, unwrapped } from "../../../media/containers/headers/mpeg-ts.ts";
import { packetStride } from "../../../media/containers/headers/ts-packets.ts";
import { PACKET_BYTES, SYNC_BYTE, TS_TIMESCALE } from "../../../media/containers/transport-packets.ts";
import { damaged, encrypted } from "../stored-track.ts";
import type { JoinedFiles } from "./joined-files.ts";

// ffmpeg copies a damaged transport stream without failing, and its log does not tell a lost packet from the start of a
// segment. So the headers of the packets (ISO 13818-1 §2.4.3) are checked here.

const PACKETS_PER_READ = 8192;
/** ffmpeg too takes a longer step for a new clock. */
const LONGEST_STEP_TICKS = 10 * TS_TIMESCALE;

/** Apple's SAMPLE-AES sets no flag in the packets. The programme's map has one of these descriptors. */
const SAMPLE_AES_MARKS = ["zavc", "aacd", "ac3d", "ec3d"].map((format) => `\x0f\x04${format}`);

interface Stream {
  isVideo: boolean;
  counter: number;
  /** How many bytes the current PES packet still lacks, if it states its size. */
  owedBytes: number;
  /** How many programme tables had passed at its last packet. */
  tables: number;
  firstTicks: number;
  /** The first decode time in the current segment. */
  segmentTicks?: number;
  ticks: number;
  stepTicks: number;
}

export interface TransportFindings {
  clockJumps: boolean;
  losesAudio: boolean;
}

/** Refuses a transport stream that is cut short or has lost video. Any other container gives `undefined`. */
export async function checkTransportStream(
  bytes: JoinedFiles,
  name: string,
  signal: AbortSignal,
  segments?: readonly { length: number; seconds: number }[],
): Promise<TransportFindings | undefined> {
  const head = bytes.read(0, 8192);
  const stride = packetStride(head);
  // Blu-ray puts four bytes before each packet.
  const offset = stride === 192 ? 4 : 0;
  if (!stride) return undefined;
  if (SAMPLE_AES_MARKS.some((mark) => head.includes(mark, 0, "latin1"))) throw encrypted(name);
  const checker = new Checker(name);
  const chunk = Buffer.allocUnsafe(PACKETS_PER_READ * stride);
  // A recording may start in the middle of a packet.
  let position = head.findIndex((_, at) => [0, 1, 2].every((n) => head[at + offset + n * stride] === SYNC_BYTE));
  for (const { length, seconds } of segments ?? [{ length: bytes.size - position, seconds: 0 }]) {
    for (const end = position + length; position < end; ) {
      const piece = chunk.subarray(0, Math.min(chunk.length, end - position));
      bytes.fill(piece, position);
      for (let at = offset; at < piece.length; at += stride) checker.readPacket(piece, at);
      position += piece.length;
      await setImmediate();
      throwIfAborted(signal);
    }
    checker.endSegment(position === bytes.size ? seconds : undefined);
  }
  return checker.finish();
}

class Checker {
  readonly #name: string;
  readonly #streams = new Map<number, Stream>();
  readonly #found = { clockJumps: false, losesAudio: false };
  #tables = 0;
  #restarts = false;

  constructor(name: string) {
    this.#name = name;
  }

  readPacket(chunk: Buffer, at: number): void {
    const end = at + PACKET_BYTES;
    if (end > chunk.length) throw this.#damaged("it is cut short");
    const header = chunk.readInt32BE(at);
    if (header >> 24 !== SYNC_BYTE) throw this.#damaged("an MPEG-TS packet is broken");
    if (!(header & 0x10)) return;
    const pid = (header >> 8) & 0x1fff;
    if (pid === 0) this.#tables++;
    if (header & 0xc0) throw encrypted(this.#name);
    const start = at + 4 + (header & 0x20 ? 1 + (chunk[at + 4] ?? 0) : 0);
    const pes = header & 0x400000 ? readPesHeader(chunk.subarray(start, end)) : undefined;
    const stream = this.#streams.get(pid) ?? (pes && this.#addStream(pid, chunk[start + 3] ?? 0, header & 15, pes.dts));
    if (!stream) return;
    const isAnnounced = start > at + 5 && ((chunk[at + 5] ?? 0) & 0x80) !== 0;
    if ((header & 15) !== (stream.counter + 1) % 16 && !isAnnounced) {
      // Many segmenters start the counters again in each segment, and a packet may be sent twice.
      if (pes && stream.tables < this.#tables && stream.owedBytes <= 0) this.#restarts ||= stream.isVideo;
      else if ((header & 15) === stream.counter) return;
      else this.#lose(stream);
    }
    if (header & 0x800000 || (pes && stream.owedBytes > 0)) this.#lose(stream);
    if (pes) stream.owedBytes = pes.statedBytes + pes.headerBytes;
    if (pes?.dts !== undefined) this.#follow(stream, unwrapped(pes.dts, stream.ticks));
    stream.owedBytes -= end - start;
    stream.counter = header & 15;
    stream.tables = this.#tables;
  }

  /** `statedSeconds` is given for the last segment, since no later packet shows what that one lacks. */
  endSegment(statedSeconds: number | undefined): void {
    const streams = [...this.#streams.values()];
    const lengths = streams.map(({ ticks, stepTicks, segmentTicks = Infinity }) => ticks + stepTicks - segmentTicks);
    // Old playlists round their lengths to whole seconds.
    const tolerance = Number.isInteger(statedSeconds) ? 0.55 : 0.25;
    const isShort = Math.max(0, ...lengths) / TS_TIMESCALE < (statedSeconds ?? 0) - tolerance;
    if (isShort && !this.#found.clockJumps) throw this.#damaged("its last segment is cut short");
    for (const stream of streams) stream.segmentTicks = undefined;
  }

  finish(): TransportFindings {
    if ([...this.#streams.values()].some(({ owedBytes }) => owedBytes > 0)) throw this.#damaged("it is cut short");
    // To leave out the broken audio, ffmpeg would also drop the picture before each restart.
    if (this.#found.losesAudio && this.#restarts) throw this.#damaged("some of its audio packets are lost");
    return this.#found;
  }

  #addStream(pid: number, id: number, counter: number, ticks: number | undefined): Stream | undefined {
    // Audio has the ids from 0xc0 and video those from 0xe0. Dolby is a private stream, as subtitles and ID3 are.
    if (ticks === undefined || id < 0xbd || id > 0xef) return undefined;
    const times = { firstTicks: ticks, ticks, stepTicks: 0 };
    const stream = { isVideo: id >= 0xe0, counter: (counter + 15) % 16, owedBytes: 0, tables: this.#tables, ...times };
    this.#streams.set(pid, stream);
    return stream;
  }

  #follow(stream: Stream, ticks: number): void {
    const step = ticks - stream.ticks;
    const leads = stream === this.#leader();
    if (leads && (step < 0 || step > LONGEST_STEP_TICKS)) {
      this.#found.clockJumps = true;
      stream.firstTicks += step;
    } else stream.stepTicks = step || stream.stepTicks;
    stream.ticks = ticks;
    stream.segmentTicks ??= ticks;
  }

  #leader(): Stream | undefined {
    const streams = [...this.#streams.values()];
    return streams.find(({ isVideo }) => isVideo) ?? streams[0];
  }

  #lose(stream: Stream): void {
    if (stream.isVideo) throw this.#damaged("some of its packets are lost");
    this.#found.losesAudio = true;
  }

  #damaged(fault: string): Error {
    const leader = this.#leader();
    return damaged(this.#name, fault, leader && (leader.ticks - leader.firstTicks) / TS_TIMESCALE);
  }
}
