import { randomUUID } from "node:crypto";
import { join } from "node:path";
import { isFfmpegRefusal } from "../../../core/errors.ts";
import { checkLimit, LIMITS } from "../../../core/limits.ts";
import { languageTag } from "../../../core/text/language.ts";
import { id3Bytes } from "../../../media/containers/headers/id3.ts";
import { packedAudioTicks } from "../../../media/containers/headers/mpeg-ts.ts";
import { TS_TIMESCALE } from "../../../media/containers/transport-packets.ts";
import { fileAddress, inputArgs } from "../../input.ts";
import { type ListedStream, listStreams, roleOf } from "../../listing.ts";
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
  const [listing, transport] = await Promise.all([
    context.tools().then((tools) => listStreams(tools, path, name)),
    checkTransportStream(bytes, name, context.signal, segments),
  ]);
  checkLimit(listing.streams.length, LIMITS.tracks, `tracks in ${name}`, "Remove some");
  const isCover = ({ dispositions }: ListedStream): boolean => dispositions.includes("attached pic");
  const video = listing.streams.filter((stream) => stream.type === "video" && !isCover(stream));
  // A broadcast may list a stream that it never sends.
  const audio = listing.streams.filter(({ type, sampleRate }) => type === "audio" && sampleRate);
  const misfit = video.find(({ codec }) => !VIDEO_ENTRIES.has(codec));
  if (misfit) throw unsupported(name, `its video is ${misfit.codec}, and not H.264, HEVC, VP9 or AV1`);
  if (video.some(({ width }) => !width)) throw damaged(name, "its video has no keyframe near its start");

  const copied = [...video, ...audio.filter(({ codec }) => CARRIED_AUDIO.includes(codec))];
  const args = [
    // Without -copyts, ffmpeg closes the jumps of a broadcast's clock, and counts from the start of the file.
    ...(transport?.clockJumps ? [] : ["-copyts"]),
    ...(transport?.losesAudio ? ["-fflags", "+discardcorrupt"] : []),
    ...inputArgs(path),
    ...copied.flatMap(({ index }) => ["-map", `0:${index}`]),
    ...video.flatMap(({ codec }, position) => [`-tag:${position}`, VIDEO_ENTRIES.get(codec) ?? ""]),
    // Pictures before the first keyframe are kept, so that we can say how many are lost.
    ...["-c", "copy", "-copyinkf", "-video_track_timescale", String(TS_TIMESCALE)],
  ];
  let fault: string | undefined;
  const onLog: RunOptions["onLog"] = ({ text }) => {
    if (!transport && BROKEN_CONTAINER.test(text)) fault = "a part of it is missing or cannot be read";
  };
  const tracks = copied.length > 0 ? await throughMp4(args, name, context, onLog) : [];
  if (fault) throw damaged(name, fault);

  const head = bytes.read(0, id3Bytes(bytes.read(0, 10)));
  const startSeconds = transport?.clockJumps ? listing.startSeconds : (packedAudioTicks(head) ?? 0) / TS_TIMESCALE;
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
    startsAtZero: false,
    hasExtras: !!listing.chapters || listing.streams.some((stream) => stream.type === "subtitle" || isCover(stream)),
  };
}

/** Has ffmpeg write an MP4 file, and indexes its tracks with the times that they had in ffmpeg. */
export async function throughMp4(
  args: readonly string[],
  name: string,
  context: CopyContext,
  onLog?: RunOptions["onLog"],
): Promise<StoredTrack[]> {
  const path = join(context.folder, `${randomUUID()}.mp4`);
  const output = [
    // FLAC and Dolby Vision in MP4 are experimental in ffmpeg 5.
    ...["-map_metadata", "-1", "-map_chapters", "-1", "-strict", "experimental"],
    ...["-output_ts_offset", String(HEADROOM_SECONDS), "-movie_timescale", String(TS_TIMESCALE)],
    ...["-f", "mp4", fileAddress(path)],
  ];
  await runFfmpeg(await context.tools(), [...args, ...output], { onLog }).catch((error: unknown) => {
    throw isFfmpegRefusal(error) ? damaged(name, "ffmpeg cannot read its tracks") : error;
  });
  const { video, audio } = readMp4(await openFile(path, context), name, context, true);
  const tracks = [...video, ...audio.flatMap(({ track }) => track ?? [])];
  return tracks.map((track) => ({ ...track, shiftSeconds: track.shiftSeconds - HEADROOM_SECONDS }));
}
