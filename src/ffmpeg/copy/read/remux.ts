import { randomUUID } from "node:crypto";
import { mkdtemp } from "node:fs/promises";
import { join } from "node:path";
import { isFfmpegRefusal } from "../../../core/errors.ts";
import { checkLimit, LIMITS } from "../../../core/limits.ts";
import { languageTag } from "../../../core/text/language.ts";
import { id3Bytes } from "../../../media/containers/headers/id3.ts";
import { packedAudioTicks } from "../../../media/containers/headers/mpeg-ts.ts";
import { TS_TIMESCALE } from "../../../media/containers/transport-packets.ts";
import { readEvents } from "../../../media/events/read-file.ts";
import { fileAddress, inputArgs } from "../../input.ts";
import { type ListedStream, type Listing, listStreams, roleOf } from "../../listing.ts";
import { type RunOptions, runFfmpeg } from "../../run.ts";
import {
  type CopyContext,
  damaged,
  type FoundTracks,
  type MediaFile,
  type StoredTrack,
  unsupported,
} from "../stored-track.ts";
import { checkTransportStream } from "./check-transport.ts";
import { type JoinedFiles, openFile } from "./joined-files.ts";
import { readMp4 } from "./mp4.ts";

/** ffmpeg's names for the codecs, with the sample entries that allow parameter sets in the samples. */
const VIDEO_ENTRIES = new Map(Object.entries({ h264: "avc3", hevc: "hev1", vp9: "vp09", av1: "av01" }));
const CARRIED_AUDIO = ["aac", "opus", "ac3", "eac3", "flac", "mp3"];
/** These give the pictures in the order of decoding, with no times. */
const UNTIMED_FORMATS = ["h264", "hevc", "obu", "av1", "avi", "asf"];
/**
 * Matroska has no decode times, and where ffmpeg guesses them wrongly it moves the pictures to fit. Only the pictures'
 * own times are used, so any that ascend and come early enough will do.
 */
const EARLY_DECODE_TIMES = ["-bsf:v", "setts=pts=PTS:dts=max(PREV_OUTDTS+1\\,PTS-600/TB)"];
/** MP4 hides what lies before time 0, so times are written this much later and taken back. */
const HEADROOM_SECONDS = 3600;
/** ffmpeg ends well after each of these messages. */
const BROKEN_CONTAINER =
  /ended prematurely|Read error|invalid as first byte of an EBML|Packet corrupt|Packet mismatch/i;

