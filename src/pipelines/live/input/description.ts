import { ReelpackError } from "../../../core/errors.ts";
import { listedTracks } from "../../../ffmpeg/audio/source-tracks.ts";
import type { ListedStream, Listing } from "../../../ffmpeg/listing.ts";
import { choosePicture } from "../../../ffmpeg/pictures/picture-choices.ts";
import { describeMedia, type Media } from "../../../ffmpeg/probe/media.ts";
import { arrivingRate } from "../decode/describe.ts";
import type { InputDescription } from "../format.ts";
import type { Arrival } from "./arrivals.ts";
import { chooseAudio, type SourceContext } from "./source.ts";

/** A track that has not begun is most likely this, and its decoder follows it if it is not. */
const USUAL_SOUND = { channels: 2, channelLayout: "stereo" };
const UNKNOWN_STREAM: ListedStream = { index: 0, type: "audio", codec: "none", dispositions: [], metadata: {} };

/** Describes a connection's tracks as those of one file, so that `package`'s choices apply. Each is stream 0 to its decoder. */
export function describeConnection(
  main: Arrival | undefined,
  sounds: readonly Arrival[],
  context: SourceContext,
): Omit<InputDescription, "expectsVideo"> {
  const arrivals = [...(main ? [main] : []), ...sounds];
  const streams = arrivals.map(({ track, described }): ListedStream => {
    const stream = { ...UNKNOWN_STREAM, ...described?.stream, index: 0 };
    return track.kind === "video" || stream.channels ? stream : { ...stream, ...USUAL_SOUND };
  });
  const format = arrivals[0]?.track.container ?? "";
  const listing: Listing = { format, durationGuessed: false, startSeconds: 0, metadata: {}, streams };
  const found = main?.described?.picture;
  const picture = found && choosePicture(found, context.settings, context.warn);
  const media = describeMedia(listing, [], 0, 0, picture);
  const times = main?.backlog?.map(({ seconds }) => seconds) ?? [];
  const video = picture && { picture, frameRate: arrivingRate(picture, times, main?.track.statedRate) };
  return { media, video, audio: sounds.length > 0 ? chooseSounds(listing, media, context) : [] };
}

/** A later connection that lacks the tracks which were asked for must not end the stream. */
function chooseSounds(listing: Listing, media: Media, context: SourceContext): InputDescription["audio"] {
  const { settings, warn } = context;
  try {
    return chooseAudio(listedTracks(listing), media, context);
  } catch (error) {
    if (!(error instanceof ReelpackError) || !context.format()) throw error;
    warn("track-chosen", `${error.message} The input's own tracks are used.`);
    return chooseAudio(listedTracks(listing), media, {
      warn,
      settings: { ...settings, audioMap: undefined, audioTracks: undefined },
    });
  }
}
