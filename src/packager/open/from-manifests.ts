import { extname } from "node:path";
import { ReelpackError } from "../../core/errors.ts";
import { type Chapter, type Period, renditionsOf, type Thumbnails } from "../../media/presentation.ts";
import type { Cue } from "../../media/subtitles/cue.ts";
import { parseTimedBlocks } from "../../media/subtitles/timed-blocks.ts";
import { isManifest } from "../../storage/record.ts";
import type { PackageFiles } from "../../storage/records/package-files.ts";
import type { Edition, EditionSettings } from "../edition.ts";
import { keysNamedIn } from "../encryption/keys/known-keys.ts";
import { CHAPTER_TRACK } from "../manifests/chapters.ts";
import { THUMBNAIL_TRACK } from "../manifests/files.ts";
import type { DashListing } from "./from-dash.ts";
import { readHls } from "./from-hls.ts";
import { readPlaylist } from "./hls-streams.ts";
import { type Listing, ManifestReader } from "./listing.ts";
import { filesOf, readPlace } from "./places.ts";

const POSTER = "poster.jpg";
const DEFAULTS = { hlsName: "master.m3u8", dashName: "manifest.mpd", iframePlaylists: true };
const ESCAPES: Record<string, string> = { "&amp;": "&", "&lt;": "<", "&gt;": ">" };

export interface ListedEdition extends Edition, Pick<Listing, "places" | "playsVariantAudio" | "leftOut"> {}

const isMpd = (name: string): boolean => extname(name).toLowerCase() === ".mpd";

/** Reads another packager's HLS. */
export async function readForeign(files: PackageFiles, name: string): Promise<ListedEdition> {
  if (isMpd(name)) throw (await import("./from-dash.ts")).unreadableMpd(files.address(name));
  const reader = new ManifestReader(files, [], false);
  const listing = await readHls(reader, name, await readPlaylist(reader, name), () => undefined);
  const settings: EditionSettings = { ...DEFAULTS, ...listing.settings, format: ["hls"] };
  return { ...listing, settings, keys: keysNamedIn(listing.presentation) };
}

/** Reads the edition that has the manifest `name`, from a package whose record of version 1 lists only its files. */
export async function readRecorded(
  files: PackageFiles,
  name: string,
  recorded: { top: readonly string[]; files: readonly string[] },
  needsSizes: boolean,
): Promise<ListedEdition> {
  const reader = new ManifestReader(files, recorded.files, needsSizes);
  const readMpd = async (path: string) => (await import("./from-dash.ts")).readDash(reader, path);
  const readMaster = async (path: string, dash?: DashListing) =>
    readHls(reader, path, await readPlaylist(reader, path), (id) => dash?.descriptors.get(id));
  const firstFile = ({ presentation }: Listing) =>
    renditionsOf(presentation)
      .map(({ initPath }) => initPath)
      .sort()[0];

  let dash = isMpd(name) ? await readMpd(name) : undefined;
  let hls: Listing | undefined;
  // A manifest of the other format is of this edition if it lists the same files.
  for (const other of recorded.top.filter((path) => isManifest(path) && isMpd(path) !== isMpd(name))) {
    const mpd = dash ?? (await readMpd(other));
    const master = await readMaster(dash ? other : name, mpd);
    if (firstFile(mpd) !== firstFile(master)) continue;
    [dash, hls] = [mpd, master];
    break;
  }
  const listing = dash ?? (await readMaster(name));
  if (!dash) hls = listing;
  const { presentation } = listing;
  const [period] = presentation.periods;
  if (dash && hls) addFromHls(period, hls.presentation.periods[0]);

  const cuesOf = async (path: string): Promise<Cue[]> =>
    recorded.top.includes(path) ? parseTimedBlocks(String(await readPlace(files, { path })), "webvtt").cues : [];
  period.thumbnails = await thumbnailsOf(await cuesOf(THUMBNAIL_TRACK), reader);
  const chapters = (await cuesOf(CHAPTER_TRACK)).map(asChapter);
  if (chapters.length > 0) presentation.chapters = chapters;
  if (recorded.top.includes(POSTER)) presentation.poster = POSTER;

  const [first] = renditionsOf(presentation);
  const settings: EditionSettings = {
    ...DEFAULTS,
    ...hls?.settings,
    ...dash?.settings,
    format: [...(hls ? ["hls" as const] : []), ...(dash ? ["dash" as const] : [])],
    segmentDir: first?.segmentPath.split("/").slice(0, -2).join("/") || undefined,
    adaptationSet: dash && chosenSets(dash.sets, period),
  };
  return { presentation, settings, keys: keysNamedIn(presentation), places: new Map() };
}

