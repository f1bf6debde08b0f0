// The chunk stream of RTMP 1.0 §5.3.
import { uint } from "../../../../media/containers/bytes.ts";
import { RtmpError } from "./amf.ts";

export interface Message {
  type: number;
  /** Milliseconds, modulo 2^32. */
  time: number;
  body: Buffer;
}

interface ChunkStream {
  type: number;
  time: number;
  delta: number;
  length: number;
  hasExtendedTime: boolean;
  /** The message that is being received, and how much of it has come. */
  body?: Buffer;
  filled: number;
}

const DEFAULT_CHUNK_BYTES = 128;
const HEADER_BYTES = [11, 7, 3, 0];
const LONGEST_HEADER_BYTES = 18;
const EXTENDED_TIME = 0xffffff;
const MAX_CHUNK_STREAMS = 32;
const NO_BYTES = Buffer.alloc(0);

/** Joins chunks into messages. Each byte is copied once, and unfinished messages never exceed twice the limit. */
export class ChunkReader {
  chunkBytes = DEFAULT_CHUNK_BYTES;
  maxMessageBytes: number;
  readonly #streams = new Map<number, ChunkStream>();
  #header: Buffer = NO_BYTES;
  #chunk: { stream: ChunkStream; body: Buffer; end: number } | undefined;

  constructor(maxMessageBytes: number) {
    this.maxMessageBytes = maxMessageBytes;
  }

  /** The caller handles each message before the next is read, as one may change the chunk size. */
  *read(bytes: Buffer): Generator<Message> {
    for (let at = 0; at < bytes.length; ) {
      if (!this.#chunk) {
        const next = bytes.subarray(at, at + LONGEST_HEADER_BYTES);
        const header = this.#header.length > 0 ? Buffer.concat([this.#header, next]) : next;
        const length = this.#readHeader(header);
        // Bytes that were held for an extended time may prove to be the chunk's own.
        const heldBody = this.#header.subarray(length ?? this.#header.length);
        at += Math.max(0, (length ?? header.length) - this.#header.length);
        this.#header = length ? NO_BYTES : Buffer.from(header);
        if (heldBody.length > 0) {
          yield* this.read(heldBody);
          continue;
        }
      }
      if (!this.#chunk) return;
      const { stream, body, end } = this.#chunk;
      const copied = bytes.copy(body, stream.filled, at, Math.min(bytes.length, at + end - stream.filled));
      at += copied;
      stream.filled += copied;
      if (stream.filled < end) return;
      this.#chunk = undefined;
      if (end < body.length) continue;
      stream.body = undefined;
      yield { type: stream.type, time: stream.time, body };
    }
  }

  /** §5.4.2: forgets the unfinished message of a chunk stream. */
  abort(id: number): void {
    const stream = this.#streams.get(id);
    if (stream) stream.body = undefined;
  }

  /** Gives the header's length, or undefined if more of it is needed. */
  #readHeader(bytes: Buffer): number | undefined {
    const first = bytes.readUInt8();
    const [format, shortId] = [first >> 6, first & 63];
    const start = shortId < 2 ? shortId + 2 : 1;
    const fieldsEnd = start + (HEADER_BYTES[format] ?? 0);
    if (bytes.length < fieldsEnd) return undefined;
    const id = shortId < 2 ? 64 + bytes.readUIntLE(1, start - 1) : shortId;
    const stream = this.#stream(id, format);
    const isExtended =
      format === 3 ? repeatsTime(stream, bytes.subarray(start)) : bytes.readUIntBE(start, 3) === EXTENDED_TIME;
    const length = fieldsEnd + (isExtended ? 4 : 0);
    if (bytes.length < length) return undefined;

    if (format < 3) {
      if (stream.body) throw new RtmpError("a message starts inside another");
      stream.hasExtendedTime = isExtended;
      stream.delta = isExtended ? bytes.readUInt32BE(fieldsEnd) : bytes.readUIntBE(start, 3);
    }
    if (format < 2) [stream.length, stream.type] = [bytes.readUIntBE(start + 3, 3), bytes.readUInt8(start + 6)];
    if (!stream.body) {
      stream.time = ((format === 0 ? 0 : stream.time) + stream.delta) % 2 ** 32;
      stream.filled = 0;
      stream.body = this.#allocate(stream.length);
    }
    this.#chunk = { stream, body: stream.body, end: Math.min(stream.length, stream.filled + this.chunkBytes) };
    return length;
  }

  #stream(id: number, format: number): ChunkStream {
    const known = this.#streams.get(id);
    if (known) return known;
    // librtmp opens its control stream with a header of type 1.
    if (format > 1) throw new RtmpError("a chunk continues a stream that never began");
    if (this.#streams.size >= MAX_CHUNK_STREAMS) throw new RtmpError(`it has over ${MAX_CHUNK_STREAMS} chunk streams`);
    const stream = { type: 0, time: 0, delta: 0, length: 0, hasExtendedTime: false, filled: 0 };
    this.#streams.set(id, stream);
    return stream;
  }

  #allocate(length: number): Buffer {
    let held = length;
    for (const { body } of this.#streams.values()) held += body?.length ?? 0;
    if (length <= this.maxMessageBytes && held <= 2 * this.maxMessageBytes) return Buffer.allocUnsafe(length);
    throw new RtmpError(`its messages exceed the limit of ${this.maxMessageBytes} bytes`);
  }
}

/**
 * §5.3.1.3: a chunk of type 3 repeats the extended time of the header before it. librtmp, which older OBS has, leaves it
 * out, so the bytes decide. Fewer than four that match so far count as a time, which makes the caller wait for the rest.
 */
function repeatsTime({ hasExtendedTime, delta, time }: ChunkStream, bytes: Buffer): boolean {
  const given = bytes.subarray(0, 4);
  return hasExtendedTime && [delta, time].some((value) => given.every((byte, at) => byte === uint(4, value)[at]));
}

/** Writes a message of ours, at time 0 and in chunks of the default size. */
export function writeMessage(chunkStream: number, type: number, body: Buffer, messageStream = 0): Buffer {
  const header = Buffer.alloc(12);
  header.writeUInt8(chunkStream);
  header.writeUIntBE(body.length, 4, 3);
  header.writeUInt8(type, 7);
  header.writeUInt32LE(messageStream, 8);
  const pieces: Buffer[] = [header];
  for (let at = 0; at < body.length; at += DEFAULT_CHUNK_BYTES) {
    if (at > 0) pieces.push(Buffer.of(0xc0 | chunkStream));
    pieces.push(body.subarray(at, at + DEFAULT_CHUNK_BYTES));
  }
  return Buffer.concat(pieces);
}
