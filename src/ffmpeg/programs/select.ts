import { createReadStream, createWriteStream } from "node:fs";
import { pipeline } from "node:stream/promises";
import { z } from "zod";
import { ReelpackError, throwIfAborted, writeError } from "../../core/errors.ts";
import { checkFile } from "../../core/files/check-file.ts";
import { readRange } from "../../core/files/read-range.ts";
import { words } from "../../core/message.ts";
import type { Warn } from "../../core/warnings.ts";
import { packetStride } from "../../media/containers/headers/ts-packets.ts";
import { type ListedStream, type Listing, listStreams } from "../listing.ts";
import type { FfmpegContext } from "../run.ts";
import { keepProgram, programsIn } from "./packet-filter.ts";

export const programSchema = z.object({
  number: z.number(),
  name: z.string().optional(),
  /** These are ffmpeg's stream indexes. */
  streams: z.array(z.number()),
});
type Program = z.output<typeof programSchema>;

interface Choice {
  program?: number;
  /** Makes a temporary folder, and gives the path of a `.ts` file in it. */
  copyPath(): Promise<string> | string;
  warn: Warn;
}

// A broadcast repeats each programme's map at least twice a second, and the fastest carry about 8 MB a second.
const HEAD_BYTES = 4 * 2 ** 20;
const SNIFFED_BYTES = 8192;

/** The programmes that hold video or audio. A recording of one channel often lists the others too, with nothing. */
export function programsOf({ programs = [], streams }: Listing): Program[] {
  return programs
    .filter((program) => streams.some((stream) => isMedia(stream) && program.streams.includes(stream.index)))
    .map(({ number, metadata, streams }) => ({ number, name: metadata.service_name, streams }));
}

function isMedia({ width, sampleRate }: ListedStream): boolean {
  return Boolean(width || sampleRate);
}

/**
 * Gives a file that holds one programme: the source itself if it has no others, or else a copy. Each programme has its
 * own clock, and ffmpeg would seek by the first one's whichever streams are mapped.
 */
export async function selectProgram(
  context: FfmpegContext,
  { path, name }: { path: string; name: string },
  choice: Choice,
): Promise<{ path: string; program?: number }> {
  await checkFile(path, name);
  const stride = packetStride(await readRange(path, 0, SNIFFED_BYTES));
  const hasSeveral = stride && programsIn(await readRange(path, 0, HEAD_BYTES), stride).size > 1;
  if (!hasSeveral && choice.program === undefined) return { path };

  const listing = await listStreams(context, path, name);
  const hasVideo = (program: Program) =>
    listing.streams.some(({ index, width }) => width && program.streams.includes(index));
  const programs = programsOf(listing).map((program) => ({ ...program, hasVideo: hasVideo(program) }));
  const chosen = chooseProgram(programs, name, choice.program, choice.warn);
  const kept = listing.streams.filter(({ index }) => chosen?.streams.includes(index));
  if (!chosen || !stride || listing.streams.every((stream) => kept.includes(stream) || !isMedia(stream)))
    return { path };
  const copy = await choice.copyPath();
  const wanted = { number: chosen.number, pids: kept.flatMap(({ id }) => id ?? []) };
  const packets = keepProgram(createReadStream(path, { highWaterMark: 2 ** 20 }), stride, wanted);
  await pipeline(packets, createWriteStream(copy), { signal: context.signal }).catch((error: unknown) => {
    throwIfAborted(context.signal);
    throw writeError(error, copy);
  });
  return { path: copy, program: chosen.number };
}

/** The programme that is asked for, or else the first with video. */
export function chooseProgram<Found extends { number: number; name?: string; hasVideo: boolean }>(
  programs: readonly Found[],
  name: string,
  wanted: number | undefined,
  warn: Warn,
): Found | undefined {
  if (wanted === undefined) {
    const chosen = programs.find(({ hasVideo }) => hasVideo) ?? programs[0];
    if (chosen && programs.length > 1)
      warn(
        "program-chosen",
        `${name} holds ${programs.length} programmes: ${describe(programs)}. Programme ${chosen.number} is used. Choose another with --program.`,
      );
    return chosen;
  }
  const found = programs.find(({ number }) => number === wanted);
  if (found) return found;
  const remedy = programs.length
    ? words`Give --program one of: ${describe(programs)}`
    : words`Only transport streams have programmes: leave out --program`;
  throw new ReelpackError("invalid-options", words`${name} has no programme ${wanted}. ${remedy}.`);
}

function describe(programs: readonly Omit<Program, "streams">[]): string {
  return programs.map(({ number, name }) => (name ? `${number} (${name})` : number)).join(", ");
}
