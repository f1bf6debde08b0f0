import { open } from "node:fs/promises";
import { ReelpackError } from "../../core/errors.ts";
import { type Wording, words } from "../../core/message.ts";
import { BOX_HEADER_BYTES, readBoxHeader } from "../../media/containers/boxes.ts";
import { type Listing, mainVideo } from "../listing.ts";
import { type MediaInfoTrack, numberIn, textIn } from "../probe/media-info.ts";
import { type PacketScan, scanPackets } from "../probe/packets.ts";
import type { FfmpegContext } from "../run.ts";

interface Findings {
  /** Media that the container promises is missing, or frames are lost mid-stream. */
  damage?: string;
  warning?: string;
}

// These formats state no duration: ffmpeg reads it off the last timestamps or the file's size.
const UNSTATED_DURATION = ["mpegts", "mpeg", "ogg"];
// ffmpeg says nothing when a file of these formats is cut between two packets, but their headers state a length.
const STATED_DURATION = ["avi", "flv", "asf", "mxf", "mp3", "flac", "wav", "aiff", "caf", "wv"];
// Headers round, and count the last frame's time in different ways.
const ROUNDING_SECONDS = 1;
const LEAST_LOSS_SECONDS = 0.1;
// Without MediaInfo's word on whether the file is cut, its length is the only sign, so less is allowed.
const UNPROBED_ROUNDING_SECONDS = 0.5;
// A program that writes WAV to a pipe states one of these sizes, give or take a header.
const UNKNOWN_WAV_SIZES = [2 ** 31, 2 ** 32];

/** `remedy` is what the user can do besides getting a whole copy. */
export function damageError(
  name: string,
  damage: string,
  remedy: Wording = words`pass --tolerate-damage to package what decodes`,
): ReelpackError {
  return new ReelpackError("input-damaged", words`${name} is damaged: ${damage}. Get a whole copy, or ${remedy}.`);
}

/** Compares the length that a file states with the packets that it has. */
export function findDamage(
  listing: Listing,
  scan: PacketScan,
  mediaInfo: readonly MediaInfoTrack[],
  rounding = ROUNDING_SECONDS,
): Findings {
  const [general] = mediaInfo;
  const extra = general?.extra;
  const isCut = typeof extra === "object" && extra !== null && "IsTruncated" in extra && extra.IsTruncated === "Yes";
  const timings = [...scan.streams.values()];
  const lead = scan.streams.get(mainVideo(listing)?.index ?? -1) ?? timings[0];
  const step = lead?.usualStepSeconds ?? 0;
  const held = scan.endSeconds - Math.min(0, scan.startSeconds);

  const stated =
    listing.durationGuessed || listing.isOpenEnded || UNSTATED_DURATION.includes(listing.format)
      ? 0
      : (listing.statedSeconds ?? 0);
  // For these ffmpeg shrinks the duration to fit a short file; MediaInfo keeps the header's.
  const header = isCut && ["avi", "mp3", "wav"].includes(listing.format) ? headerSeconds(mediaInfo, listing) : 0;
  const promised = Math.max(stated, header);
  const isSuspect = isCut || scan.complaint !== undefined;
  // An MP4's duration may be a data track's, and the demuxer complains anyway when indexed samples are missing.
  const quietSlack = listing.format === "mov" ? Infinity : Math.max(rounding, 2 * (lead?.longestStepSeconds ?? 0));
  if (promised - held > (isSuspect ? Math.max(LEAST_LOSS_SECONDS, 1.5 * step) : quietSlack)) {
    return { damage: `it breaks off at ${held.toFixed(2)} s of ${promised.toFixed(2)} s` };
  }
  if (!isSuspect) return {};
  if (listing.isOpenEnded)
    return {
      warning: `The recording breaks off at ${held.toFixed(2)} s, as when a recorder loses power. All that it holds is used.`,
    };

  const isHole =
    lead &&
    lead.longestStepSeconds > Math.max(0.25, 2.5 * step) &&
    !/ended prematurely|partial file/.test(scan.complaint ?? "partial file");
  if (isHole) {
    const at = lead.longestStepAtSeconds - scan.startSeconds;
    return { damage: `${lead.longestStepSeconds.toFixed(2)} s are lost at ${at.toFixed(2)} s (${scan.complaint})` };
  }
  return scan.complaint
    ? { warning: `The source has a cut or malformed block (${scan.complaint}). All that decodes is used.` }
    : {};
}

/** Whether the packets fall short of the stated length, so that it matters whether MediaInfo finds the file cut. */
export function mayBeCut({ statedSeconds = 0 }: Listing, scan: PacketScan): boolean {
  return statedSeconds - (scan.endSeconds - Math.min(0, scan.startSeconds)) > LEAST_LOSS_SECONDS;
}

function headerSeconds(mediaInfo: readonly MediaInfoTrack[], { format, statedSeconds = 0 }: Listing): number {
  if (format === "wav") {
    const [, actual, expected] = /actual (\d+).*?expected (\d+)/.exec(JSON.stringify(mediaInfo[0]?.extra)) ?? [];
    const isStated = !UNKNOWN_WAV_SIZES.some((size) => Math.abs(Number(expected) - size) < 8192);
    return isStated ? (statedSeconds * Number(expected)) / Number(actual) || 0 : 0;
  }
  const tracks = mediaInfo.filter((track) => textIn(track, "@type") !== "General");
  return Math.max(0, ...tracks.map((track) => numberIn(track, "Duration") ?? 0));
}

/** Checks a file that has not been probed. It reads the packets only where ffmpeg would not report a cut. */
export async function findSilentCut(
  context: FfmpegContext,
  { path, listing }: { path: string; listing: Listing },
): Promise<string | undefined> {
  if (listing.format === "mov")
    return !listing.isOpenEnded && (await isMediaBoxCut(path)) ? "its media data breaks off" : undefined;
  if (!STATED_DURATION.includes(listing.format) || listing.durationGuessed) return undefined;
  return findDamage(listing, await scanPackets(context, path, listing), [], UNPROBED_ROUNDING_SECONDS).damage;
}

/**
 * Whole recordings of these kinds cause complaints too: a browser stops in the middle of a block, and the packet
 * counters of a transport stream jump where parts were joined. A camera that dies leaves half a fragment. None states a length.
 */
export function complainsWhenWhole({ format, statedSeconds, isOpenEnded = false }: Listing): boolean {
  return isOpenEnded || format === "mpegts" || (format === "matroska" && statedSeconds === undefined);
}

/** Whether the `mdat` box of an MP4 runs past the end of the file. */
async function isMediaBoxCut(path: string): Promise<boolean> {
  const file = await open(path);
  try {
    const { size: fileBytes } = await file.stat();
    const header = Buffer.alloc(16);
    for (let at = 0; at + header.length <= fileBytes; ) {
      await file.read(header, 0, header.length, at);
      const { type, size } = readBoxHeader(header, fileBytes - at);
      if (size < BOX_HEADER_BYTES) break;
      at += size;
      if (at > fileBytes) return type === "mdat";
    }
    return false;
  } finally {
    await file.close();
  }
}
