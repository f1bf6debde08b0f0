import { readSequenceSet } from "../../../media/containers/avc-sequence-set.ts";
import { box } from "../../../media/containers/boxes.ts";
import { configuration, readSampleEntry, withEntryBox } from "../../../media/containers/entry-box.ts";
import { readHevcPicture } from "../../../media/containers/hevc-usability.ts";
import {
  AVC_ENTRIES,
  AVC_UNIT,
  avcUnitType,
  HEVC_ENTRIES,
  HEVC_IDR_UNITS,
  HEVC_UNIT,
  hevcConfigurationBox,
  hevcUnitType,
  nalUnits,
  readAvcConfiguration,
  readHevcConfiguration,
  withLengths,
} from "../../../media/containers/nal-units.ts";
import type { TrackFormat } from "../../../media/containers/track.ts";

/** `recovery` is a slice at which decoding can start, though pictures after it may refer to earlier ones. */
export type UnitKind = "idr" | "recovery" | "slice" | "sequenceSet" | "otherSet" | "sei" | "other";

/** How the samples of an H.264 or HEVC track divide into NAL units. */
export interface UnitSyntax {
  isHevc: boolean;
  lengthBytes: number;
  /** The parameter sets of the init segment. */
  sets: Uint8Array[];
  /** A unit's kind, by its first byte. */
  kinds: readonly UnitKind[];
}

const HEVC_SET_TYPES = [HEVC_UNIT.videoSet, HEVC_UNIT.sequenceSet, HEVC_UNIT.pictureSet];
const HEVC_LAST_RANDOM_ACCESS = 21;
const ARRAY_IS_COMPLETE = 0x80;
const PROFILES_WITHOUT_EXTENSION = [66, 77, 88];
/** Each pair of sample entries has the parameter sets in the init segment alone, and then in the samples too. */
const ENTRY_PAIRS = [AVC_ENTRIES, HEVC_ENTRIES.slice(0, 2), HEVC_ENTRIES.slice(2)];

function avcKind(type: number): UnitKind {
  const { slice, idr, sei, sequenceSet, pictureSet } = AVC_UNIT;
  const kinds: Record<number, UnitKind> = { [slice]: "slice", [idr]: "idr", [sei]: "sei" };
  return type === sequenceSet ? "sequenceSet" : type === pictureSet ? "otherSet" : (kinds[type] ?? "other");
}

function hevcKind(type: number): UnitKind {
  if (type < HEVC_UNIT.firstRandomAccess) return "slice";
  if (type <= HEVC_LAST_RANDOM_ACCESS) return HEVC_IDR_UNITS.includes(type) ? "idr" : "recovery";
  if (HEVC_SET_TYPES.includes(type)) return type === HEVC_UNIT.sequenceSet ? "sequenceSet" : "otherSet";
  return type === HEVC_UNIT.prefixSei ? "sei" : "other";
}

const AVC_KINDS = Array.from({ length: 128 }, (_, byte) => avcKind(byte & 0x1f));
const HEVC_KINDS = Array.from({ length: 128 }, (_, byte) => hevcKind(byte >> 1));

export function isSet(kind: UnitKind | undefined): boolean {
  return kind === "sequenceSet" || kind === "otherSet";
}

/** Other codecs have no NAL units, and give `undefined`. */
export function unitSyntax(format: TrackFormat): UnitSyntax | undefined {
  const entry = readSampleEntry(format);
  if (AVC_ENTRIES.includes(entry.type)) {
    const { lengthBytes, sequenceSets, pictureSets } = readAvcConfiguration(configuration(entry, "avcC"));
    return { isHevc: false, lengthBytes, sets: [...sequenceSets, ...pictureSets], kinds: AVC_KINDS };
  }
  if (!HEVC_ENTRIES.includes(entry.type)) return undefined;
  const { lengthBytes, arrays } = readHevcConfiguration(configuration(entry, "hvcC"));
  const sets = arrays.flatMap(({ tag, units }) => (HEVC_SET_TYPES.includes(tag & 0x3f) ? units : []));
  return { isHevc: true, lengthBytes, sets, kinds: HEVC_KINDS };
}

