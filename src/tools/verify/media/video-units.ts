import { readSequenceSet } from "../../../media/containers/avc-sequence-set.ts";
import { BitReader } from "../../../media/containers/bits.ts";
import { hex } from "../../../media/containers/bytes.ts";
import { readSequenceSet as readHevcSequenceSet } from "../../../media/containers/hevc-parameter-sets.ts";
import { AVC_UNIT, avcUnitType, HEVC_IDR_UNITS, HEVC_UNIT, hevcUnitType } from "../../../media/containers/nal-units.ts";
import type { MediaFormat } from "./span.ts";

const START_CODE = Buffer.from([0, 0, 1]);

const I_SLICE = 2;

/** `open` is a picture that a decoder can start from, though it is no IDR. */
export type PictureKind = "idr" | "open" | "other";

/** Tells the kind of the first picture among NAL units. Encryption leaves their types and slice headers readable. */
export function firstPicture(units: Iterable<Uint8Array>, isHevc: boolean): PictureKind | undefined {
  for (const unit of units) {
    const type = isHevc ? hevcUnitType(unit) : avcUnitType(unit);
    if (isHevc && type < HEVC_UNIT.videoSet)
      return HEVC_IDR_UNITS.includes(type) ? "idr" : type >= HEVC_UNIT.firstRandomAccess ? "open" : "other";
    if (isHevc || type === 0 || type > AVC_UNIT.idr) continue;
    if (type === AVC_UNIT.idr) return "idr";
    const header = new BitReader(unit.subarray(1), { isEscaped: true });
    header.skipNumbers(1);
    return header.unsigned() % 5 === I_SLICE ? "open" : "other";
  }
  return undefined;
}

function* annexBUnits(data: Buffer): Generator<Buffer> {
  for (let at = data.indexOf(START_CODE); at >= 0; ) {
    const next = data.indexOf(START_CODE, at + 3);
    yield data.subarray(at + 3, next < 0 ? undefined : next);
    at = next;
  }
}

/** Reads the start of an Annex B stream, up to its first picture. */
export function describeVideo(data: Buffer, isHevc: boolean): { format: MediaFormat; picture?: PictureKind } {
  let format: MediaFormat = { kind: "video", codecs: isHevc ? "hvc1" : "avc1" };
  for (const unit of annexBUnits(data)) {
    if (firstPicture([unit], isHevc)) break;
    if (isHevc && hevcUnitType(unit) === HEVC_UNIT.sequenceSet) {
      format = { ...format, ...readHevcSequenceSet(new BitReader(unit.subarray(2), { isEscaped: true })).size };
    } else if (!isHevc && avcUnitType(unit) === AVC_UNIT.sequenceSet) {
      const { width, height, pixelAspect } = readSequenceSet(unit).picture;
      const hasOblongPixels = pixelAspect[0] !== pixelAspect[1];
      format = { ...format, codecs: `avc1.${hex(unit.subarray(1, 4))}`, width, height, hasOblongPixels };
    }
  }
  return { format, picture: firstPicture(annexBUnits(data), isHevc) };
}
