import { ReelpackError } from "../../../core/errors.ts";
import { configuration, readSampleEntry, type SampleEntry } from "../../../media/containers/entry-box.ts";
import { nalUnits, readUnitConfiguration } from "../../../media/containers/nal-units.ts";
import type { TrackFormat } from "../../../media/containers/track.ts";
import { av1TileFinder } from "./av1-tiles.ts";
import { avcHeaderMeasure } from "./avc-slices.ts";
import { hevcHeaderMeasure } from "./hevc-slices.ts";
import { vp9DataFinder } from "./vp9-frames.ts";

/** ISO 23001-7 §9.5: bytes that stay clear, then bytes that are protected. */
export interface Subsample {
  clearBytes: number;
  protectedBytes: number;
}

export const BLOCK_BYTES = 16;
/** The count of clear bytes has 16 bits. */
const MOST_CLEAR_BYTES = 0xffff;

/**
 * Gives a function that divides each video sample of a segment, in order. §9.5.2.2: only the pictures' data is
 * protected, so that lengths and headers can be read without the key. `cenc` protects whole blocks (§10.1).
 */
export function sampleDivider(format: TrackFormat, scheme: "cenc" | "cbcs"): (sample: Uint8Array) => Subsample[] {
  const entry = readSampleEntry(format);
  const findData = dataFinder(entry);
  // VP9's binding asks for whole blocks under every scheme.
  const blockBytes = scheme === "cenc" || entry.type === "vp09" ? BLOCK_BYTES : 1;
  return (sample) => {
    const subsamples: Subsample[] = [];
    let clearBytes = 0;
    const close = (protectedBytes: number): void => {
      for (; clearBytes > MOST_CLEAR_BYTES; clearBytes -= MOST_CLEAR_BYTES) {
        subsamples.push({ clearBytes: MOST_CLEAR_BYTES, protectedBytes: 0 });
      }
      subsamples.push({ clearBytes, protectedBytes });
      clearBytes = 0;
    };
    let end = sample.byteOffset;
    for (const { byteOffset, length } of findData(sample)) {
      const protectedBytes = length - (length % blockBytes);
      if (protectedBytes === 0) continue;
      clearBytes = byteOffset + length - protectedBytes - end;
      end = byteOffset + length;
      close(protectedBytes);
    }
    clearBytes = sample.byteOffset + sample.length - end;
    if (clearBytes > 0) close(0);
    return subsamples;
  };
}

/** The function gives views of a sample. */
function dataFinder(entry: SampleEntry): (sample: Uint8Array) => Uint8Array[] {
  if (entry.type === "av01") return av1TileFinder(configuration(entry, "av1C").subarray(4));
  if (entry.type === "vp09") return vp9DataFinder();
  const syntax = readUnitConfiguration(entry);
  if (!syntax) throw new ReelpackError("unsupported", `Cannot encrypt the samples of a "${entry.type}" track.`);
  const { isHevc, lengthBytes, units } = syntax;
  const headerBytes = isHevc ? hevcHeaderMeasure() : avcHeaderMeasure();
  for (const unit of units) headerBytes(unit);
  return (sample) => nalUnits(sample, lengthBytes).map((unit) => unit.subarray(headerBytes(unit)));
}
