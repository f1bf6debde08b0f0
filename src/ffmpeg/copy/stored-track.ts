import { ReelpackError } from "../../core/errors.ts";
import { type Wording, words } from "../../core/message.ts";
import type { Warn } from "../../core/warnings.ts";
import type { TrackFormat } from "../../media/containers/track.ts";
import type { TrackDescription } from "../../media/labels.ts";
import type { TimelineEvent } from "../../media/presentation.ts";
import { timestamp } from "../../media/subtitles/webvtt.ts";
import type { DecodingFfmpeg } from "../find.ts";
import type { FfmpegContext } from "../run.ts";
import type { JoinedFiles } from "./read/joined-files.ts";
import type { SampleTable } from "./read/sample-table.ts";

export interface CopyContext {
  /** Holds the samples of tracks that cannot be read in place. */
  folder: string;
  signal: AbortSignal;
  warn: Warn;
  atEnd(cleanUp: () => PromiseLike<unknown>): void;
  /** It is called only where ffmpeg is needed, which for most MP4 files is nowhere. */
  tools(): Promise<FfmpegContext & { ffmpeg: DecodingFfmpeg }>;
}

export interface MediaFile {
  path: string;
  /** Messages use this name. */
  name: string;
}

/** A track of an input file, indexed and not yet read. */
export interface StoredTrack {
  /** Messages use this name for its file. */
  name: string;
  /** This is ffmpeg's stream index. */
  index: number;
  format: TrackFormat;
  bytes: JoinedFiles;
  samples: SampleTable;
  /** Adding this to a sample's time gives its time on the file's clock, as `ffmpeg -copyts` has it. */
  shiftSeconds: number;
  /** An edit list hides the pictures before this time, which later ones may need. */
  firstShownTicks?: number;
  /** Why the track cannot be copied. It is thrown only if the track is chosen. */
  obstacle?: ReelpackError;
}

export interface FoundAudio {
  /** This is ffmpeg's stream index. */
  index: number;
  /** The codec's name, for messages. */
  codec: string;
  labels: TrackDescription;
  /** It is absent if HLS and DASH cannot carry the codec. */
  track?: StoredTrack;
}

export interface FoundTracks {
  /** A repaired copy of the file, if the tracks' times and indexes are those of that. */
  path?: string;
  video: StoredTrack[];
  audio: FoundAudio[];
  /** The ad breaks and timed metadata of a transport stream, on the file's clock. */
  events?: TimelineEvent[];
  /** An edit list says where the programme starts. Any other clock may start anywhere. */
  startsAtZero: boolean;
  /** The file has subtitles, chapters, a title or cover art, which ffmpeg must be asked for. */
  hasExtras: boolean;
}

export function secondsOf({ format, shiftSeconds }: StoredTrack, ticks: number): number {
  return ticks / format.timescale + shiftSeconds;
}

/** When the track starts and ends on its file's clock. */
export function extentOf(track: StoredTrack): { startSeconds: number; endSeconds: number } {
  const { start, end } = track.samples.span();
  return {
    startSeconds: secondsOf(track, Math.max(start, track.firstShownTicks ?? start)),
    endSeconds: secondsOf(track, end),
  };
}

export function clockTime(seconds: number): string {
  return timestamp(Math.max(0, Math.round(seconds * 1000)));
}

export function damaged(name: string, fault: string, seconds?: number): ReelpackError {
  const when = seconds === undefined ? "" : ` at ${clockTime(seconds)}`;
  return new ReelpackError("input-damaged", `${name} is damaged${when}: ${fault}. Copy or encode it again.`);
}

/** The readers of boxes and bits take bad data for an internal error. In a user's file it is damage. */
export function asDamage(error: unknown, name: string): unknown {
  if (error instanceof RangeError) return damaged(name, "its index or a header is incomplete");
  if (!(error instanceof ReelpackError) || error.code !== "internal") return error;
  return damaged(name, error.fields.reason ?? error.message);
}

export function unsupported(
  name: string,
  fault: string,
  remedy: Wording = 'Encode it with "reelpack package"',
): ReelpackError {
  return new ReelpackError("unsupported", words`Cannot repackage ${name}: ${fault}. ${remedy}.`, { reason: fault });
}

export function encrypted(name: string): ReelpackError {
  return unsupported(name, "it is encrypted", "Give the clear version");
}
