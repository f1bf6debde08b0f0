import { basename } from "node:path";
import type { Warn } from "../../../core/warnings.ts";
import { box } from "../../../media/containers/boxes.ts";
import { ByteReader, uint } from "../../../media/containers/bytes.ts";
import { pictureSize, readSampleEntry, statedPixelAspect, withEntryBox } from "../../../media/containers/entry-box.ts";
import { type Edit, readEdits } from "../../../media/containers/layout/movie.ts";
import { asFraction } from "../../../media/frame-rate.ts";
import { type StoredTrack, unsupported } from "../stored-track.ts";

// What an MP4 file says of how a track is shown. The clause numbers are those of ISO 14496-12.

interface Editing {
  movieTimescale: number;
  isFragmented: boolean;
  showsAll: boolean;
  warn: Warn;
}

/** Refuses a turned picture, and moves a display size that only `tkhd` states (§8.3.2) to the sample entry. */
export function applyTrackHeader(track: StoredTrack, tkhd: Uint8Array): void {
  const reader = new ByteReader(tkhd).skip(tkhd[0] === 1 ? 52 : 40);
  const [a, b, c, d] = [reader.int32(), reader.int32(), reader.skip(4).int32(), reader.int32()];
  if (a < 0 || d < 0 || b !== 0 || c !== 0)
    track.obstacle = unsupported(track.name, "its video is rotated or mirrored");
  const shape = (reader.skip(16).uint(4) * a) / (reader.uint(4) * d);
  const entry = readSampleEntry(track.format);
  const { width, height } = pictureSize(entry);
  const pixelShape = (shape * height) / width;
  const isStretched = pixelShape > 0.1 && pixelShape < 10 && Math.abs(pixelShape - 1) > 0.01;
  // With a clean aperture the header has the size of that.
  if (!isStretched || statedPixelAspect(entry) || entry.boxes.some(({ type }) => type === "clap")) return;
  const { frames: across, seconds: down } = asFraction(pixelShape, 1e-3);
  track.format = { ...track.format, sampleEntry: withEntryBox(entry, box("pasp", uint(4, across), uint(4, down))) };
}

/** Folds an edit list (§8.6.6) into the track's times, and leaves out what it hides. Returns whether it has an edit. */
export function applyEdits(track: StoredTrack, elst: Uint8Array, editing: Editing): boolean {
  const { name, format, samples } = track;
  const edits = joined(readEdits(elst, editing.movieTimescale || 1, format.timescale));
  const first = edits.findIndex(({ mediaSeconds }) => mediaSeconds !== undefined);
  const edit = edits[first];
  if (edit?.mediaSeconds === undefined) return false;
  const startTicks = Math.round(edit.mediaSeconds * format.timescale);
  track.shiftSeconds = edits.slice(0, first).reduce((sum, { seconds }) => sum + seconds, -edit.mediaSeconds);
  if (edits.slice(first + 1).some(({ mediaSeconds }) => mediaSeconds !== undefined))
    track.obstacle = unsupported(name, "its edit list has several edits");
  if (edit.speed !== 1) track.obstacle = unsupported(name, "its edit list changes the speed");
  if (editing.showsAll || track.obstacle) return true;

  // The length of an edit is written before the fragments that it should cover.
  const endTicks = editing.isFragmented || !edit.seconds ? Infinity : startTicks + edit.seconds * format.timescale;
  const isVideo = format.kind === "video";
  // Pictures before the edit stay until the keyframes are known.
  if (isVideo) track.firstShownTicks = startTicks;
  const from = isVideo ? 0 : samples.indexAt(startTicks - (samples.timeOf(1) - samples.timeOf(0)) / 2);
  // The end is rounded to the movie's timescale, which must not show one more picture.
  const rounding = isVideo ? Math.min(samples.lastTicks / 2, format.timescale / editing.movieTimescale) : 0;
  const to = Math.max(from, samples.indexAt(endTicks - rounding));
  track.samples = samples.view(from, to);
  if (track.samples.count === 0) track.obstacle = unsupported(name, `its edit list hides all of its ${format.kind}`);
  const lost = samples.times.subarray(to, samples.count).filter((time) => time < endTicks - rounding).length;
  if (lost > 0) {
    const pictures = lost === 1 ? "picture" : `${lost} pictures`;
    const cause = "its edit list hides a later one that is needed to decode that far";
    editing.warn("part-left-out", `The package lacks the last ${pictures} of ${basename(name)}, as ${cause}.`);
  }
  return true;
}

/** Edits that follow on from each other are joined. */
function joined(listed: readonly Edit[]): Edit[] {
  const edits: Edit[] = [];
  for (const edit of listed) {
    const last = edits.at(-1);
    const gap = (edit.mediaSeconds ?? Infinity) - (last?.mediaSeconds ?? -Infinity) - (last?.seconds ?? 0);
    if (last?.speed === edit.speed && Math.abs(gap) < 0.002) last.seconds += edit.seconds;
    else edits.push(edit);
  }
  return edits;
}
