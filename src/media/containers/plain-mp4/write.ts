import { BOX_HEADER_BYTES, boxHeader } from "../boxes.ts";
import { ascii, concat, uint } from "../bytes.ts";
import type { Sample } from "../track.ts";
import { FILE_TYPE, movieBox, type TrackHeader } from "./movie.ts";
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
const WRITE_BYTES = 4 * 1024 * 1024;
const LARGE_HEADER_BYTES = 16;
/** The most that the index takes for a sample of each kind, and for a second of a track. */
const INDEX_BYTES = { video: 14, audio: 4, subtitle: 32, chapters: 32, second: 32, track: 4096 };

/**
 * Writes an MP4 that is not fragmented, in one pass. Room is left for the index at the front, so that the file plays
 * while it loads; an index that outgrows it goes at the end. Returns the file's size.
 */
export async function writePlainMp4(
  sources: readonly TrackSource[],
  title: string | undefined,
  write: (bytes: Uint8Array, position: number, seconds: number) => Promise<void>,
): Promise<number> {
  const room = sources.reduce(
    (total, { kind, samples, seconds }) =>
      total + Math.ceil(samples * INDEX_BYTES[kind] + seconds * INDEX_BYTES.second) + INDEX_BYTES.track,
    0,
  );
  const dataStart = FILE_TYPE.length + room + BOX_HEADER_BYTES;
  const tracks = sources.map((source) => ({
    ...source,
    table: new SampleTable(),
    startSeconds: 0,
    left: [] as Sample[],
  }));
  const secondsOf = ({ table, timescale }: (typeof tracks)[number]): number => table.decodeTicks / timescale;
  const unfinished = new Set(tracks);
  let [position, written] = [dataStart + LARGE_HEADER_BYTES, dataStart + LARGE_HEADER_BYTES];
  let pending: Uint8Array[] = [];
  const flush = async (seconds: number): Promise<void> => {
    await write(Buffer.concat(pending), written, seconds);
    [pending, written] = [[], position];
  };
  while (unfinished.size > 0) {
    const track = [...unfinished].reduce((one, other) => (secondsOf(other) < secondsOf(one) ? other : one));
    if (track.left.length === 0) {
      const { done, value } = await track.runs.next();
      if (done) unfinished.delete(track);
      else track.left = [...value.samples];
      if (!done && track.table.decodeTicks === 0) track.startSeconds = value.startTicks / track.timescale;
      continue;
    }
    let [count, ticks] = [0, 0];
    while (count < track.left.length && ticks < CHUNK_SECONDS * track.timescale)
      ticks += track.left[count++]?.ticks ?? 0;
    const chunk = track.left.splice(0, count);
    track.table.addChunk(chunk, position);
    for (const { data } of chunk) {
      pending.push(data);
      position += data.length;
    }
    if (position - written >= WRITE_BYTES) await flush(secondsOf(track));
  }
  const seconds = Math.max(...tracks.map(secondsOf));
  await flush(seconds);

  const moov = movieBox(
    tracks.filter(({ table }) => table.decodeTicks > 0),
    title,
  );
  const front = moov.length <= room ? moov : new Uint8Array();
  await write(concat([FILE_TYPE, front, boxHeader("free", room - front.length)]), 0, seconds);
  await write(concat([uint(4, 1), ascii("mdat"), uint(8, position - dataStart)]), dataStart, seconds);
  if (front === moov) return position;
  await write(moov, position, seconds);
  return position + moov.length;
}
