import { type Presentation, renditionsOf } from "../media/presentation.ts";
import { CHAPTER_TRACK, type PackageFile, THUMBNAIL_TRACK } from "../packager/packager.ts";
import type { PipelineContext } from "./context.ts";
import { playerPage } from "./player/page.ts";

export const INDEX_PAGE = "index.html";

/** The package's own player page. It may name where a key is served, but never holds one. */
export async function indexPage(
  presentation: Presentation,
  { settings: { format, hlsName, dashName }, warn }: PipelineContext,
): Promise<PackageFile> {
  const { periods, title, poster, chapters } = presentation;
  const hasHls = format.includes("hls");
  const protection = renditionsOf(presentation).find((rendition) => rendition.protection)?.protection;
  const { keyUrl, licenseUrl } = (protection?.scheme !== "aes-128" && protection) || {};
  if (protection && protection.scheme !== "aes-128" && !keyUrl && !licenseUrl) {
    warn(
      "player-without-key",
      `${INDEX_PAGE} cannot play this package, as it has no address for the key. Give --key-url or --license-url.`,
    );
  }
  const html = await playerPage(title, {
    hls: hasHls ? encodeURIComponent(hlsName) : undefined,
    dash: hasHls ? undefined : encodeURIComponent(dashName),
    poster,
    thumbnails: periods.some(({ thumbnails }) => thumbnails) ? THUMBNAIL_TRACK : undefined,
    chapters: chapters?.length ? CHAPTER_TRACK : undefined,
    // A playlist names the key's address itself, and an MPD cannot.
    key: hasHls || licenseUrl ? undefined : keyUrl,
    license: licenseUrl,
    isFinished: true,
  });
  return { path: INDEX_PAGE, bytes: Buffer.from(html), lifetime: "mutable" };
}
