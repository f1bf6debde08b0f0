import { type Box, bodyAt, box, boxesOfType, readBoxes } from "../../segment/boxes.ts";
import { ByteReader, hex } from "../../segment/bytes.ts";
import { pictureSize, readSampleEntry } from "../../segment/entry-box.ts";
import { describeFormat } from "../../segment/sample-entry.ts";
import { damaged } from "../findings.ts";
import { fullBoxReader, topBoxes } from "./mp4-boxes.ts";
import type { MediaFormat } from "./span.ts";

export interface SampleDefaults {
  ticks: number;
  bytes: number;
  flags: number;
}

export interface InitTrack {
  id: number;
  timescale: number;
  /** What the edit list adds to every presentation time. */
  editSeconds: number;
  defaults: SampleDefaults;
  format: MediaFormat;
  /** H.264 and HEVC: the size of the length before each NAL unit. */
  lengthBytes?: number;
}

const KINDS: Record<string, MediaFormat["kind"]> = { vide: "video", soun: "audio" };
const DESCRIBED = ["avc1", "avc3", "hvc1", "hev1", "vp09", "av01", "Opus"];

export function readInit(bytes: Uint8Array): InitTrack[] {
  const placed = [...topBoxes(bytes)].find(({ type }) => type === "moov");
  if (!placed) throw damaged("It is not an init segment: it has no moov box.");
  const moov = bytes.subarray(placed.bodyStart, placed.end);
  const [mvex] = boxesOfType(moov, "mvex");
  if (!mvex) throw damaged("It is plain MP4, not fragmented: it has no mvex box (RFC 8216 §3.3).");
  const defaults = new Map(
    boxesOfType(mvex.body, "trex").map(({ body }): [number, SampleDefaults] => {
      const { reader } = fullBoxReader(body);
      return [reader.uint(4), { ticks: reader.skip(4).uint(4), bytes: reader.uint(4), flags: reader.uint(4) }];
    }),
  );
  return boxesOfType(moov, "trak").map(({ body: trak }) => {
    const id = fieldAfterDates(bodyAt(trak, "tkhd"));
    const timescale = fieldAfterDates(bodyAt(trak, "mdia", "mdhd"));
    const table = bodyAt(trak, "mdia", "minf", "stbl");
    const [entry] = readBoxes(bodyAt(table, "stsd").subarray(8));
    const trackDefaults = defaults.get(id);
    if (!entry || !timescale || !trackDefaults) throw damaged(`Its track ${id} has no codec, timescale or trex box.`);
    if (new ByteReader(bodyAt(table, "stts")).skip(4).uint(4) > 0) {
      throw damaged("An init segment must hold no samples, and this one does (RFC 8216 §3.3).");
    }
    const kind = KINDS[new ByteReader(bodyAt(trak, "mdia", "hdlr")).skip(8).text(4)] ?? "text";
    const editSeconds = editOffset(trak, timescale, fieldAfterDates(bodyAt(moov, "mvhd")));
    return { id, timescale, editSeconds, defaults: trackDefaults, ...describeEntry(kind, entry, timescale) };
  });
}

/** The track's id in `tkhd`, and the timescale in `mvhd` and `mdhd`. */
function fieldAfterDates(body: Uint8Array): number {
  const { reader, timeBytes } = fullBoxReader(body);
  return reader.skip(2 * timeBytes).uint(4);
}

/** ISO 14496-12 §8.6.6: empty edits delay the track, and the first real one says where in the media it starts. */
function editOffset(trak: Uint8Array, timescale: number, movieTimescale: number): number {
  const [list] = boxesOfType(trak, "edts").flatMap(({ body }) => boxesOfType(body, "elst"));
  if (!list) return 0;
  const { reader, timeBytes } = fullBoxReader(list.body);
  let delaySeconds = 0;
  for (let left = reader.uint(4); left > 0; left--) {
    const [ticks, mediaTime] = [reader.uint(timeBytes), reader.uint(timeBytes)];
    reader.skip(4);
    if (mediaTime < 2 ** (8 * timeBytes - 1)) return delaySeconds - mediaTime / timescale;
    delaySeconds += ticks / (movieTimescale || 1);
  }
  return delaySeconds;
}

function describeEntry(
  kind: MediaFormat["kind"],
  stored: Box,
  timescale: number,
): Pick<InitTrack, "format" | "lengthBytes"> {
  if (kind === "text") return { format: { kind, codecs: stored.type } };
  const entry = readSampleEntry({ kind, timescale, sampleEntry: stored.whole });
  const child = (wanted: string): Uint8Array | undefined => entry.boxes.find(({ type }) => type === wanted)?.body;
  // ISO 23001-7: an encrypted entry is renamed, and keeps its real type inside.
  const sinf = child("sinf");
  const type = sinf ? new ByteReader(bodyAt(sinf, "frma")).text(4) : stored.type;
  const protection = sinf && {
    scheme: new ByteReader(bodyAt(sinf, "schm")).skip(4).text(4),
    keyId: hex(bodyAt(sinf, "schi", "tenc").subarray(8, 24)),
  };
  const described = (): Partial<MediaFormat> =>
    describeFormat({ kind, timescale, sampleEntry: box(type, stored.body) });
  const format: MediaFormat = { kind, codecs: type, protection, ...(kind === "video" && pictureSize(entry)) };
  if (DESCRIBED.includes(type)) Object.assign(format, described());
  else if (type === "mp4a") {
    try {
      Object.assign(format, described());
    } catch {
      // `mp4a` also carries MP3, which has no AAC configuration to read.
    }
  }
  const pasp = child("pasp");
  format.hasOblongPixels = pasp && hex(pasp.subarray(0, 4)) !== hex(pasp.subarray(4, 8));
  const lengthField = child("avcC")?.[4] ?? child("hvcC")?.[21];
  return { format, lengthBytes: lengthField === undefined ? undefined : (lengthField & 3) + 1 };
}
