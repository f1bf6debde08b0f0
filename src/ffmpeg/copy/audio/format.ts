import { readAacConfiguration } from "../../../media/containers/aac.ts";
import { type AudioDescription, describeAudioEntry } from "../../../media/containers/audio-entry.ts";
import { box, fullBox, readBoxes } from "../../../media/containers/boxes.ts";
import { ByteReader, concat, malformed, uint, zeros } from "../../../media/containers/bytes.ts";
import { atmosComplexityOf, readEac3Box } from "../../../media/containers/dolby-audio.ts";
import { configuration, FIELD_BYTES, readSampleEntry, withEntryBox } from "../../../media/containers/entry-box.ts";
import type { TrackFormat } from "../../../media/containers/track.ts";
import type { AudioDetails } from "../../../media/presentation.ts";
import { readSample } from "../read/sample-reader.ts";
import type { StoredTrack } from "../stored-track.ts";

/** The sample entries that HLS and DASH carry, each with its configuration box. */
const CONFIGURATIONS = new Map(
  Object.entries({ mp4a: "esds", Opus: "dOps", fLaC: "dfLa", "ac-3": "dac3", "ec-3": "dec3" }),
);
/** A QuickTime sound description has this many more bytes of fields, by its version. */
const QUICKTIME_EXTRA_BYTES = [0, 16, 36];
const CHANNEL_COUNT_OFFSET = 16;
const LAYER_3 = 1;

/** Gives the format as an init segment must have it, or nothing if the audio must be encoded. */
export function carriedFormat(stored: TrackFormat): TrackFormat | undefined {
  const type = new ByteReader(stored.sampleEntry).skip(4).text(4);
  if (type === ".mp3") return mp3Format(stored);
  const wanted = CONFIGURATIONS.get(type);
  if (!wanted) return undefined;
  const body = stored.sampleEntry.subarray(8);
  const extraBytes = QUICKTIME_EXTRA_BYTES[body[9] ?? 0] ?? 0;
  const boxes = readBoxes(body.subarray(FIELD_BYTES.audio + extraBytes));
  // A MOV file has more fields in its sound description, and keeps the configuration inside a `wave` box.
  const found = boxes
    .flatMap((inner) => (inner.type === "wave" ? readBoxes(inner.body) : inner))
    .find((inner) => inner.type === wanted);
  if (!found) return undefined;
  const entry = { type, fields: body.subarray(0, FIELD_BYTES.audio), boxes: [found] };
  const described = describeAudioEntry(entry);
  // Browsers reject AAC that describes a layout of its own.
  if (!described || (described.codec === "aac" && readAacConfiguration(found.body).core.channelLayout === 0))
    return undefined;
  if (!extraBytes) return stored;
  return { ...stored, sampleEntry: box(type, isoFields(described), found.whole) };
}

function isoFields({ channels, sampleRate }: { channels: number; sampleRate: number }): Uint8Array {
  const rate = uint(4, sampleRate < 0x10000 ? sampleRate * 0x10000 : 0);
  return concat([zeros(7), [1], zeros(8), uint(2, channels), uint(2, 16), zeros(4), rate]);
}

/** QuickTime has an entry of its own for MP3. In MP4 it takes the descriptors of ISO 14496-1 §7.2.6. */
function mp3Format(stored: TrackFormat): TrackFormat {
  const sampleRate = stored.timescale;
  const decoder = [4, 13, sampleRate < 32000 ? 0x69 : 0x6b, 0x15, ...zeros(11)];
  const esds = fullBox("esds", 0, 0, [3, 21, 0, 0, 0], decoder, [6, 1, 2]);
  return { ...stored, sampleEntry: box("mp4a", isoFields({ channels: 2, sampleRate }), esds) };
}

/** Completes the format with what only the packets say. MP2 has the sample entry of MP3, and is not carried. */
export function carriedAudio(track: StoredTrack): StoredTrack | undefined {
  const entry = readSampleEntry(track.format);
  const { codec, atmosComplexity } = audioDescription(track);
  const withEntry = (sampleEntry: Uint8Array): StoredTrack => ({ ...track, format: { ...track.format, sampleEntry } });
  if (codec === "mp3") {
    const [, version = 0, , mode = 0] = readSample(track, 0);
    if (((version >> 1) & 3) !== LAYER_3) return undefined;
    const fields = concat([entry.fields]);
    fields.set(uint(2, mode >> 6 === 3 ? 1 : 2), CHANNEL_COUNT_OFFSET);
    return withEntry(box(entry.type, fields, ...entry.boxes.map(({ whole }) => whole)));
  }
  // Before version 7.1, ffmpeg leaves Atmos out of the box that it writes.
  const complexity = codec === "eac3" && !atmosComplexity && atmosComplexityOf(readSample(track, 0));
  if (!complexity) return track;
  const dec3 = configuration(entry, "dec3");
  return withEntry(withEntryBox(entry, box("dec3", dec3.subarray(0, readEac3Box(dec3).plainBytes), [1, complexity])));
}

export function audioDescription({ format }: Pick<StoredTrack, "format">): AudioDescription {
  const described = describeAudioEntry(readSampleEntry(format));
  if (!described?.sampleRate) throw malformed("its audio has no sample rate");
  return described;
}

/** What the manifests say of a track. */
export function describeAudio(
  track: Pick<StoredTrack, "format">,
): Pick<AudioDetails, "codec" | "sampleRate" | "channels" | "atmosComplexity"> {
  const { codec, sampleRate, channels, atmosComplexity } = audioDescription(track);
  return { codec, sampleRate, channels, ...(atmosComplexity && { atmosComplexity }) };
}
