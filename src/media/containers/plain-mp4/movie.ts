import { box, fullBox } from "../boxes.ts";
import { ascii, type Bytes, uint, zeros } from "../bytes.ts";
import type { SampleTable } from "./sample-table.ts";

// The clause numbers in this file are those of ISO 14496-12.

export interface TrackHeader {
  kind: keyof typeof KINDS;
  timescale: number;
  sampleEntry: Uint8Array;
  /** The size at which a video is shown. */
  size?: { width: number; height: number };
  name?: string;
  /** ISO 639-2. */
  language?: string;
  /** A role of ISO 23009-1 §5.8.5.5. */
  role?: string;
  /** Of the tracks of one kind, players start with the one that is enabled. */
  isEnabled: boolean;
}

export interface MovieTrack extends TrackHeader {
  table: SampleTable;
  /** When its first sample is decoded, on the clock of the movie. */
  startSeconds: number;
}

const MOVIE_TIMESCALE = 1000;
const ONE = uint(4, 0x10000);
const IDENTITY = [...ONE, ...zeros(12), ...ONE, ...zeros(12), ...uint(4, 0x40000000)];
const FULL_VOLUME = [1, 0];
const KINDS = {
  video: { handler: "vide", group: 0, header: fullBox("vmhd", 0, 1, zeros(8)) },
  audio: { handler: "soun", group: 1, header: fullBox("smhd", 0, 0, zeros(4)) },
  subtitle: { handler: "sbtl", group: 2, header: fullBox("nmhd", 0, 0) },
  chapters: { handler: "text", group: 0, header: fullBox("nmhd", 0, 0) },
};

export const FILE_TYPE = box("ftyp", ascii("isom"), uint(4, 512), ascii("isomiso2mp41"));

export function movieBox(tracks: readonly MovieTrack[], title: string | undefined): Uint8Array {
  const chaptersId = tracks.findIndex(({ kind }) => kind === "chapters") + 1;
  const duration = Math.max(...tracks.map((track) => editsOf(track).duration));
  const fields = [ONE, FULL_VOLUME, zeros(10), IDENTITY, zeros(24), uint(4, tracks.length + 1)];
  return box(
    "moov",
    fullBox("mvhd", 0, 0, zeros(8), uint(4, MOVIE_TIMESCALE), uint(4, duration), ...fields),
    ...tracks.map((track, index) => trackBox(track, index + 1, chaptersId)),
    title ? titleBox(title) : [],
  );
}

function trackBox(track: MovieTrack, id: number, chaptersId: number): Uint8Array {
  const { kind, timescale, table, size, name = "", language = "und", role, isEnabled } = track;
  const { handler, group, header } = KINDS[kind];
  const { duration, list } = editsOf(track);
  const shown = [size?.width ?? 0, size?.height ?? 0].flatMap((side) => uint(4, side * 0x10000));
  const placing = [zeros(10), uint(2, group), kind === "audio" ? FULL_VOLUME : zeros(2), zeros(2), IDENTITY, shown];
  const letters = [...language].reduce((packed, letter) => packed * 32 + (letter.charCodeAt(0) & 31), 0);
  const isDivided = chaptersId > 0 && (kind === "video" || kind === "audio");
  return box(
    "trak",
    fullBox("tkhd", 0, isEnabled ? 3 : 2, zeros(8), uint(4, id), zeros(4), uint(4, duration), ...placing),
    box("edts", list),
    isDivided ? box("tref", box("chap", uint(4, chaptersId))) : [],
    box(
      "mdia",
      fullBox("mdhd", 1, 0, zeros(16), uint(4, timescale), uint(8, table.decodeTicks), uint(2, letters), zeros(2)),
      fullBox("hdlr", 0, 0, zeros(4), ascii(handler), zeros(12), ascii(`${name}\0`)),
      box(
        "minf",
        header,
        box("dinf", fullBox("dref", 0, 0, uint(4, 1), fullBox("url ", 0, 1))),
        table.toBox(track.sampleEntry),
      ),
    ),
    box(
      "udta",
      name ? box("name", ascii(name)) : [],
      role ? fullBox("kind", 0, 0, ascii(`urn:mpeg:dash:role:2011\0${role}\0`)) : [],
    ),
  );
}

/** §8.6.6: an empty edit delays a track that starts late, and the other begins at its first sample to be shown. */
function editsOf({ table, timescale, startSeconds }: MovieTrack): { duration: number; list: Uint8Array } {
  const fromTicks = Math.max(table.firstShownTicks, Math.round(-startSeconds * timescale));
  const delay = Math.round((startSeconds + fromTicks / timescale) * MOVIE_TIMESCALE);
  const length = Math.ceil(((table.endShownTicks - fromTicks) / timescale) * MOVIE_TIMESCALE);
  const edit = (duration: number, ticks: number): Bytes => [...uint(4, duration), ...uint(4, ticks), ...ONE];
  const edits = [...(delay > 0 ? [edit(delay, -1)] : []), edit(length, fromTicks + table.shiftTicks)];
  return { duration: delay + length, list: fullBox("elst", 0, 0, uint(4, edits.length), ...edits) };
}

/** iTunes' tag, whose type starts with the byte of © in Latin-1. */
function titleBox(title: string): Uint8Array {
  const tag = box("_nam", box("data", uint(4, 1), zeros(4), ascii(title)));
  tag[4] = 0xa9;
  const handler = fullBox("hdlr", 0, 0, zeros(4), ascii("mdirappl"), zeros(9));
  return box("udta", fullBox("meta", 0, 0, handler, box("ilst", tag)));
}
