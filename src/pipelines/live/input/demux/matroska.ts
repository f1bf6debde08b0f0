// Splits a Matroska or WebM stream into its tracks (RFC 9559).
import type { Readable } from "node:stream";
import { ReelpackError } from "../../../../core/errors.ts";
import { LIMITS } from "../../../../core/limits.ts";
import { uint } from "../../../../media/containers/bytes.ts";
import { LONGEST_HEADER, numberBytes, readElement, unsigned } from "../../../../media/containers/headers/ebml.ts";
import { ByteReader } from "../../../../tools/frames/pipe/byte-reader.ts";
import { type Demuxed, type InputPacket, type InputTrack, MAX_PACKET_BYTES } from "./demuxed.ts";
import { lengthBytesOf, readPictureHead, type VideoSyntax } from "./picture-units.ts";

const ID = {
  ...{ ebml: 0x1a45dfa3, segment: 0x18538067, info: 0x1549a966, timestampScale: 0x2ad7b1, tracks: 0x1654ae6b },
  ...{ trackEntry: 0xae, trackNumber: 0xd7, trackType: 0x83, codecId: 0x86, codecPrivate: 0x63a2 },
  ...{ cluster: 0x1f43b675, timestamp: 0xe7, simpleBlock: 0xa3, blockGroup: 0xa0, block: 0xa1, reference: 0xfb },
};
const READ = [ID.ebml, ID.info, ID.tracks, ID.timestamp, ID.simpleBlock, ID.blockGroup];
const KINDS: Record<number, InputTrack["kind"]> = { 1: "video", 2: "audio" };
const SYNTAXES: Record<string, VideoSyntax> = { "V_MPEG4/ISO/AVC": "h264", "V_MPEGH/ISO/HEVC": "hevc" };
const OPEN_SEGMENT = Buffer.from("1853806701ffffffffffffff", "hex");
const IS_KEYFRAME = 0x80;

interface MatroskaTrack extends InputTrack {
  syntax: VideoSyntax | undefined;
  lengthBytes: number | undefined;
  parameters: string;
}

export async function* demuxMatroska(bytes: Readable): AsyncGenerator<Demuxed> {
  const tracks = new Map<number, MatroskaTrack>();
  let [ebml, tickNanoseconds, clusterTicks]: [Buffer, number, number] = [Buffer.alloc(0), 1e6, 0];
  for await (const { id, data } of elementsOf(new ByteReader(bytes))) {
    if (id === ID.ebml) ebml = element(id, data);
    else if (id === ID.info) tickNanoseconds = unsigned(child(data, ID.timestampScale)) || tickNanoseconds;
    else if (id === ID.timestamp) clusterTicks = unsigned(data);
    else if (id === ID.tracks) {
      const info = element(ID.info, element(ID.timestampScale, Buffer.from(uint(6, tickNanoseconds))));
      for (const entry of children(data, ID.trackEntry)) {
        const [number, kind] = [unsigned(child(entry, ID.trackNumber)), KINDS[unsigned(child(entry, ID.trackType))]];
        if (!kind || tracks.has(number) || tracks.size >= LIMITS.tracks) continue;
        const header = Buffer.concat([ebml, OPEN_SEGMENT, info, element(ID.tracks, element(ID.trackEntry, entry))]);
        const syntax = SYNTAXES[String(child(entry, ID.codecId))];
        const lengthBytes = syntax && lengthBytesOf(child(entry, ID.codecPrivate) ?? Buffer.alloc(0), syntax);
        const track: MatroskaTrack = { kind, container: "matroska", header, syntax, lengthBytes, parameters: "" };
        tracks.set(number, track);
        yield { type: "track", track };
      }
    } else {
      const packet = readBlock(id, data, tracks, { clusterTicks, tickSeconds: tickNanoseconds / 1e9 });
      if (packet) yield { type: "packet", packet };
    }
  }
}

function readBlock(
  id: number,
  data: Buffer,
  tracks: ReadonlyMap<number, MatroskaTrack>,
  { clusterTicks, tickSeconds }: { clusterTicks: number; tickSeconds: number },
): InputPacket | undefined {
  const block = id === ID.simpleBlock ? data : (child(data, ID.block) ?? Buffer.alloc(0));
  const timeAt = numberBytes(block[0]);
  const track = tracks.get(unsigned(block.subarray(1, timeAt), (block[0] ?? 0) & (0xff >> timeAt)));
  if (!track || block.length < timeAt + 3) return undefined;
  const seconds = (clusterTicks + block.readInt16BE(timeAt)) * tickSeconds;
  // Each block gets a cluster of its own, which has its time.
  block.writeInt16BE(0, timeAt);
  const isKey = id === ID.simpleBlock ? block.readUInt8(timeAt + 2) & IS_KEYFRAME : !child(data, ID.reference);
  const head = track.syntax && readPictureHead(block.subarray(timeAt + 3), track.syntax, track.lengthBytes);
  track.parameters = head?.parameters ?? track.parameters;
  return {
    track,
    seconds,
    entry: isKey || track.kind === "audio" ? { header: track.header, parameters: track.parameters } : undefined,
    captions: head && { pairs: head.pairs, delaySeconds: 0 },
    bytes: data.length,
    write: (time) =>
      element(
        ID.cluster,
        element(ID.timestamp, Buffer.from(uint(6, Math.round(time / tickSeconds)))),
        element(id, data),
      ),
  };
}

/** Goes into segments and clusters, whose sizes a stream leaves open, and passes over what is not needed. */
async function* elementsOf(reader: ByteReader): AsyncGenerator<{ id: number; data: Buffer }> {
  const header = Buffer.alloc(LONGEST_HEADER + 8);
  /** Reads an id or a size, and gives where it ends. */
  const readNumber = async (at: number): Promise<number | undefined> => {
    if ((await reader.take(1, header.subarray(at))) < 1) return undefined;
    const rest = numberBytes(header[at]) - 1;
    return (await reader.take(rest, header.subarray(at + 1))) < rest ? undefined : at + 1 + rest;
  };
  for (let idEnd = await readNumber(0); idEnd; idEnd = await readNumber(0)) {
    const length = await readNumber(idEnd);
    if (!length) return;
    const { id = 0, end = Infinity } = readElement(header.subarray(0, length), -length) ?? {};
    if (id === ID.segment || id === ID.cluster) continue;
    if (end > (READ.includes(id) ? MAX_PACKET_BYTES : Number.MAX_SAFE_INTEGER)) {
      throw new ReelpackError(
        "input-damaged",
        `Its Matroska is damaged, or has a frame of over ${MAX_PACKET_BYTES} bytes.`,
      );
    }
    const data = READ.includes(id) ? Buffer.allocUnsafe(end) : undefined;
    if ((await reader.take(end, data)) < end) return;
    if (data) yield { id, data };
  }
}

function* children(parent: Buffer, id: number): Generator<Buffer> {
  for (let found = readElement(parent, 0); found; found = readElement(parent.subarray(found.end), found.end)) {
    if (found.id === id) yield parent.subarray(found.start, found.end);
  }
}

function child(parent: Buffer, id: number): Buffer | undefined {
  const [first] = children(parent, id);
  return first;
}

function element(id: number, ...contents: Buffer[]): Buffer {
  const size = contents.reduce((total, { length }) => total + length, 0);
  const idBytes = 4 - (Math.clz32(id) >> 3);
  return Buffer.concat([Buffer.from([...uint(idBytes, id), 0x08, ...uint(4, size)]), ...contents]);
}
