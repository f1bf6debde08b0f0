// This file reads what an MP4 or QuickTime file says of how it is played, and ffmpeg does not tell.
import { ByteReader } from "../bytes.ts";
import { FIELD_BYTES } from "../entry-box.ts";
import { type Extent, FileBoxes, named } from "./file-boxes.ts";
import type { ReadAt } from "./layout.ts";

export interface Movie {
  /** It is written in fragments and states no length, as a recorder writes it. */
  isOpenEnded: boolean;
  tracks: MovieTrack[];
}

export interface MovieTrack {
  id: number;
  /** Of the enabled tracks in one group, a player takes one. Those in group 0 all play. */
  alternateGroup: number;
  edits: Edit[];
  pcm?: PcmEntry;
}

/** ISO 14496-12 §8.6.6: for `seconds`, the media plays from `mediaSeconds` at `speed`. An empty edit has no media. */
export interface Edit {
  seconds: number;
  mediaSeconds?: number;
  speed: number;
}

/** An `ipcm` or `fpcm` sample entry (ISO 23003-5). */
export interface PcmEntry {
  entry: Extent;
  config: Extent;
  /** A box of its own states the sample rate, which is too high for the entry. */
  hasRateBox: boolean;
  bits: number;
  isLittleEndian: boolean;
}

export async function readMovie(read: ReadAt): Promise<Movie> {
  const boxes = new FileBoxes(read);
  const moovBox = named(await boxes.top("moov"), "moov");
  const moov = await boxes.inside(moovBox);
  const timescale = fieldAfterDates(await boxes.body(named(moov, "mvhd")));
  const tracks = moov.filter(({ type }) => type === "trak").map((trak) => readTrack(boxes, trak, timescale));
  const mvex = named(moov, "mvex");
  const [whole, all] = await Promise.all([
    boxes.descend(mvex, "mehd").then((mehd) => boxes.body(mehd)),
    Promise.all(tracks),
  ]);
  const statesLength = whole?.subarray(4).some(Boolean);
  return { tracks: all, isOpenEnded: mvex !== undefined && !statesLength && !(await hasWholeIndex(boxes)) };
}

/** A segment index before the fragments lists them all, unless each fragment has its own. */
async function hasWholeIndex(boxes: FileBoxes): Promise<boolean> {
  const sidx = await boxes.body(named(await boxes.top("moof"), "sidx"));
  return sidx !== undefined && new ByteReader(sidx).skip(sidx[0] ? 30 : 22).uint(2) > 1;
}

async function readTrack(boxes: FileBoxes, box: Extent, movieTimescale: number): Promise<MovieTrack> {
  const trak = await boxes.inside(box);
  const [tkhd = Buffer.alloc(0), mdhd, elst, entry] = await Promise.all([
    boxes.body(named(trak, "tkhd")),
    boxes.descend(named(trak, "mdia"), "mdhd").then((found) => boxes.body(found)),
    boxes.descend(named(trak, "edts"), "elst").then((found) => boxes.body(found)),
    boxes.entryOf(trak),
  ]);
  return {
    id: fieldAfterDates(tkhd),
    alternateGroup: new ByteReader(tkhd).skip(tkhd[0] ? 46 : 34).uint(2),
    edits: elst ? readEdits(elst, movieTimescale, fieldAfterDates(mdhd)) : [],
    pcm: entry && /^[if]pcm$/.test(entry.type) ? await readPcm(boxes, entry) : undefined,
  };
}

/** In the headers of the movie and of media this is the timescale, and in that of a track its id. */
function fieldAfterDates(body: Uint8Array = new Uint8Array()): number {
  return new ByteReader(body).skip(body[0] ? 20 : 12).uint(4);
}

export function readEdits(elst: Uint8Array, movieTimescale: number, mediaTimescale: number): Edit[] {
  const reader = new ByteReader(elst).skip(4);
  const width = elst[0] ? 8 : 4;
  const count = Math.min(reader.uint(4), Math.floor(reader.remaining / (2 * width + 4)));
  return Array.from({ length: count }, () => {
    const [ticks, mediaTicks, speed] = [reader.uint(width), reader.uint(width), reader.int32() / 2 ** 16];
    const isEmpty = mediaTicks >= 2 ** (8 * width - 1);
    return { seconds: ticks / movieTimescale, mediaSeconds: isEmpty ? undefined : mediaTicks / mediaTimescale, speed };
  });
}

async function readPcm(boxes: FileBoxes, entry: Extent): Promise<PcmEntry | undefined> {
  const inside = await boxes.inside(entry, FIELD_BYTES.audio);
  const config = named(inside, "pcmC");
  const [flags = 0, bits] = (await boxes.body(config))?.subarray(4) ?? [];
  if (!config || !bits) return undefined;
  return { entry, config, bits, hasRateBox: named(inside, "srat") !== undefined, isLittleEndian: (flags & 1) === 1 };
}
