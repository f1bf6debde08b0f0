import { stat } from "node:fs/promises";
import { throwIfAborted } from "../../core/errors.ts";
import { checkLimit } from "../../core/limits.ts";
import { sampleFormats } from "../audio/measure.ts";
import { fileAddress, inputArgs } from "../input.ts";
import { type ListedStream, type Listing, mainVideo } from "../listing.ts";
import { type FfmpegContext, runFfmpeg } from "../run.ts";
import { type PacketScan, readPackets } from "./packets.ts";
import { type Retiming, retimeMatroska } from "./retime-matroska.ts";

/** A piece is a part of one stream in which the clock does not jump. */
interface Piece {
  stream: number;
  /** The epoch starts at 1, and rises each time that the stream's clock goes back. */
  epoch: number;
  startSeconds: number;
  endSeconds: number;
}

const BROADCAST = ["mpegts", "mpeg"];
// This is ffmpeg's own threshold for a discontinuity in a broadcast's clock.
const JUMP_SECONDS = 10;
const STEP_BACK_SECONDS = 0.5;
// The times of this many epochs are still exact in a double, at 90 kHz.
const MOST_BREAKS = 50_000;
const EPOCH_SECONDS = 1e6;
// ffmpeg will not write a time that goes back, so each step back adds a large offset, which is removed afterwards.
const EPOCH_OFFSET = `${EPOCH_SECONDS}/TB*(1+st(0\\,ld(0)+lt(DTS\\,PREV_INDTS-${STEP_BACK_SECONDS}/TB)))`;

export function hasBrokenClock(listing: Listing, scan: PacketScan): boolean {
  const timings = mediaStreams(listing, scan).flatMap(({ index }) => scan.streams.get(index) ?? []);
  // A gap in one stream is a still picture or silence. Only a gap in all of them is a jump of the clock.
  const jumpsForward = timings.every(
    (timing) => timing.longestStepSeconds > Math.max(JUMP_SECONDS, 4 * timing.usualStepSeconds),
  );
  return BROADCAST.includes(listing.format) && timings.length > 0 && (scan.runsBackwards || jumpsForward);
}

/**
 * Copies a broadcast to the Matroska file `to` with the breaks in its clock closed, and returns the warning to give
 * and the way from the source's times to the copy's.
 * ffmpeg can close them itself, but counts a break twice when a packet from before it is stored after one from behind
 * it. Nor can it be handed a list of any length, so it copies with an offset per epoch, which we then correct.
 */
export async function repairClock(
  context: FfmpegContext,
  path: string,
  listing: Listing,
  scan: PacketScan,
  to: string,
): Promise<{ warning: string; retime(epoch: number, seconds: number): number }> {
  const maps = mediaStreams(listing, scan).flatMap(({ index }) => ["-map", `0:${index}`]);
  const input = ["-copyts", "-fflags", "+genpts", ...inputArgs(path), ...maps];
  const [streams, decoding] = await Promise.all([
    findPieces(context, input),
    changingAacArgs(context, path, listing, mediaStreams(listing, scan)),
  ]);
  await runFfmpeg(context, [
    ...input,
    // ffmpeg 5 hands the filter times in Matroska's ticks but tells it the source's, unless the former are named.
    ...["-c", "copy", "-time_base", "1/1000", ...decoding],
    ...["-bsf", `setts=pts=if(eq(PTS\\,NOPTS)\\,DTS\\,PTS)+${EPOCH_OFFSET}:dts=DTS+${EPOCH_OFFSET}`],
    ...["-write_crc32", "0", "-y", fileAddress(to)],
  ]);
  const frameSeconds = scan.streams.get(mainVideo(listing)?.index ?? -1)?.usualStepSeconds || 0.001;
  const retiming = closeBreaks(streams.flat(), frameSeconds);
  await retimeMatroska(to, retiming, context.signal);
  throwIfAborted(context.signal);
  const lacksTrack = new Set(streams.map((pieces) => pieces.at(-1)?.epoch)).size > 1;
  const doubt = lacksTrack ? " Some parts lack a track, so audio and video may be out of sync after them." : "";
  return {
    warning: `The source's clock jumps, as where recordings were joined. Its parts are put end to end.${doubt}`,
    retime: (epoch, seconds) => retiming.newMilliseconds((epoch * EPOCH_SECONDS + seconds) * 1000) / 1000,
  };
}

