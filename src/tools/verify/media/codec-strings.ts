import { AAC_RATES } from "../../../media/containers/aac.ts";
import { BitReader } from "../../../media/containers/bits.ts";
import { ByteReader, hex } from "../../../media/containers/bytes.ts";
import { damaged } from "../findings.ts";
import type { MediaFormat } from "./span.ts";

// The packager has a reader of the same boxes. It is not used here, so that a mistake in it is found.

type CodecFacts = Pick<MediaFormat, "codecs" | "sampleRate" | "channels" | "atmosComplexity"> & {
  /** No audio packet decodes to more. */
  packetSamples?: number;
};
type FindBox = (type: string) => Uint8Array | undefined;

/** These are PQ and HLG in ITU-T H.273. A codec string needs to state the colours only for them. */
const HDR_TRANSFERS = [16, 18];
const MPEG4_AUDIO = 0x40;
const MPEG_AUDIO = [0x69, 0x6b];
const MP3 = { codecs: "mp4a.6B", packetSamples: 1152 };
const AAC = { spectralBands: 5, parametricStereo: 29, escape: 31 };
/** See ISO 14496-3 table 1.19. */
const AAC_CHANNELS: Record<number, number> = { 1: 1, 2: 2, 3: 3, 4: 4, 5: 5, 6: 6, 7: 8, 11: 7, 12: 8, 13: 24, 14: 8 };

/** Builds the RFC 6381 string of a sample entry from its configuration box. An unknown codec gives its name alone. */
export function readCodec(type: string, find: FindBox): CodecFacts {
  const record = (name: string, leastBytes: number): Buffer => {
    const body = find(name);
    if (!body || body.length < leastBytes) throw damaged(`Its ${type} track has no whole ${name} box.`);
    return Buffer.from(body);
  };
  if (type === "avc1" || type === "avc3") return { codecs: `${type}.${hex(record("avcC", 7).subarray(1, 4))}` };
  if (type === "hvc1" || type === "hev1") return { codecs: `${type}.${hevcParameters(record("hvcC", 23))}` };
  if (type === "vp09") return { codecs: `vp09.${vp9Parameters(record("vpcC", 10))}` };
  if (type === "av01") return { codecs: `av01.${av1Parameters(record("av1C", 4), find("colr"))}` };
  if (type === "Opus")
    return { codecs: "opus", sampleRate: 48000, channels: record("dOps", 11).readUInt8(1), packetSamples: 5760 };
  if (type === "ac-3" || type === "ec-3") return dolbyFacts(type, record(type === "ac-3" ? "dac3" : "dec3", 3));
  if (type === "fLaC") {
    // RFC 9639 §8.2: STREAMINFO follows the headers of the box and of the block.
    const info = record("dfLa", 42).subarray(8);
    const channels = ((info.readUInt8(12) >> 1) & 7) + 1;
    return { codecs: type, sampleRate: info.readUIntBE(10, 3) >> 4, channels, packetSamples: info.readUInt16BE(2) };
  }
  if (type === ".mp3") return MP3;
  const esds = type === "mp4a" ? find("esds") : undefined;
  return (esds && mpegAudioFacts(esds)) ?? { codecs: type };
}

/** See ETSI TS 102 366 §F.4 and §F.6, and ETSI TS 103 420 §8.3 for Atmos. */
function dolbyFacts(codecs: string, box: Buffer): CodecFacts {
  const isEnhanced = codecs === "ec-3";
  const reader = new BitReader(box.subarray(isEnhanced ? 2 : 0));
  const sampleRate = [48000, 44100, 32000][reader.bits(2)];
  reader.bits(isEnhanced ? 10 : 8);
  const channels = ([2, 1, 2, 3, 3, 4, 4, 5][reader.bits(3)] ?? 0) + reader.bits(1);
  if (!isEnhanced) return { codecs, sampleRate, channels, packetSamples: 1536 };
  // Further substreams add channels, and move the fields of Atmos.
  const isSingle = (box.readUInt8(1) & 7) === 0 && reader.bits(7) % 16 === 0;
  const atmosComplexity = (box[5] ?? 0) & 1 ? box[6] : 0;
  return { codecs, sampleRate, packetSamples: 1536, ...(isSingle && { channels, atmosComplexity }) };
}

const padded = (numbers: Iterable<number>): string => Array.from(numbers, (n) => String(n).padStart(2, "0")).join(".");

