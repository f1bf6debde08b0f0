import {
  type Box,
  bodyAt,
  boxesOfType,
  fieldAfterDates,
  handlerOf,
  readBoxes,
} from "../../../media/containers/boxes.ts";
import { ByteReader, hex } from "../../../media/containers/bytes.ts";
import { FIELD_BYTES, WIDTH_OFFSET } from "../../../media/containers/entry-box.ts";
import { readSampleDefaults } from "../../../media/containers/headers/mp4-fragments.ts";
import { damaged } from "../findings.ts";
import { readCodec } from "./codec-strings.ts";
import { fullBoxReader, topBoxes } from "./mp4-boxes.ts";
import { playReadyCiphers, readEncryption } from "./mp4-encryption.ts";
import type { CipherClaim, InitTrack, MediaFormat } from "./span.ts";

const RATE_OFFSET = 24;
const KINDS: Record<string, MediaFormat["kind"]> = { vide: "video", soun: "audio" };

export function readInit(bytes: Uint8Array): InitTrack[] {
  const moovBox = [...topBoxes(bytes)].find(({ type }) => type === "moov");
  if (!moovBox) throw damaged("It is not an init segment: it has no moov box.");
  const moov = bytes.subarray(moovBox.bodyStart, moovBox.end);
  if (boxesOfType(moov, "mvex").length === 0)
    throw damaged("It is plain MP4, not fragmented: it has no mvex box (RFC 8216 §3.3).");
  const ciphers = boxesOfType(moov, "pssh").flatMap(({ body }) => playReadyCiphers(body));
  const defaults = readSampleDefaults(moov);
  return boxesOfType(moov, "trak").map(({ body: trak }) => {
    const id = fieldAfterDates(bodyAt(trak, "tkhd"));
    const timescale = fieldAfterDates(bodyAt(trak, "mdia", "mdhd"));
    const table = bodyAt(trak, "mdia", "minf", "stbl");
    const entries = readBoxes(bodyAt(table, "stsd").subarray(8));
    const [entry] = entries;
    const trackDefaults = defaults.get(id);
    if (!entry || !timescale || !trackDefaults) throw damaged(`Its track ${id} has no codec, timescale or trex box.`);
    if (new ByteReader(bodyAt(table, "stts")).skip(4).uint(4) > 0) {
      throw damaged("An init segment must hold no samples, and this one does (RFC 8216 §3.3).");
    }
    const kind = KINDS[handlerOf(bodyAt(trak, "mdia"))] ?? "text";
    const editSeconds = editOffset(trak, timescale, fieldAfterDates(bodyAt(moov, "mvhd")));
    const encryption = entries.map((each) => entryBox(kind, each, "sinf")).map((sinf) => sinf && readEncryption(sinf));
    return { id, timescale, editSeconds, defaults: trackDefaults, encryption, ...describeEntry(kind, entry, ciphers) };
  });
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
  ciphers: CipherClaim[],
): Pick<InitTrack, "format" | "lengthBytes" | "packetSeconds"> {
  if (kind === "text") return { format: { kind, codecs: stored.type } };
  const child = (type: string): Uint8Array | undefined => entryBox(kind, stored, type);
  // ISO 23001-7: an encrypted entry is renamed, and keeps its real type inside.
  const sinf = child("sinf");
  const type = sinf ? new ByteReader(bodyAt(sinf, "frma")).text(4) : stored.type;
  const encryption = sinf && readEncryption(sinf);
  const protection = encryption && { scheme: encryption.scheme, keyId: encryption.keyId, ciphers };
  const { packetSamples, ...codec } = readCodec(type, child);
  const format: MediaFormat = { kind, ...codec, protection };
  const sampleRate = format.sampleRate ?? new ByteReader(stored.body).skip(RATE_OFFSET).uint(2);
  if (kind === "video") {
    const size = new ByteReader(stored.body).skip(WIDTH_OFFSET);
    [format.width, format.height] = [size.uint(2), size.uint(2)];
    const dolbyVision = (child("dvcC") ?? child("dvvC"))?.[2];
    format.dolbyVisionProfile = dolbyVision && dolbyVision >> 1;
  }
  const pasp = child("pasp");
  format.hasOblongPixels = pasp && hex(pasp.subarray(0, 4)) !== hex(pasp.subarray(4, 8));
  const lengthField = child("avcC")?.[4] ?? child("hvcC")?.[21];
  return {
    format,
    lengthBytes: lengthField === undefined ? undefined : (lengthField & 3) + 1,
    packetSeconds: packetSamples && packetSamples / sampleRate,
  };
}

function entryBox(kind: MediaFormat["kind"], { body }: Box, type: string): Uint8Array | undefined {
  return kind === "text" ? undefined : boxesOfType(body.subarray(FIELD_BYTES[kind]), type)[0]?.body;
}
