import { readAspectAndColour } from "./avc-sequence-set.ts";
import { BitReader } from "./bits.ts";
import { readSequenceSet } from "./hevc-parameter-sets.ts";

/** Reads the picture's size from an HEVC sequence set, and what its VUI (ITU-T H.265 §E.2.1) says of shape and colours. */
export function readHevcPicture(unit: Uint8Array): {
  width: number;
  height: number;
  pixelAspect?: number[];
  colour?: number[];
} {
  const reader = new BitReader(unit.subarray(2), { isEscaped: true });
  const { size } = readSequenceSet(reader);
  reader.flag(); // strong_intra_smoothing_enabled_flag
  return { ...size, ...(reader.flag() && readAspectAndColour(reader)) };
}
