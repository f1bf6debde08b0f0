import { ByteReader } from "../../../media/containers/bytes.ts";
import {
  entryBox,
  pictureSize,
  readSampleEntry,
  type SampleEntry,
  statedPixelAspect,
} from "../../../media/containers/entry-box.ts";
import { seiMessages } from "../../../media/containers/headers/sei.ts";
import { AVC_ENTRIES, HEVC_ENTRIES, nalUnits, readUnitConfiguration } from "../../../media/containers/nal-units.ts";
import { readDolbyVision, twoDigits } from "../../../media/containers/sample-entry.ts";
import { asFraction, type FrameRate } from "../../../media/frame-rate.ts";
import type { VideoDetails } from "../../../media/presentation.ts";
import { type Colour, dynamicRange } from "../../pictures/picture-filters.ts";
import { readSample } from "../read/sample-reader.ts";
import { type StoredTrack, unsupported } from "../stored-track.ts";
import { pictureOf, type UnitSyntax, unitSyntax } from "./parameter-sets.ts";

/** These are ffmpeg's names for the numbers of ITU-T H.273. Any other is taken for BT.709. */
const PRIMARIES: Record<number, string> = { 5: "bt470bg", 6: "smpte170m", 9: "bt2020", 12: "smpte432" };
const TRANSFERS: Record<number, string> = { 16: "smpte2084", 18: "arib-std-b67" };
const MATRICES: Record<number, string> = { 5: "bt470bg", 6: "smpte170m", 9: "bt2020nc" };
const UNSPECIFIED = 2;
const MEASURED_PICTURES = 4096;
const BT2020_PQ = [9, 16, 9];
const ALTERNATIVE_TRANSFER_SEI = 147;
/** The brands of Dolby Vision over a base layer of HDR10, SDR and HLG, by its compatibility id. */
const DOLBY_BRANDS: Record<number, string> = { 1: "db1p", 2: "db2g", 4: "db4h" };
const DOLBY_ENTRIES = new Map(Object.entries({ hvc1: "dvh1", hev1: "dvhe", avc1: "dva1", avc3: "dvav", av01: "dav1" }));

export interface Picture extends Omit<VideoDetails, "hasOpenGops" | "captions"> {
  displayWidth: number;
  colour: Colour;
  isInterlaced: boolean;
  /** It has over 8 bits, and nothing says whether it is HDR. */
  isRangeGuessed: boolean;
}

export function videoCodec({ name, format }: StoredTrack): VideoDetails["codec"] {
  const type = new ByteReader(format.sampleEntry).skip(4).text(4);
  if (AVC_ENTRIES.includes(type)) return "h264";
  if (HEVC_ENTRIES.includes(type)) return "hevc";
  if (type === "vp09" || type === "av01") return type === "vp09" ? "vp9" : "av1";
  throw unsupported(name, `its video is "${type}", and not H.264, HEVC, VP9 or AV1`);
}

/** Describes a track that starts with a keyframe, and whose parameter sets are in its sample entry. */
export function describePicture(track: StoredTrack): Picture {
  const entry = readSampleEntry(track.format);
  const syntax = unitSyntax(track.format);
  const sequenceSet = syntax?.sets.find((unit) => syntax.kinds[unit[0] ?? 0] === "sequenceSet");
  const coded = syntax && sequenceSet && pictureOf(sequenceSet, syntax);
  // Dolby Vision with no base layer of another kind states no colours.
  const stated = entry.type.startsWith("dvh")
    ? BT2020_PQ
    : (colourBox(entry) ?? coded?.colour ?? entryBox(entry, "vpcC")?.subarray(7, 10));
  const [primaries = 1, transfer = 1, matrix = 1] = stated ?? [];
  const colour = {
    primaries: PRIMARIES[primaries] ?? "bt709",
    transfer: TRANSFERS[(syntax && alternativeTransfer(track, entry, syntax)) ?? transfer] ?? "bt709",
    matrix: MATRICES[matrix] ?? "bt709",
  };
  const [across = 1, down = 1] = statedPixelAspect(entry) ?? coded?.pixelAspect ?? [];
  const { width, height } = pictureSize(entry);
  const dolbyVision = dolbyVisionOf(entry);
  return {
    codec: videoCodec(track),
    width,
    height,
    // Scalers leave a ratio such as 1281:1280, which changes no size.
    ...(Math.abs(across / down - 1) * width >= 1 && { pixelAspect: { width: across, height: down } }),
    displayWidth: Math.round((width * across) / down),
    frameRate: frameRateOf(track),
    colour,
    range: dynamicRange(colour),
    ...(dolbyVision && { dolbyVision }),
    isInterlaced: coded?.mayHaveFields === true || entryBox(entry, "fiel")?.[0] === 2,
    isRangeGuessed: !stated && ((entryBox(entry, "av1C")?.[2] ?? 0) & 0x40) > 0,
  };
}

function colourBox(entry: SampleEntry): number[] | undefined {
  const colr = entry.boxes.find(({ type, body }) => type === "colr" && /^ncl[xc]$/.test(new ByteReader(body).text(4)));
  const tags = colr && [5, 7, 9].map((at) => colr.body[at] ?? UNSPECIFIED);
  return tags?.[1] === UNSPECIFIED ? undefined : tags;
}

/** Broadcasters label HLG as SDR for old sets, and name the true transfer in an SEI message (H.265 §D.3.38). */
function alternativeTransfer(track: StoredTrack, entry: SampleEntry, syntax: UnitSyntax): number | undefined {
  const units = [...(readUnitConfiguration(entry)?.units ?? []), ...nalUnits(readSample(track, 0), syntax.lengthBytes)];
  return units
    .flatMap((unit) => (syntax.kinds[unit[0] ?? 0] === "sei" ? [...seiMessages(unit, syntax.isHevc)] : []))
    .find(({ type }) => type === ALTERNATIVE_TRANSFER_SEI)?.payload[0];
}

function dolbyVisionOf(entry: SampleEntry): VideoDetails["dolbyVision"] {
  const dolby = readDolbyVision(entry);
  const [type, brand] = [DOLBY_ENTRIES.get(entry.type), DOLBY_BRANDS[dolby?.compatibility ?? 0]];
  if (!dolby || !type || !brand) return undefined;
  return { codecs: [type, twoDigits(dolby.profile), twoDigits(dolby.level)].join("."), brand };
}

/** This is the mean of the usual steps, so a picture that is held or dropped does not count. */
function frameRateOf({ samples, format }: StoredTrack): FrameRate {
  const times = samples.times.slice(0, Math.min(samples.count, MEASURED_PICTURES)).sort();
  const steps = times.subarray(1).map((time, index) => time - (times[index] ?? 0));
  const median = steps.toSorted()[(steps.length - 1) >> 1] ?? samples.lastTicks;
  // Film with pulldown alternates between steps of two fields and three.
  const usual = steps.filter((step) => step < 1.6 * median);
  const seconds = (usual.reduce((sum, step) => sum + step, 0) || median) / format.timescale || 1;
  // Matroska rounds times to milliseconds.
  return asFraction((usual.length || 1) / seconds, Math.max(2e-4, Math.min(0.005, 0.001 / seconds)));
}
