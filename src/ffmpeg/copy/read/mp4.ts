import { checkLimit, LIMITS } from "../../../core/limits.ts";
import { languageTag } from "../../../core/text/language.ts";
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
import type { TrackDescription } from "../../../media/labels.ts";
import { carriedAudio, carriedFormat } from "../audio/format.ts";
import {
  type CopyContext,
  damaged,
  encrypted,
  type FoundTracks,
  type StoredTrack,
  secondsOf,
  unsupported,
} from "../stored-track.ts";
import type { JoinedFiles } from "./joined-files.ts";
import { applyEdits, applyTrackHeader } from "./mp4-edits.ts";
import { type FragmentedTrack, readFragment, readSampleTable } from "./mp4-samples.ts";
import { SampleTable } from "./sample-table.ts";

const LARGEST_INDEX_BYTES = 512 * 1024 * 1024;
const TEXT_HANDLERS = ["sbtl", "subt", "text", "clcp"];
const BOX_TYPE = /^[ -~\xa9]{4}$/;
const TRACK_IS_ENABLED = 0x1;

interface Trak extends FragmentedTrack {
  trak: Uint8Array;
  handler: string;
  entryType?: string;
  track?: StoredTrack;
}

/**
 * Indexes the video and audio tracks of an MP4 or MOV file, whether it is fragmented or not. `showsAll` is for a copy
 * that ffmpeg made, whose edit lists only place the tracks.
 */
export function readMp4(bytes: JoinedFiles, name: string, { warn }: CopyContext, showsAll = false): FoundTracks {
  let moov: Buffer | undefined;
  let traks: Trak[] = [];
  let fault: string | undefined;
  for (let position = 0; position < bytes.size && !fault; ) {
    const header = bytes.read(position, 16);
    if (header.length < BOX_HEADER_BYTES) {
      fault = "it is cut short";
      break;
    }
    const { type, headerBytes, size } = readBoxHeader(header, bytes.size - position);
    if (size < headerBytes || !BOX_TYPE.test(type)) fault = `byte ${position} starts no box`;
    else if (position + size > bytes.size) fault = "it is cut short";
    else if (type === "moof" || (type === "moov" && !moov)) {
      checkLimit(size, LARGEST_INDEX_BYTES, `bytes in the index of ${name}`, "Split the file");
      const body = bytes.read(position + headerBytes, size - headerBytes);
      if (type === "moof") readFragment(body, position, traks);
      else [moov, traks] = [body, readMovie(body, bytes, name)];
    }
    position += size;
  }
  if (!moov) throw damaged(name, `${fault ? `${fault}, and ` : ""}it has no index (moov box)`);
  const isFragmented = traks.some(({ defaults }) => defaults !== NO_DEFAULTS);
  const editing = { movieTimescale: fieldAfterDates(bodyAt(moov, "mvhd")), isFragmented, showsAll, warn };
  const hasExtras =
    traks.some(({ handler }) => TEXT_HANDLERS.includes(handler)) ||
    boxesOfType(moov, "udta").some(({ body }) => /chpl|covr|\xa9nam/.test(Buffer.from(body).toString("latin1")));
  const found: FoundTracks = { video: [], audio: [], startsAtZero: false, hasExtras };
  for (const [index, { track, trak, handler, entryType = "", jumpTicks }] of traks.entries()) {
    if (track?.samples.count === 0) continue;
    if (track) {
      const [elst] = boxesOfType(trak, "edts").flatMap(({ body }) => boxesOfType(body, "elst"));
      const hasEdits = !!elst && applyEdits(track, elst.body, editing);
      if (found.video.length === 0 && (handler === "vide" || found.audio.length === 0)) found.startsAtZero = hasEdits;
      checkWhole(track);
    }
    if (handler === "soun") {
      found.audio.push({ index, codec: entryType.trim(), labels: labelsOf(trak), track: track && carriedAudio(track) });
    } else if (track) {
      // A hole in the audio is filled, but pictures that are missing cannot be.
      if (jumpTicks !== undefined)
        track.obstacle ??= damaged(name, "a fragment is missing or out of order", secondsOf(track, jumpTicks));
      found.video.push(track);
    }
  }
  // Bytes after the last sample of a plain file do no harm, but in a fragmented file they may have been more samples.
  const first = found.video[0] ?? found.audio[0]?.track;
  if (fault && isFragmented) throw damaged(name, fault, first && secondsOf(first, first.samples.span().end));
  return found;
}

