import { encryptionScheme } from "../core/options/encryption.ts";
import { CHAPTER_TRACK, type Extras, type PackageFile, THUMBNAIL_TRACK } from "../packager/packager.ts";
import type { PipelineContext } from "./context.ts";
import { playerPage } from "./player/page.ts";
import { POSTER } from "./stills.ts";

export const INDEX_PAGE = "index.html";

/** The package's own player page, if it was asked for. The page may name where a key is served, but never holds one. */
export async function indexPage(extras: Extras, { settings, warnPrivately }: PipelineContext): Promise<PackageFile[]> {
  if (!settings.player) return [];
  const { format, hlsName, dashName, keyUrl, licenseUrl } = settings;
  const hasHls = format.includes("hls");
  const scheme = encryptionScheme(settings);
  const mayNameKey = keyUrl || licenseUrl || (hasHls && (settings.keyInfo || settings.keyProvider));
  if (scheme && !mayNameKey) {
    warnPrivately(
      "player-without-key",
      `${INDEX_PAGE} cannot play this package, as it has no address for the key. Give --key-url or --license-url.`,
    );
  }
  const html = await playerPage("Video", {
    hls: hasHls ? encodeURIComponent(hlsName) : undefined,
    dash: hasHls ? undefined : encodeURIComponent(dashName),
    poster: extras.files.find(({ path }) => path === POSTER)?.path,
    thumbnails: extras.thumbnails && THUMBNAIL_TRACK,
    chapters: extras.chapters?.length ? CHAPTER_TRACK : undefined,
    // A playlist names the key's address itself, and an MPD cannot.
    key: hasHls || licenseUrl ? undefined : keyUrl?.replaceAll("{n}", "1"),
    license: licenseUrl,
    isFinished: true,
  });
  return [{ path: INDEX_PAGE, bytes: Buffer.from(html), lifetime: "mutable" }];
}
