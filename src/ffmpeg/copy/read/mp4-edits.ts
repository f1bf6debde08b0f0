import { basename } from "node:path";
import type { Warn } from "../../../core/warnings.ts";
import { box } from "../../../media/containers/boxes.ts";
import { ByteReader, uint } from "../../../media/containers/bytes.ts";
import { pictureSize, readSampleEntry, statedPixelAspect, withEntryBox } from "../../../media/containers/entry-box.ts";
import { asFraction } from "../../../media/frame-rate.ts";
import { type StoredTrack, unsupported } from "../stored-track.ts";

// What an MP4 file says of how a track is shown. The clause numbers are those of ISO 14496-12.

const ONE_16_16 = 0x10000;

interface Editing {
  movieTimescale: number;
  isFragmented: boolean;
  showsAll: boolean;
  warn: Warn;
}

interface Edit {
  seconds: number;
  /** It is negative in an empty edit. */
  startTicks: number;
  rate: number;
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
  const edits = readEdits(elst, editing.movieTimescale, format.timescale);
  const first = edits.findIndex(({ startTicks }) => startTicks >= 0);
  const edit = edits[first];
  if (!edit) return false;
  const delaySeconds = edits.slice(0, first).reduce((sum, { seconds }) => sum + seconds, 0);
  track.shiftSeconds = delaySeconds - edit.startTicks / format.timescale;
  if (edits.slice(first + 1).some(({ startTicks }) => startTicks >= 0))
    track.obstacle = unsupported(name, "its edit list has several edits");
  if (edit.rate !== ONE_16_16) track.obstacle = unsupported(name, "its edit list changes the speed");
  if (editing.showsAll || track.obstacle) return true;

  // The length of an edit is written before the fragments that it should cover.
  const endTicks = editing.isFragmented || !edit.seconds ? Infinity : edit.startTicks + edit.seconds * format.timescale;
  const isVideo = format.kind === "video";
  // Pictures before the edit stay until the keyframes are known.
  if (isVideo) track.firstShownTicks = edit.startTicks;
  const from = isVideo ? 0 : samples.indexAt(edit.startTicks - (samples.timeOf(1) - samples.timeOf(0)) / 2);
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
function readEdits(elst: Uint8Array, movieTimescale: number, timescale: number): Edit[] {
  const reader = new ByteReader(elst).skip(4);
  const edits: Edit[] = [];
  for (let left = reader.uint(4); left > 0; left--) {
    const seconds = reader.uint(elst[0] === 1 ? 8 : 4) / (movieTimescale || 1);
    const startTicks = elst[0] === 1 ? reader.int32() * 2 ** 32 + reader.uint(4) : reader.int32();
    const [rate, last] = [reader.uint(4), edits.at(-1)];
    const follows =
      last?.rate === rate &&
      Math.min(last.startTicks, startTicks) >= 0 &&
      Math.abs((startTicks - last.startTicks) / timescale - last.seconds) < 0.002;
    if (follows) last.seconds += seconds;
    else edits.push({ seconds, startTicks, rate });
  }
  return edits;
}
