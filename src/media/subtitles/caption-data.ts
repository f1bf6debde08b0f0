import { concat, uint } from "../containers/bytes.ts";
import { readSampleEntry } from "../containers/entry-box.ts";
import { seiMessages, withEscapes, withoutEscapes } from "../containers/headers/sei.ts";
import {
  AVC_UNIT,
  avcUnitType,
  HEVC_UNIT,
  hevcUnitType,
  nalUnits,
  readUnitConfiguration,
} from "../containers/nal-units.ts";
import type { SampleRun } from "../containers/track.ts";

/** ATSC A/53 part 4 §6.2.3: in MPEG-2, H.264 and HEVC alike, a picture's caption data follows these bytes. */
export const CAPTION_MARK = Buffer.from("GA94\x03", "latin1");

const REGISTERED_USER_DATA = 4;

/** Types 0 and 1 are the two fields of CEA-608. Types 2 and 3 are CEA-708. */
export type CaptionPair = [type: number, first: number, second: number];

/** Lists the valid pairs, less padding, in a picture's SEI or user data. */
export function captionPairs(packet: Buffer, isEscaped: boolean): CaptionPair[] {
  const bytes = isEscaped ? withoutEscapes(packet) : packet;
  const pairs: CaptionPair[] = [];
  for (let at = bytes.indexOf(CAPTION_MARK); at >= 0; at = bytes.indexOf(CAPTION_MARK, at + 1)) {
    const start = at + CAPTION_MARK.length;
    const count = (bytes[start] ?? 0) & 0x1f;
    for (let index = 0; index < count; index++) {
      const [flags = 0, first = 0, second = 0] = bytes.subarray(start + 2 + index * 3, start + 5 + index * 3);
      if (flags & 4 && (first | second) & 0x7f) pairs.push([flags & 3, first, second]);
    }
  }
  return pairs;
}

/** Takes the caption messages out of H.264 and HEVC samples. Every other byte stays as it is. */
export function withoutCaptions(run: SampleRun): SampleRun {
  if (run.format.kind !== "video" || !run.samples.some(({ data }) => hasMark(data))) return run;
  const syntax = readUnitConfiguration(readSampleEntry(run.format));
  if (!syntax) return run;
  const { isHevc, lengthBytes } = syntax;
  const cleaned = (unit: Uint8Array): Uint8Array[] => {
    const isSei = isHevc ? hevcUnitType(unit) === HEVC_UNIT.prefixSei : avcUnitType(unit) === AVC_UNIT.sei;
    const kept = isSei && hasMark(unit) ? otherMessages(unit, isHevc) : unit;
    return kept ? [Uint8Array.from(uint(lengthBytes, kept.length)), kept] : [];
  };
  const samples = run.samples.map((sample) => ({
    ...sample,
    data: concat(nalUnits(sample.data, lengthBytes).flatMap(cleaned)),
  }));
  return { ...run, samples };
}

function hasMark(bytes: Uint8Array): boolean {
  return Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length).includes(CAPTION_MARK);
}

function otherMessages(unit: Uint8Array, isHevc: boolean): Uint8Array | undefined {
  const others = [...seiMessages(unit, isHevc)].filter(
    ({ type, whole }) => type !== REGISTERED_USER_DATA || !hasMark(whole),
  );
  if (others.length === 0) return undefined;
  return concat([unit.subarray(0, isHevc ? 2 : 1), withEscapes(concat([...others.map(({ whole }) => whole), [0x80]]))]);
}
