import { z } from "zod";
import { languageTag } from "../../core/text/language.ts";
import { TRACK_ROLES } from "../../core/text/track-labels.ts";
import { projectionSchema, stereoSchema } from "../../media/containers/layout/layout.ts";
import { timelineEventSchema } from "../../media/events/read-file.ts";
import { squareSize } from "../../media/sizes.ts";
import { type AudioFindings, audioFindingsSchema } from "../audio/measure.ts";
import { isImage, type ListedStream, type Listing, mainVideo, roleOf } from "../listing.ts";
import { dynamicRange } from "../pictures/picture-filters.ts";
import { programSchema, programsOf } from "../programs/select.ts";
import { type MediaInfoTrack, mediaInfoRecord, numberIn, textIn } from "./media-info.ts";
import { type VideoStreamInfo, videoStreamInfoSchema } from "./video-stream-info.ts";

const track = z.object({
  /** This is ffmpeg's stream index, which counts from 0. */
  index: z.number(),
  /** In a package this names the track, and is its folder. */
  id: z.string().optional(),
  /** In a package of several periods, the track belongs to this one. They count from 1. */
  period: z.number().optional(),
  codec: z.string(),
  language: z.string().optional(),
  title: z.string().optional(),
  isDefault: z.boolean(),
  role: z.enum(TRACK_ROLES).optional(),
});
const trackWithBitrate = track.extend({
  bitsPerSecond: z.number().optional(),
  /** The file states no bitrate for this track, so it is estimated from the file's size. */
  bitrateEstimated: z.boolean(),
});

export const mediaSchema = z.object({
  container: z.string(),
  bytes: z.number(),
  durationSeconds: z.number(),
  bitsPerSecond: z.number(),
  /** The file's title tag. */
  title: z.string().optional(),
  /** The stream index of its cover art. */
  coverIndex: z.number().optional(),
  /** The main video comes first. Cover art is left out. */
  video: z.array(
    trackWithBitrate.extend({
      /** The width and height are those of the stored picture. */
      width: z.number(),
      height: z.number(),
      /** The display size is that of the rotated picture, with square pixels. */
      displayWidth: z.number(),
      displayHeight: z.number(),
      /** The rotation is in degrees clockwise. */
      rotation: z.number(),
      frameRate: z.number().optional(),
      pixelFormat: z.string().optional(),
      bitDepth: z.number().optional(),
      /** The file is an image, and has no length of its own. */
      isStill: z.boolean().optional(),
      interlaced: z.boolean(),
      /** What samples of the main video showed of its fields, if it is not plain progressive video. */
      scan: videoStreamInfoSchema.shape.scan,
      /** The container hides edges of the stored picture. The display size is that of the rest. */
      cropped: z.boolean().optional(),
      /** The size or shape changes in mid-stream. The display size is that of most of the video. */
      changesShape: z.boolean().optional(),
      /** The matrix, primaries or dynamic range change in mid-stream. `dynamicRange` is that of most of the video. */
      changesColour: z.boolean().optional(),
      /** How the two views of 3D video are packed. The display size is that of both. */
      stereo: stereoSchema.shape.packing.optional(),
      projection: projectionSchema.shape.type.optional(),
      dynamicRange: z.enum(["SDR", "PQ", "HLG"]),
    }),
  ),
  audio: z.array(
    trackWithBitrate.extend({
      sampleRate: z.number(),
      channels: z.number(),
      channelLayout: z.string(),
      ...audioFindingsSchema.shape,
    }),
  ),
  text: z.array(track.extend({ isForced: z.boolean() })),
  /** The main video carries closed captions. */
  hasCaptions: z.boolean().optional(),
  /** Times are on the file's clock, and a title may be empty. */
  chapters: z.array(z.object({ startSeconds: z.number(), endSeconds: z.number(), title: z.string() })).optional(),
  /** `probe` lists a transport stream's ad breaks and ID3 tags. Their times count from its start, as those of `--cue` do. */
  events: z.array(timelineEventSchema).optional(),
  /** A transport stream with several programmes lists them. */
  programs: z.array(programSchema).optional(),
  /** A package has these addresses. Its `bytes` and `bitsPerSecond` are those of all its video and audio together. */
  package: z
    .object({
      hls: z.string().optional(),
      dash: z.string().optional(),
      poster: z.string().optional(),
      segmentType: z.enum(["fmp4", "ts"]),
      encryption: z.enum(["aes-128", "cenc", "cbcs"]).optional(),
    })
    .optional(),
  /** This is MediaInfo's own record of every track. It is empty if MediaInfo could not read the file. */
  mediaInfo: mediaInfoRecord,
});

