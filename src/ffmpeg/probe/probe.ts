import { z } from "zod";
import { asReelpackError, ReelpackError, throwIfAborted } from "../../core/errors.ts";
import { checkFile } from "../../core/files/check-file.ts";
import { checkLimit, LIMITS } from "../../core/limits.ts";
import { parseOptions } from "../../core/options/parsing/parse.ts";
import { jobSignal, runOptions } from "../../core/options/run.ts";
import { sourceOptions } from "../../core/options/source.ts";
import { warnTo } from "../../core/warnings.ts";
import { placeEvents } from "../../media/events/place.ts";
import { readEvents } from "../../media/events/read-file.ts";
import { type Input, openLocalSource } from "../../storage/sources/source.ts";
import { measureAudio } from "../audio/measure.ts";
import { hasCaptionData } from "../captions/detect.ts";
import { findFfmpeg } from "../find.ts";
import { type Listing, listStreams, mainVideo } from "../listing.ts";
import type { FfmpegContext } from "../run.ts";
import { describeMedia, type Media } from "./media.ts";
import { readMediaInfo } from "./media-info.ts";
import { scanPackets } from "./packets.ts";
import { readPicture } from "./picture.ts";
import { undecodable } from "./undecodable.ts";

/** Sound that starts no earlier than this before the picture is an encoder's priming. */
const PRIMING_SECONDS = 0.05;

const { ffmpeg, timeout, signal, logger } = runOptions;
export const probeSchema = z.strictObject({ ...sourceOptions, ffmpeg, timeout, signal, logger });
export type ProbeOptions = z.input<typeof probeSchema>;

/** Says what a media file holds, from its headers and a few samples of its video. */
export async function probe(input: Input, options: ProbeOptions = {}): Promise<Media> {
  const settings = parseOptions(probeSchema, options);
  const signal = jobSignal(settings);
  try {
    await using source = await openLocalSource(input, settings, { signal });
    const { size } = await checkFile(source.path, source.name);
    const context = { ffmpeg: await findFfmpeg(settings.ffmpeg), signal, logger: settings.logger };
    const listing = await listMedia(context, source.path, source.name);
    const stream = mainVideo(listing);
    const [mediaInfo, picture, audio] = await Promise.all([
      readMediaInfo(source.path, context),
      // The headers of a video that cannot be decoded are still worth reporting.
      stream && readPicture(context, { path: source.path, name: source.name, listing }, stream).catch(() => undefined),
      measureAudio(context, { path: source.path, listing }),
    ]);
    throwIfAborted(signal);
    const media = describeMedia(
      listing,
      mediaInfo,
      size,
      await durationOf(context, source.path, listing),
      picture,
      audio,
    );
    // A probe must stay quick on a large file, so it looks for captions only in samples of it.
    media.hasCaptions = await hasCaptionData(source.path, mainVideo(listing)?.codec, { signal, mostBlocks: 64 });
    if (listing.streams.some(({ codec }) => codec === "scte_35" || codec === "timed_id3")) {
      const { startSeconds } = listing;
      const program = listing.programs?.find(({ streams }) => streams.includes(stream?.index ?? 0))?.number;
      const warn = warnTo(settings.logger);
      const found = await readEvents(source.path, { startSeconds, program, signal, warn });
      const lead = (picture?.firstSeconds ?? startSeconds) - startSeconds;
      const originSeconds = startSeconds + (lead <= PRIMING_SECONDS ? lead : 0);
      media.events = placeEvents(found, [], { originSeconds, durationSeconds: Infinity }, warn);
    }
    return media;
  } catch (error) {
    throw asReelpackError(error, signal);
  }
}

/** Lists a file's streams, and refuses a file that has no video or audio, or too many tracks. */
export async function listMedia(context: FfmpegContext, path: string, name: string): Promise<Listing> {
  const listing = await listStreams(context, path, name);
  const tracks = listing.streams.filter(({ type }) => type !== "attachment");
  checkLimit(tracks.length, LIMITS.tracks, `tracks in ${name}`, "Make a copy with fewer");
  if (tracks.some(({ width, sampleRate }) => width || sampleRate)) return listing;
  const video = mainVideo(listing);
  if (video?.codec === "webp") throw await undecodable({ path, name }, video);
  throw new ReelpackError(
    "input-not-media",
    `${name} holds no video or audio that ffmpeg can read. Give a video or audio file.`,
  );
}

async function durationOf(context: FfmpegContext, path: string, listing: Listing): Promise<number> {
  if (listing.statedSeconds && !listing.durationGuessed) return listing.statedSeconds;
  const { startSeconds, endSeconds } = await scanPackets(context, path, listing);
  return endSeconds - startSeconds;
}
