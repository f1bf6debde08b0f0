import { mkdir, writeFile } from "node:fs/promises";
import { dirname, join } from "node:path";
import { ReelpackError, throwIfAborted, writing } from "../core/errors.ts";
import { keyOf } from "../core/hash.ts";
import { words } from "../core/message.ts";
import { numbered, type Thumbnails } from "../media/presentation.ts";
import { pixels, sizeWithin } from "../media/sizes.ts";
import { webVtt } from "../media/subtitles/webvtt.ts";
import { thumbnailCues } from "../media/thumbnail-cues.ts";
import { type Extras, type PackageFile, type Packager, THUMBNAIL_TRACK } from "../packager/packager.ts";
import type { PipelineContext, Tools } from "./context.ts";
import { asJpeg, asSdr, drawJpegs, keyframesOf, type StillResources, type StillSource } from "./draw-stills.ts";
import { choosePoster, drawFrame, drawImage, type Image, POSTER, readPoster } from "./poster.ts";

export { POSTER, type StillSource };

type StillTarget = Pick<Packager, "addFile" | "versionOf">;

const TILE_BOX = { width: 192, height: 192 };
// Roku takes 1080 pixels a side at most.
const LONGEST_SHEET_SIDE = 1080;
const MOST_TILES_A_SIDE = 8;
const MOST_TILES = 900;

/** Draws the poster, and publishes the thumbnail sheets. `cover` is the file whose cover art stands in for video. */
export async function makeStills(
  sources: readonly StillSource[],
  resources: StillResources & { cover?: Image },
  packager: StillTarget,
  context: PipelineContext,
): Promise<Pick<Extras, "thumbnails" | "poster" | "files">> {
  const { poster: wish, thumbnails: wantsThumbnails } = context.settings;
  const { tools, cover } = resources;
  // H.264 is preferred, because it is SDR already and every ffmpeg decodes it.
  const h264 = sources.filter(({ codec }) => codec === "h264");
  const candidates = h264.length > 0 ? h264 : sources;
  const [largest] = candidates.toSorted((a, b) => pixels(b) - pixels(a));
  const [smallest] = candidates.toSorted((a, b) => pixels(a) - pixels(b));
  const makePoster = async (): Promise<Uint8Array | undefined> => {
    if (typeof wish === "string") return readPoster(wish, tools, context);
    if (typeof wish === "number") {
      if (largest) return drawFrame(largest, wish, tools);
      throw new ReelpackError("invalid-options", words`There is no video to take a frame of. Give --poster an image.`);
    }
    if (!wish) return undefined;
    if (!largest) return cover && drawCover(tools, cover, context);
    // Until there is a segment, starting ffmpeg would only take time from the one that a viewer waits for.
    await smallest?.readRun(0);
    return choosePoster(largest, resources);
  };
  const folder = context.settings.stillsDir;
  const target = folder ? inFolder(folder, packager) : packager;
  const [poster, thumbnails] = await Promise.all([
    makePoster(),
    wantsThumbnails ? smallest?.readRun(0).then(() => makeThumbnails(smallest, resources, target)) : undefined,
  ]);
  const files: PackageFile[] = poster ? [{ path: POSTER, bytes: poster, lifetime: "mutable" }] : [];
  if (!folder) return { thumbnails, poster: poster && POSTER, files };
  if (thumbnails) {
    const durationSeconds = smallest?.boundarySeconds.at(-1) ?? 0;
    const track = webVtt(thumbnailCues(thumbnails, 0, durationSeconds), { offsetSeconds: 0, durationSeconds });
    files.push({ path: THUMBNAIL_TRACK, bytes: Buffer.from(track), lifetime: "mutable" });
  }
  for (const file of files) await target.addFile(file);
  return { files: [] };
}

function inFolder(folder: string, packager: StillTarget): StillTarget {
  return {
    versionOf: (...content) => packager.versionOf(...content),
    async addFile({ path, bytes }) {
      await writing(folder, mkdir(dirname(join(folder, path)), { recursive: true }));
      await writing(folder, writeFile(join(folder, path), bytes));
    },
  };
}

/** Broken cover art is no reason to refuse the audio. */
function drawCover(tools: Tools, cover: Image, { warn }: PipelineContext): Promise<Uint8Array | undefined> {
  return drawImage(tools, cover).catch(() => {
    throwIfAborted(tools.signal);
    warn(
      "tag-lost",
      `The cover art of ${cover.name} cannot be decoded, so there is no poster. Give one with --poster.`,
    );
    return undefined;
  });
}

async function makeThumbnails(
  source: StillSource,
  { tools, store }: StillResources,
  packager: StillTarget,
): Promise<Thumbnails> {
  const secondsAt = (index: number): number => source.boundarySeconds[index] ?? 0;
  const count = source.boundarySeconds.length - 1;
  const seconds = secondsAt(count);
  const usualSeconds = count > 1 ? secondsAt(count - 1) / (count - 1) : seconds;
  const tileSeconds = usualSeconds * Math.ceil(count / MOST_TILES);
  const tiles = Math.ceil(seconds / tileSeconds - 1e-6);
  const tile = pixels(sizeWithin(source, TILE_BOX)) < pixels(source) ? sizeWithin(source, TILE_BOX) : source;
  const columns = Math.min(MOST_TILES_A_SIDE, Math.floor(LONGEST_SHEET_SIDE / tile.width), tiles);
  const rows = Math.min(MOST_TILES_A_SIDE, Math.floor(LONGEST_SHEET_SIDE / tile.height), Math.ceil(tiles / columns));
  const sheets = Math.ceil(tiles / (columns * rows));

  const key = keyOf("thumbnails", source.key, columns, rows);
  if ((await store.list(key)).size < sheets) {
    let index = 0;
    const segments = Array.from({ length: tiles }, (_, position) => {
      while (index < count - 1 && secondsAt(index + 1) <= (position + 0.01) * tileSeconds) index++;
      return index;
    });
    let made = 0;
    const filters = [...asSdr(tools, source, tile), asJpeg(source), `tile=${columns}x${rows}`];
    for await (const jpeg of drawJpegs(tools, keyframesOf(source, segments), filters, ["-q:v", "5"]))
      await store.write(key, `${made++}.jpg`, jpeg);
  }
  const sheetPath = `thumbnails/${packager.versionOf(key)}-$Number$.jpg`;
  let largestSheetBytes = 0;
  for (let sheet = 0; sheet < sheets; sheet++) {
    const bytes = await store.read(key, `${sheet}.jpg`);
    if (!bytes) throw new Error(`ffmpeg drew ${sheet} of ${sheets} thumbnail sheets`);
    largestSheetBytes = Math.max(largestSheetBytes, bytes.length);
    await packager.addFile({ path: numbered(sheetPath, sheet), bytes, lifetime: "immutable" });
  }
  return {
    sheetPath,
    sheets,
    largestSheetBytes,
    columns,
    rows,
    tileWidth: tile.width,
    tileHeight: tile.height,
    tileSeconds,
  };
}