/** See ISO 14496-15 §8.3.3.1 and §E.3. */
function hevcParameters(hvcC: Buffer): string {
  const first = hvcC.readUInt8(1);
  const profile = `${first >> 6 ? "ABC"[(first >> 6) - 1] : ""}${first & 31}`;
  const compatibility = [...hvcC.readUInt32BE(2).toString(2).padStart(32, "0")].reverse().join("");
  const level = `${first & 32 ? "H" : "L"}${hvcC.readUInt8(12)}`;
  const constraints = Array.from(hvcC.subarray(6, 12), (byte) => `.${byte.toString(16)}`).join("");
  const flags = Number.parseInt(compatibility, 2).toString(16);
  return `${profile}.${flags}.${level}${constraints.replace(/(\.0)+$/, "")}`.toUpperCase();
}

/** See the VP codec binding for ISO media files. */
function vp9Parameters(vpcC: Buffer): string {
  const [profile = 0, level = 0, packed = 0, primaries = 0, transfer = 0, matrix = 0] = vpcC.subarray(4);
  const colours = HDR_TRANSFERS.includes(transfer) ? [(packed >> 1) & 7, primaries, transfer, matrix, packed & 1] : [];
  return padded([profile, level, packed >> 4, ...colours]);
}

/** See the AV1 binding for ISO media files, §2.3.3 and §5. */
function av1Parameters(av1C: Buffer, colr: Uint8Array = new Uint8Array()): string {
  const [first, second] = [av1C.readUInt8(1), av1C.readUInt8(2)];
  const bit = (position: number): number => (second >> position) & 1;
  const depth = bit(6) ? (bit(5) ? 12 : 10) : 8;
  const short = `${first >> 5}.${padded([first & 31])}${bit(7) ? "H" : "M"}.${padded([depth])}`;
  const colour = Buffer.from(colr);
  if (colour.length < 11 || colour.toString("latin1", 0, 4) !== "nclx") return short;
  if (!HDR_TRANSFERS.includes(colour.readUInt16BE(6))) return short;
  const colours = padded([4, 6, 8].map((at) => colour.readUInt16BE(at)));
  return `${short}.${bit(4)}.${bit(3)}${bit(2)}${second & 3}.${colours}.${colour.readUInt8(10) >> 7}`;
}

/** See ISO 14496-1 §7.2.6. It returns undefined for the rare codecs that `mp4a` carries besides AAC and MP3. */
function mpegAudioFacts(esds: Uint8Array): CodecFacts | undefined {
  const reader = new ByteReader(esds).skip(4);
  const enterDescriptor = (): number => {
    const tag = reader.uint(1);
    while (reader.uint(1) & 0x80);
    return tag;
  };
  enterDescriptor();
  const flags = reader.skip(2).uint(1);
  if (flags & 0x80) reader.skip(2);
  if (flags & 0x40) reader.skip(reader.uint(1));
  if (flags & 0x20) reader.skip(2);
  enterDescriptor();
  const objectType = reader.uint(1);
  if (MPEG_AUDIO.includes(objectType)) return MP3;
  if (objectType !== MPEG4_AUDIO || reader.skip(12).remaining === 0) return undefined;
  return enterDescriptor() === 5 ? aacFacts(new BitReader(reader.take(reader.remaining))) : undefined;
}

/** See ISO 14496-3 §1.6.2.1. */
function aacFacts(reader: BitReader): CodecFacts {
  const readRate = (): number | undefined => {
    const index = reader.bits(4);
    return index === 15 ? reader.bits(24) : AAC_RATES[index];
  };
  const shortType = reader.bits(5);
  const type = shortType === AAC.escape ? 32 + reader.bits(6) : shortType;
  let sampleRate = readRate();
  const layout = reader.bits(4);
  if (type === AAC.spectralBands || type === AAC.parametricStereo) {
    sampleRate = readRate();
    reader.bits(5);
  }
  const stored = layout === 0 && shortType !== AAC.escape ? programChannels(reader) : AAC_CHANNELS[layout];
  const packetSamples =
    type === AAC.spectralBands || type === AAC.parametricStereo ? 2048 : type <= 4 ? 1024 : undefined;
  return { codecs: `mp4a.40.${type}`, sampleRate, channels: type === AAC.parametricStereo ? 2 : stored, packetSamples };
}

/** §4.4.1: a layout with no number is spelled out, as single channels, pairs and low-frequency channels. */
function programChannels(reader: BitReader): number {
  const dependsOnCore = reader.bits(2) & 1;
  reader.bits((dependsOnCore ? 14 : 0) + 11);
  const elements = reader.bits(4) + reader.bits(4) + reader.bits(4);
  const lowFrequency = reader.bits(9) >> 7;
  for (const bits of [4, 4, 3]) reader.bits(reader.flag() ? bits : 0);
  const pairs = Array.from({ length: elements }, () => reader.bits(5) >> 4).filter(Boolean).length;
  return elements + pairs + lowFrequency;
}
