import { ReelpackError } from "../../../core/errors.ts";
import { warnTo } from "../../../core/warnings.ts";
import { arrangeTracks, placeChannels } from "../../../ffmpeg/audio/arrange.ts";
import { measureAudio } from "../../../ffmpeg/audio/measure.ts";
import { asItIs, type Mix, type SourceTrack } from "../../../ffmpeg/audio/mix.ts";
import type { AudioReadSettings } from "../options.ts";
import type { Source } from "../source.ts";
import { audioOf } from "./feed.ts";

/** What is read of a file: the track that `track` names as it is, or else the default one as it is meant to be heard. */
export async function chooseMix(
  { file, name, context }: Source,
  settings: AudioReadSettings,
): Promise<Mix | undefined> {
  const { track: wanted, audioMap, channels = Infinity } = settings;
  if (audioMap && (audioMap.length > 1 || wanted || !file)) {
    const message = "A reader gives one track of a file. Give audioMap one value, such as 1+2, and leave out track.";
    throw new ReelpackError("invalid-options", message);
  }
  if (!file) return undefined;
  const { index } = audioOf(file.listing, name, wanted);
  const findings = await measureAudio(context, file);
  const tracks = file.listing.streams
    .filter(({ type }) => type === "audio")
    .map(({ index, codec, channels = 0, channelLayout = "", language, metadata }, place): SourceTrack => {
      const listed = { number: place + 1, index, codec, channels, channelLayout, language, title: metadata.title };
      return { ...listed, ...findings.get(index) };
    });
  const warn = warnTo(context.logger);
  const isMxf = file.listing.format === "mxf";
  const mixes = wanted ? tracks.map(asItIs) : arrangeTracks(tracks, { audioMap, isMxf, warn });
  const mix = mixes.find((each) => each.tracks.some((track) => track.index === index)) ?? mixes[0];
  return mix && channels < mix.channels ? placeChannels(mix, warn) : mix;
}
