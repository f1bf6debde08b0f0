import {
  type Box,
  bodyAt,
  box,
  boxesOfType,
  fieldAfterDates,
  handlerOf,
  readBoxes,
} from "../../media/containers/boxes.ts";
import { ByteReader, concat, malformed } from "../../media/containers/bytes.ts";
import { readSampleEntry } from "../../media/containers/entry-box.ts";
import {
  NO_DEFAULTS,
  readSampleDefaults,
  type SampleDefaults,
  trackFragments,
} from "../../media/containers/headers/mp4-fragments.ts";
import type { Sample, TrackFormat } from "../../media/containers/track.ts";
import { decryptSamples, readTrackEncryption, type TrackEncryption } from "../encryption/decrypt.ts";

const MOST_SAMPLES_IN_A_SEGMENT = 1_000_000;
const PATH_TO_ENTRY = ["mdia", "minf", "stbl", "stsd"];

export interface InitTrack {
  id: number;
  defaults: SampleDefaults;
  /** As it is once decrypted. It is absent if the track is neither video nor audio. */
  format?: TrackFormat;
  encryption?: TrackEncryption;
  /** The time in the media that its edit list makes 0. */
  skippedTicks: number;
}

export interface Init {
  tracks: InitTrack[];
  /** Its PSSH boxes, whole. */
  pssh: Uint8Array[];
  /** The init segment of the decrypted media. */
  clear: Uint8Array;
}

export interface Fragment {
  track: InitTrack;
  startTicks: number;
  samples: Sample[];
}

export function readInit(bytes: Uint8Array): Init {
  const moov = bodyAt(bytes, "moov");
  const defaults = readSampleDefaults(moov);
  const tracks: InitTrack[] = [];
  const clearBoxes = readBoxes(moov).flatMap(({ type, body, whole }) => {
    if (type !== "trak") return type === "pssh" ? [] : [whole];
    const id = fieldAfterDates(bodyAt(body, "tkhd"));
    const { format, encryption } = readTrack(bodyAt(body, "mdia"));
    tracks.push({
      id,
      defaults: defaults.get(id) ?? NO_DEFAULTS,
      format,
      encryption,
      skippedTicks: skippedTicksOf(body),
    });
    return [format && encryption ? withEntry({ type, body }, PATH_TO_ENTRY, format.sampleEntry) : whole];
  });
  return {
    tracks,
    pssh: boxesOfType(moov, "pssh").map(({ whole }) => whole),
    clear: concat([...boxesOfType(bytes, "ftyp").map(({ whole }) => whole), box("moov", ...clearBoxes)]),
  };
}

function readTrack(mdia: Uint8Array): Pick<InitTrack, "format" | "encryption"> {
  const handler = handlerOf(mdia);
  if (handler !== "vide" && handler !== "soun") return {};
  const [stored] = readBoxes(bodyAt(mdia, ...PATH_TO_ENTRY.slice(1)).subarray(8));
  if (!stored) throw malformed("a track has no sample entry");
  const timescale = fieldAfterDates(bodyAt(mdia, "mdhd"));
  const format: TrackFormat = { kind: handler === "vide" ? "video" : "audio", timescale, sampleEntry: stored.whole };
  if (stored.type !== "encv" && stored.type !== "enca") return { format };
  // ISO 23001-7 §4.1: `sinf` says what the entry was.
  const { fields, boxes } = readSampleEntry(format);
  const sinf = boxes.find(({ type }) => type === "sinf");
  if (!sinf) throw malformed("an encrypted track has no sinf box");
  const others = boxes.filter(({ type }) => type !== "sinf").map(({ whole }) => whole);
  const sampleEntry = box(new ByteReader(bodyAt(sinf.body, "frma")).text(4), fields, ...others);
  return { format: { ...format, sampleEntry }, encryption: readTrackEncryption(sinf.body) };
}

/** ISO 14496-12 §8.6.6. An edit whose time is -1 is empty. */
function skippedTicksOf(trak: Uint8Array): number {
  const [elst] = boxesOfType(trak, "edts").flatMap(({ body }) => boxesOfType(body, "elst"));
  if (!elst) return 0;
  const [reader, size] = [new ByteReader(elst.body).skip(8), elst.body[0] === 1 ? 8 : 4];
  while (reader.remaining > 0) {
    const ticks = reader.skip(size).uint(size);
    if (ticks < 2 ** (8 * size - 1)) return ticks;
    reader.skip(4);
  }
  return 0;
}

function withEntry({ type, body }: Omit<Box, "whole">, [next, ...rest]: string[], entry: Uint8Array): Uint8Array {
  if (next === undefined) return box(type, [0, 0, 0, 0, 0, 0, 0, 1], entry);
  return box(
    type,
    ...readBoxes(body).map((inner) => (inner.type === next ? withEntry(inner, rest, entry) : inner.whole)),
  );
}

/** Lists a segment's fragments, whose samples are views of it, and decrypts them in place. `keys` are by their ids. */
export function readSegment(bytes: Uint8Array, { tracks }: Init, keys: ReadonlyMap<string, Uint8Array>): Fragment[] {
  const fragments: Fragment[] = [];
  let count = 0;
  for (const { body, whole } of boxesOfType(bytes, "moof")) {
    for (const fragment of trackFragments(body, whole.byteOffset - bytes.byteOffset, tracks)) {
      const { track, traf, startTicks } = fragment;
      if (fragment.isAbsolute || startTicks === undefined)
        throw malformed("a fragment has no time, or absolute offsets");
      const samples: Sample[] = [];
      for (const { position, size, ticks, compositionOffset, isKeyframe } of fragment.samples) {
        if (++count > MOST_SAMPLES_IN_A_SEGMENT) throw malformed("it claims too many samples");
        if (position < 0 || position + size > bytes.length) throw malformed("it is cut short");
        samples.push({ data: bytes.subarray(position, position + size), ticks, compositionOffset, isKeyframe });
      }
      const key = track.encryption && keys.get(track.encryption.keyId);
      if (track.encryption && key) {
        const encrypted = samples.map(({ data }) => data);
        decryptSamples(traf, encrypted, track.encryption, key);
      }
      fragments.push({ track, startTicks, samples });
    }
  }
  if (count === 0) throw malformed("it holds no samples");
  return fragments;
}
