import { words } from "../../core/message.ts";
import type { Warn } from "../../core/warnings.ts";
import { chooseTracks, type TrackWishes } from "../../media/choose-tracks.ts";
import { arrangeTracks } from "./arrange.ts";
import type { Mix, SourceTrack } from "./mix.ts";

interface AudioChoices {
  audioTracks?: TrackWishes;
  audioMap?: readonly string[];
  isMxf?: boolean;
}

/** The tracks that `--audio-map` makes, or else the source's as they are meant to be heard. `--audio-tracks` keeps some. */
export function chooseMixes(
  tracks: readonly SourceTrack[],
  { audioTracks, audioMap, isMxf = false }: AudioChoices,
  warn: Warn,
): Mix[] {
  if (audioTracks?.every((wish) => wish === "none")) return [];
  const named = audioTracks?.map(Number).filter(Boolean);
  const mixes = arrangeTracks(tracks, { audioMap, named, isMxf, warn });
  const describe = (mix: Mix) => ({
    numbers: mix.tracks.map(({ number }) => number),
    language: mix.language ?? mix.tracks[0].language,
  });
  return audioTracks
    ? chooseTracks(mixes, audioTracks, describe, (wish) => words`No audio track matches "${wish}" in --audio-tracks.`)
    : mixes;
}
