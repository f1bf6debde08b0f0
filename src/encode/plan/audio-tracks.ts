import type { SelectionSettings } from "../../core/options/selection.ts";
import type { TrackSettings } from "../../core/options/tracks.ts";
import type { Warn } from "../../core/warnings.ts";
import { chooseMixes } from "../../ffmpeg/audio/choose.ts";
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

/** The tracks that `--audio-map` makes, or else the source's, of which `--audio-tracks` keeps some. */
export function chooseAudioTracks(
  info: SourceInfo,
  { audioMap, audioTracks }: Selection = {},
  warn: Warn = () => {},
): AudioTrack[] {
  const choices = { audioMap, audioTracks, isMxf: info.media.container === "MXF" };
  return chooseMixes(sourceTracks(info), choices, warn).flatMap((mix) => {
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
