import { createReadStream, createWriteStream } from "node:fs";
import { open } from "node:fs/promises";
import { pipeline } from "node:stream/promises";
import { z } from "zod";
import { ReelpackError, throwIfAborted, writeError } from "../../core/errors.ts";
import { checkFile } from "../../core/files/check-file.ts";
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
  const stride = packetStride(await readHead(path, SNIFFED_BYTES));
  const hasSeveral = stride && programsIn(await readHead(path, HEAD_BYTES), stride).size > 1;
  if (!hasSeveral && choice.program === undefined) return { path };

  const listing = await listStreams(context, path, name);
  const programs = programsOf(listing);
  const chosen = chooseProgram(listing, programs, name, choice.program);
  const own = listing.streams.filter(({ index }) => chosen?.streams.includes(index));
  if (!chosen || !stride || listing.streams.every((stream) => own.includes(stream) || !isMedia(stream)))
    return { path };
  if (choice.program === undefined && programs.length > 1) {
    choice.warn(
      "program-chosen",
      `${name} holds ${programs.length} programmes: ${describe(programs)}. Programme ${chosen.number} is used. Choose another with --program.`,
    );
  }
  const copy = await choice.copyPath();
  const wanted = { number: chosen.number, pids: own.flatMap(({ id }) => id ?? []) };
  const packets = keepProgram(createReadStream(path, { highWaterMark: 2 ** 20 }), stride, wanted);
  await pipeline(packets, createWriteStream(copy), { signal: context.signal }).catch((error: unknown) => {
    throwIfAborted(context.signal);
    throw writeError(error, copy);
  });
  return { path: copy, program: chosen.number };
}

function chooseProgram({ streams }: Listing, programs: Program[], name: string, wanted?: number): Program | undefined {
  const hasVideo = (program: Program) => streams.some(({ index, width }) => width && program.streams.includes(index));
  if (wanted === undefined) return programs.find(hasVideo) ?? programs[0];
  const found = programs.find(({ number }) => number === wanted);
  if (found) return found;
  const remedy = programs.length
    ? words`Give --program one of: ${describe(programs)}`
    : words`Only transport streams have programmes: leave out --program`;
  throw new ReelpackError("invalid-options", `${name} has no programme ${wanted}. ${remedy}.`);
}

function describe(programs: readonly Program[]): string {
  return programs.map(({ number, name }) => (name ? `${number} (${name})` : number)).join(", ");
}

async function readHead(path: string, bytes: number): Promise<Buffer> {
  const file = await open(path);
  try {
    const { buffer, bytesRead } = await file.read(Buffer.allocUnsafe(bytes), 0, bytes, 0);
    return buffer.subarray(0, bytesRead);
  } finally {
    await file.close();
  }
}
