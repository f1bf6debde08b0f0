import { fileAddress, inputArgs } from "../ffmpeg/input.ts";
import { type ListedStream, type Listing, mainVideo } from "../ffmpeg/listing.ts";
import { type FfmpegContext, runFfmpeg } from "../ffmpeg/run.ts";
import { checkLimit } from "../limits.ts";
import { readPackets, type Scan } from "./packets.ts";

/** A stretch of one stream over which its clock runs on. */
export interface Piece {
  firstPacket: number;
  startSeconds: number;
  endSeconds: number;
}

const BROADCAST = ["mpegts", "mpeg"];
// ffmpeg's own threshold for a break in a broadcast's clock.
const LEAP_SECONDS = 10;
const STEP_BACK_SECONDS = 0.5;
const MOST_BREAKS = 500;
const LAP_TICKS = 2 ** 40;

export function hasBrokenClock(listing: Listing, scan: Scan): boolean {
  const timings = mediaStreams(listing, scan).flatMap(({ index }) => scan.streams.get(index) ?? []);
  // A hole in one stream is a still or a silence; only a hole in all of them is the clock's.
  const leaps = timings.every(
    (timing) => timing.longestStepSeconds > Math.max(LEAP_SECONDS, 4 * timing.usualStepSeconds),
  );
  return BROADCAST.includes(listing.format) && timings.length > 0 && (scan.runsBackwards || leaps);
}

/**
 * Copies a broadcast to the Matroska file `to` with the breaks in its clock closed. ffmpeg can close them itself, but it keeps one offset
 * for all streams, and counts a break twice when a packet from before it is stored after one from behind it.
 */
export async function mendClock(
  context: FfmpegContext,
  path: string,
  listing: Listing,
  scan: Scan,
  to: string,
): Promise<void> {
  const streams = mediaStreams(listing, scan);
  const input = [
    "-copyts",
    "-fflags",
    "+genpts",
    ...inputArgs(path),
    ...streams.flatMap(({ index }) => ["-map", `0:${index}`]),
  ];
  const pieces = await findPieces(context, input);
  // Whole frames keep every piece on one grid.
  const frameSeconds = scan.streams.get(mainVideo(listing)?.index ?? -1)?.usualStepSeconds || 0.001;
  const inFrames = (seconds: number): string => (Math.ceil(seconds / frameSeconds - 0.01) * frameSeconds).toFixed(6);
  const shifts = closingShifts(pieces).flatMap((steps, place) => {
    const shift = steps
      .map((seconds, piece) => `gte(N\\,${pieces[place]?.[piece]?.firstPacket})*(${inFrames(seconds)})`)
      .join("+");
    return [`-bsf:${place}`, `setts=pts=if(eq(PTS\\,NOPTS)\\,DTS\\,PTS)+(${shift})/TB:dts=DTS+(${shift})/TB`];
  });
  // ffmpeg 5 hands the filter times in Matroska's ticks but tells it the source's, unless the former are named.
  await runFfmpeg(context, [...input, "-c", "copy", "-time_base", "1/1000", ...shifts, "-y", fileAddress(to)]);
}

/** For each stream, how much further each piece must move than the one before. */
export function closingShifts(streams: readonly (readonly Piece[])[]): number[][] {
  const own = streams.map((pieces) =>
    pieces.map((piece, place) => (pieces[place - 1]?.endSeconds ?? piece.startSeconds) - piece.startSeconds),
  );
  // Streams that break together move together, which keeps them in sync.
  const breakTogether = own.every((steps) => steps.length === own[0]?.length);
  return breakTogether
    ? own.map((steps) => steps.map((_, place) => Math.max(...own.map((other) => other[place] ?? 0))))
    : own;
}

async function findPieces(context: FfmpegContext, input: readonly string[]): Promise<Piece[][]> {
  const streams: { pieces: Piece[]; packets: number }[] = [];
  // ffmpeg will not write a time that goes back, so each step back starts another lap, which is taken off again.
  const lapped = `DTS+${LAP_TICKS}*(1+st(0\\,ld(0)+lt(DTS\\,PREV_INDTS-${STEP_BACK_SECONDS}/TB)))`;
  const args = [...input, "-bsf", `setts=pts=${lapped}:dts=${lapped}`];
  await readPackets(context, args, {}, (place, tickSeconds) => {
    const own = { pieces: [] as Piece[], packets: 0 };
    streams[place] = own;
    return ({ pts = 0, ticks }) => {
      const startSeconds = (pts - Math.round(pts / LAP_TICKS) * LAP_TICKS) * tickSeconds;
      const endSeconds = startSeconds + ticks * tickSeconds;
      const last = own.pieces.at(-1);
      const step = startSeconds - (last?.endSeconds ?? Infinity);
      if (last && step > -STEP_BACK_SECONDS && step < LEAP_SECONDS) last.endSeconds = endSeconds;
      else own.pieces.push({ firstPacket: own.packets, startSeconds, endSeconds });
      checkLimit(
        own.pieces.length - 1,
        MOST_BREAKS,
        "breaks in the source's clock",
        "Repair it with another tool first",
      );
      own.packets++;
    };
  });
  return streams.map(({ pieces }) => pieces);
}

function mediaStreams({ streams }: Listing, scan: Scan): ListedStream[] {
  return streams.filter(({ index, type }) => type !== "subtitle" && scan.streams.has(index));
}
