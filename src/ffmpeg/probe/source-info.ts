import { join } from "node:path";
import { z } from "zod";
import { ReelpackError, throwIfAborted } from "../../core/errors.ts";
import { checkFile } from "../../core/files/check-file.ts";
import { checkLimit, LIMITS } from "../../core/limits.ts";
import { type Warning, warnInto, warningSchema } from "../../core/warnings.ts";
import { readEvents, timelineEventSchema } from "../../media/events/read-file.ts";
import { hasPulldown } from "../../media/frame-rate.ts";
import { type StreamTiming, timingSchema } from "../../media/timing.ts";
import { canDecode, formatName, undecodableSound } from "../audio/decodable.ts";
import { measureAudio } from "../audio/measure.ts";
import { captionBlocksFor, hasCaptionData } from "../captions/detect.ts";
import { damageError, findDamage, mayBeCut } from "../damage/file.ts";
import type { DecodingFfmpeg } from "../find.ts";
import { type Listing, listStreams, mainVideo, warnOfOtherVideos } from "../listing.ts";
import type { FfmpegContext } from "../run.ts";
import { seekAccuracy } from "../seek.ts";
import { mayChangeHeaders } from "./headers.ts";
import { describeMedia, mediaSchema, needsMediaInfo } from "./media.ts";
import { readMediaInfo } from "./media-info.ts";
import { type PacketScan, scanPackets } from "./packets.ts";
import { readPicture } from "./picture.ts";
import { listMedia } from "./probe.ts";
import { hasBrokenClock, repairClock } from "./repair-clock.ts";
import { type VideoStreamInfo, videoStreamInfoSchema } from "./video-stream-info.ts";

/** A seek lands on a keyframe if `indexed`, and near a time if `scanned`. If `renumbered`, times come from counting. */
export const clockSchema = z.enum(["indexed", "scanned", "unseekable", "renumbered"]);

export const sourceInfoSchema = z.object({
  media: mediaSchema,
  clock: clockSchema,
  video: z.object({ picture: videoStreamInfoSchema, timing: timingSchema }).optional(),
  /** Lists the tracks that decode. `place` is the index in `media.audio`. */
  audio: z.array(z.object({ place: z.int(), timing: timingSchema })),
  /** The format of a track that ffmpeg cannot decode. */
  lostSound: z.string().optional(),
  /** The ad breaks and ID3 tags of a transport stream, on the clock of the timings. */
  events: z.array(timelineEventSchema).optional(),
  damage: z.string().optional(),
  warnings: z.array(warningSchema),
});

/** Holds all that planning needs to know of a file, measured rather than taken from its headers. */
export type SourceInfo = z.output<typeof sourceInfoSchema>;

type Context = FfmpegContext & { ffmpeg: DecodingFfmpeg };

const RAW_VIDEO = ["h264", "hevc", "vvc", "mpegvideo", "m4v", "vc1", "obu", "av1"];

/**
 * Returns the measurements and the file that they describe: `path`, or a copy in `folder` with its clock repaired.
 * With `isBrief` there are no events, and MediaInfo's record is read only if something depends on it.
 */
