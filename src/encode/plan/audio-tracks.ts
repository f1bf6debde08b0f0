import { ReelpackError } from "../../core/errors.ts";
import { words } from "../../core/message.ts";
import type { SelectionSettings } from "../../core/options/selection.ts";
import type { TrackSettings } from "../../core/options/tracks.ts";
import { languageTag } from "../../core/text/language.ts";
import type { Warn } from "../../core/warnings.ts";
import { arrangeTracks } from "../../ffmpeg/audio/arrange.ts";
import type { Mix } from "../../ffmpeg/audio/mix.ts";
import { sourceTracks } from "../../ffmpeg/audio/source-tracks.ts";
import type { SourceInfo } from "../../ffmpeg/probe/source-info.ts";
import type { StreamTiming } from "../../media/timing.ts";
import type { Span } from "./timeline.ts";

/** One audio track of the source or of an extra audio file. */
export interface AudioTrack {
  /** Which extra audio file it is in. Absent for the source's own tracks. */
  extraIndex?: number;
  mix: Mix;
  /** The track and the timing are those of the mix's first track. */
  track: SourceInfo["media"]["audio"][number];
  timing: StreamTiming;
  clock: SourceInfo["clock"];
}

type Selection = Pick<TrackSettings, "audioTracks"> & Pick<SelectionSettings, "audioMap">;

export function audioTracksOf(info: SourceInfo, { audioMap, audioTracks }: Selection, warn: Warn): AudioTrack[] {
  const choices = {
    audioMap,
    named: audioTracks?.map(Number).filter(Boolean),
    isMxf: info.media.container === "MXF",
    warn,
  };
  return arrangeTracks(sourceTracks(info), choices).flatMap((mix) => {
    const [{ number, timing }] = mix.tracks;
    const track = info.media.audio[number - 1];
    return track && timing ? [{ mix, track, timing, clock: info.clock }] : [];
  });
}

export function audioSpan({ mix, timing: first, clock }: AudioTrack): Span {
  const timings = mix.tracks.map(({ timing }) => timing ?? first);
  const isRenumbered = clock === "renumbered";
  return {
    startSeconds: isRenumbered ? 0 : Math.min(...timings.map((timing) => timing.startSeconds)),
    endSeconds: Math.max(...timings.map((timing) => (isRenumbered ? timing.filledSeconds : timing.endSeconds))),
  };
}

/** The tracks that `--audio-map` makes, or else the source's, of which `--audio-tracks` keeps some. */
export function chooseAudioTracks(
  info: SourceInfo,
  audioTracks: TrackSettings["audioTracks"],
  audioMap?: SelectionSettings["audioMap"],
  warn: Warn = () => {},
): AudioTrack[] {
  const wanted = audioTracks?.map(String).filter((wish) => wish !== "none");
  if (wanted?.length === 0) return [];
  const tracks = audioTracksOf(info, { audioTracks, audioMap }, warn);
  if (!wanted) return tracks;
  const languageOf = ({ mix, track }: AudioTrack): string => mix.language ?? track.language ?? "und";
  const chosen = wanted.flatMap((wish) => {
    const language = wish === "und" ? wish : languageTag(wish);
    const matches = tracks.filter((track) =>
      /^\d+$/.test(wish)
        ? track.mix.tracks.some(({ number }) => number === Number(wish))
        : `${languageOf(track)}-`.startsWith(`${language}-`),
    );
    if (matches.length > 0) return matches;
    const present = tracks.map(
      (track) => `${track.mix.tracks.map(({ number }) => number).join("+")} (${languageOf(track)})`,
    );
    throw new ReelpackError(
      "invalid-options",
      words`No audio track matches "${wish}" in --audio-tracks. The source has: ${present.join(", ") || "none"}.`,
    );
  });
  return [...new Set(chosen)];
}