function checkWhole(track: StoredTrack): void {
  const { count, positions, sizes } = track.samples;
  const { size } = track.bytes;
  for (let index = 0; index < count; index++) {
    const position = positions[index] ?? 0;
    if (position >= 0 && position + (sizes[index] ?? 0) <= size) continue;
    throw damaged(track.name, "it is cut short", secondsOf(track, track.samples.timeOf(index)));
  }
}

function readMovie(moov: Uint8Array, bytes: JoinedFiles, name: string): Trak[] {
  const defaults = readSampleDefaults(moov);
  const traks = boxesOfType(moov, "trak").map(({ body }) => body);
  checkLimit(traks.length, LIMITS.tracks, `tracks in ${name}`, "Remove some");
  const chapterIds = traks.flatMap(chapterTrackIds);
  return traks.map((trak, index) => {
    const [tkhd, mdia] = [bodyAt(trak, "tkhd"), bodyAt(trak, "mdia")];
    const [id, timescale] = [fieldAfterDates(tkhd), fieldAfterDates(bodyAt(mdia, "mdhd"))];
    // A chapter track may hold pictures, which are not the video.
    const handler = chapterIds.includes(id) ? "text" : handlerOf(mdia);
    const samples = new SampleTable();
    const state = { id, trak, handler, samples, timescale, defaults: defaults.get(id) ?? NO_DEFAULTS, nextTicks: 0 };
    if (handler !== "vide" && handler !== "soun") return state;
    const stbl = bodyAt(mdia, "minf", "stbl");
    const [entry, ...others] = readBoxes(bodyAt(stbl, "stsd").subarray(8));
    if (!entry || timescale === 0) throw malformed("a track has no sample entry or no timescale");
    if (/^(enc[va]|drm[is])$/.test(entry.type)) throw encrypted(name);
    const changes = others.some(({ whole }) => Buffer.compare(whole, entry.whole) !== 0);
    const stored = { timescale, sampleEntry: concat([entry.whole]) };
    const format =
      handler === "vide"
        ? { ...stored, kind: "video" as const }
        : !changes && carriedFormat({ ...stored, kind: "audio" });
    // Audio that must be encoded is not indexed, since PCM lists every one of its samples.
    if (!format) return { ...state, entryType: entry.type };
    const track: StoredTrack = { name, index, bytes, samples, format, shiftSeconds: 0 };
    if (changes) track.obstacle = unsupported(name, "its video has several sample descriptions");
    if (handler === "vide") applyTrackHeader(track, tkhd);
    return { ...state, entryType: entry.type, track, nextTicks: readSampleTable(stbl, samples) };
  });
}

function chapterTrackIds(trak: Uint8Array): number[] {
  return boxesOfType(trak, "tref")
    .flatMap(({ body }) => boxesOfType(body, "chap"))
    .flatMap(({ body }) => {
      const reader = new ByteReader(body);
      return Array.from({ length: Math.min(LIMITS.tracks, body.length >> 2) }, () => reader.uint(4));
    });
}

function labelsOf(trak: Uint8Array): TrackDescription {
  const mdhd = bodyAt(trak, "mdia", "mdhd");
  const packed = new ByteReader(mdhd).skip(mdhd[0] === 1 ? 32 : 20).uint(2);
  const notes = boxesOfType(trak, "udta").flatMap(({ body }) => readBoxes(body));
  const textOf = (type: string): string =>
    notes
      .flatMap((note) => (note.type === type ? Buffer.from(note.body).toString().replaceAll("\0", " ") : []))
      .join(" ");
  return {
    // QuickTime numbers its languages, with 0 for English.
    language: languageTag(packed ? String.fromCharCode(...[10, 5, 0].map((at) => 0x60 + ((packed >> at) & 31))) : "en"),
    title: textOf("name").trim() || undefined,
    role: (["description", "commentary"] as const).find((role) => textOf("kind").includes(role)),
    isDefault: ((bodyAt(trak, "tkhd")[3] ?? 0) & TRACK_IS_ENABLED) !== 0,
  };
}
