import { basename } from "node:path";
import { words } from "../../core/message.ts";
import type { Warn } from "../../core/warnings.ts";
import type { Colour } from "../../ffmpeg/pictures/picture-filters.ts";
import { readSequenceSet } from "../../media/containers/avc-sequence-set.ts";
import { bodyAt, box } from "../../media/containers/boxes.ts";
import { ByteReader, concat } from "../../media/containers/bytes.ts";
import { FIELD_BYTES, pictureSize, readSampleEntry } from "../../media/containers/entry-box.ts";
import { readHevcPicture } from "../../media/containers/hevc-usability.ts";
import {
  AVC_UNIT,
  avcUnitType,
  HEVC_UNIT,
  hevcUnitType,
  readUnitConfiguration,
} from "../../media/containers/nal-units.ts";
import { describeFormat } from "../../media/containers/sample-entry.ts";
import type { TrackFormat } from "../../media/containers/track.ts";
import { asFraction, type FrameRate } from "../../media/frame-rate.ts";
import type { AudioDetails, VideoDetails } from "../../media/presentation.ts";
import { type StoredTrack, unsupported } from "./read/stored-track.ts";
import type { ScannedVideo } from "./scan-video.ts";

const VIDEO_CODECS = new Map<string, VideoDetails["codec"]>([
  ["avc1", "h264"],
  ["avc3", "h264"],
  ["hvc1", "hevc"],
  ["hev1", "hevc"],
  ["vp09", "vp9"],
  ["av01", "av1"],
]);
/** These are ffmpeg's names for the numbers of ITU-T H.273. Any other is taken for BT.709. */
const PRIMARIES: Record<number, string> = { 5: "bt470bg", 6: "smpte170m", 9: "bt2020", 12: "smpte432" };
const TRANSFERS: Record<number, string> = { 16: "smpte2084", 18: "arib-std-b67" };
const MATRICES: Record<number, string> = { 5: "bt470bg", 6: "smpte170m", 9: "bt2020nc" };
/** A QuickTime sound description has this many more bytes of fields, by its version. */
const QUICKTIME_EXTRA_BYTES = [0, 16, 36];

export interface Picture {
  codec: VideoDetails["codec"];
  width: number;
  height: number;
  displayWidth: number;
  frameRate: FrameRate;
  colour: Colour;
  isInterlaced: boolean;
}

function entryType({ sampleEntry }: TrackFormat): string {
  return new ByteReader(sampleEntry).skip(4).text(4);
}

export function videoCodec({ name, format }: StoredTrack): VideoDetails["codec"] {
  const codec = VIDEO_CODECS.get(entryType(format));
  if (!codec) throw unsupported(name, `its video is "${entryType(format)}", and not H.264, HEVC, VP9 or AV1`);
  return codec;
}

export function describePicture(video: ScannedVideo, warn: Warn): Picture {
  const codec = videoCodec(video);
  const entry = readSampleEntry(video.format);
  const bodyOf = (type: string): Uint8Array | undefined => entry.boxes.find((inner) => inner.type === type)?.body;
  const units = readUnitConfiguration(entry)?.units ?? [];
  const sequenceSet = codec === "h264" ? units.find((unit) => avcUnitType(unit) === AVC_UNIT.sequenceSet) : undefined;
  const avc = sequenceSet && readSequenceSet(sequenceSet);
  const [colr, pasp, vpcC] = [bodyOf("colr"), bodyOf("pasp"), bodyOf("vpcC")];
  const tags = colr && /^ncl[xc]$/.test(new ByteReader(colr).text(4)) ? [colr[5], colr[7], colr[9]] : undefined;
  const hevc = codec === "hevc" ? units.find((unit) => hevcUnitType(unit) === HEVC_UNIT.sequenceSet) : undefined;
  const stated = tags ?? avc?.picture.colour ?? (hevc && readHevcPicture(hevc).colour) ?? vpcC?.subarray(7, 10);
  const isDeepAv1 = ((bodyOf("av1C")?.[2] ?? 0) & 0x40) > 0;
  if (!stated && isDeepAv1) {
    warn(
      "colours-uncertain",
      `${basename(video.name)} has over 8 bits and no colour box (colr), so the manifests call it SDR.`,
    );
  }
  const [primaries = 1, transfer = 1, matrix = 1] = stated ?? [];
  const [across = 1, down = 1] = pasp
    ? [0, 4].map((at) => new ByteReader(pasp).skip(at).uint(4))
    : (avc?.picture.pixelAspect ?? []);
  const isInterlaced = avc?.mayHaveFields === true || bodyOf("fiel")?.[0] === 2;
  if (isInterlaced) {
    warn(
      "interlacing-left",
      `${basename(video.name)} is interlaced, which most players show with combing. "reelpack package" deinterlaces.`,
    );
  }
  if (video.hasCaptions) {
    const remedy = `To offer them, give them as a file with --subtitle, or use "reelpack package"`;
    warn(
      "not-signalled",
      `The closed captions of ${basename(video.name)} stay in the video, but the manifests do not list them. ${remedy}.`,
    );
  }
  if (Math.abs(across / down - 1) > 0.01) {
    warn(
      "not-signalled",
      `The pixels of ${basename(video.name)} are not square, and the manifests give its stored size.`,
    );
  }
  const { width, height } = pictureSize(entry);
  const seconds = (video.endTicks - video.startTicks) / video.format.timescale;
  return {
    codec,
    width,
    height,
    displayWidth: Math.round(width * (across / down || 1)),
    frameRate: asFraction(video.samples.count / (seconds || 1)),
    colour: {
      primaries: PRIMARIES[primaries] ?? "bt709",
      transfer: TRANSFERS[transfer] ?? "bt709",
      matrix: MATRICES[matrix] ?? "bt709",
    },
    isInterlaced,
  };
}

export function describeAudio(
  track: StoredTrack,
): Pick<AudioDetails, "codec" | "sampleRate" | "channels"> & { format: TrackFormat } {
  const type = entryType(track.format);
  const remedy = words`Leave it out with --audio-tracks, or encode it with "reelpack package"`;
  const refusal = unsupported(track.name, "its audio is neither AAC nor Opus", remedy);
  if (type !== "mp4a" && type !== "Opus") throw refusal;
  try {
    const format = isoAudioFormat(track.format);
    const { sampleRate = 0, channels = 0 } = describeFormat(format);
    return { codec: type === "Opus" ? "opus" : "aac", sampleRate, channels, format };
  } catch {
    // MP3 is also stored as `mp4a`, without the configuration that AAC has.
    throw refusal;
  }
}

/** A MOV file has more fields in its sound description, and keeps `esds` inside a `wave` box. */
function isoAudioFormat(format: TrackFormat): TrackFormat {
  const body = format.sampleEntry.subarray(8);
  const extraBytes = QUICKTIME_EXTRA_BYTES[body[9] ?? 0];
  if (!extraBytes) return format;
  const fields = concat([body.subarray(0, FIELD_BYTES.audio)])
    .fill(0, 8, 16)
    .fill(0, 20, 24);
  const esds = bodyAt(body.subarray(FIELD_BYTES.audio + extraBytes), "wave", "esds");
  return { ...format, sampleEntry: box("mp4a", fields, box("esds", esds)) };
}
