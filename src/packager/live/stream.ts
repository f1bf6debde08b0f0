import { describeFormat } from "../../media/containers/sample-entry.ts";
import type { Grid } from "../../media/live/grid.ts";
import type { Presentation, Segment } from "../../media/presentation.ts";
import type { Assembler } from "../assembler.ts";
import { FEWEST_LISTED_SEGMENTS } from "../manifests/hls/live-tags.ts";
import type { Run } from "./resume.ts";
import type { LiveTrack } from "./track.ts";
import type { LiveSettings } from "./types.ts";

/** All that the manifests of a live stream are written from. */
export interface LiveStream {
  grid: Grid;
  tracks: LiveTrack[];
  assembler: Assembler;
  settings: LiveSettings;
  /** Names the live playlists. It is the same after a restart. */
  version: string;
  /** The runs that made the stream, oldest first. There is one more after each kill. */
  runs: Run[];
  /** The id of the last of them, which is this one. */
  runId: string;
  /** When frame 0 is due, in milliseconds since 1970. It is NaN until the clock is set. */
  startMs: number;
}

/** The segments that a manifest lists, and whether more will come. */
export interface Span {
  first: number;
  end: number;
  isEnded: boolean;
}

export function windowSegments({ grid, settings }: LiveStream): number {
  return Math.max(FEWEST_LISTED_SEGMENTS, Math.ceil(settings.windowSeconds / grid.segmentSeconds - 0.01));
}

/** The window that ends at `end`, without any segment before `oldest`. */
export function spanTo(stream: LiveStream, oldest: number, end: number, isEnded: boolean): Span {
  return { first: Math.max(oldest, end - windowSegments(stream)), end, isEnded };
}

/** RFC 8216 §6.2.2: a segment stays for a window and its own length after it has left the playlists. */
export function oldestKept(stream: LiveStream, end: number): number {
  return Math.max(0, end - 2 * windowSegments(stream) - 1);
}

/** The index of the first segment that some track lacks. */
export function commonEnd({ tracks }: LiveStream): number {
  return Math.min(...tracks.map(({ end }) => end));
}

/** Manifests need the clock, and the codecs, which are known once every track has had a part. */
export function isDescribed({ tracks, startMs }: LiveStream): boolean {
  return !Number.isNaN(startMs) && tracks.every(({ init }) => init);
}

export function presentationOf(stream: LiveStream, segmentsOf: (track: LiveTrack) => Segment[]): Presentation {
  const { assembler, tracks } = stream;
  return assembler.presentation(
    tracks.map(({ spec }) => spec),
    (id) => {
      const [track, format] = [tracks.find(({ spec }) => spec.id === id), assembler.formatOf(id)];
      if (!track || !format) throw new Error(`${id} has no samples yet`);
      return { codecs: describeFormat(format).codecs, timescale: track.timescale, segments: segmentsOf(track) };
    },
  );
}
