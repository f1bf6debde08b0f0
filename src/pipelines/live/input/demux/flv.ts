// Splits FLV into its tracks, as FLV 10.1 and Enhanced RTMP v2 describe them.
import type { Readable } from "node:stream";
import { LIMITS } from "../../../../core/limits.ts";
import { ByteReader } from "../../../../tools/frames/pipe/byte-reader.ts";
import { decodeAmf, RtmpError } from "../rtmp/amf.ts";
import type { Demuxed, InputPacket, InputTrack } from "./demuxed.ts";
import { FLV_HEADER, flvTag, TAG_HEADER_BYTES, TAG_TYPES, tagTime } from "./flv-tags.ts";
import { lengthBytesOf, readPictureHead, type VideoSyntax } from "./picture-units.ts";

const CODEC = { avc: 7, enhancedAudio: 9, aac: 10 };
const PACKET = { configuration: 0, frames: 1, untimedFrames: 3, audioTracks: 5 };
const FRAME = { key: 1, command: 5 };
const TRACKS = { one: 0, manyCodecs: 2 };
const SYNTAXES: Record<string, VideoSyntax> = { avc1: "h264", hvc1: "hevc" };
const BODY_HEADER_BYTES = 5;

export async function* demuxFlv(bytes: Readable): AsyncGenerator<Demuxed> {
  const reader = new ByteReader(bytes);
  const tracks = new Map<number | "video", FlvTrack>();
  const header = Buffer.alloc(TAG_HEADER_BYTES);
  await reader.take(FLV_HEADER.length);
  // Nothing says whether there will be sound, so its decoder is kept ready.
  const sound = new FlvTrack("audio");
  tracks.set(0, sound);
  yield { type: "track", track: sound };
  while ((await reader.take(header.length, header)) === header.length) {
    const body = Buffer.allocUnsafe(header.readUIntBE(1, 3));
    if ((await reader.take(body.length, body)) < body.length) return;
    const type = header.readUInt8() & 0x1f;
    const stated = type === TAG_TYPES.data ? statedVideo(body) : undefined;
    const bodies: [number | "video", Buffer][] =
      type === TAG_TYPES.audio ? audioBodies(body) : type === TAG_TYPES.video || stated ? [["video", body]] : [];
    for (const [id, trackBody] of bodies) {
      const known = tracks.get(id);
      if (!known && tracks.size > LIMITS.audioTracks) continue;
      const track = known ?? new FlvTrack(id === "video" ? id : "audio");
      tracks.set(id, track);
      track.statedRate ??= stated?.rate;
      if (!known) yield { type: "track", track };
      const packet = stated ? undefined : track.read(trackBody, tagTime(header));
      if (packet) yield { type: "packet", packet };
    }
    await reader.take(4);
  }
}

class FlvTrack implements InputTrack {
  readonly kind: InputTrack["kind"];
  readonly container = "flv";
  header: Buffer = FLV_HEADER;
  statedRate: number | undefined;
  #configuration: Buffer = Buffer.alloc(0);
  #isConfigurationNew = false;
  #parameters = "";
  #last: { time: number; ms: number } | undefined;

  constructor(kind: InputTrack["kind"]) {
    this.kind = kind;
  }

