import { open } from "node:fs/promises";
import { ReelpackError } from "../core/errors.ts";
import type { ReadAt } from "../media/containers/layout/layout.ts";
import { readCodecIds } from "../media/containers/layout/matroska.ts";
import { type PcmEntry, readMovie } from "../media/containers/layout/movie.ts";
import type { Listing } from "./listing.ts";

/** Runs a reader of a container's headers. It gives nothing for malformed ones, which players ignore too. */
export async function readHeaders<Found>(
  path: string,
  reader: (read: ReadAt) => Promise<Found>,
): Promise<Found | undefined> {
  const file = await open(path);
  try {
    return await reader(async (offset, length) => {
      const { buffer, bytesRead } = await file.read(Buffer.alloc(length), 0, length, offset);
      return buffer.subarray(0, bytesRead);
    });
  } catch (error) {
    if (error instanceof ReelpackError) return undefined;
    throw error;
  } finally {
    await file.close();
  }
}

/** Adds to a listing what the container says, where ffmpeg does not tell or gets it wrong. */
export async function addContainerFacts(listing: Listing, path: string): Promise<void> {
  if (listing.format === "mov") {
    const movie = await readHeaders(path, readMovie);
    listing.isOpenEnded = movie?.isOpenEnded || undefined;
    for (const stream of listing.streams.filter(({ type }) => type === "audio")) {
      const track = movie?.tracks.find(({ id }) => id === stream.id);
      stream.alternateGroup = track?.alternateGroup;
      const codec = track?.pcm && pcmCodec(track.pcm);
      if (codec && codec !== stream.codec) Object.assign(stream, { codec, isMisread: true, bitsPerSecond: undefined });
    }
  }
  const unknown = listing.streams.filter(({ type, codec }) => type === "subtitle" && codec === "none");
  if (listing.format !== "matroska" || unknown.length === 0) return;
  const codecIds = await readHeaders(path, readCodecIds);
  // ffmpeg knows WebVTT only by the name that it has in WebM, whose blocks have more lines. These blocks are like SubRip's.
  for (const stream of unknown.filter(({ index }) => codecIds?.[index] === "S_TEXT/WEBVTT"))
    Object.assign(stream, { codec: "subrip", storedAs: "webvtt", isMisread: true });
}

function pcmCodec({ entry, bits, isLittleEndian }: PcmEntry): string {
  return `pcm_${entry.type === "fpcm" ? "f" : "s"}${bits}${isLittleEndian ? "le" : "be"}`;
}

/** Input options that name the format of each subtitle track which ffmpeg does not recognise. */
export function subtitleDecoderArgs({ streams }: { streams: Readonly<Listing["streams"]> }): string[] {
  return streams.flatMap(({ type, index, codec, isMisread }) =>
    type === "subtitle" && isMisread ? [`-c:${index}`, codec] : [],
  );
}