export async function readSourceInfo(
  context: Context,
  { path, name }: { path: string; name: string },
  folder: string,
  { isBrief = false, listing: listed }: { isBrief?: boolean; listing?: Listing } = {},
): Promise<{ info: SourceInfo; path: string; listing: Listing }> {
  const { size } = await checkFile(path, name);
  const finished = new AbortController();
  const signal = context.signal ? AbortSignal.any([context.signal, finished.signal]) : finished.signal;
  const repairs: Warning[] = [];
  const shared = { ...context, signal, warn: warnInto(repairs) };
  try {
    let record = isBrief ? undefined : readMediaInfo(path, shared);
    const listing = await listMedia(shared, path, name, listed);
    if (needsMediaInfo(listing)) record ??= readMediaInfo(path, shared);
    const search = { signal, mostBlocks: captionBlocksFor(listing.statedSeconds) };
    const captions = hasCaptionData(path, mainVideo(listing)?.codec, search).catch(() => undefined);
    let read = await readStreams(shared, path, name, listing);
    if (mayBeCut(listing, read.scan)) record ??= readMediaInfo(path, shared);
    const mediaInfo = (await record) ?? [];
    throwIfAborted(signal);
    let { damage, warning: cut } = findDamage(listing, read.scan, mediaInfo);
    let retime: Parameters<typeof readEvents>[1]["retime"];
    if (hasBrokenClock(listing, read.scan)) {
      // Where one recording ends and the next begins, the packet counters jump too, with nothing lost.
      if (read.scan.runsBackwards) damage = undefined;
      const repaired = join(folder, "repaired.mkv");
      const repair = await repairClock(shared, path, listing, read.scan, repaired);
      repairs.push({ code: "clock-repaired", message: repair.warning });
      retime = repair.retime;
      cut = undefined;
      read = await readStreams(shared, repaired, name, await listStreams(shared, repaired, name));
    }
    const { scan, video, audio, lostSound, clock, warnings } = read;
    if (!video && audio.length === 0) {
      if (lostSound) throw undecodableSound(name, lostSound);
      if (damage) throw damageError(name, damage);
      throw new ReelpackError(
        "input-not-media",
        `${name} holds no video or audio that ffmpeg can decode. Check the file, or try a newer ffmpeg.`,
      );
    }
    const media = describeMedia(
      read.listing,
      mediaInfo,
      size,
      scan.endSeconds - scan.startSeconds,
      video?.picture,
      read.audioFindings,
    );
    media.hasCaptions = await captions;
    if (cut) repairs.push({ code: "source-damaged", message: cut });
    const { startSeconds } = listing;
    const events = isBrief ? [] : await readEvents(path, { startSeconds, retime, signal, warn: shared.warn });
    const info = { media, clock, video, audio, lostSound, events, damage, warnings: [...repairs, ...warnings] };
    return { info, path: read.path, listing: read.listing };
  } finally {
    finished.abort();
  }
}

async function readStreams(context: Context, path: string, name: string, listing: Listing) {
  const stream = mainVideo(listing);
  const { width = 0, height = 0 } = stream ?? {};
  checkLimit(Math.max(width, height), LIMITS.pictureSide, `pixels along a side of ${name}`, "Scale it down first");
  checkLimit(width * height, LIMITS.picturePixels, `pixels in a picture of ${name}`, "Scale it down first");
  const audioStreams = listing.streams.filter(({ type }) => type === "audio");
  checkLimit(audioStreams.length, LIMITS.audioTracks, `audio tracks in ${name}`, "Make a copy with fewer");
  const withHeaders = stream && (await mayChangeHeaders({ path, name, listing }, stream));
  const scanning = scanPackets(context, path, listing, withHeaders);
  const [scan, picture, decodable, audioFindings] = await Promise.all([
    scanning,
    stream && readPicture(context, { path, name, listing }, stream, withHeaders ? scanning : undefined),
    Promise.all(audioStreams.map((audioStream) => canDecode(context, path, audioStream))),
    measureAudio(context, { path, listing }),
  ]);

  const warnings: Warning[] = [];
  const warn = warnInto(warnings);
  warnOfOtherVideos(listing, name, warn);
  let lostSound: string | undefined;
  const audio = audioStreams.flatMap((audioStream, position) => {
    const timing = scan.streams.get(audioStream.index);
    if (timing && decodable[position]) return [{ place: position, timing }];
    // A broadcast may list tracks that it has no packets of. Those of a format that ffmpeg lacks may not be found either.
    const isEmpty = decodable[position] || (!timing && !audioStream.sampleRate);
    if (!isEmpty) lostSound ??= formatName(audioStream);
    warn(
      "track-left-out",
      `Audio track ${position + 1} (${formatName(audioStream)}) is left out: ${isEmpty ? "it is empty" : "ffmpeg cannot decode it"}.`,
    );
    return [];
  });
  const timing = stream && scan.streams.get(stream.index);
  if (stream && !timing) throw damageError(name, "its video has no keyframe");
  const video = picture && timing ? { picture: withPulldown(picture, timing), timing } : undefined;
  return { path, listing, scan, video, audio, lostSound, audioFindings, warnings, clock: clockOf(listing, scan) };
}

function withPulldown(picture: VideoStreamInfo, timing: StreamTiming): VideoStreamInfo {
  return hasPulldown(timing) ? { ...picture, scan: "pulldown", isThirtyFps: undefined } : picture;
}

function clockOf({ format }: Listing, scan: PacketScan): SourceInfo["clock"] {
  return scan.runsBackwards || RAW_VIDEO.includes(format) ? "renumbered" : seekAccuracy(format);
}