  read(body: Buffer, time: number): InputPacket | undefined {
    const type = TAG_TYPES[this.kind];
    const { packetType, isKey, syntax, hasDelay } = this.kind === "video" ? videoBody(body) : audioBody(body);
    if (packetType === PACKET.configuration && !body.equals(this.#configuration)) {
      this.#configuration = body;
      this.#isConfigurationNew = true;
      this.#parameters = body.toString("hex");
      this.header = Buffer.concat([FLV_HEADER, flvTag({ type, time: 0, body })]);
    }
    if (packetType !== PACKET.frames) return undefined;
    // RTMP §4: times wrap, so the difference is taken as a signed 32-bit number.
    const ms = this.#last ? this.#last.ms + ((time - this.#last.time) | 0) : time;
    this.#last = { time, ms };
    const start = BODY_HEADER_BYTES + (hasDelay && body.readUInt8() >= 0x80 ? 3 : 0);
    const lengthBytes = syntax && lengthBytesOf(this.#configuration.subarray(BODY_HEADER_BYTES), syntax);
    const head = syntax && body.length > start ? readPictureHead(body.subarray(start), syntax, lengthBytes) : undefined;
    this.#parameters = head?.parameters ?? this.#parameters;
    const bodies = this.#isConfigurationNew ? [this.#configuration, body] : [body];
    this.#isConfigurationNew = false;
    return {
      track: this,
      seconds: ms / 1000,
      entry: isKey || head?.parameters ? { header: this.header, parameters: this.#parameters } : undefined,
      captions: head && { pairs: head.pairs, delaySeconds: hasDelay ? body.readIntBE(start - 3, 3) / 1000 : 0 },
      bytes: body.length,
      write: (seconds) =>
        Buffer.concat(bodies.map((each) => flvTag({ type, time: Math.round(seconds * 1000), body: each }))),
    };
  }
}

interface BodyHeader {
  /** It is absent for what a decoder does not need. */
  packetType?: number;
  isKey?: boolean;
  syntax?: VideoSyntax;
  /** The time from decoding to showing stands in the three bytes before the picture. */
  hasDelay?: boolean;
}

/** Further video tracks are a publisher's own ladder, and have a packet type that is passed over here. */
function videoBody(body: Buffer): BodyHeader {
  const [first = 0, second] = body;
  const [frameType, low] = [(first >> 4) & 7, first & 15];
  if (frameType === FRAME.command || body.length < BODY_HEADER_BYTES) return {};
  const isKey = frameType === FRAME.key;
  if (first < 0x80) {
    return low === CODEC.avc
      ? { packetType: second, isKey, syntax: "h264", hasDelay: true }
      : { packetType: PACKET.frames, isKey };
  }
  const syntax = SYNTAXES[body.toString("latin1", 1, 5)];
  const packetType = low === PACKET.untimedFrames ? PACKET.frames : low;
  return { packetType, isKey, syntax, hasDelay: syntax && low === PACKET.frames };
}

function audioBody([first = 0, second]: Buffer): BodyHeader {
  if (second === undefined) return {};
  const codec = first >> 4;
  return {
    packetType: codec === CODEC.aac ? second : codec === CODEC.enhancedAudio ? first & 15 : PACKET.frames,
    isKey: true,
  };
}

/** Gives each audio track of a tag, by its id, as a tag of one track would hold it. Every ffmpeg reads AAC in that form. */
function audioBodies(body: Buffer): [number, Buffer][] {
  const [first = 0, second = 0] = body;
  if (first >> 4 !== CODEC.enhancedAudio) return [[0, body]];
  const alone = (packetType: number, fourCc: Buffer, data: Buffer): Buffer => {
    const isAac = fourCc.toString("latin1") === "mp4a";
    return Buffer.concat([Buffer.from(isAac ? [0xaf, packetType] : [(first & 0xf0) | packetType, ...fourCc]), data]);
  };
  if ((first & 15) !== PACKET.audioTracks) return [[0, alone(first & 15, body.subarray(1, 5), body.subarray(5))]];
  const [layout, bodies]: [number, [number, Buffer][]] = [second >> 4, []];
  let fourCc = body.subarray(2, 6);
  for (
    let at = layout === TRACKS.manyCodecs ? 2 : 6;
    at + 4 < body.length || (layout === TRACKS.one && at < body.length);
  ) {
    if (layout === TRACKS.manyCodecs) [fourCc, at] = [body.subarray(at, at + 4), at + 4];
    const start = at + (layout === TRACKS.one ? 1 : 4);
    if (start > body.length) break;
    const end = layout === TRACKS.one ? body.length : start + body.readUIntBE(at + 1, 3);
    bodies.push([body.readUInt8(at), alone(second & 15, fourCc, body.subarray(start, end))]);
    at = end;
  }
  return bodies;
}

/** What `onMetaData` says of the video, if it says that there is any. */
function statedVideo(body: Buffer): { rate?: number } | undefined {
  try {
    const values = decodeAmf(body);
    const fields = values[values.indexOf("onMetaData") + 1];
    if (!(fields instanceof Map) || !(fields.get("videocodecid") || fields.get("width"))) return undefined;
    const rate = fields.get("framerate");
    return { rate: typeof rate === "number" && rate >= 1 && rate <= 240 ? rate : undefined };
  } catch (error) {
    if (error instanceof RtmpError) return undefined;
    throw error;
  }
}
