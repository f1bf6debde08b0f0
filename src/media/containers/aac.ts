import { BitReader } from "./bits.ts";
import { ByteReader, malformed } from "./bytes.ts";

/** Holds an AudioSpecificConfig (ISO 14496-3 §1.6.2.1). */
export interface AacConfiguration {
  /** The type is numbered as in a codec string: 2 for AAC-LC, and 5 or 29 for HE-AAC. */
  objectType: number;
  /** The sample rate and channel count are those of the decoder's output. */
  sampleRate: number;
  channels: number;
  /** How long a packet lasts. It is absent for the low-delay and xHE-AAC profiles. */
  packetSeconds?: number;
  /** Describes the stream without its HE-AAC extension, as an ADTS header does. */
  core: { objectType: number; rateIndex: number; channelLayout: number };
}

export const AAC_RATES = [96000, 88200, 64000, 48000, 44100, 32000, 24000, 22050, 16000, 12000, 11025, 8000, 7350];
const RATE_IS_SPELLED_OUT = 15;
const CHANNELS_BY_LAYOUT = [0, 1, 2, 3, 4, 5, 6, 8, 0, 0, 0, 7, 8, 24, 8];
const LAST_PLAIN_TYPE = 4;
const HE_AAC = 5;
const HE_AAC_V2 = 29;

/** Returns views of the parts of an `esds` body (ISO 14496-1 §7.2.6.5). */
export function readStreamDescriptor(esds: Uint8Array): Record<"streamId" | "bitrates" | "specific", Uint8Array> {
  const stream = descriptor(new ByteReader(esds).skip(4), 3);
  const streamId = stream.take(2);
  if (stream.uint(1) & 0xe0) throw malformed("its audio depends on another stream");
  const decoder = descriptor(stream, 4).skip(2);
  const bitrates = decoder.take(11);
  const specific = descriptor(decoder, 5);
  return { streamId, bitrates, specific: specific.take(specific.remaining) };
}

/** Tells AAC from MPEG audio, which `mp4a` also holds. */
export function readObjectTypeIndication(esds: Uint8Array): number {
  return descriptor(descriptor(new ByteReader(esds).skip(4), 3).skip(3), 4).uint(1);
}

function descriptor(reader: ByteReader, tag: number): ByteReader {
  if (reader.uint(1) !== tag) throw malformed(`its esds box lacks descriptor ${tag}`);
  let size = 0;
  for (let byte = 0x80; byte & 0x80; size = size * 128 + (byte & 0x7f)) byte = reader.uint(1);
  return new ByteReader(reader.take(size));
}

export function readAacConfiguration(esds: Uint8Array): AacConfiguration {
  const reader = new BitReader(readStreamDescriptor(esds).specific);
  const objectType = readObjectType(reader);
  const rateIndex = reader.bits(4);
  const coreRate = readRate(reader, rateIndex);
  const channelLayout = reader.bits(4);
  const isExtended = objectType === HE_AAC || objectType === HE_AAC_V2;
  const sampleRate = isExtended ? readRate(reader, reader.bits(4)) : coreRate;
  const core = { objectType: isExtended ? readObjectType(reader) : objectType, rateIndex, channelLayout };
  const frameSamples = reader.flag() ? 960 : 1024;
  const packetSeconds = core.objectType <= LAST_PLAIN_TYPE ? frameSamples / coreRate : undefined;
  const channels = channelLayout === 0 ? countCustomChannels(reader) : (CHANNELS_BY_LAYOUT[channelLayout] ?? 0);
  return { objectType, sampleRate, channels: objectType === HE_AAC_V2 ? 2 : channels, packetSeconds, core };
}

function readObjectType(reader: BitReader): number {
  const type = reader.bits(5);
  return type === 31 ? 32 + reader.bits(6) : type;
}

function readRate(reader: BitReader, index: number): number {
  const rate = index === RATE_IS_SPELLED_OUT ? reader.bits(24) : AAC_RATES[index];
  if (!rate) throw malformed("its audio has no sample rate");
  return rate;
}

/** Reads the rest of a GASpecificConfig, and its program_config_element (§4.4.1). */
function countCustomChannels(reader: BitReader): number {
  if (reader.flag()) reader.bits(14);
  reader.bits(1 + 4 + 2 + 4);
  const frontSideAndBack = reader.bits(4) + reader.bits(4) + reader.bits(4);
  let channels = reader.bits(2);
  reader.bits(3 + 4);
  for (const mixdownBits of [4, 4, 3]) if (reader.flag()) reader.bits(mixdownBits);
  for (let element = 0; element < frontSideAndBack; element++) {
    channels += reader.flag() ? 2 : 1;
    reader.bits(4);
  }
  return channels;
}

/** The elements of each channel layout (table 1.19): 0 is one channel, 1 a pair and 3 the low frequencies. */
const ELEMENTS_BY_LAYOUT = ["", "0", "1", "01", "010", "011", "0113", "01113", "", "", "", "01103", "01113"];

/** Writes a frame of silence (§4.4.2), in which no channel has a band. */
export function silentAacPacket({ core, packetSeconds }: AacConfiguration): Uint8Array | undefined {
  const elements = [...(ELEMENTS_BY_LAYOUT[core.channelLayout] ?? "")];
  if (elements.length === 0 || !packetSeconds) return undefined;
  const field = (value: number, size: number): string => value.toString(2).padStart(size, "0");
  // A gain, a long window with no bands, and no pulses, noise shaping or gain control.
  const channel = field(100, 8) + field(0, 14);
  const bits = elements.map((id, position) => {
    const instance = elements.slice(0, position).filter((earlier) => earlier === id).length;
    return field(Number(id), 3) + field(instance, 4) + (id === "1" ? `0${channel}${channel}` : channel);
  });
  return Uint8Array.from(`${bits.join("")}111`.match(/.{1,8}/g) ?? [], (byte) =>
    Number.parseInt(byte.padEnd(8, "0"), 2),
  );
}
