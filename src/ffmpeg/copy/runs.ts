import type { Sample, SampleRun } from "../../media/containers/track.ts";
import { SampleReader } from "./read/sample-reader.ts";
import type { StoredTrack } from "./stored-track.ts";
import { type UnitSyntax, withoutSets } from "./video/parameter-sets.ts";

/** A track, divided into segments. */
export interface CutTrack {
  track: StoredTrack;
  /** The index of each segment's first sample, and last the count of samples. */
  boundaries: number[];
  /** This time of the track becomes zero. If it lies before the first picture, that picture is held from then. */
  originTicks: number;
  /** The last sample lasts until this time of the track. */
  endTicks: number;
  /** It is set if the samples hold parameter sets that have moved to the init segment. */
  movedSets?: UnitSyntax;
}

/** No picture is stored further than this from where it is shown. */
const REORDER_SAMPLES = 64;

/** Returns the index of the value nearest to `wanted` in an ascending list. */
export function nearestIndex(values: ArrayLike<number>, wanted: number): number {
  let [low, high] = [0, values.length - 1];
  while (high - low > 1) {
    const middle = (low + high) >> 1;
    if ((values[middle] ?? 0) <= wanted) low = middle;
    else high = middle;
  }
  return wanted - (values[low] ?? 0) <= (values[high] ?? 0) - wanted ? low : high;
}

/**
 * Reads one segment, whose samples are views of the reader's buffer. Its decode times are its presentation times in
 * ascending order, so it starts exactly at its first picture and needs no edit list.
 */
export function readRun(cut: CutTrack, index: number, reader = new SampleReader()): SampleRun {
  const { track, boundaries, originTicks, movedSets } = cut;
  const { samples: table, format } = track;
  const from = boundaries[index] ?? 0;
  const to = boundaries[index + 1] ?? 0;
  const isAudio = format.kind === "audio";
  const { bytes, starts } = reader.read(track, from, to);
  const times = table.times.slice(from, to);
  if (from === 0 && !isAudio) times[0] = originTicks;
  const decodeTimes = isAudio ? times : times.toSorted();
  const following = table.times.subarray(to, Math.min(table.count, to + REORDER_SAMPLES));
  const endTicks = to < table.count ? Math.min(...following) : cut.endTicks;
  const samples: Sample[] = [];
  for (let position = 0; position < to - from; position++) {
    const start = starts[position] ?? 0;
    const decodeTime = decodeTimes[position] ?? 0;
    const data = bytes.subarray(start, start + (table.sizes[from + position] ?? 0));
    samples.push({
      data: movedSets ? withoutSets(data, movedSets) : data,
      ticks: (decodeTimes[position + 1] ?? endTicks) - decodeTime,
      compositionOffset: (times[position] ?? 0) - decodeTime,
      isKeyframe: isAudio || position === 0 || table.keyframes[from + position] === 1,
    });
  }
  return { format, index, startTicks: (decodeTimes[0] ?? 0) - originTicks, samples };
}