/** Matroska states an AAC track's format once, so a track whose format changes is stored decoded. */
async function changingAacArgs(
  context: FfmpegContext,
  path: string,
  listing: Listing,
  streams: ListedStream[],
): Promise<string[]> {
  const aac = streams.filter(({ codec }) => codec === "aac" && listing.format === "mpegts");
  const { size } = await stat(path);
  // A seek by time could land anywhere.
  const found = await sampleFormats(context, { path, listing }, aac, (place) => [
    "-skip_initial_bytes",
    `${Math.floor(place * size)}`,
  ]);
  return streams.flatMap(({ index }, output) => {
    const { changesFormat, sampleRate, channelLayout } = found.get(index) ?? {};
    const filter = `aformat=sample_rates=${sampleRate}:channel_layouts=${channelLayout}`;
    return changesFormat ? [`-c:${output}`, "pcm_s16le", `-filter:${output}`, filter] : [];
  });
}

/** Moves each part to just after the one before. All its streams move alike, which keeps them in sync. */
function closeBreaks(pieces: readonly Piece[], frameSeconds: number): Retiming {
  const streamEnds = new Map<number, number>();
  let end = 0;
  const moves = partsOf(pieces).map((part) => {
    const [{ epoch, startSeconds }] = part;
    const needed = Math.max(
      // A part may overlap the end of another stream, but only a little.
      Math.max(0, end - STEP_BACK_SECONDS) - startSeconds,
      ...part.map((piece) => (streamEnds.get(piece.stream) ?? 0) - piece.startSeconds),
    );
    // Shifting by whole frames keeps the frame rate constant across parts.
    const shift = Math.ceil(needed / frameSeconds - 0.01) * frameSeconds;
    for (const { stream, endSeconds } of part) {
      streamEnds.set(stream, endSeconds + shift);
      end = Math.max(end, endSeconds + shift);
    }
    const epochSeconds = epoch * EPOCH_SECONDS;
    return {
      from: (epochSeconds + startSeconds - JUMP_SECONDS / 2) * 1000,
      by: Math.round((shift - epochSeconds) * 1000),
    };
  });
  const newMilliseconds = (old: number): number => {
    let [low, high] = [0, moves.length - 1];
    while (low < high) {
      const middle = Math.ceil((low + high) / 2);
      if ((moves[middle]?.from ?? Infinity) <= old) low = middle;
      else high = middle - 1;
    }
    return Math.max(0, old + (moves[low]?.by ?? 0));
  };
  return { newMilliseconds, durationMilliseconds: end * 1000 };
}

/** Groups the pieces that play together. A gap in one stream, while another goes on, does not end a part. */
function partsOf(pieces: readonly Piece[]): [Piece, ...Piece[]][] {
  const parts: [Piece, ...Piece[]][] = [];
  let end = -Infinity;
  for (const piece of pieces.toSorted((a, b) => a.epoch - b.epoch || a.startSeconds - b.startSeconds)) {
    const epochSeconds = piece.epoch * EPOCH_SECONDS;
    if (epochSeconds + piece.startSeconds < end + JUMP_SECONDS) parts.at(-1)?.push(piece);
    else parts.push([piece]);
    end = Math.max(end, epochSeconds + piece.endSeconds);
  }
  return parts;
}

async function findPieces(context: FfmpegContext, input: readonly string[]): Promise<Piece[][]> {
  const streams: Piece[][] = [];
  const args = [...input, "-bsf", `setts=pts=DTS+${EPOCH_OFFSET}:dts=DTS+${EPOCH_OFFSET}`];
  await readPackets(context, args, {}, (stream, tickSeconds) => {
    const pieces: Piece[] = [];
    streams.push(pieces);
    return ({ pts = 0, ticks }) => {
      const epoch = Math.round((pts * tickSeconds) / EPOCH_SECONDS);
      const startSeconds = (pts - Math.round((epoch * EPOCH_SECONDS) / tickSeconds)) * tickSeconds;
      const endSeconds = startSeconds + ticks * tickSeconds;
      const last = pieces.at(-1);
      if (last?.epoch === epoch && startSeconds < last.endSeconds + JUMP_SECONDS) last.endSeconds = endSeconds;
      else pieces.push({ stream, epoch, startSeconds, endSeconds });
      checkLimit(pieces.length - 1, MOST_BREAKS, "breaks in the source's clock", "Repair it with another tool first");
    };
  });
  return streams;
}

function mediaStreams({ streams }: Listing, scan: PacketScan): ListedStream[] {
  return streams.filter(({ index, type }) => type !== "subtitle" && scan.streams.has(index));
}
