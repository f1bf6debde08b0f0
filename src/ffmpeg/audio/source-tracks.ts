import { languageTag } from "../../core/text/language.ts";
import { type Listing, roleOf } from "../listing.ts";
import type { SourceInfo } from "../probe/source-info.ts";
import type { AudioFindings } from "./measure.ts";
import type { SourceTrack } from "./mix.ts";

/** The audio tracks of a measured source that decode. */
export function sourceTracks({ audio, media }: Pick<SourceInfo, "audio" | "media">): SourceTrack[] {
  return audio.flatMap(({ place, timing }) => {
    const track = media.audio[place];
    return track ? [{ ...track, number: place + 1, timing }] : [];
  });
}

/** The audio tracks of a listing, with what `measureAudio` found if there was a file to measure. */
export function listedTracks(
  { streams }: Pick<Listing, "streams">,
  findings?: ReadonlyMap<number, AudioFindings>,
): SourceTrack[] {
  return streams
    .filter(({ type }) => type === "audio")
    .map((stream, place) => {
      const { index, codec, channels = 0, channelLayout = "", language, metadata } = stream;
      const labels = { language: languageTag(language), title: metadata.title, role: roleOf(stream) };
      return { number: place + 1, index, codec, channels, channelLayout, ...labels, ...findings?.get(index) };
    });
}
