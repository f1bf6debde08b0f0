import { ReelpackError } from "../../../core/errors.ts";
import { arrangeTracks, placeChannels } from "../../../ffmpeg/audio/arrange.ts";
import { canDecode, formatName, undecodableSound } from "../../../ffmpeg/audio/decodable.ts";
import { measureAudio } from "../../../ffmpeg/audio/measure.ts";
import { asItIs, type Mix } from "../../../ffmpeg/audio/mix.ts";
import { listedTracks } from "../../../ffmpeg/audio/source-tracks.ts";
import type { AudioReadSettings } from "../options.ts";
import type { Source } from "../source.ts";
import { audioOf } from "./feed.ts";

/** What is read of a file: the track that `track` names as it is, or else the default one as it is meant to be heard. */
export async function chooseMix(
  { file, name, context, lifetime: { warn } }: Source,
  settings: AudioReadSettings,
): Promise<Mix | undefined> {
  const { track: wanted, audioMap, channels = Infinity } = settings;
  if (audioMap && (audioMap.length > 1 || wanted || !file)) {
    const message = "A reader gives one track of a file. Give audioMap one value, such as 1+2, and leave out track.";
    throw new ReelpackError("invalid-options", message);
  }
  if (!file) return undefined;
  const stream = audioOf(file.listing, name, wanted);
  if (!(await canDecode(context, file.path, stream))) throw undecodableSound(name, formatName(stream));
  const tracks = listedTracks(file.listing, await measureAudio(context, file));
  const isMxf = file.listing.format === "mxf";
  const mixes = wanted ? tracks.map(asItIs) : arrangeTracks(tracks, { audioMap, isMxf, warn });
  const mix = mixes.find((each) => each.tracks.some((track) => track.index === stream.index)) ?? mixes[0];
  return mix && channels < mix.channels ? placeChannels(mix, warn) : mix;
}
