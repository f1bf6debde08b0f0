import { BitReader } from "./bits.ts";
import { malformed } from "./bytes.ts";

// This file follows ETSI TS 102 366, annexes E and F.

/** A sample of AC-3 or E-AC-3 in MP4 always holds six blocks. */
export const DOLBY_PACKET_SAMPLES = 1536;

interface DolbyStream {
  sampleRate: number;
  channels: number;
  atmosComplexity?: number;
}

const SAMPLE_RATES = [48000, 44100, 32000];
const CHANNELS_BY_MODE = [2, 1, 2, 3, 3, 4, 4, 5];
/** How many channels each bit of `chan_loc` stands for, from the highest. */
const CHANNELS_BY_LOCATION = [1, 1, 2, 2, 2, 1, 1, 2, 2];
const SYNC_WORD = 0x0b77;

export function readAc3Box(dac3: Uint8Array): DolbyStream {
  return readSubstream(new BitReader(dac3), 8);
}

/** `plainBytes` is the size of the box's body without the two bytes that announce Atmos (ETSI TS 103 420 §8.3). */
export function readEac3Box(dec3: Uint8Array): { stream: DolbyStream; plainBytes: number } {
  const reader = new BitReader(dec3);
  const substreams = Array.from({ length: (reader.bits(16) & 7) + 1 }, () => {
    const substream = readSubstream(reader, 10);
    const hasDependents = (reader.bits(7) & 15) > 0;
    if (!hasDependents) reader.flag();
    else for (const count of CHANNELS_BY_LOCATION) if (reader.flag()) substream.channels += count;
    return substream;
  });
  const [main = { sampleRate: 0, channels: 0 }] = substreams;
  const [flags = 0, atmosComplexity] = dec3.subarray(reader.bytesTouched);
  return {
    stream: flags & 1 && atmosComplexity ? { ...main, atmosComplexity } : main,
    plainBytes: reader.bytesTouched,
  };
}

function readSubstream(reader: BitReader, bitsBeforeMode: number): DolbyStream {
  const sampleRate = SAMPLE_RATES[reader.bits(2)];
  if (!sampleRate) throw malformed("its audio has no sample rate");
  reader.bits(bitsBeforeMode);
  return { sampleRate, channels: (CHANNELS_BY_MODE[reader.bits(3)] ?? 0) + reader.bits(1) };
}

/** Finds Atmos in the frames of an E-AC-3 packet, for a container that does not announce it. */
export function atmosComplexityOf(packet: Uint8Array): number | undefined {
  for (let at = 0; at + 6 < packet.length; ) {
    const reader = new BitReader(packet.subarray(at));
    // An AC-3 core, whose `bsid` is 10 or less, has another header.
    if (reader.bits(16) !== SYNC_WORD || (packet[at + 5] ?? 0) >> 3 <= 10) return undefined;
    const type = reader.bits(5) >> 3;
    at += 2 * (reader.bits(11) + 1);
    skipStreamInformation(reader, type);
    const hasAtmos = reader.flag() && reader.bits(6) > 0 && (reader.bits(8) & 1) === 1;
    if (hasAtmos) return reader.bits(8);
  }
  return undefined;
}

/** §E.1.2.2, from `fscod` up to `addbsie`. */
function skipStreamInformation(reader: BitReader, type: number): void {
  const optional = (bits: number, times = 1): void => {
    for (let left = times; left > 0; left--) if (reader.flag()) reader.bits(bits);
  };
  const [rateCode, blockCode, mode, hasLfe] = [reader.bits(2), reader.bits(2), reader.bits(3), reader.flag()];
  const blocks = rateCode === 3 || blockCode === 3 ? 6 : blockCode + 1;
  const programmes = mode === 0 ? 2 : 1;
  reader.bits(5); // bsid
  for (let left = programmes; left > 0; left--) {
    reader.bits(5); // dialnorm
    optional(8); // compr
  }
  if (type === 1) optional(16); // chanmap
  if (reader.flag()) {
    reader.bits((mode > 2 ? 2 + 6 * (mode & 1) : 0) + (mode & 4 ? 6 : 0)); // downmix levels
    if (hasLfe) optional(5);
    if (type === 0) {
      optional(6, programmes + 1); // programme scales
      reader.bits([0, 5, 12][reader.bits(2)] ?? 8 * (reader.bits(5) + 2)); // mixdata
      if (mode < 2) optional(14, programmes); // panning
      if (blocks === 1) optional(5);
      else if (reader.flag()) optional(5, blocks);
    }
  }
  if (reader.flag()) {
    reader.bits(5 + (mode === 2 ? 4 : mode >= 6 ? 2 : 0)); // bsmod to dsurexmod
    optional(8, programmes); // production
    if (rateCode < 3) reader.flag();
  }
  if (type === 0 && blocks < 6) reader.flag(); // convsync
  if (type === 2 && (blocks === 6 || reader.flag())) reader.bits(6); // frmsizecod
}