/** Describes what a media file holds. */
export type Media = z.output<typeof mediaSchema>;

const USUAL_BITS_PER_CHANNEL = 64_000;
/** MediaInfo's names for the commonest of ffmpeg's formats. */
const CONTAINER_NAMES = new Map(
  Object.entries({ mov: "MPEG-4", matroska: "Matroska", mpegts: "MPEG-TS", mxf: "MXF", flac: "FLAC", ogg: "Ogg" }),
);

/**
 * Whether MediaInfo, which takes longer than the rest of a probe, has something to add to a summary. It knows more of
 * languages and names, which tell tracks apart, and it knows the length of a cut AVI, MP3 or WAV.
 */
export function needsMediaInfo({ format, streams }: Listing): boolean {
  const labelled = streams.filter(({ type }) => type === "audio" || type === "subtitle");
  return labelled.length > 1 || !CONTAINER_NAMES.has(format);
}

/**
 * Merges MediaInfo's record into ffmpeg's list of streams, which decides the order because ffmpeg does the encoding.
 */
export function describeMedia(
  listing: Listing,
  mediaInfo: MediaInfoTrack[],
  bytes: number,
  durationSeconds: number,
  picture?: VideoStreamInfo,
  audioFindings?: ReadonlyMap<number, AudioFindings>,
): Media {
  const paired = (type: ListedStream["type"], name: string): [ListedStream, MediaInfoTrack | undefined][] => {
    const streams = listing.streams.filter(
      (stream) => stream.type === type && !stream.dispositions.includes("attached pic"),
    );
    const records = mediaInfo.filter((record) => record["@type"] === name);
    return streams.map((stream, index) => [stream, records.length === streams.length ? records[index] : undefined]);
  };
  const bitsPerSecond = durationSeconds > 0 ? Math.round((bytes * 8) / durationSeconds) : 0;
  const [audioStreams, videoStreams] = [paired("audio", "Audio"), paired("video", "Video")];

  const audio = audioStreams.map(([stream, record]) => {
    const { sampleRate = 0, channels = 0, channelLayout = "" } = stream;
    const share = bitsPerSecond / audioStreams.length;
    const guess = videoStreams.length > 0 ? Math.min(share / 2, channels * USUAL_BITS_PER_CHANNEL) : share;
    return {
      ...labels(stream, record),
      ...bitrateOf(stream, record, guess),
      sampleRate,
      channels,
      channelLayout,
      ...audioFindings?.get(stream.index),
    };
  });
  const rest = audio.reduce((left, audioTrack) => left - audioTrack.bitsPerSecond, bitsPerSecond);
  const main = mainVideo(listing);
  const video = videoStreams
    .sort(([a], [b]) => Number(b === main) - Number(a === main))
    .map(([stream, record]) => ({
      ...labels(stream, record),
      ...bitrateOf(stream, record, Math.max(rest, bitsPerSecond / 10) / videoStreams.length),
      ...videoDetails(stream, record),
      ...(isImage(listing) && { isStill: true }),
      ...(stream.index === picture?.stream ? findings(picture) : {}),
    }));
  const text = paired("subtitle", "Text").map(([stream, record]) => ({
    ...labels(stream, record),
    isForced: stream.dispositions.includes("forced"),
  }));
  const container = textIn(mediaInfo[0], "Format") ?? CONTAINER_NAMES.get(listing.format) ?? listing.format;
  const programs = programsOf(listing);
  return {
    container,
    bytes,
    durationSeconds,
    bitsPerSecond,
    title: titleOf(listing),
    coverIndex: coverOf(listing)?.index,
    video,
    audio,
    text,
    chapters: listing.chapters,
    programs: programs.length > 1 ? programs : undefined,
    mediaInfo,
  };
}

