import type { Lifetime } from "../../core/playable-package.ts";
import type { Presentation } from "../../media/presentation.ts";
import type { Assembler } from "../assembler.ts";
import type { PackageFile, PackagerSettings } from "../types.ts";
import { CHAPTER_TRACK, chapterTrack, HLS_CHAPTERS, hlsChapters } from "./chapters.ts";
import { dashManifest } from "./dash/dash.ts";
import { hlsPlaylists } from "./hls/hls.ts";
import { thumbnailTrack } from "./thumbnail-track.ts";
import { presentationSeconds } from "./timing.ts";

export const THUMBNAIL_TRACK = "thumbnails.vtt";

/** The media playlists, whose names carry a version, and the files that players start from, whose names do not. */
export function manifestFiles(
  presentation: Presentation,
  assembler: Assembler,
  { format, hlsName, dashName, baseUrl, allowCache, iframePlaylists, adaptationSet }: PackagerSettings,
): PackageFile[] {
  const { chapters = [] } = presentation;
  const [{ video, audio, text, thumbnails }] = presentation.periods;
  const files: PackageFile[] = [];
  const add = (path: string, content: string, lifetime: Lifetime) =>
    files.push({ path, bytes: Buffer.from(content), lifetime });
  if (thumbnails) {
    add(THUMBNAIL_TRACK, thumbnailTrack(thumbnails, presentationSeconds(presentation), baseUrl), "mutable");
  }
  if (chapters.length > 0) add(CHAPTER_TRACK, chapterTrack(chapters), "mutable");
  if (format.includes("hls")) {
    if (chapters.length > 0) add(HLS_CHAPTERS, hlsChapters(chapters), "mutable");
    const segments = [...video, ...audio].map(({ segmentPath, protection }) => [segmentPath, protection]);
    const subtitles = text.map(({ path }) => path);
    const version = assembler.versionOf(segments, subtitles, baseUrl, allowCache);
    const { master, media } = hlsPlaylists(presentation, { hlsName, version, baseUrl, allowCache, iframePlaylists });
    for (const playlist of media) add(playlist.path, playlist.text, "immutable");
    add(hlsName, master, "mutable");
  }
  if (format.includes("dash")) {
    add(dashName, dashManifest(presentation, { baseUrl, adaptationSets: adaptationSet }), "mutable");
  }
  return files;
}
