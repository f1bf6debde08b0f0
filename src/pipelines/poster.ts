import { ReelpackError } from "../core/errors.ts";
import { checkFile } from "../core/files/check-file.ts";
import { checkLimit, LIMITS } from "../core/limits.ts";
import { words } from "../core/message.ts";
import { inputArgs } from "../ffmpeg/input.ts";
import { listStreams } from "../ffmpeg/listing.ts";
import { decoderArgs, normalise } from "../ffmpeg/normalise.ts";
import { BT709 } from "../ffmpeg/pictures/picture-filters.ts";
import { readPicture } from "../ffmpeg/probe/picture.ts";
import { runFfmpeg } from "../ffmpeg/run.ts";
import type { SampleRun } from "../media/containers/track.ts";
import { displaySize, pixels, sizeAt } from "../media/sizes.ts";
import { fetchExtraFile } from "../storage/sources/extra-sources.ts";
import type { Source } from "../storage/sources/source.ts";
import type { PipelineContext, Tools } from "./context.ts";
import { asJpeg, asSdr, drawJpegs, keyframesOf, type StillResources, type StillSource } from "./draw-stills.ts";
import { printedTime } from "./packaged-part.ts";

/** An image file, or with `stream` the cover art in another file. */
export type Image = Pick<Source, "path" | "name"> & { stream?: number };

export const POSTER = "poster.jpg";

const ONE_JPEG = ["-q:v", "3", "-frames:v", "1"];
const HIGHEST_POSTER_SIDE = 2160;
const POSTER_CANDIDATES = 8;
// A picture is black if nine tenths of it are darker than this, on the scale of 16 to 235.
const DARK_LUMA = 32;

/** Makes the poster from the user's image, which may be at an address. */
export async function readPoster(path: string, tools: Tools, { settings, work }: PipelineContext): Promise<Uint8Array> {
  const file = await fetchExtraFile(path, settings, { ...tools, folder: work.tempFolder });
  await checkFile(file.path, file.name);
  return drawImage(tools, file);
}

/** Draws an image or a file's cover art anew, upright. The copy has none of its tags, which can say where it was taken. */
export async function drawImage(tools: Tools, { path, name, stream: wanted }: Image): Promise<Uint8Array> {
  const listing = await listStreams(tools, path, name).catch((error: unknown) => {
    if (!(error instanceof ReelpackError && error.code === "input-not-media")) throw error;
  });
  const stream = listing?.streams.find(({ type, index }) => type === "video" && index === (wanted ?? index));
  if (!listing || !stream?.width) {
    throw new ReelpackError("input-not-media", words`${name} is not an image. Give --poster a JPEG, PNG or WebP file.`);
  }
  const size = { width: stream.width, height: stream.height ?? 0 };
  checkLimit(pixels(size), LIMITS.picturePixels, `pixels in ${name}`, "Scale it down first");
  const picture = await readPicture(tools, { path, name, listing }, stream);
  const target = { ...sizeAt(displaySize(picture), HIGHEST_POSTER_SIDE), pixelFormat: "yuv444p", colour: BT709 };
  const filters = [...normalise(picture, target, tools.ffmpeg), asJpeg(target)].join();
  const output = ["-map", `0:${stream.index}`, "-vf", filters, "-map_metadata", "-1", ...ONE_JPEG, "-f", "mjpeg"];
  return runFfmpeg(tools, [...decoderArgs(picture), ...inputArgs(path), ...output, "pipe:1"]);
}

/** Draws the frame that is shown at this time of the package. */
export async function drawFrame(source: StillSource, seconds: number, tools: Tools): Promise<Uint8Array | undefined> {
  const { boundarySeconds } = source;
  const end = boundarySeconds.at(-1) ?? 0;
  if (seconds > end) {
    const message = words`There is no frame at ${printedTime(seconds)}: the video ends at ${printedTime(end)}. Give --poster an earlier time.`;
    throw new ReelpackError("invalid-options", message);
  }
  const index = Math.max(
    0,
    boundarySeconds.slice(0, -1).findLastIndex((start) => start <= seconds + 1e-6),
  );
  const run = await source.readRun(index);
  const wantedTicks = Math.round((seconds - (boundarySeconds[index] ?? 0)) * run.format.timescale);
  let decodeTicks = 0;
  const showTicks = run.samples.map(({ ticks, compositionOffset }) => {
    decodeTicks += ticks;
    return decodeTicks - ticks + compositionOffset;
  });
  const [first = 0] = showTicks;
  const frame = showTicks.filter((ticks) => ticks > first && ticks - first <= wantedTicks).length;
  async function* runs(): AsyncGenerator<SampleRun> {
    yield run;
  }
  return draw(tools, source, runs(), [`select='eq(n,${frame})'`]);
}

/** Takes the first keyframe that is not black, from a tenth of the way in, or else a frame of the largest segment. */
export async function choosePoster(
  source: StillSource,
  { tools, store }: StillResources,
): Promise<Uint8Array | undefined> {
  const known = await store.read(source.key, POSTER);
  if (known?.length) return known;

  const count = source.boundarySeconds.length - 1;
  const spread = Array.from({ length: POSTER_CANDIDATES }, (_, index) =>
    Math.floor(count * (0.1 + (0.9 * index) / POSTER_CANDIDATES)),
  );
  const lit = ["signalstats", `metadata=mode=select:key=lavfi.signalstats.YHIGH:value=${DARK_LUMA}:function=greater`];
  let largest: Promise<SampleRun> | undefined;
  const whole = async function* (): AsyncGenerator<SampleRun> {
    largest ??= largestRun(source, count);
    yield await largest;
  };
  const bytes =
    (await draw(tools, source, keyframesOf(source, new Set(spread)), lit)) ??
    (await draw(tools, source, whole(), lit)) ??
    (await draw(tools, source, whole(), ["thumbnail=50"]));
  if (bytes) await store.write(source.key, POSTER, bytes);
  return bytes;
}

async function largestRun(source: StillSource, count: number): Promise<SampleRun> {
  const size = ({ samples }: SampleRun): number => samples.reduce((sum, { data }) => sum + data.length, 0);
  let largest = await source.readRun(0);
  for (let index = 1; index < count; index++) {
    const run = await source.readRun(index);
    if (size(run) > size(largest)) largest = run;
  }
  return largest;
}

async function draw(tools: Tools, source: StillSource, runs: AsyncIterable<SampleRun>, choosing: string[]) {
  const filters = [...asSdr(tools, source, source), ...choosing, asJpeg(source)];
  for await (const jpeg of drawJpegs(tools, runs, filters, ONE_JPEG)) return jpeg;
  return undefined;
}
