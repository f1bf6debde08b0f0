import { createWriteStream } from "node:fs";
import { open } from "node:fs/promises";
import { pipeline } from "node:stream/promises";
import { writeRange } from "../../../core/files/read-range.ts";
import { BOX_HEADER_BYTES, boxHeader } from "../boxes.ts";
import { ascii, concat, uint } from "../bytes.ts";
import type { Sample } from "../track.ts";
import { FILE_TYPE, type MovieTrack, movieBox, type TrackHeader } from "./movie.ts";
import { SampleTable } from "./sample-table.ts";

type Run = { startTicks: number; samples: readonly Sample[] };

export interface TrackSource extends TrackHeader {
  /** They follow each other without a gap. The first one's `startTicks` counts from the movie's start. */
  runs: AsyncIterator<Run> | Iterator<Run>;
  /** About how many samples and seconds it has. */
  samples: number;
  seconds: number;
}

const CHUNK_SECONDS = 1;
const BUFFERED_BYTES = 8 * 1024 * 1024;
const LARGE_HEADER_BYTES = 16;
/** The most that the index takes for a sample of each kind, and for a second of a track. */
const INDEX_BYTES = { video: 14, audio: 4, subtitle: 32, chapters: 32, second: 32, track: 4096 };

type Track = TrackSource & MovieTrack;

/**
 * Writes an MP4 that is not fragmented, in one pass. Room is left for the index at the front, so that the file plays
 * while it loads; an index that outgrows it goes at the end.
 */
export async function writePlainMp4(
  path: string,
  sources: readonly TrackSource[],
  { title, onProgress }: { title?: string; onProgress?: (seconds: number) => void },
): Promise<void> {
  const room = sources.reduce(
    (total, { kind, samples, seconds }) =>
      total + Math.ceil(samples * INDEX_BYTES[kind] + seconds * INDEX_BYTES.second) + INDEX_BYTES.track,
    0,
  );
  const dataStart = FILE_TYPE.length + room + BOX_HEADER_BYTES;
  const tracks = sources.map((source) => ({ ...source, table: new SampleTable(), startSeconds: 0 }));
  let position = dataStart + LARGE_HEADER_BYTES;
  async function* data(): AsyncGenerator<Uint8Array> {
    for await (const { track, samples } of inOrder(tracks)) {
      track.table.addChunk(samples, position);
      const bytes = joined(samples);
      position += bytes.length;
      onProgress?.(secondsOf(track));
      yield bytes;
    }
  }
  await pipeline(data(), createWriteStream(path, { start: position, highWaterMark: BUFFERED_BYTES }));

  const moov = movieBox(
    tracks.filter(({ table }) => table.decodeTicks > 0),
    title,
  );
  const front = moov.length <= room ? moov : new Uint8Array();
  const file = await open(path, "r+");
  try {
    await writeRange(file, concat([FILE_TYPE, front, boxHeader("free", room - front.length)]), 0);
    await writeRange(file, concat([uint(4, 1), ascii("mdat"), uint(8, position - dataStart)]), dataStart);
    if (front !== moov) await writeRange(file, moov, position);
  } finally {
    await file.close();
  }
}

function secondsOf({ table, timescale }: Track): number {
  return table.decodeTicks / timescale;
}

/** Yields a chunk of the track that is furthest behind. The caller adds each to its track's table. */
async function* inOrder(tracks: readonly Track[]): AsyncGenerator<{ track: Track; samples: Sample[] }> {
  const unwritten = new Map(tracks.map((track): [Track, Sample[]] => [track, []]));
  while (unwritten.size > 0) {
    const [track, left] = [...unwritten].reduce((one, other) =>
      secondsOf(other[0]) < secondsOf(one[0]) ? other : one,
    );
    let [count, ticks] = [0, 0];
    while (count < left.length && ticks < CHUNK_SECONDS * track.timescale) ticks += left[count++]?.ticks ?? 0;
    if (count > 0) {
      yield { track, samples: left.splice(0, count) };
      continue;
    }
    const { done, value } = await track.runs.next();
    if (done) unwritten.delete(track);
    else unwritten.set(track, [...value.samples]);
    if (!done && track.table.decodeTicks === 0) track.startSeconds = value.startTicks / track.timescale;
  }
}

/** The samples of a segment lie side by side in it, and then need no copy. */
function joined(samples: readonly Sample[]): Uint8Array {
  const { buffer, byteOffset } = samples[0]?.data ?? new Uint8Array();
  let end = byteOffset;
  for (const { data } of samples) {
    if (data.buffer !== buffer || data.byteOffset !== end) return concat(samples.map((sample) => sample.data));
    end += data.length;
  }
  return new Uint8Array(buffer, byteOffset, end - byteOffset);
}
