import { basename } from "node:path";
import { checkLimit, LIMITS } from "../../../core/limits.ts";
import { languageTag } from "../../../core/text/language.ts";
import type { Warn } from "../../../core/warnings.ts";
import {
  BOX_HEADER_BYTES,
  bodyAt,
  boxesOfType,
  fieldAfterDates,
  handlerOf,
  readBoxes,
  readBoxHeader,
} from "../../../media/containers/boxes.ts";
import { ByteReader, concat, malformed } from "../../../media/containers/bytes.ts";
import { NO_DEFAULTS, readSampleDefaults } from "../../../media/containers/headers/mp4-fragments.ts";
import type { JoinedFiles } from "./joined-files.ts";
import { type FragmentedTrack, readFragment, readSampleTable } from "./mp4-samples.ts";
import { damaged, encrypted, SampleTable, type StoredTrack, secondsOf, unsupported } from "./stored-track.ts";

const LARGEST_INDEX_BYTES = 512 * 1024 * 1024;
const ONE_16_16 = 0x10000;
const TEXT_HANDLERS = ["sbtl", "subt", "text", "clcp"];
const SHOWN_TYPES = /^[ -~\xa9]{4}$/;

/** Indexes the video and audio tracks of an MP4 or MOV file, whether it is fragmented or not. */
export function readMp4(bytes: JoinedFiles, name: string, warn: Warn): StoredTrack[] {
  const states: FragmentedTrack[] = [];
  let tracks: StoredTrack[] | undefined;
  let fault: string | undefined;
  for (let position = 0; position < bytes.size && !fault; ) {
    const header = bytes.read(position, 16);
    if (header.length < BOX_HEADER_BYTES) {
      fault = "it is cut short";
      break;
    }
    const { type, headerBytes, size } = readBoxHeader(header, bytes.size - position);
    if (size < headerBytes || !SHOWN_TYPES.test(type)) fault = `byte ${position} starts no box`;
    else if (position + size > bytes.size) fault = "it is cut short";
    else if (type === "moof" || (type === "moov" && !tracks)) {
      checkLimit(size, LARGEST_INDEX_BYTES, `bytes in the index of ${name}`, "Split the file");
      const body = bytes.read(position + headerBytes, size - headerBytes);
      if (type === "moof") readFragment(body, position, states);
      else tracks = readMovie(body, { bytes, name }, states, warn);
    }
    position += size;
  }
  if (!tracks) throw damaged(name, `${fault ? `${fault}, and ` : ""}it has no index (moov box)`);
  const found = tracks.filter(({ samples }) => samples.count > 0);
  for (const track of found) {
    const { count, positions, sizes } = track.samples;
    for (let index = 0; index < count; index++) {
      const position = positions[index] ?? 0;
      if (position >= 0 && position + (sizes[index] ?? 0) <= bytes.size) continue;
      throw damaged(name, "it is cut short", secondsOf(track, track.samples.timeOf(index)));
    }
    const jump = states.find(({ samples }) => samples === track.samples)?.jumpTicks;
    if (jump !== undefined)
      track.obstacle ??= damaged(name, "a fragment is missing or out of order", secondsOf(track, jump));
  }
  // Bytes after the last sample of a plain file do no harm, but in a fragmented file they may have been more samples.
  const isFragmented = states.some(({ defaults }) => defaults !== NO_DEFAULTS);
  if (fault && isFragmented) throw damaged(name, fault, found[0] && secondsOf(found[0], found[0].samples.span().end));
  return found;
}

