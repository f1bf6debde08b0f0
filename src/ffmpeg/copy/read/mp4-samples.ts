import { bodyAt, boxesOfType } from "../../../media/containers/boxes.ts";
import { type SampleDefaults, trackFragments } from "../../../media/containers/headers/mp4-fragments.ts";
import type { SampleTable } from "./sample-table.ts";

// The clause numbers in this file are those of ISO 14496-12.

/** What the fragments of one track build on. */
export interface FragmentedTrack {
  id: number;
  samples: SampleTable;
  defaults: SampleDefaults;
  /** The decode time that follows the last sample. */
  nextTicks: number;
  /** The decode time at which a fragment first fails to follow the one before. */
  jumpTicks?: number;
  timescale: number;
}

/** Fragments may be this far from joining, as their times are often rounded. */
const LARGEST_JUMP_SECONDS = 0.1;

function viewOf(bytes: Uint8Array): DataView {
  return new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
}

/** Returns a function that gives the next sample's value from a table of counts and values (§8.6.1). */
function runLengths(table: DataView): () => number {
  let [at, left] = [0, 0];
  return () => {
    while (left === 0) {
      at += 8;
      left = table.getUint32(at);
    }
    left--;
    return table.getInt32(at + 4);
  };
}

/** Reads a sample table box (§8.5 to §8.7), and returns the decode time at its end. */
export function readSampleTable(stbl: Uint8Array, samples: SampleTable): number {
  const optional = (type: string): DataView | undefined => boxesOfType(stbl, type).map(({ body }) => viewOf(body))[0];
  const sizes = viewOf(bodyAt(stbl, "stsz"));
  const [commonSize, count] = [sizes.getUint32(4), sizes.getUint32(8)];
  if (count === 0) return 0;
  const [wideChunks, offsets, syncs] = [optional("co64"), optional("ctts"), optional("stss")];
  const chunks = wideChunks ?? viewOf(bodyAt(stbl, "stco"));
  const layout = viewOf(bodyAt(stbl, "stsc"));
  const nextTicks = runLengths(viewOf(bodyAt(stbl, "stts")));
  const nextOffset = offsets ? runLengths(offsets) : () => 0;
  samples.reserve(count);
  let time = 0;
  for (let chunk = 0, row = 0; samples.count < count; chunk++) {
    if (row + 1 < layout.getUint32(4) && layout.getUint32(20 + 12 * row) === chunk + 1) row++;
    let position = wideChunks ? Number(chunks.getBigUint64(8 + 8 * chunk)) : chunks.getUint32(8 + 4 * chunk);
    for (let left = layout.getUint32(12 + 12 * row); left > 0 && samples.count < count; left--) {
      const size = commonSize || sizes.getUint32(12 + 4 * samples.count);
      samples.add(position, size, time + nextOffset(), !syncs);
      const ticks = nextTicks();
      if (ticks > 0) samples.lastTicks = ticks;
      time += ticks;
      position += size;
    }
  }
  for (let row = 0; syncs && row < syncs.getUint32(4); row++) samples.keyframes[syncs.getUint32(8 + 4 * row) - 1] = 1;
  return time;
}

/** Adds the samples of one `moof` (§8.8), which lies at `moofPosition`, to their tracks. */
export function readFragment(moof: Uint8Array, moofPosition: number, tracks: readonly FragmentedTrack[]): void {
  for (const { track, startTicks = track.nextTicks, samples } of trackFragments(moof, moofPosition, tracks)) {
    const jump = track.samples.count > 0 ? startTicks - track.nextTicks : 0;
    if (Math.abs(jump) > LARGEST_JUMP_SECONDS * track.timescale) track.jumpTicks ??= track.nextTicks;
    track.nextTicks = startTicks;
    for (const sample of samples) {
      track.samples.add(sample.position, sample.size, track.nextTicks + sample.compositionOffset, sample.isKeyframe);
      // Some muxers write a negative duration, although the field is unsigned.
      const ticks = sample.ticks | 0;
      if (ticks > 0) track.samples.lastTicks = ticks;
      track.nextTicks += ticks;
    }
  }
}
