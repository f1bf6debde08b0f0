import { join } from "node:path";
import { z } from "zod";
import { ReelpackError, throwIfAborted } from "../../core/errors.ts";
import { checkFile } from "../../core/files/check-file.ts";
import { tempFolder } from "../../core/files/folders.ts";
import { checkLimit, LIMITS } from "../../core/limits.ts";
import { parseOptions } from "../../core/options/parsing/parse.ts";
import { option } from "../../core/options/parsing/values.ts";
import { runOptions } from "../../core/options/run.ts";
import { sourceOptions } from "../../core/options/source.ts";
import type { Warn } from "../../core/warnings.ts";
import { placeEvents } from "../../media/events/place.ts";
import { readEvents } from "../../media/events/read-file.ts";
import type { TimelineEvent } from "../../media/presentation.ts";
import { type Input, openLocalSource } from "../../storage/sources/source.ts";
import { measureAudio } from "../audio/measure.ts";
import { hasCaptionData } from "../captions/detect.ts";
import { findDecoder } from "../find.ts";
import { runJob } from "../job.ts";
import { type Listing, listStreams, mainVideo } from "../listing.ts";
import { withoutCutFragment } from "../readable/readable.ts";
import type { FfmpegContext } from "../run.ts";
import { describeMedia, type Media, needsMediaInfo } from "./media.ts";
import { readMediaInfo } from "./media-info.ts";
import { scanPackets } from "./packets.ts";
import { readPicture } from "./picture.ts";
import { undecodable } from "./undecodable.ts";

/** Sound that starts no earlier than this before the picture is an encoder's priming. */
const PRIMING_SECONDS = 0.05;

const { ffmpeg, timeout, signal, logger } = runOptions;
export const probeSchema = z.strictObject({
  ...sourceOptions,
  ffmpeg,
  timeout,
  signal,
  logger,
  mediaInfo: option(z.boolean().default(true), {
    description:
      "read MediaInfo's record; without it a probe takes half the time, and `mediaInfo` may be empty (default: true)",
  }),
});
export type ProbeOptions = z.input<typeof probeSchema>;

/** Says what a media file holds, from its headers and a few samples of its video. */
export async function probe(input: Input, options: ProbeOptions = {}): Promise<Media> {
  const settings = parseOptions(probeSchema, options);
  return runJob(settings, async (job) => {
    const { path: given, name } = job.use(await openLocalSource(input, settings, { signal: job.signal }));
    const { size } = await checkFile(given, name);
    const running = { signal: job.signal, logger: settings.logger, warn: job.warn };
    const record = settings.mediaInfo ? readMediaInfo(given, running) : undefined;
    const copyPath = async (copy: string): Promise<string> => join(job.use(await tempFolder("reelpack-")).path, copy);
    const { ffmpeg, path, listing } = await findDecoder(settings.ffmpeg, async (ffmpeg) => {
      const list = async (path: string) => ({ path, listing: await listMedia({ ...running, ffmpeg }, path, name) });
      return list(given).catch(async (error: unknown) => {
        const copy = await withoutCutFragment(given, { ...running, copyPath });
        return copy === given ? Promise.reject(error) : list(copy);
      });
    });
    const context = { ...running, ffmpeg };
    const stream = mainVideo(listing);
    const [mediaInfo, picture, audio, seconds, hasCaptions] = await Promise.all([
      record ?? (needsMediaInfo(listing) ? readMediaInfo(given, running) : []),
      // The headers of a video that cannot be decoded are still worth reporting.
      stream && readPicture(context, { path, name, listing }, stream).catch(() => undefined),
      measureAudio(context, { path, listing }),
      durationOf(context, path, listing),
      // A probe must stay quick on a large file, so it looks for captions only in samples of it.
      hasCaptionData(path, stream?.codec, { signal: job.signal, mostBlocks: 64 }),
    ]);
    throwIfAborted(job.signal);
    const events = await eventsOf(path, listing, picture?.firstSeconds, running);
    return {
      ...describeMedia(listing, mediaInfo, size, seconds, picture, audio),
      hasCaptions,
      ...(events && { events }),
    };
  });
}

/** The whole file is read for them, so this is done only if it lists a stream of cues or tags. */
async function eventsOf(
  path: string,
  listing: Listing,
  firstPictureSeconds: number | undefined,
  { signal, warn }: { signal: AbortSignal; warn: Warn },
): Promise<TimelineEvent[] | undefined> {
  const { streams, startSeconds, programs } = listing;
  if (!streams.some(({ codec }) => codec === "scte_35" || codec === "timed_id3")) return undefined;
  const program = programs?.find((each) => each.streams.includes(mainVideo(listing)?.index ?? 0))?.number;
  const lead = (firstPictureSeconds ?? startSeconds) - startSeconds;
  const originSeconds = startSeconds + (lead <= PRIMING_SECONDS ? lead : 0);
  const found = await readEvents(path, { startSeconds, program, signal, warn });
  return placeEvents(found, [], { originSeconds, durationSeconds: Infinity }, warn);
}

/** Lists a file's streams, and refuses a file that has no video or audio, or too many tracks. */
export async function listMedia(
  context: FfmpegContext,
  path: string,
  name: string,
  listed?: Listing,
): Promise<Listing> {
  const listing = listed ?? (await listStreams(context, path, name));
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
