import { readSampleEntry } from "../../media/containers/entry-box.ts";
import { stableSampleEntry } from "../../media/containers/sample-entry.ts";
import type { TrackFormat } from "../../media/containers/track.ts";
import { openParts } from "./read/joined-files.ts";
import { SampleTable } from "./read/sample-table.ts";
import type { CopyContext, StoredTrack } from "./stored-track.ts";
import { isSameUnit, unitSyntax } from "./video/parameter-sets.ts";

/** Whether one init segment serves both. Bitrates, names and the padding of parameter sets do not count. */
export function hasSameFormat(a: TrackFormat, b: TrackFormat): boolean {
  if (a.timescale !== b.timescale || readSampleEntry(a).type !== readSampleEntry(b).type) return false;
  const [first, second] = [unitSyntax(a), unitSyntax(b)];
  if (!first?.sets.length || !second) return Buffer.compare(stableSampleEntry(a), stableSampleEntry(b)) === 0;
  const isInFirst = (set: Uint8Array): boolean => first.sets.some((other) => isSameUnit(set, other));
  return first.lengthBytes === second.lengthBytes && second.sets.length > 0 && second.sets.every(isInFirst);
}

/** Makes one track of several of one format, whose `shiftSeconds` put them on one clock. */
export function joinTracks(tracks: readonly [StoredTrack, ...StoredTrack[]], context: CopyContext): StoredTrack {
  const [first] = tracks;
  const { kind, timescale } = first.format;
  const shiftOf = ({ shiftSeconds }: StoredTrack): number =>
    Math.round((shiftSeconds - first.shiftSeconds) * timescale);
  const samples = new SampleTable().reserve(tracks.reduce((sum, track) => sum + track.samples.count, 0));
  let offset = 0;
  for (const [position, track] of tracks.entries()) {
    const [shift, next] = [shiftOf(track), tracks[position + 1]];
    // Sound that outlasts its picture gives way to the sound of the next.
    const endTicks = next && kind === "audio" ? next.samples.timeOf(0) + shiftOf(next) : Infinity;
    for (let index = 0; index < track.samples.count; index++) {
      const time = track.samples.timeOf(index) + shift;
      if (time + track.samples.lastTicks / 2 < endTicks) samples.addFrom(track.samples, index, time, offset);
    }
    samples.lastTicks = track.samples.lastTicks;
    offset += track.bytes.size;
  }
  const parts = tracks.flatMap(({ bytes }) => bytes.parts);
  const obstacle = tracks.find((track) => track.obstacle)?.obstacle;
  return { ...first, samples, bytes: openParts(parts, context), obstacle };
}
