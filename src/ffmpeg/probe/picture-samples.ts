import { throwIfAborted } from "../../core/errors.ts";
import { TELECINE_FRAMES } from "../../media/fields.ts";
import type { Ffmpeg } from "../find.ts";
import { inputArgs } from "../input.ts";
import { isImage, type ListedStream, type Listing } from "../listing.ts";
import { freezesAspect, ownAspectArgs } from "../pictures/frame-aspect.ts";
import type { FfmpegContext } from "../run.ts";
import { seekAccuracy } from "../seek.ts";
import { decodeSamples, type PictureSample } from "./picture-strips.ts";

export interface ListedVideo {
  path: string;
  name: string;
  listing: Listing;
}

export const INTERLACING_FRAMES = 5;
// These spacings hold the samples to about 2% of a job's time.
const SECONDS_PER_SAMPLE = 4;
// Planning waits for the samples, so there are many only where they are cheap and the whole job is short.
const MOST_SAMPLES = { smallAndShort: 12, changeable: 5, other: 3 };
/** The rest is sampled this densely once it is encoded. */
export const SECONDS_PER_LATE_SAMPLE = 14;
const TALLEST_INTERLACED = 1088;
const NEVER_INTERLACED = /^(vp[89]|av1|gif|a?png|webp|bmp|tiff|theora|flv1|vp6\w*)$/;
// These formats are made to be cut, joined and switched without encoding.
const CHANGEABLE_FORMATS = ["mpegts", "mpeg", "wtv", "matroska", "flv"];

/** Decodes the first frame and, in the same run of ffmpeg, samples from across the video where they can tell something. */
export async function samplePictures(
  context: FfmpegContext & { ffmpeg: Pick<Ffmpeg, "version"> },
  video: ListedVideo,
  stream: ListedStream,
): Promise<{ firstLog: string; samples: PictureSample[]; needsOwnAspect?: boolean }> {
  const frames = framesPerSample(video.listing, stream);
  const times = frames > 0 ? sampleTimes(video.listing, stream, frames) : [];
  // An MP4's index says all that a sample needs, and analysing the file would decode its first keyframe each time.
  const opening = video.listing.format === "mov" ? ["-nofind_stream_info"] : [];
  const seeks = times.map((seconds) =>
    seconds > 0 ? [...opening, "-noaccurate_seek", "-ss", seconds.toFixed(3)] : [],
  );
  const input = inputArgs(video.path);
  const tries = freezesAspect(context.ffmpeg, video.listing.format, stream.codec) ? [true, false] : [false];
  for (const needsOwnAspect of times.length > 0 ? tries : []) {
    const options = needsOwnAspect ? ownAspectArgs(stream.index) : [];
    try {
      const found = await decodeSamples(context, input, stream, { seeks, frames, options });
      // Telecine takes twice as many frames to tell, so they are decoded only where there may be combing.
      const mayBeCombed = found.samples.some(({ fields }) => fields && fields.scan !== "progressive");
      if (!mayBeCombed || frames === TELECINE_FRAMES || !hasRate(stream, 30)) return { ...found, needsOwnAspect };
      return {
        ...(await decodeSamples(context, input, stream, { seeks, frames: TELECINE_FRAMES, options })),
        needsOwnAspect,
      };
    } catch {
      // A seek can fail in a file that decodes from its start.
      throwIfAborted(context.signal);
    }
  }
  return decodeSamples(context, input, stream, { seeks: [], frames: 0, options: [] });
}

/** Whether the video might be combed between samples that are far apart. */
export function leavesGaps(listing: Listing, stream: ListedStream): boolean {
  const frames = framesPerSample(listing, stream);
  const isSeekable = seekAccuracy(listing.format) !== "unseekable";
  const apart = (listing.statedSeconds ?? 0) / sampleTimes(listing, stream, frames).length;
  return frames > 1 && isSeekable && apart > SECONDS_PER_LATE_SAMPLE;
}

function framesPerSample(listing: Listing, stream: ListedStream): number {
  const { format, statedSeconds } = listing;
  const { width = 0, height = 0, codec, rotation } = stream;
  if (!width || isImage(listing) || (statedSeconds ?? 1) < 0.2) return 0;
  // Scaling or turning a picture destroys its fields.
  const hasShape = height <= TALLEST_INTERLACED && height >= 16 && !rotation;
  if ((hasRate(stream, 25) || hasRate(stream, 30)) && hasShape && !NEVER_INTERLACED.test(codec))
    return isFlagged(stream) && hasRate(stream, 30) ? TELECINE_FRAMES : INTERLACING_FRAMES;
  return CHANGEABLE_FORMATS.includes(format) ? 1 : 0;
}

function isFlagged({ pixelNotes = [] }: ListedStream): boolean {
  return pixelNotes.some((note) => note.includes("first"));
}

/** A stream that stores each field as a packet may be listed at the rate of its fields. */
function hasRate(stream: ListedStream, rate: number): boolean {
  const factors = isFlagged(stream) ? [1, 2] : [1];
  return factors.some((factor) => Math.abs((stream.frameRate ?? 0) / (rate * factor) - 1) < 0.01);
}

function sampleTimes({ format, statedSeconds }: Listing, { height = 0 }: ListedStream, frames: number): number[] {
  if (!statedSeconds || seekAccuracy(format) === "unseekable") return frames > 1 ? [0] : [];
  if (statedSeconds < 2) return [0];
  // It takes three samples to tell what most of a changing video is.
  const isChangeable = CHANGEABLE_FORMATS.includes(format);
  const fewest = isChangeable ? 3 : 2;
  const isSmallAndShort = frames > 1 && height <= 720 && statedSeconds <= 60;
  const most = MOST_SAMPLES[isSmallAndShort ? "smallAndShort" : isChangeable ? "changeable" : "other"];
  const count = Math.min(most, Math.max(fewest, Math.floor(statedSeconds / SECONDS_PER_SAMPLE)));
  return Array.from({ length: count }, (_, index) => (statedSeconds * (index + 0.5)) / count);
}
