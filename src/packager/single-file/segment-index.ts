import { ReelpackError } from "../../core/errors.ts";
import { words } from "../../core/message.ts";
import { box, fullBox, readBoxes } from "../../media/containers/boxes.ts";
import { ascii, concat, uint, zeros } from "../../media/containers/bytes.ts";
import type { Segment } from "../../media/presentation.ts";

/** A `sidx` counts its references in 16 bits. */
export const MAX_INDEXED_SEGMENTS = 0xffff;

const TRACK_ID = 1;
const FIXED_BYTES = 40;
const REFERENCE_BYTES = 12;
const MAX_REFERENCED_BYTES = 2 ** 31 - 1;
const MAX_REFERENCED_TICKS = 2 ** 32 - 1;
const STARTS_WITH_SAP_TYPE_1 = uint(4, 0x90000000);

/** The size of the index is known before any segment is, so its room can be left free. */
export function segmentIndexBytes(segmentCount: number): number {
  return FIXED_BYTES + REFERENCE_BYTES * segmentCount;
}

/** ISO 14496-12 §8.16.3: the `sidx` of segments that follow it directly. Version 1 has 64 bits for the time. */
export function segmentIndex(timescale: number, segments: readonly Segment[]): Uint8Array {
  const references = segments.map(({ startTicks, ticks, bytes }, index) => {
    // An index cannot state a gap, so a segment lasts until the next one starts.
    const duration = (segments[index + 1]?.startTicks ?? startTicks + ticks) - startTicks;
    if (bytes > MAX_REFERENCED_BYTES || duration > MAX_REFERENCED_TICKS) {
      const message = words`Segment ${index + 1} is too long for the index of a single file. Lower --segment-duration.`;
      throw new ReelpackError("invalid-options", message);
    }
    return [...uint(4, bytes), ...uint(4, duration), ...STARTS_WITH_SAP_TYPE_1];
  });
  const earliestTime = uint(8, segments[0]?.startTicks ?? 0);
  const firstOffset = zeros(8);
  const fields = [uint(4, TRACK_ID), uint(4, timescale), earliestTime, firstOffset, zeros(2), uint(2, segments.length)];
  return fullBox("sidx", 1, 0, ...fields, concat(references));
}

/** ISO 23009-1 §6.3.5: a file that holds its own init segment and index lists `dash` among its brands. */
export function withDashBrand(init: Uint8Array): Uint8Array {
  const boxes = readBoxes(init);
  return concat(boxes.map(({ type, body }) => box(type, body, type === "ftyp" ? ascii("dash") : [])));
}
