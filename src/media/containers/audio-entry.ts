import type { AudioDetails } from "../presentation.ts";
import { readAacConfiguration, readObjectTypeIndication } from "./aac.ts";
import { BitReader } from "./bits.ts";
import { ByteReader } from "./bytes.ts";
import { DOLBY_PACKET_SAMPLES, readAc3Box, readEac3Box } from "./dolby-audio.ts";
import { configuration, type SampleEntry } from "./entry-box.ts";

export interface AudioDescription extends Pick<AudioDetails, "codec" | "sampleRate" | "channels" | "atmosComplexity"> {
  /** This is an RFC 6381 codec string. */
  codecs: string;
  /** How long each packet lasts. It is absent where packets may differ. */
  packetSeconds?: number;
}

const OPUS_SAMPLE_RATE = 48000;
/** These are object type indications, from ISO 14496-1 table 5. */
const AAC_INDICATIONS = [0x40, 0x66, 0x67, 0x68];
const MPEG_AUDIO_INDICATIONS = [0x69, 0x6b];

/** Describes an audio sample entry, if its codec is one that HLS and DASH carry. */
export function describeAudioEntry(entry: SampleEntry): AudioDescription | undefined {
  if (entry.type === "mp4a") return describeMpegEntry(entry);
  if (entry.type === "Opus") {
    const channels = new ByteReader(configuration(entry, "dOps")).skip(1).uint(1);
    // The registered code is "Opus", but Chromium takes only the lower-case one.
    return { codec: "opus", codecs: "opus", sampleRate: OPUS_SAMPLE_RATE, channels };
  }
  if (entry.type === "fLaC") {
    const { sampleRate, channels } = readFlacStreamInfo(entry);
    return { codec: "flac", codecs: "fLaC", sampleRate, channels };
  }
  if (entry.type !== "ac-3" && entry.type !== "ec-3") return undefined;
  const isEnhanced = entry.type === "ec-3";
  const stream = isEnhanced
    ? readEac3Box(configuration(entry, "dec3")).stream
    : readAc3Box(configuration(entry, "dac3"));
  const packetSeconds = DOLBY_PACKET_SAMPLES / stream.sampleRate;
  return { codec: isEnhanced ? "eac3" : "ac3", codecs: entry.type, ...stream, packetSeconds };
}

function describeMpegEntry(entry: SampleEntry): AudioDescription | undefined {
  const esds = configuration(entry, "esds");
  const indication = readObjectTypeIndication(esds);
  if (AAC_INDICATIONS.includes(indication)) {
    const { objectType, sampleRate, channels, packetSeconds } = readAacConfiguration(esds);
    return { codec: "aac", codecs: `mp4a.40.${objectType}`, sampleRate, channels, packetSeconds };
  }
  if (!MPEG_AUDIO_INDICATIONS.includes(indication)) return undefined;
  const fields = new ByteReader(entry.fields).skip(16);
  const [channels, sampleRate] = [fields.uint(2), fields.skip(6).uint(2)];
  const packetSeconds = (sampleRate < 32000 ? 576 : 1152) / sampleRate;
  return { codec: "mp3", codecs: `mp4a.${indication.toString(16).toUpperCase()}`, sampleRate, channels, packetSeconds };
}

/** The entry's own rate cannot hold 96 kHz, so STREAMINFO (RFC 9639 §8.2) is what counts. */
export function readFlacStreamInfo(entry: SampleEntry) {
  const reader = new BitReader(configuration(entry, "dfLa").subarray(10));
  const largestBlock = reader.bits(16);
  reader.bits(48); // frame sizes
  return { largestBlock, sampleRate: reader.bits(20), channels: reader.bits(3) + 1, bitDepth: reader.bits(5) + 1 };
}

/** Reads how many samples an Opus packet holds from its first two bytes (RFC 6716 §3.1). */
export function opusPacketSamples(first: number, second: number): number {
  const mode = first >> 3;
  const frame = mode >= 16 ? 120 << (mode & 3) : mode >= 12 ? 480 << (mode & 1) : [480, 960, 1920, 2880][mode & 3];
  return (frame ?? 0) * ([1, 2, 2][first & 3] ?? second & 63);
}

/** Reads how many samples a FLAC frame holds from its header (RFC 9639 §9.1). */
export function flacPacketSamples(frame: Uint8Array): number {
  const code = (frame[2] ?? 0) >> 4;
  if (code === 1) return 192;
  if (code < 6) return 144 << code;
  if (code > 7) return 1 << code;
  // The size is spelled out after the frame's number, which is coded as UTF-8 is.
  const numberBytes = Math.max(1, Math.clz32(~((frame[4] ?? 0) << 24)));
  return new ByteReader(frame).skip(4 + numberBytes).uint(code - 5) + 1;
}
