import { randomUUID } from "node:crypto";
import { writeFile } from "node:fs/promises";
import { join } from "node:path";
import { writing } from "../../../core/errors.ts";
import { readAacConfiguration, silentAacPacket } from "../../../media/containers/aac.ts";
import { readFlacStreamInfo } from "../../../media/containers/audio-entry.ts";
import { configuration, readSampleEntry } from "../../../media/containers/entry-box.ts";
import { runFfmpeg } from "../../run.ts";
import type { FilePart } from "../read/joined-files.ts";
import { readSample } from "../read/sample-reader.ts";
import { type CopyContext, type StoredTrack, unsupported } from "../stored-track.ts";
import { audioDescription } from "./format.ts";

/** RFC 6716 §3.1: this first byte means one CELT frame of 20 ms, and the other two make that frame silent. */
const OPUS_SILENCE = { mode: 0xf8, frame: [0xff, 0xfe], seconds: 0.02 };
/** ffmpeg's names for the channel modes of AC-3, without and with the low frequencies. */
const DOLBY_LAYOUTS = ["mono", "stereo", "3.0", "4.0", "5.0(side)", "5.1(side)"];

/** How long the packet lasts that `writeSilence` gives. */
export function silenceSeconds(track: StoredTrack): number {
  const { codec, packetSeconds, sampleRate } = audioDescription(track);
  if (codec === "flac") return readFlacStreamInfo(readSampleEntry(track.format)).largestBlock / sampleRate;
  return packetSeconds ?? (codec === "opus" ? OPUS_SILENCE.seconds : track.samples.lastTicks / track.format.timescale);
}

/** Stores one silent packet that the track's decoder takes among its own. */
export async function writeSilence(track: StoredTrack, context: CopyContext): Promise<FilePart> {
  const packet = await silentPacket(track, context);
  if (!packet) throw unsupported(track.name, "its audio has a gap, which cannot be filled in its format");
  const path = join(context.folder, `${randomUUID()}.silence`);
  await writing(path, writeFile(path, packet));
  return { path, start: 0, length: packet.length };
}

async function silentPacket(track: StoredTrack, context: CopyContext): Promise<Uint8Array | undefined> {
  const entry = readSampleEntry(track.format);
  const { codec, sampleRate, channels } = audioDescription(track);
  if (codec === "aac") return silentAacPacket(readAacConfiguration(configuration(entry, "esds")));
  if (codec === "opus") {
    const { mode, frame } = OPUS_SILENCE;
    const [family, streams = 1] = configuration(entry, "dOps").subarray(10);
    // RFC 6716 appendix B: each stream but the last states its length.
    const others = Array.from({ length: family ? streams - 1 : 0 }, () => [mode, frame.length, ...frame]);
    return Uint8Array.from([...others.flat(), mode, ...frame]);
  }
  if (codec === "mp3") {
    // A frame with no checksum and nothing after its header has no sound, and takes nothing from earlier frames.
    const frame = readSample(track, 0).fill(0, 4);
    frame[1] = frame.readUInt8(1) | 1;
    return frame;
  }
  const flac = codec === "flac" && readFlacStreamInfo(entry);
  const layout = flac ? `${channels}c` : (DOLBY_LAYOUTS[channels - 1] ?? "5.1(side)");
  const encoder = flac
    ? ["-frame_size", String(flac.largestBlock), "-sample_fmt", flac.bitDepth > 16 ? "s32" : "s16"]
    : [];
  const { throughMp4 } = await import("../read/remux.ts");
  const args = [
    "-f",
    "lavfi",
    "-i",
    `anullsrc=r=${sampleRate}:cl=${layout}`,
    "-c:a",
    codec,
    ...encoder,
    "-frames:a",
    "2",
  ];
  const tools = await context.tools();
  const [silent] = await throughMp4(track.name, context, (output) => runFfmpeg(tools, [...args, ...output]));
  return silent && readSample(silent, 0);
}
