import { placeChannels, warnOfLostChannels } from "../../../ffmpeg/audio/arrange.ts";
import { chooseMixes } from "../../../ffmpeg/audio/choose.ts";
import { type SourceTrack, titleOf } from "../../../ffmpeg/audio/mix.ts";
import type { Media } from "../../../ffmpeg/probe/media.ts";
import type { PipelineContext, Tools } from "../../context.ts";
import type { DecoderContext } from "../decode/decoder.ts";
import type { Feed } from "../feed/feed.ts";
import type { InputDescription, StreamFormat } from "../format.ts";

/** What a connection or a file is given, to turn itself into a feed. */
export interface SourceContext
  extends Omit<Tools, "warn">,
    Pick<DecoderContext, "frames" | "onDecoded">,
    Pick<PipelineContext, "settings" | "warn"> {
  cores: number;
  /** The stream's format, once the first connection has decided it. */
  format(): StreamFormat | undefined;
  /** Gives the format to decode to, and puts the feed on air. It is called again when more tracks have come. */
  onDescribed(input: InputDescription, feed: Feed): StreamFormat;
}

const SURROUND_CHANNELS = 6;

/** The audio tracks that `package` would make of these, each for one stereo rendition. */
export function chooseAudio(
  tracks: readonly SourceTrack[],
  media: Media,
  { settings, warn }: Pick<SourceContext, "settings" | "warn">,
): InputDescription["audio"] {
  return chooseMixes(tracks, { ...settings, isMxf: media.container === "MXF" }, warn).map((chosen) => {
    const mix = placeChannels(chosen, warn);
    // A stereo downmix never has the LFE channel, so that is no news.
    warnOfLostChannels(mix, SURROUND_CHANNELS, warn);
    const { language, role, isDefault = false } = media.audio[mix.tracks[0].number - 1] ?? {};
    return { mix, labels: { language: mix.language ?? language, title: titleOf(mix), role, isDefault } };
  });
}