function readMovie(
  moov: Uint8Array,
  { bytes, name }: Pick<StoredTrack, "bytes" | "name">,
  states: FragmentedTrack[],
  warn: Warn,
): StoredTrack[] {
  const defaults = readSampleDefaults(moov);
  const traks = boxesOfType(moov, "trak");
  checkLimit(traks.length, LIMITS.tracks, `tracks in ${name}`, "Remove some");
  return traks.flatMap(({ body: trak }) => {
    const [tkhd, mdhd] = [bodyAt(trak, "tkhd"), bodyAt(trak, "mdia", "mdhd")];
    const [id, timescale, samples] = [fieldAfterDates(tkhd), fieldAfterDates(mdhd), new SampleTable()];
    const state = { id, samples, timescale, defaults: defaults.get(id) ?? NO_DEFAULTS, nextTicks: 0 };
    states.push(state);
    const handler = handlerOf(bodyAt(trak, "mdia"));
    if (TEXT_HANDLERS.includes(handler)) {
      warn(
        "track-left-out",
        `The subtitles or chapters inside ${basename(name)} are left out. Give subtitles as files, with --subtitle.`,
      );
    }
    if (handler !== "vide" && handler !== "soun") return [];
    const stbl = bodyAt(trak, "mdia", "minf", "stbl");
    const [entry, ...others] = readBoxes(bodyAt(stbl, "stsd").subarray(8));
    if (!entry || timescale === 0) throw malformed("a track has no sample entry or no timescale");
    if (/^(enc[va]|drm[is])$/.test(entry.type)) throw encrypted(name);
    state.nextTicks = readSampleTable(stbl, samples);
    const track: StoredTrack = {
      name,
      bytes,
      samples,
      format: { kind: handler === "vide" ? "video" : "audio", timescale, sampleEntry: concat([entry.whole]) },
      shiftSeconds: 0,
      hasEditList: false,
      language: languageOf(mdhd),
    };
    if (others.length > 0) track.obstacle = unsupported(name, "a track has several sample descriptions");
    if (handler === "vide" && isTurned(tkhd)) track.obstacle = unsupported(name, "its video is rotated or mirrored");
    const [elst] = boxesOfType(trak, "edts").flatMap(({ body }) => boxesOfType(body, "elst"));
    if (elst) applyEdits(track, elst.body, fieldAfterDates(bodyAt(moov, "mvhd")), warn);
    return [track];
  });
}

function languageOf(mdhd: Uint8Array): string | undefined {
  const packed = new ByteReader(mdhd).skip(mdhd[0] === 1 ? 32 : 20).uint(2);
  return languageTag(String.fromCharCode(...[10, 5, 0].map((shift) => 0x60 + ((packed >> shift) & 31))));
}

function isTurned(tkhd: Uint8Array): boolean {
  const matrix = new ByteReader(tkhd).skip(tkhd[0] === 1 ? 52 : 40);
  const [a, b, c, d] = [matrix.int32(), matrix.int32(), matrix.skip(4).int32(), matrix.int32()];
  return a < 0 || d < 0 || b !== 0 || c !== 0;
}

/** Folds one edit, and the empty ones before it, into the track's times (ISO 14496-12 §8.6.6). */
function applyEdits(track: StoredTrack, elst: Uint8Array, movieTimescale: number, warn: Warn): void {
  const { name, format, samples } = track;
  const reader = new ByteReader(elst).skip(4);
  const edits = [];
  for (let left = reader.uint(4); left > 0; left--) {
    const seconds = reader.uint(elst[0] === 1 ? 8 : 4) / (movieTimescale || 1);
    const start = elst[0] === 1 ? reader.int32() * 2 ** 32 + reader.uint(4) : reader.int32();
    edits.push({ seconds, start, rate: reader.uint(4) });
  }
  const first = edits.findIndex(({ start }) => start >= 0);
  const edit = edits[first];
  if (!edit) return;
  track.hasEditList = true;
  track.shiftSeconds = edits
    .slice(0, first)
    .reduce((sum, { seconds }) => sum + seconds, -edit.start / format.timescale);
  if (first < edits.length - 1) track.obstacle = unsupported(name, "its edit list has several edits");
  if (edit.rate !== ONE_16_16) track.obstacle = unsupported(name, "its edit list changes the speed");
  if (format.kind !== "video") return;
  track.firstShownTicks = edit.start;
  const hiddenSeconds = (samples.span().end - samples.lastTicks - edit.start) / format.timescale - edit.seconds;
  if (edit.seconds > 0 && hiddenSeconds > 0.01) {
    warn(
      "track-length",
      `The edit list of ${basename(name)} hides its last ${hiddenSeconds.toFixed(2)} s, which the package shows.`,
    );
  }
}
