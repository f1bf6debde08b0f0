import { PIPED_MP4 } from "../encode/args/encoder-args.ts";
import { type Colour, dynamicRange, scalerMatrix } from "../ffmpeg/pictures/picture-filters.ts";
import { toSrgb } from "../ffmpeg/pictures/recolour.ts";
import { toneMap } from "../ffmpeg/pictures/tone-map.ts";
import { startFfmpeg } from "../ffmpeg/run.ts";
import { readFragments } from "../media/containers/read-fragments.ts";
import type { SampleRun } from "../media/containers/track.ts";
import type { Size } from "../media/sizes.ts";
import type { ChunkStore } from "../storage/work/chunk-store.ts";
import type { Tools } from "./context.ts";
import { feedRuns, PIPED_RUNS } from "./decode-runs.ts";

/** An encoded video rendition. Stills are drawn from its keyframes, so the source is not decoded again. */
export interface StillSource extends Size {
  /** Changes with the rendition's content. The stills are cached under it. */
  key: string;
  codec: string;
  colour: Colour;
  /** When each segment starts, and last when the rendition ends. */
  boundarySeconds: readonly number[];
  /** Waits for a segment that does not exist yet. */
  readRun(index: number): Promise<SampleRun>;
}

export interface StillResources {
  tools: Tools;
  store: Pick<ChunkStore, "read" | "write" | "list">;
}

export async function* keyframesOf(source: StillSource, segments: Iterable<number>): AsyncGenerator<SampleRun> {
  for (const index of segments) {
    const run = await source.readRun(index);
    yield { ...run, samples: run.samples.slice(0, 1) };
  }
}

export function asSdr(tools: Tools, { colour }: StillSource, { width, height }: Size): string[] {
  return [`scale=${width}:${height}`, ...(dynamicRange(colour) === "SDR" ? [] : [toneMap(colour, tools.ffmpeg)])];
}

/** JPEG knows only the BT.601 matrix, in full range, and viewers take it for sRGB. */
export function asJpeg({ colour }: { colour: Colour }): string {
  const matrix = dynamicRange(colour) === "SDR" ? scalerMatrix(colour.matrix) : "bt709";
  // By way of RGB: ffmpeg 7.0 skips a change of matrix that comes with a change of range.
  const toRgb = `scale=in_color_matrix=${matrix}:in_range=tv:flags=accurate_rnd+full_chroma_int,format=gbrp`;
  const gamut = dynamicRange(colour) === "SDR" ? toSrgb(colour, "gbrp") : [];
  return [toRgb, ...gamut, "scale=out_color_matrix=bt601:out_range=pc,format=yuvj420p,setsar=1"].join();
}

export async function* drawJpegs(
  tools: Tools,
  runs: AsyncIterable<SampleRun>,
  filters: string[],
  options: string[],
): AsyncGenerator<Uint8Array> {
  const decoding = ["-threads", "1", ...PIPED_RUNS, "-vf", filters.join(","), "-fps_mode", "passthrough"];
  const args = [...decoding, "-c:v", "mjpeg", "-threads", "1", ...options, ...PIPED_MP4];
  for await (const { samples } of readFragments(feedRuns(startFfmpeg(tools, args), runs))) {
    for (const { data } of samples) yield data;
  }
}