/** Has ffmpeg copy a file's video and audio into an MP4 file, and indexes that. */
export async function remux(
  file: MediaFile,
  bytes: JoinedFiles,
  context: CopyContext,
  segments?: readonly { length: number; seconds: number }[],
): Promise<FoundTracks> {
  const { path, name } = file;
  const { signal, warn } = context;
  const tools = await context.tools();
  const [listing, transport] = await Promise.all([
    listStreams(tools, path, name),
    checkTransportStream(bytes, name, signal, segments),
  ]);
  checkLimit(listing.streams.length, LIMITS.tracks, `tracks in ${name}`, "Remove some");
  const repaired = transport?.clockJumps && (await withClockRepaired(file, listing, context));
  if (repaired) return repaired;
  const isCover = ({ dispositions }: ListedStream): boolean => dispositions.includes("attached pic");
  const video = listing.streams.filter((stream) => stream.type === "video" && !isCover(stream));
  // A broadcast may list a stream that it never sends.
  const audio = listing.streams.filter(({ type, sampleRate }) => type === "audio" && sampleRate);
  const misfit = video.find(({ codec }) => !VIDEO_ENTRIES.has(codec));
  if (misfit) throw unsupported(name, `its video is ${misfit.codec}, and not H.264, HEVC, VP9 or AV1`);
  if (video.length > 0 && UNTIMED_FORMATS.includes(listing.format))
    throw unsupported(name, "it does not say when each picture is shown");
  if (video.some(({ width }) => !width)) throw damaged(name, "its video has no keyframe near its start");

  const copied = [...video, ...audio.filter(({ codec }) => CARRIED_AUDIO.includes(codec))];
  const args = [
    "-copyts",
    ...(transport?.losesAudio ? ["-fflags", "+discardcorrupt"] : []),
    ...inputArgs(path),
    ...copied.flatMap(({ index }) => ["-map", `0:${index}`]),
    ...video.flatMap(({ codec }, position) => [`-tag:${position}`, VIDEO_ENTRIES.get(codec) ?? ""]),
    ...(listing.format === "matroska" && video.some(({ codec }) => /264|hevc/.test(codec)) ? EARLY_DECODE_TIMES : []),
    // Pictures before the first keyframe are kept, so that we can say how many are lost.
    ...["-c", "copy", "-copyinkf", "-video_track_timescale", String(TS_TIMESCALE)],
  ];
  let fault: string | undefined;
  const onLog: RunOptions["onLog"] = ({ text }) => {
    if (!transport && BROKEN_CONTAINER.test(text)) fault = "a part of it is missing or cannot be read";
  };
  const copy = (output: string[]): Promise<unknown> => runFfmpeg(tools, [...args, ...output], { onLog });
  const [tracks, events] = await Promise.all([
    copied.length > 0 ? throughMp4(name, context, copy) : [],
    transport && listing.streams.some(({ type }) => type === "data")
      ? readEvents(path, { warn, signal, startSeconds: listing.startSeconds })
      : [],
  ]);
  if (tracks.length === 0 && copied.length > 0) fault ??= "ffmpeg cannot copy its tracks";
  if (fault) throw damaged(name, fault);

  const head = bytes.read(0, id3Bytes(bytes.read(0, 10)));
  const startSeconds = (packedAudioTicks(head) ?? 0) / TS_TIMESCALE;
  const trackOf = (stream: ListedStream): StoredTrack | undefined => {
    const track = tracks.find(({ index }) => index === copied.indexOf(stream));
    return track && { ...track, index: stream.index, shiftSeconds: track.shiftSeconds + startSeconds };
  };
  return {
    video: video.flatMap((stream) => trackOf(stream) ?? []),
    audio: audio.map((stream) => {
      const { index, codec, language, metadata, dispositions } = stream;
      const labels = { language: languageTag(language), title: metadata.title, role: roleOf(stream) };
      return {
        index,
        codec,
        labels: { ...labels, isDefault: dispositions.includes("default") },
        track: trackOf(stream),
      };
    }),
    events,
    startsAtZero: false,
    hasExtras: !!listing.chapters || listing.streams.some((stream) => stream.type === "subtitle" || isCover(stream)),
  };
}

/** Closes the jumps of a broadcast's clock as `package` does, in a copy that is then read in place of the file. */
async function withClockRepaired(
  file: MediaFile,
  listing: Listing,
  context: CopyContext,
): Promise<FoundTracks | false> {
  const { readSourceInfo } = await import("../../probe/source-info.ts");
  const folder = await mkdtemp(join(context.folder, "clock-"));
  const { info, path } = await readSourceInfo(await context.tools(), file, folder, { listing });
  if (path === file.path) return false;
  for (const { code, message } of info.warnings) if (code === "clock-repaired") context.warn(code, message);
  return { ...(await remux({ ...file, path }, await openFile(path, context), context)), path, events: info.events };
}

/**
 * Has ffmpeg write an MP4 file, and indexes its tracks with the times that they had in ffmpeg. `run` gets the arguments
 * for the output. There are no tracks if ffmpeg refuses.
 */
export async function throughMp4(
  name: string,
  context: CopyContext,
  run: (output: string[]) => Promise<unknown>,
): Promise<StoredTrack[]> {
  const path = join(context.folder, `${randomUUID()}.mp4`);
  try {
    await run([
      // FLAC and Dolby Vision in MP4 are experimental in ffmpeg 5.
      ...["-map_metadata", "-1", "-map_chapters", "-1", "-strict", "experimental"],
      ...["-output_ts_offset", String(HEADROOM_SECONDS), "-movie_timescale", String(TS_TIMESCALE)],
      ...["-f", "mp4", fileAddress(path)],
    ]);
  } catch (error) {
    if (isFfmpegRefusal(error)) return [];
    throw error;
  }
  const { video, audio } = readMp4(await openFile(path, context), name, context, true);
  const tracks = [...video, ...audio.flatMap(({ track }) => track ?? [])];
  return tracks.map((track) => ({ ...track, shiftSeconds: track.shiftSeconds - HEADROOM_SECONDS }));
}
