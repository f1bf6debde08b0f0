import { mkdtemp } from "node:fs/promises";
import { join } from "node:path";
import { words } from "../../core/message.ts";
import { type Warning, warnInto } from "../../core/warnings.ts";
import { requireSound } from "../../ffmpeg/audio/decodable.ts";
import type { SourceTrack } from "../../ffmpeg/audio/mix.ts";
import { copyWithOneAudioFormat } from "../../ffmpeg/audio/one-format.ts";
import { sourceTracks } from "../../ffmpeg/audio/source-tracks.ts";
import { damageError } from "../../ffmpeg/damage/file.ts";
import type { ListedStream, Listing } from "../../ffmpeg/listing.ts";
import { choosePicture } from "../../ffmpeg/pictures/picture-choices.ts";
import { readSourceInfo } from "../../ffmpeg/probe/source-info.ts";
import type { VideoStreamInfo } from "../../ffmpeg/probe/video-stream-info.ts";
import type { StreamTiming } from "../../media/timing.ts";
import type { ConvertContext, ListedSource } from "./context.ts";
import type { ConvertSettings } from "./options.ts";

/** One input of a conversion, measured. */
export interface Part {
  path: string;
  name: string;
  listing: Listing;
  seconds: number;
  /** Its times cannot be trusted, and are made anew by counting frames and samples. */
  isRenumbered: boolean;
  hasCaptions?: boolean;
  video?: { stream: ListedStream; picture: VideoStreamInfo; timing: StreamTiming; isHeldStill?: boolean };
  /** The still that is shown while this audio file plays. */
  backdrop?: Part;
  /** The choices that were made for the user, which apply only if the video is encoded. */
  pictureWarnings: Warning[];
  /** The tracks that decode. */
  tracks: SourceTrack[];
}

export async function readPart(context: ConvertContext, file: ListedSource, settings: ConvertSettings): Promise<Part> {
  const { name } = file;
  const folder = await mkdtemp(join(context.folder, "part-"));
  let { info, path, listing } = await readSourceInfo(context, file, folder, { isBrief: true, listing: file.listing });
  if (info.damage) {
    if (!settings.tolerateDamage)
      throw damageError(name, info.damage, words`pass --tolerate-damage to convert what decodes`);
    context.warn("source-damaged", `${name} is damaged: ${info.damage}.`);
  }
  if (settings.audio && settings.audioCodec !== "copy") requireSound(info, name, words`--no-audio`);
  for (const { code, message } of info.warnings) context.warn(code, message);
  if (settings.audio && settings.audioCodec !== "copy" && info.media.audio.some((track) => track.changesFormat)) {
    const copy = join(folder, "one-format.mkv");
    await copyWithOneAudioFormat(context, { path, listing }, sourceTracks(info), copy);
    ({ info, path, listing } = await readSourceInfo(context, { path: copy, name }, folder, { isBrief: true }));
  }
  const stream = listing.streams.find(({ index }) => index === info.video?.picture.stream);
  const timings = [...(info.video ? [info.video] : []), ...info.audio].map(({ timing }) => timing);
  const isRenumbered = info.clock === "renumbered";
  const ends = timings.map((timing) =>
    isRenumbered ? timing.filledSeconds : timing.endSeconds - listing.startSeconds,
  );
  const pictureWarnings: Warning[] = [];
  const picture = info.video && choosePicture(info.video.picture, settings, warnInto(pictureWarnings));
  return {
    pictureWarnings,
    path,
    name,
    listing,
    isRenumbered,
    hasCaptions: info.media.hasCaptions,
    seconds: Math.max(...ends),
    video: stream && picture && info.video && { ...info.video, stream, picture },
    tracks: sourceTracks(info),
  };
}

export function longestFirst(parts: readonly Part[]): Part[] {
  return parts.toSorted((a, b) => b.seconds - a.seconds);
}

/** Of the parts that have a key, the longest one with the key that fills most of the time. */
export function mostOf(parts: readonly Part[], keyOf: (part: Part) => string | undefined): Part | undefined {
  const keyed = longestFirst(parts).flatMap((part) => (keyOf(part) === undefined ? [] : { part, key: keyOf(part) }));
  const totals = new Map<string | undefined, number>();
  for (const { part, key } of keyed) totals.set(key, (totals.get(key) ?? 0) + part.seconds);
  return keyed.find(({ key }) => totals.get(key) === Math.max(...totals.values()))?.part;
}
