import type { ManifestSettings } from "../../core/options/package.ts";
import type { Lifetime } from "../../core/playable-package.ts";
import type { Presentation } from "../../media/presentation.ts";
import type { PackageFile, PackagerSettings } from "../types.ts";
import { CHAPTER_TRACK, chapterTrack, HLS_CHAPTERS, hlsChapters } from "./chapters.ts";
import { dashManifest } from "./dash/dash.ts";
import { hlsPlaylists } from "./hls/hls.ts";
import { thumbnailTrack } from "./thumbnail-track.ts";

export const THUMBNAIL_TRACK = "thumbnails.vtt";

export type ManifestChoices = Pick<PackagerSettings, "format"> &
  Pick<ManifestSettings, "hlsName" | "dashName" | "baseUrl" | "allowCache" | "iframePlaylists" | "adaptationSet">;

/** The media playlists, whose names carry a version, and the files that players start from, whose names do not. */
export function manifestsOf(presentation: Presentation, settings: ManifestChoices): PackageFile[] {
  const { format, hlsName, dashName, baseUrl, adaptationSet } = settings;
  const { periods, chapters = [] } = presentation;
  const files: PackageFile[] = [];
  const add = (path: string, content: string, lifetime: Lifetime) =>
    files.push({ path, bytes: Buffer.from(content), lifetime });
  if (periods.some(({ thumbnails }) => thumbnails)) add(THUMBNAIL_TRACK, thumbnailTrack(periods, baseUrl), "mutable");
  if (chapters.length > 0) add(CHAPTER_TRACK, chapterTrack(chapters), "mutable");
  if (format.includes("hls")) {
    if (chapters.length > 0) add(HLS_CHAPTERS, hlsChapters(chapters), "mutable");
    const { master, media } = hlsPlaylists(presentation, settings);
    for (const { path, text } of media) add(path, text(), "immutable");
    add(hlsName, master(), "mutable");
  }
  if (format.includes("dash")) {
    add(dashName, dashManifest(presentation, { baseUrl, adaptationSets: adaptationSet }), "mutable");
  }
  return files;
}
