import { box } from "./boxes.ts";
import { ByteReader, concat, uint } from "./bytes.ts";
import { configuration, type SampleEntry } from "./entry-box.ts";

/** These are types of NAL units, from H.264 table 7-1 and H.265 table 7-1. In HEVC, all below `videoSet` are slices. */
export const AVC_UNIT = { slice: 1, idr: 5, sei: 6, sequenceSet: 7, pictureSet: 8, delimiter: 9 };
export const HEVC_UNIT = { firstRandomAccess: 16, videoSet: 32, sequenceSet: 33, pictureSet: 34, prefixSei: 39 };
export const HEVC_IDR_UNITS = [19, 20];
/** The types of sample entry. Those of `avc3`, `hev1` and `dvhe` allow parameter sets in the samples. */
export const AVC_ENTRIES = ["avc1", "avc3"];
export const HEVC_ENTRIES = ["hvc1", "hev1", "dvh1", "dvhe"];

/** See ISO 14496-15 §5.3.3.1. */
export interface AvcConfiguration {
  lengthBytes: number;
  sequenceSets: Uint8Array[];
  pictureSets: Uint8Array[];
}

/** See ISO 14496-15 §8.3.3.1. */
export interface HevcConfiguration {
  /** Holds all bytes before the count of arrays. */
  fields: Uint8Array;
  lengthBytes: number;
  /** The low six bits of `tag` are the type of the array's units. */
  arrays: { tag: number; units: Uint8Array[] }[];
}

export function readAvcConfiguration(avcC: Uint8Array): AvcConfiguration {
  const reader = new ByteReader(avcC).skip(4);
  const lengthBytes = (reader.uint(1) & 3) + 1;
  const sequenceSets = takeUnits(reader, reader.uint(1) & 0x1f);
  return { lengthBytes, sequenceSets, pictureSets: takeUnits(reader, reader.uint(1)) };
}

export function readHevcConfiguration(hvcC: Uint8Array): HevcConfiguration {
  const reader = new ByteReader(hvcC);
  const fields = reader.take(22);
  const arrays = Array.from({ length: reader.uint(1) }, () => ({
    tag: reader.uint(1),
    units: takeUnits(reader, reader.uint(2)),
  }));
  return { fields, lengthBytes: ((fields[21] ?? 0) & 3) + 1, arrays };
}

/** Reads the configuration of an H.264 or HEVC track, with all its `units`. Other codecs give `undefined`. */
export function readUnitConfiguration(entry: SampleEntry) {
  if (AVC_ENTRIES.includes(entry.type)) {
    const { lengthBytes, sequenceSets, pictureSets } = readAvcConfiguration(configuration(entry, "avcC"));
    return { isHevc: false, lengthBytes, units: [...sequenceSets, ...pictureSets] };
  }
  if (!HEVC_ENTRIES.includes(entry.type)) return undefined;
  const { lengthBytes, arrays } = readHevcConfiguration(configuration(entry, "hvcC"));
  return { isHevc: true, lengthBytes, units: arrays.flatMap(({ units }) => units) };
}

export function hevcConfigurationBox({ fields, arrays }: Omit<HevcConfiguration, "lengthBytes">): Uint8Array {
  const rows = arrays.flatMap(({ tag, units }) => [[tag], uint(2, units.length), withLengths(units)]);
  return box("hvcC", fields, [arrays.length], ...rows);
}

/** Joins units as a configuration box holds them. */
export function withLengths(units: readonly Uint8Array[]): Uint8Array {
  return concat(units.flatMap((unit) => [uint(2, unit.length), unit]));
}

function takeUnits(reader: ByteReader, count: number): Uint8Array[] {
  return Array.from({ length: count }, () => reader.take(reader.uint(2)));
}

/** Splits a sample into NAL units, without their length prefixes. */
export function nalUnits(sample: Uint8Array, lengthBytes: number): Uint8Array[] {
  const reader = new ByteReader(sample);
  const units: Uint8Array[] = [];
  while (reader.remaining > 0) units.push(reader.take(reader.uint(lengthBytes)));
  return units;
}

export function avcUnitType(unit: Uint8Array): number {
  return (unit[0] ?? 0) & 0x1f;
}

export function hevcUnitType(unit: Uint8Array): number {
  return ((unit[0] ?? 0) >> 1) & 0x3f;
}
