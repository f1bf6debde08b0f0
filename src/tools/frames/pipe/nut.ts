// Reads one raw stream in ffmpeg's NUT container, version 3. Unlike `-f rawvideo` it carries each frame's time in the
// same pipe as its pixels; times taken from the log can be torn apart by other threads' lines. Field names are those
// of the specification, "NUT Open Container Format".
import type { ByteReader } from "./byte-reader.ts";

export interface NutPacket {
  seconds: number;
  bytes: number;
}

/** Fields of the other kind of stream are zero. */
export interface NutStream {
  width: number;
  height: number;
  sampleRate: number;
  channels: number;
}

interface FrameCode {
  flags: number;
  ptsDelta: number;
  sizeMul: number;
  sizeLsb: number;
  reservedCount: number;
  headerIndex: number;
}

/** The pipe ended inside a header or a frame. */
export class NutEnded extends Error {}

const FILE_ID_BYTES = 25;
const START_CODE = 0x4e;
const PACKET = { main: 0x4d, stream: 0x53, syncpoint: 0x4b };
const FLAG = { pts: 8, stream: 16, size: 32, checksum: 64, reserved: 128, header: 1024, match: 2048, coded: 4096 };
/** Past this, a packet's header has its own checksum, and a frame elides no bytes. */
const SHORT_BYTES = 4096;
const NOTHING: Uint8Array = new Uint8Array(0);

export class NutReader {
  /** Known once `next` has given a packet. */
  readonly stream: NutStream = { width: 0, height: 0, sampleRate: 0, channels: 0 };
  readonly #source: ByteReader;
  readonly #oneByte = new Uint8Array(1);
  readonly #codes: FrameCode[] = [];
  readonly #elisions = [NOTHING];
  #position = 0;
  #secondsPerTick = 0;
  #ptsModulus = 0;
  #lastPts = 0;
  #elided = NOTHING;
  #unreadBytes = 0;

  constructor(source: ByteReader) {
    this.#source = source;
  }