/** Picks the master playlist among the manifests at a package's top, or else the only playlist. */
export async function chooseManifest(files: PackageFiles, names: readonly string[]): Promise<string> {
  const found: { name: string; rank: number }[] = [];
  for (const name of names) {
    const text = await files.read(name);
    if (text) found.push({ name, rank: isMpd(name) ? 0 : text.includes("#EXT-X-STREAM-INF") ? 2 : 1 });
  }
  const best = found.filter(({ rank }) => found.every((other) => other.rank <= rank)).map(({ name }) => name);
  if (best[0] && best.length === 1) return best[0];
  const folder = files.address("");
  throw best.length === 0
    ? new ReelpackError("input-not-found", `Cannot find a package at ${folder}. Give its folder, or its manifest.`)
    : new ReelpackError(
        "invalid-options",
        `${folder} has several manifests, such as ${best[0]} and ${best[1]}. Name one.`,
      );
}

/** Only HLS says where the keyframes end, and where a raw key is fetched. */
function addFromHls(period: Period, hls: Period): void {
  for (const rendition of [...period.video, ...period.audio]) {
    const listed = [...hls.video, ...hls.audio].find(({ id }) => id === rendition.id);
    rendition.protection = listed?.protection ?? rendition.protection;
    for (const [index, segment] of rendition.segments.entries()) {
      const keyframeBytes = listed?.segments[index]?.keyframeBytes;
      if (keyframeBytes) segment.keyframeBytes = keyframeBytes;
    }
  }
}

/** The sets of video that `--adaptation-set` made: those of one codec and range that are apart for no other reason. */
function chosenSets(sets: string[][], { video }: Period): string[][] | undefined {
  const kindOf = (id: string | undefined): string | undefined => {
    const { codec, range, protection } = video.find((rung) => rung.id === id) ?? {};
    return codec && JSON.stringify([codec, range, protection]);
  };
  const chosen = sets.filter((set) =>
    kindOf(set[0]) ? sets.some((other) => other !== set && kindOf(other[0]) === kindOf(set[0])) : set.length > 1,
  );
  return chosen.length > 0 ? chosen : undefined;
}

async function thumbnailsOf(cues: readonly Cue[], reader: ManifestReader): Promise<Thumbnails | undefined> {
  const tiles = cues.map(({ text }) => {
    const [uri = "", box = ""] = text.split("#xywh=");
    const [x, y, width = 0, height = 0] = box.split(",").map(Number);
    return { uri, x, y, width, height };
  });
  const [first, last] = [tiles[0], cues.at(-1)];
  if (!first || !last) return undefined;
  const countOf = (field: "uri" | "x" | "y"): number => new Set(tiles.map((tile) => tile[field])).size;
  const thumbnails = {
    sheetPath: reader.resolve(first.uri, THUMBNAIL_TRACK).replace(/1(?=\.\w+$)/, () => "$Number$"),
    sheets: countOf("uri"),
    largestSheetBytes: 0,
    columns: countOf("x"),
    rows: countOf("y"),
    tileWidth: first.width,
    tileHeight: first.height,
    tileSeconds: cues.length > 1 ? last.startSeconds / (cues.length - 1) : last.endSeconds,
  };
  for (const path of filesOf(thumbnails)) {
    thumbnails.largestSheetBytes = Math.max(thumbnails.largestSheetBytes, await reader.sizeOf({ path }, 0));
  }
  return thumbnails;
}

function asChapter({ startSeconds, endSeconds, text }: Cue): Chapter {
  return { startSeconds, endSeconds, title: text.replace(/&(amp|lt|gt);/g, (escaped) => ESCAPES[escaped] ?? escaped) };
}
