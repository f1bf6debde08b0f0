// What precedes the slices of a coded picture: its parameter sets, and closed captions.
import { AVC_UNIT, avcUnitType, HEVC_UNIT, hevcUnitType } from "../../../../media/containers/nal-units.ts";
import { CAPTION_MARK, type CaptionPair, captionPairs } from "../../../../media/subtitles/caption-data.ts";

export type VideoSyntax = "h264" | "hevc" | "mpeg2" | "mpeg4";

export interface PictureHead {
  /** The sequence's parameters, in hex, if the picture brings them. */
  parameters?: string;
  pairs: CaptionPair[];
}

const START_CODE = Buffer.of(0, 0, 1);
const MPEG2 = { lastSlice: 0xaf, sequence: 0xb3 };
const MPEG4 = { layer: 0x20, picture: 0xb6 };

interface Syntax {
  isSlice(unit: Buffer): boolean;
  parametersOf(unit: Buffer): Buffer | false;
}

const SYNTAXES: Record<VideoSyntax, Syntax> = {
  h264: {
    isSlice: (unit) => [AVC_UNIT.slice, AVC_UNIT.idr].includes(avcUnitType(unit)),
    parametersOf: (unit) => avcUnitType(unit) === AVC_UNIT.sequenceSet && unit,
  },
  hevc: {
    isSlice: (unit) => hevcUnitType(unit) < HEVC_UNIT.videoSet,
    parametersOf: (unit) => hevcUnitType(unit) === HEVC_UNIT.sequenceSet && unit,
  },
  mpeg2: {
    isSlice: ([code = 0]) => code > 0 && code <= MPEG2.lastSlice,
    // The bitrate follows the size and the shape, and a multiplexer changes it all the time.
    parametersOf: (unit) => unit[0] === MPEG2.sequence && unit.subarray(0, 5),
  },
  mpeg4: {
    isSlice: ([code]) => code === MPEG4.picture,
    parametersOf: (unit) => ((unit[0] ?? 0) & 0xf0) === MPEG4.layer && unit,
  },
};

/** The units have lengths of `lengthBytes` before them, or else start codes. The picture may be cut short. */
export function readPictureHead(picture: Buffer, syntax: VideoSyntax, lengthBytes?: number): PictureHead {
  const { isSlice, parametersOf } = SYNTAXES[syntax];
  const head: PictureHead = { pairs: [] };
  for (const unit of lengthBytes ? countedUnits(picture, lengthBytes) : delimitedUnits(picture)) {
    if (isSlice(unit)) break;
    const parameters = parametersOf(unit);
    if (parameters) head.parameters ??= parameters.toString("hex").replace(/(00)+$/, "");
    else if (unit.includes(CAPTION_MARK)) head.pairs.push(...captionPairs(unit, syntax !== "mpeg2"));
  }
  return head;
}

/** The size of a unit's length, from an `avcC` or `hvcC` record (ISO 14496-15). */
export function lengthBytesOf(record: Uint8Array, syntax: VideoSyntax): number {
  return ((record[syntax === "hevc" ? 21 : 4] ?? 3) & 3) + 1;
}

function* countedUnits(picture: Buffer, lengthBytes: number): Generator<Buffer> {
  for (let start = lengthBytes; start < picture.length; ) {
    const end = start + picture.readUIntBE(start - lengthBytes, lengthBytes);
    yield picture.subarray(start, end);
    start = end + lengthBytes;
  }
}

function* delimitedUnits(picture: Buffer): Generator<Buffer> {
  for (let at = picture.indexOf(START_CODE); at >= 0; ) {
    const start = at + START_CODE.length;
    at = picture.indexOf(START_CODE, start);
    yield picture.subarray(start, at < 0 ? undefined : at);
  }
}
