import { parseOptions } from "../../../core/options/parsing/parse.ts";
import { audioEncoding, isLossless } from "../../../ffmpeg/audio/encoding.ts";
import { mixGraph } from "../../../ffmpeg/audio/mix.ts";
import { audioFromZero } from "../../../ffmpeg/clock.ts";
import { forStream } from "../../../ffmpeg/encoders.ts";
import { inputArgs } from "../../../ffmpeg/input.ts";
import { mainVideo } from "../../../ffmpeg/listing.ts";
import type { Input } from "../../../storage/sources/source.ts";
import { oneMix } from "../../one-mix.ts";
import type { Lifetime } from "../lifetime.ts";
import { type VideoWriteSettings, videoReadOptions } from "../options.ts";
import { fileSource, localFile, requireFile, type Source } from "../source.ts";
import { VideoFeed } from "./feed.ts";

/** Audio from another file, to go with written frames. */
export interface Soundtrack {
  path: string;
  /** Copies the video of `silentPath` and adds `seconds` of the audio. */
  muxArgs(silentPath: string, seconds: number): string[];
}

/** Checks the file now, so that a mistake does not cost a whole encode. */
export async function openSoundtrack(
  input: Input,
  encoder: string,
  settings: VideoWriteSettings,
  lifetime: Lifetime,
): Promise<Soundtrack> {
  const source = await fileSource(await localFile(input, settings, lifetime), settings, lifetime);
  const { path, listing } = requireFile(source, "take audio from");
  const mix = await oneMix(source.context, { path, name: source.name, listing }, {}, lifetime.warn);
  const { sampleRate } = listing.streams.find(({ index }) => index === mix.tracks[0].index) ?? {};
  const { options, filter } = audioEncoding(encoder, { channels: mix.channels, sampleRate }, {});
  // Frames that were read from this file begin at its first picture, so its audio must begin there too.
  const origin = mainVideo(listing) ? await firstPictureTime(source) : listing.startSeconds;
  return {
    path,
    muxArgs(silentPath, seconds) {
      // Silence fills a late start, gaps and an early end. `-shortest` would cut the video instead.
      const heard = mixGraph(mix, 1, () => audioFromZero({ originSeconds: origin }));
      const graph = [heard, "apad", `atrim=end=${seconds.toFixed(6)}`, ...(isLossless(encoder) ? [] : [filter])];
      return [
        // The audio keeps its own clock, on which `origin` was measured; the video starts at zero.
        ...["-copyts", ...inputArgs(silentPath), ...source.args],
        ...["-filter_complex", `${graph}[audio]`, "-map", "0:v", "-map", "[audio]", "-map_chapters", "-1"],
        ...["-c:v", "copy", ...forStream("a", options)],
      ];
    },
  };
}

async function firstPictureTime(source: Source): Promise<number> {
  const feed = new VideoFeed(source, parseOptions(videoReadOptions, { width: 2, height: 2 }));
  await feed.open();
  await feed.stop();
  return feed.startTime;
}