/** What a sequence set says of the picture. */
export function pictureOf(sequenceSet: Uint8Array, { isHevc }: UnitSyntax) {
  if (isHevc) return { ...readHevcPicture(sequenceSet), mayHaveFields: false };
  const { picture, mayHaveFields } = readSequenceSet(sequenceSet);
  return { ...picture, mayHaveFields };
}

export function allowsSetsInSamples(format: TrackFormat): boolean {
  const { type } = readSampleEntry(format);
  return ENTRY_PAIRS.some(([, inBand]) => inBand === type);
}

/** Gives a track these parameter sets, and `avc1` or `hvc1`, which Apple prefers, unless the sets change. */
export function withSets(format: TrackFormat, syntax: UnitSyntax, setsChange: boolean): TrackFormat {
  const stored = readSampleEntry(format);
  const type = ENTRY_PAIRS.find((pair) => pair.includes(stored.type))?.[Number(setsChange)] ?? stored.type;
  const entry = { ...stored, type };
  if (!syntax.isHevc) {
    const isListed = (unitSyntax(format)?.sets.length ?? 0) === syntax.sets.length;
    const avcC = isListed ? box("avcC", configuration(entry, "avcC")) : avcConfiguration(syntax);
    return { ...format, sampleEntry: withEntryBox(entry, avcC) };
  }
  const { fields, arrays } = readHevcConfiguration(configuration(entry, "hvcC"));
  const setArrays = HEVC_SET_TYPES.map((kind) => ({
    tag: setsChange ? kind : ARRAY_IS_COMPLETE | kind,
    units: syntax.sets.filter((unit) => hevcUnitType(unit) === kind),
  }));
  const others = arrays.filter(({ tag }) => !HEVC_SET_TYPES.includes(tag & 0x3f));
  const hvcC = hevcConfigurationBox({ fields, arrays: [...setArrays, ...others] });
  return { ...format, sampleEntry: withEntryBox(entry, hvcC) };
}

/** See ISO 14496-15 §5.3.3.1. */
function avcConfiguration({ sets, lengthBytes }: UnitSyntax): Uint8Array {
  const [sequenceSets = [], pictureSets = []] = [AVC_UNIT.sequenceSet, AVC_UNIT.pictureSet].map((type) =>
    sets.filter((unit) => avcUnitType(unit) === type),
  );
  const [first = new Uint8Array()] = sequenceSets;
  const { chromaFormat, bitDepth } = readSequenceSet(first).picture;
  const depth = 0xf8 | (bitDepth - 8);
  const extension = PROFILES_WITHOUT_EXTENSION.includes(first[1] ?? 0) ? [] : [0xfc | chromaFormat, depth, depth, 0];
  const head = [1, ...first.subarray(1, 4), 0xfc | (lengthBytes - 1), 0xe0 | sequenceSets.length];
  return box("avcC", head, withLengths(sequenceSets), [pictureSets.length], withLengths(pictureSets), extension);
}

/** Muxers differ in whether they keep the zeros that may follow a unit. */
export function isSameUnit(a: Uint8Array, b: Uint8Array): boolean {
  const trimmed = (bytes: Uint8Array): Uint8Array => bytes.subarray(0, bytes.findLastIndex((byte) => byte !== 0) + 1);
  return Buffer.compare(trimmed(a), trimmed(b)) === 0;
}

/** Takes the parameter sets out of a sample, in place, and returns what is left. */
export function withoutSets(sample: Uint8Array, { lengthBytes, kinds }: UnitSyntax): Uint8Array {
  let [from, to] = [0, 0];
  for (const unit of nalUnits(sample, lengthBytes)) {
    const size = lengthBytes + unit.length;
    if (!isSet(kinds[unit[0] ?? 0])) {
      if (to < from) sample.copyWithin(to, from, from + size);
      to += size;
    }
    from += size;
  }
  return sample.subarray(0, to);
}