/** Ogg keeps a file's tags in its first stream. */
function titleOf({ format, metadata, streams }: Listing): string | undefined {
  return (metadata.title ?? (format === "ogg" ? streams[0]?.metadata.title : undefined))?.trim() || undefined;
}

/** A file may have several pictures, such as the back of the case or a portrait. */
function coverOf({ streams }: Listing): ListedStream | undefined {
  const pictures = streams.filter(({ width, dispositions }) => width && dispositions.includes("attached pic"));
  return (
    pictures.find(({ metadata }) => /front|^cover\./i.test(metadata.comment ?? metadata.filename ?? "")) ?? pictures[0]
  );
}

function labels(stream: ListedStream, record: MediaInfoTrack | undefined): z.output<typeof track> {
  // MediaInfo reads an MP4 track's name, which ffmpeg 5 does not, but it also reports a muxer's handler as a name.
  const named = textIn(record, "Title");
  const isHandler = /handler|^Core Media|^ISO Media|^(Sound|Video)Handle|^GPAC|^Bento4/i.test(named ?? "");
  return {
    index: stream.index,
    codec: stream.storedAs ?? stream.codec,
    language: languageTag(textIn(record, "Language")) ?? languageTag(stream.language),
    title: stream.metadata.title ?? stream.metadata.name ?? (isHandler ? undefined : named),
    isDefault: stream.dispositions.includes("default"),
    role: roleOf(stream),
  };
}

function bitrateOf(stream: ListedStream, record: MediaInfoTrack | undefined, guess: number) {
  const stated = stream.bitsPerSecond ?? numberIn(record, "BitRate") ?? (Number(stream.metadata.bps) || undefined);
  return { bitsPerSecond: Math.round(stated ?? guess), bitrateEstimated: stated === undefined };
}

/** Holds only what differs from an ordinary video that its headers describe. */
function findings(picture: VideoStreamInfo): Partial<Media["video"][number]> {
  const { scan, crop, changesShape, stereo, projection, fieldOrder } = picture;
  const { width: displayWidth, height: displayHeight } = squareSize(picture);
  const changesColour = picture.missesColourChange || picture.parts?.some((part) => part.colour);
  return {
    ...(fieldOrder && { interlaced: true }),
    ...(scan && { scan }),
    ...((crop || changesShape) && { displayWidth, displayHeight }),
    ...(picture.isCropped && { cropped: true }),
    ...(changesShape && { changesShape }),
    ...(changesColour && { changesColour, dynamicRange: dynamicRange(picture.colour) }),
    ...(stereo && { stereo: stereo.packing }),
    ...(projection && { projection: projection.type }),
  };
}

function videoDetails(stream: ListedStream, record: MediaInfoTrack | undefined) {
  const { width = 0, height = 0, pixelAspect = 1, pixelNotes = [] } = stream;
  const rotation = (360 - Math.round(stream.rotation ?? 0)) % 360;
  const shown = Math.round(width * pixelAspect);
  const [displayWidth, displayHeight] = rotation % 180 === 90 ? [height, shown] : [shown, height];
  return {
    width,
    height,
    displayWidth,
    displayHeight,
    rotation,
    frameRate: stream.frameRate ?? numberIn(record, "FrameRate"),
    pixelFormat: stream.pixelFormat,
    bitDepth: numberIn(record, "BitDepth"),
    interlaced: pixelNotes.some((note) => note.includes("first")),
    dynamicRange: dynamicRange({ transfer: /smpte2084|arib-std-b67/.exec(pixelNotes.join())?.[0] }),
  };
}
