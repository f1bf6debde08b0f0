import { ReelpackError } from "../core/errors.ts";
import type { Warn } from "../core/warnings.ts";
import { arrangeTracks } from "../ffmpeg/audio/arrange.ts";
import { canDecode, formatName, undecodableSound } from "../ffmpeg/audio/decodable.ts";
import { measureAudio } from "../ffmpeg/audio/measure.ts";
import { asItIs, type Mix } from "../ffmpeg/audio/mix.ts";
import { listedTracks } from "../ffmpeg/audio/source-tracks.ts";
import type { ListedStream, Listing } from "../ffmpeg/listing.ts";
import type { FfmpegContext } from "../ffmpeg/run.ts";

/** The track that a player would pick. */
export function mainAudio(tracks: readonly ListedStream[]): ListedStream | undefined {
  return tracks.find(({ dispositions }) => dispositions.includes("default")) ?? tracks[0];
}

/** For a job that takes one track: number `track` as it is, or else the default one as it is meant to be heard. */
export async function oneMix(
  context: FfmpegContext,
  file: { path: string; name: string; listing: Listing },
  { track, audioMap }: { track?: number; audioMap?: readonly string[] },
  warn: Warn,
): Promise<Mix> {
  const { path, name, listing } = file;
  const streams = listing.streams.filter(({ type }) => type === "audio");
  // A broadcast may list tracks that it has no packets of.
  const stream = track ? streams[track - 1] : (mainAudio(streams.filter(({ channels }) => channels)) ?? streams[0]);
  if (streams.length === 0) throw new ReelpackError("input-not-media", `${name} has no audio. Give a file with audio.`);
  if (!stream)
    throw new ReelpackError(
      "invalid-options",
      `${name} has no audio track ${track}. Choose from 1 to ${streams.length}.`,
    );
  if (!(await canDecode(context, path, stream))) throw undecodableSound(name, formatName(stream));
  const tracks = listedTracks(listing, await measureAudio(context, file));
  const mixes = track ? tracks.map(asItIs) : arrangeTracks(tracks, { audioMap, isMxf: listing.format === "mxf", warn });
  const mix = mixes.find((each) => each.tracks.some(({ index }) => index === stream.index)) ?? mixes[0];
  if (!mix) throw undecodableSound(name, formatName(stream));
  return mix;
}
