import type { Warn } from "../../../core/warnings.ts";
import { arrangeTracks, placeChannels, warnOfLostChannels } from "../../../ffmpeg/audio/arrange.ts";
import { isLossless } from "../../../ffmpeg/audio/encoding.ts";
import { asItIs, type Mix, mixGraph, type SourceTrack, titleOf } from "../../../ffmpeg/audio/mix.ts";
import { audioFromZero } from "../../../ffmpeg/clock.ts";
import type { ListedStream } from "../../../ffmpeg/listing.ts";
import type { FrameRate } from "../../../media/frame-rate.ts";
import { mainAudio } from "../../one-mix.ts";
import type { ConvertSettings } from "../options.ts";
import type { Part } from "../part.ts";
import { type Clip, concatenated } from "./clip.ts";
import { joinedSeconds } from "./picture-graph.ts";

/** A mix of a part, with the stream whose labels it keeps. */
export interface PartAudio {
  mix: Mix;
  source: ListedStream;
}

/** A forced copy takes the tracks as they are. */
export function audioOf({ tracks, listing }: Part, { audioMap, audioCodec }: ConvertSettings, warn: Warn): PartAudio[] {
  const isMxf = listing.format === "mxf";
  const mixes =
    audioCodec === "copy" && !audioMap ? tracks.map(asItIs) : arrangeTracks(tracks, { audioMap, isMxf, warn });
  return mixes.flatMap((mix) => {
    const stream = listing.streams.find(({ index }) => index === mix.tracks[0].index);
    if (!stream) return [];
    const { title: _title, ...untitled } = stream.metadata;
    const metadata = titleOf(mix) ? stream.metadata : untitled;
    return [{ mix, source: { ...stream, metadata, language: mix.language ?? stream.language } }];
  });
}

export function mainMix(tracks: readonly PartAudio[]): PartAudio | undefined {
  const main = mainAudio(tracks.map(({ source }) => source));
  return tracks.find(({ source }) => source === main);
}

/** Unlabelled channels stay as they are only where the output has room for them all, and treats them alike. */
export function mixFor(mix: Mix, encoder: string, channels: number, warn: Warn): Mix {
  const placed = isLossless(encoder) && channels >= mix.channels ? mix : placeChannels(mix, warn);
  warnOfLostChannels(placed, channels, warn);
  return placed;
}

/** `openAt` has made `zeroAt` time 0 already, so only times that are counted anew must be moved. */
export function fromZero(
  { isRenumbered }: Pick<Part, "isRenumbered">,
  zeroAt: number,
  track?: SourceTrack,
  encoder?: string,
): string[] {
  const originSeconds = isRenumbered ? zeroAt : 0;
  return audioFromZero({
    isRenumbered,
    originSeconds,
    trim: "start=0",
    timing: track?.timing,
    stretches: encoder !== undefined && !isLossless(encoder),
  });
}

export function untilEnd({ duration }: Clip): string[] {
  return duration ? [`atrim=end=${duration}`] : [];
}

/** One mix of each part, end to end, as a graph with no output label. `shape` gives all one rate and layout. */
export function joinedAudio(
  parts: readonly { part: Part; mix?: Mix }[],
  { encoder, shape, position }: { encoder: string; shape: string; position: number },
  rate: FrameRate | undefined,
  clip: Clip,
): string {
  const chains = parts.flatMap(({ part, mix }, index) => {
    if (part.seconds === 0) return [];
    const audio = mix ? mixGraph(mix, index, (track) => fromZero(part, 0, track, encoder)) : "anullsrc";
    // With no picture to keep step with, a part is just as long as its audio.
    const length = rate || !mix ? `,apad,atrim=end=${joinedSeconds(part, rate).toFixed(6)}` : "";
    // One part's mix may be in several tracks, and no label may be used twice.
    return `${audio.replaceAll("[mix", `[track${position}mix`)},${shape}${length}`;
  });
  const clipped = [`atrim=start=${clip.start}`, "asetpts=PTS-STARTPTS", ...untilEnd(clip)];
  return `${concatenated(chains, `track${position}part`)}:v=0:a=1,${clipped}`;
}