  /** Moves to the next frame, past whatever is unread of this one. */
  async next(): Promise<NutPacket | undefined> {
    if (this.#position === 0) this.#position = await this.#source.take(FILE_ID_BYTES);
    await this.#take(this.#unreadBytes);
    this.#unreadBytes = 0;
    while ((await this.#source.take(1, this.#oneByte)) === 1) {
      const code = this.#oneByte[0] ?? 0;
      if (code !== START_CODE) return this.#frameHeader(code);
      await this.#packet();
    }
    return undefined;
  }

  /** Fills the start of `target` with the present frame. */
  async read(target: Uint8Array): Promise<void> {
    target.set(this.#elided);
    await this.#take(this.#unreadBytes, target.subarray(this.#elided.length));
    this.#unreadBytes = 0;
  }

  async #packet(): Promise<void> {
    const kind = await this.#byte();
    await this.#take(6);
    const length = await this.#unsigned();
    if (length > SHORT_BYTES) await this.#take(4);
    const end = this.#position + length;
    // The headers are repeated now and then, unchanged.
    if (kind === PACKET.main && this.#codes.length === 0) await this.#mainHeader();
    else if (kind === PACKET.stream) await this.#streamHeader();
    else if (kind === PACKET.syncpoint) this.#lastPts = await this.#unsigned();
    await this.#take(end - this.#position);
  }

  async #mainHeader(): Promise<void> {
    const [version, streamCount, , timeBaseCount, numerator = 0, denominator = 1] = await this.#numbers(6);
    if (version !== 3 || streamCount !== 1 || timeBaseCount !== 1)
      throw new Error("ffmpeg wrote an unknown NUT stream");
    this.#secondsPerTick = numerator / denominator;
    let run: FrameCode = { flags: 0, ptsDelta: 0, sizeMul: 1, sizeLsb: 0, reservedCount: 0, headerIndex: 0 };
    while (this.#codes.length < 256) {
      const flags = await this.#unsigned();
      const fields = await this.#numbers(await this.#unsigned());
      const [pts, sizeMul = run.sizeMul, , sizeLsb = 0, reservedCount = 0, count = sizeMul - sizeLsb] = fields;
      const ptsDelta = pts === undefined ? run.ptsDelta : signed(pts);
      run = { flags, ptsDelta, sizeMul, sizeLsb, reservedCount, headerIndex: fields[7] ?? run.headerIndex };
      for (let step = 0; step < count; step++) {
        // No frame may begin like a packet, so that code is passed over.
        if (this.#codes.length === START_CODE) this.#codes.push(run);
        this.#codes.push({ ...run, sizeLsb: sizeLsb + step });
      }
    }
    for (let left = await this.#unsigned(); left > 0; left--) this.#elisions.push(await this.#string());
  }

  async #streamHeader(): Promise<void> {
    const [, streamClass] = await this.#numbers(2);
    await this.#string();
    const [, msbPtsShift = 0] = await this.#numbers(5);
    await this.#string();
    this.#ptsModulus = 2 ** msbPtsShift;
    const [first = 0, second = 1, third = 0] = await this.#numbers(3);
    const isVideo = streamClass === 0;
    Object.assign(
      this.stream,
      isVideo ? { width: first, height: second } : { sampleRate: first / second, channels: third },
    );
  }

  async #frameHeader(index: number): Promise<NutPacket> {
    const code = this.#codes[index];
    if (!code) throw new Error("ffmpeg wrote a NUT frame before the headers");
    const flags = code.flags & FLAG.coded ? code.flags ^ (await this.#unsigned()) : code.flags;
    if (flags & FLAG.stream) await this.#unsigned();
    this.#lastPts = flags & FLAG.pts ? this.#fullPts(await this.#unsigned()) : this.#lastPts + code.ptsDelta;
    const bytes = code.sizeLsb + (flags & FLAG.size ? (await this.#unsigned()) * code.sizeMul : 0);
    if (flags & FLAG.match) await this.#unsigned();
    const headerIndex = flags & FLAG.header ? await this.#unsigned() : code.headerIndex;
    await this.#numbers(flags & FLAG.reserved ? await this.#unsigned() : code.reservedCount);
    if (flags & FLAG.checksum) await this.#take(4);
    this.#elided = (bytes <= SHORT_BYTES && this.#elisions[headerIndex]) || NOTHING;
    this.#unreadBytes = bytes - this.#elided.length;
    return { seconds: this.#lastPts * this.#secondsPerTick, bytes };
  }

  /** A small `coded_pts` holds only the low bits of a time that is near the last one. */
  #fullPts(coded: number): number {
    const modulus = this.#ptsModulus;
    if (coded >= modulus) return coded - modulus;
    const lowest = this.#lastPts - (modulus / 2 - 1);
    return lowest + ((((coded - lowest) % modulus) + modulus) % modulus);
  }

  async #string(): Promise<Uint8Array> {
    const bytes = new Uint8Array(await this.#unsigned());
    await this.#take(bytes.length, bytes);
    return bytes;
  }

  async #numbers(count: number): Promise<number[]> {
    const numbers: number[] = [];
    while (numbers.length < count) numbers.push(await this.#unsigned());
    return numbers;
  }

  async #unsigned(): Promise<number> {
    for (let value = 0; ; ) {
      const byte = await this.#byte();
      value = value * 128 + (byte & 127);
      if (byte < 128) return value;
    }
  }

  async #byte(): Promise<number> {
    await this.#take(1, this.#oneByte);
    return this.#oneByte[0] ?? 0;
  }

  async #take(length: number, target?: Uint8Array): Promise<void> {
    if ((await this.#source.take(length, target)) < length) throw new NutEnded("ffmpeg's output ended inside a frame");
    this.#position += length;
  }
}

function signed(coded: number): number {
  return coded % 2 === 1 ? (coded + 1) / 2 : -coded / 2;
}

/** Is added to every time, because NUT holds no negative ones and some files begin before zero. */
export const TIME_OFFSET_SECONDS = 100_000;

/** Has ffmpeg write what `NutReader` reads to its standard output. */
export function nutOutputArgs(): string[] {
  return [
    ...["-map_metadata", "-1", "-map_chapters", "-1"],
    ...["-avoid_negative_ts", "disabled", "-output_ts_offset", `${TIME_OFFSET_SECONDS}`],
    // An index would grow with the video. Direct writes spare each frame a copy through a 32 KiB buffer.
    ...["-write_index", "0", "-avioflags", "direct", "-flush_packets", "1", "-f", "nut", "pipe:1"],
  ];
}
