import { z } from "zod";
import { TRACK_ROLES } from "../../core/text/track-labels.ts";
import type { Mix } from "../../ffmpeg/audio/mix.ts";
import { frameRateAfter } from "../../ffmpeg/effects/describe.ts";
import { BT709, dynamicRange } from "../../ffmpeg/pictures/picture-filters.ts";
import type { Media } from "../../ffmpeg/probe/media.ts";
import { colourSchema, type VideoStreamInfo } from "../../ffmpeg/probe/video-stream-info.ts";
import { asFraction, type FrameRate } from "../../media/frame-rate.ts";
import { labelTracks, type TrackDescription } from "../../media/labels.ts";
import type { Labels } from "../../media/presentation.ts";
import { displaySize, sizeAt } from "../../media/sizes.ts";
import type { PipelineContext } from "../context.ts";
import { largestShortSide } from "./encode/ladder.ts";

/** What a connection or a file has shown of itself so far. */
export interface InputDescription {
  media: Media;
  video?: { picture: VideoStreamInfo; frameRate: FrameRate };
  /** The input says that it has a picture, though none has come. */
  expectsVideo?: boolean;
  audio: { mix: Mix; labels: TrackDescription }[];
  /** A file's fingerprint. */
  fileKey?: string;
}

const size = { width: z.int().min(2).max(8192), height: z.int().min(2).max(8192) };
const frameRate = z.object({ frames: z.int().positive(), seconds: z.int().positive() });
const labels = z.object({
  name: z.string(),
  language: z.string(),
  isDefault: z.boolean(),
  role: z.enum(TRACK_ROLES).optional(),
});

const formatSchema = z.object({
  /** A stream of sound alone counts its time in frames too. */
  frameRate,
  picture: z.object({ ...size, colour: colourSchema }).optional(),
  audio: z.array(labels),
  /** The file that the stream has played from its start. */
  fileKey: z.string().optional(),
});

/** What the first connection decides. It is stored, so that a run after a kill makes the same renditions. */
export type StreamFormat = z.output<typeof formatSchema>;
export type PictureFormat = NonNullable<StreamFormat["picture"]>;

const BT601 = { matrix: "smpte170m", primaries: "smpte170m", transfer: "smpte170m" };
const PLAIN_TRACK: TrackDescription = { isDefault: true };

/** Also reads what release 0.2.0 stored. */
export const streamFormatSchema = z.union([
  formatSchema,
  z.object({ ...size, frameRate, isBt601: z.boolean() }).transform(
    ({ width, height, isBt601, ...rest }): StreamFormat => ({
      ...rest,
      picture: { width, height, colour: isBt601 ? BT601 : BT709 },
      audio: labelTracks([PLAIN_TRACK], "Audio", true),
    }),
  ),
]);

/** A picture that was promised, and has not come, is fitted into this. */
const USUAL_VIDEO = { width: 1280, height: 720, frameRate: { frames: 30, seconds: 1 } };
const SOUND_ONLY_RATE = { frames: 20, seconds: 1 };

export function formatOf(
  input: InputDescription,
  { settings, machine }: Pick<PipelineContext, "settings" | "machine">,
): StreamFormat {
  const { video, fileKey } = input;
  // Sound may come later, or with the next connection, and a rendition cannot be added then.
  const keepsPlace = input.audio.length === 0 && !fileKey && !settings.audioTracks?.includes("none");
  const audio = labelTracks(keepsPlace ? [PLAIN_TRACK] : input.audio.map((track) => track.labels), "Audio", true);
  if (!video && !input.expectsVideo) return { frameRate: SOUND_ONLY_RATE, audio, fileKey };
  // The sizes in effects are those of the input's own picture.
  const shortSide = settings.effect.length > 0 ? 2160 : largestShortSide(settings, machine.cores);
  const colour = video && dynamicRange(video.picture.colour) === "SDR" ? video.picture.colour : BT709;
  const askedRate = frameRateAfter(settings.effect.filter((effect) => effect.name === "fps"));
  return {
    frameRate: askedRate ? asFraction(askedRate) : (video ?? USUAL_VIDEO).frameRate,
    picture: { ...sizeAt(video ? displaySize(video.picture) : USUAL_VIDEO, shortSide), colour },
    audio,
    fileKey,
  };
}

/** Gives each track the place of its rendition among the free ones: by its language and role, or else by their order. */
export function matchRenditions(
  tracks: readonly TrackDescription[],
  renditions: readonly Labels[],
  taken: ReadonlySet<number>,
): (number | undefined)[] {
  const places = tracks.map((): number | undefined => undefined);
  const rules: ((track: TrackDescription, rendition: Labels) => boolean)[] = [
    (track, { language, role }) => (track.language ?? "und") === language && track.role === role,
    (track, { isDefault, role }) => isDefault && track.role === role,
    (track, { role }) => track.role === role,
    (_, { isDefault }) => isDefault,
  ];
  for (const fits of rules) {
    for (const [index, track] of tracks.entries()) {
      const place = renditions.findIndex(
        (rendition, at) => !taken.has(at) && !places.includes(at) && fits(track, rendition),
      );
      if (place >= 0) places[index] ??= place;
    }
  }
  return places;
}
