import type { ExtraTrack } from "../../core/options/tracks.ts";
import type { Mix } from "../../ffmpeg/audio/mix.ts";
import {
  type CopyContext,
  extentOf,
  type FoundAudio,
  type MediaFile,
  openTracks,
  type StoredTrack,
} from "../../ffmpeg/copy/copy.ts";
import type { Chapter, TimelineEvent } from "../../media/presentation.ts";
import type { Cue } from "../../media/subtitles/cue.ts";
import type { OpenedPackage } from "../../packager/packager.ts";
import type { Source } from "../../storage/sources/source.ts";
import type { SourceText } from "../embedded-text.ts";

/** A file or a package, found but not yet indexed. */
export interface OpenInput {
  source: Source;
  opened?: OpenedPackage;
  /** It is set for a file that was given with `--audio`. */
  extra?: ExtraTrack;
  /** The first piece is on the programme's clock. */
  readPieces(): Promise<Piece[]>;
}

/** A file whose clock, with `shiftSeconds` added, is that of the piece. */
export interface PlacedFile extends MediaFile {
  shiftSeconds: number;
}

export interface InputAudio extends FoundAudio {
  file: PlacedFile;
  /** Renditions that a playlist offers as one track share this. */
  group?: number;
  /** It is to be made of several tracks of the file. */
  mix?: Mix;
  /** We encoded it, from a codec that cannot be carried. */
  isEncoded?: boolean;
}

/** A file that may hold subtitles, chapters or captions. */
export interface TextFile extends PlacedFile {
  hasExtras: boolean;
  /** This is ffmpeg's index of its video stream. */
  videoIndex?: number;
}

/** A stretch of an input with one clock: a file, or a playlist between two discontinuities. */
export interface Piece {
  video: StoredTrack[];
  audio: InputAudio[];
  text: SourceText[];
  textFiles: TextFile[];
  events: TimelineEvent[];
}

/** Indexes a file, and reads its ad breaks and timed metadata. */
export async function readPiece(
  file: MediaFile,
  context: CopyContext,
  segments?: readonly { length: number; seconds: number }[],
): Promise<Piece & { startsAtZero: boolean }> {
  const {
    path = file.path,
    video,
    audio,
    hasExtras,
    startsAtZero,
    events = [],
  } = await openTracks(file, context, segments);
  const placed = { path, name: file.name, shiftSeconds: 0 };
  return {
    video,
    audio: audio.map((found) => ({ ...found, file: placed })),
    text: [],
    textFiles: [{ ...placed, hasExtras, videoIndex: video[0]?.index }],
    events,
    startsAtZero,
  };
}

/** When the piece's first video starts and ends or, without video, its first audio. */
export function extentOfPiece({ video, audio }: Piece): { startSeconds: number; endSeconds: number } {
  const leader = video[0] ?? audio.find(({ track }) => track)?.track;
  return leader ? extentOf(leader) : { startSeconds: 0, endSeconds: 0 };
}

/** Moves all of a piece later. */
export function shifted(piece: Piece, seconds: number): Piece {
  const moved = <Item extends { shiftSeconds: number }>(item: Item): Item => ({
    ...item,
    shiftSeconds: item.shiftSeconds + seconds,
  });
  return {
    video: piece.video.map(moved),
    audio: piece.audio.map((audio) => ({
      ...audio,
      file: moved(audio.file),
      track: audio.track && moved(audio.track),
    })),
    text: piece.text.map((text) => ({ ...text, cues: shiftedCues(text.cues, seconds) })),
    textFiles: piece.textFiles.map(moved),
    events: piece.events.map((event) => ({ ...event, startSeconds: event.startSeconds + seconds })),
  };
}

export function shiftedCues<Timed extends Cue | Chapter>(cues: readonly Timed[], seconds: number): Timed[] {
  return cues.map((cue) => ({
    ...cue,
    startSeconds: cue.startSeconds + seconds,
    endSeconds: cue.endSeconds + seconds,
  }));
}

/** Adds up the tracks that have the same labels, one from each list. */
export function joinText(lists: readonly (readonly SourceText[])[]): SourceText[] {
  const joined = new Map<string, SourceText>();
  for (const list of lists) {
    const seen: string[] = [];
    for (const text of list) {
      const labels = JSON.stringify([text.language, text.title, text.role]);
      const key = `${labels} ${seen.filter((earlier) => earlier === labels).length}`;
      seen.push(labels);
      joined.set(key, { ...text, cues: [...(joined.get(key)?.cues ?? []), ...text.cues] });
    }
  }
  return [...joined.values()];
}
