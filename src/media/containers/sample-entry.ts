import { ReelpackError } from "../../core/errors.ts";
import { readStreamDescriptor } from "./aac.ts";
import { describeAudioEntry } from "./audio-entry.ts";
import { BitReader } from "./bits.ts";
import { type Box, box } from "./boxes.ts";
import { ByteReader, concat, hex, uint } from "./bytes.ts";
import { configuration, entryBox, pictureSize, readSampleEntry, type SampleEntry } from "./entry-box.ts";
import { hevcConfigurationBox, hevcUnitType, readHevcConfiguration } from "./nal-units.ts";
import type { TrackFormat } from "./track.ts";

export interface FormatDescription {
  /** This is an RFC 6381 codec string. */
  codecs: string;
  width?: number;
  height?: number;
  sampleRate?: number;
  channels?: number;
}

/** These are the numbers of PQ and HLG in ITU-T H.273. */
const HDR_TRANSFERS = [16, 18];
const COMPRESSOR_NAME = { start: 42, end: 74 };
const CHANNEL_COUNT_OFFSET = 16;
const HEVC_SEI_UNITS = [39, 40];
/**
 * These SEI messages hold the mastering display, light level, alternative transfer and ambient light (H.265 §D.2.1).
 */
const HDR_SEI_PAYLOADS = [137, 144, 147, 148];

/** Describes a track for the manifests, from what the encoder really wrote. */
export function describeFormat(format: TrackFormat): FormatDescription {
  const entry = readSampleEntry(format);
  const audio = format.kind === "audio" && describeAudioEntry(entry);
  if (audio) return { codecs: audio.codecs, sampleRate: audio.sampleRate, channels: audio.channels };
  return { codecs: [entry.type, ...videoCodecFields(entry)].join("."), ...pictureSize(entry) };
}

function videoCodecFields(entry: SampleEntry): string[] {
  if (entry.type === "avc1" || entry.type === "avc3") return [hex(configuration(entry, "avcC").subarray(1, 4))];
  if (entry.type === "hvc1" || entry.type === "hev1") return hevcFields(configuration(entry, "hvcC"));
  const dolby = entry.type.startsWith("dvh") && readDolbyVision(entry);
  if (dolby) return [dolby.profile, dolby.level].map(twoDigits);
  if (entry.type === "vp09") return vp9Fields(configuration(entry, "vpcC"));
  if (entry.type === "av01") return av1Fields(entry);
  throw new ReelpackError("unsupported", `Cannot package a "${entry.type}" track: choose another codec.`);
}

/** Reads the configuration record of Dolby Vision. `compatibility` says what the base layer is by itself. */
export function readDolbyVision(entry: SampleEntry): Record<"profile" | "level" | "compatibility", number> | undefined {
  const record = entryBox(entry, "dvcC") ?? entryBox(entry, "dvvC");
  if (!record) return undefined;
  const reader = new BitReader(record.subarray(2));
  const [profile, level] = [reader.bits(7), reader.bits(6)];
  return { profile, level, compatibility: reader.bits(7) & 15 };
}

/** See ISO 14496-15 §E.3. */
function hevcFields(hvcC: Uint8Array): string[] {
  const reader = new BitReader(hvcC.subarray(1));
  const space = ["", "A", "B", "C"][reader.bits(2)];
  const tier = reader.flag() ? "H" : "L";
  const profile = reader.bits(5);
  let reversedCompatibility = 0;
  for (let bit = 0; bit < 32; bit++) reversedCompatibility += reader.bits(1) * 2 ** bit;
  const constraints = Array.from({ length: 6 }, () => reader.bits(8));
  while (constraints.at(-1) === 0) constraints.pop();
  const upperHex = (value: number): string => value.toString(16).toUpperCase();
  return [
    `${space}${profile}`,
    upperHex(reversedCompatibility),
    `${tier}${reader.bits(8)}`,
    ...constraints.map(upperHex),
  ];
}

export const twoDigits = (value: number): string => String(value).padStart(2, "0");

/** See "Codecs Parameter String" in the VP Codec ISO Media File Format Binding. The short form implies BT.709. */
function vp9Fields(vpcC: Uint8Array): string[] {
  const reader = new BitReader(vpcC.subarray(4));
  const basics = [reader.bits(8), reader.bits(8), reader.bits(4)];
  const [chroma, fullRange] = [reader.bits(3), reader.bits(1)];
  const [primaries, transfer, matrix] = [reader.bits(8), reader.bits(8), reader.bits(8)];
  const colour = HDR_TRANSFERS.includes(transfer) ? [chroma, primaries, transfer, matrix, fullRange] : [];
  return [...basics, ...colour].map(twoDigits);
}

/** See the AV1 Codec ISO Media File Format Binding §5. The short form implies BT.709. */
function av1Fields(entry: SampleEntry): string[] {
  const reader = new BitReader(configuration(entry, "av1C").subarray(1));
  const profile = String(reader.bits(3));
  const levelAndTier = `${twoDigits(reader.bits(5))}${reader.flag() ? "H" : "M"}`;
  const basics = [profile, levelAndTier, twoDigits(8 + 2 * reader.bits(1) + 2 * reader.bits(1))];
  const colr = entry.boxes.find(({ type, body }) => type === "colr" && new ByteReader(body).text(4) === "nclx");
  if (!colr) return basics;
  const colour = new ByteReader(colr.body).skip(4);
  const [primaries, transfer, matrix] = [colour.uint(2), colour.uint(2), colour.uint(2)];
  if (!HDR_TRANSFERS.includes(transfer)) return basics;
  const monochrome = String(reader.bits(1));
  const chroma = `${reader.bits(1)}${reader.bits(1)}${reader.bits(2)}`;
  return [...basics, monochrome, chroma, ...[primaries, transfer, matrix].map(twoDigits), String(colour.uint(1) >> 7)];
}

/** Removes from a sample entry what differs between two runs of one encoder: bitrates, stream ids, names and notes. */
export function stableSampleEntry(format: TrackFormat): Uint8Array {
  const entry = readSampleEntry(format);
  const fields = concat([entry.fields]);
  if (format.kind === "video") fields.fill(0, COMPRESSOR_NAME.start, COMPRESSOR_NAME.end);
  // Some versions of ffmpeg write 2 whatever the track holds.
  else fields.set(uint(2, describeFormat(format).channels ?? 2), CHANNEL_COUNT_OFFSET);
  return box(entry.type, fields, ...entry.boxes.filter(({ type }) => type !== "btrt").map(stableBox));
}

function stableBox({ type, body, whole }: Box): Uint8Array {
  if (type === "esds") {
    const copy = concat([body]);
    const { streamId, bitrates } = readStreamDescriptor(copy);
    streamId.fill(0);
    bitrates.fill(0);
    return box(type, copy);
  }
  if (type !== "hvcC") return whole;
  const { fields, arrays } = readHevcConfiguration(body);
  const isNeeded = (unit: Uint8Array): boolean =>
    !HEVC_SEI_UNITS.includes(hevcUnitType(unit)) || HDR_SEI_PAYLOADS.includes(unit[2] ?? 0);
  const kept = arrays
    .map(({ tag, units }) => ({ tag, units: units.filter(isNeeded) }))
    .filter(({ units }) => units.length > 0);
  return hevcConfigurationBox({ fields, arrays: kept });
}
