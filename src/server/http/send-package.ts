import type { PlayablePackage } from "../../index.ts";
import { CACHE_CONTROL, cacheControlOf, contentTypeOf } from "../../storage/content-type.ts";
import { notFound } from "./problem.ts";
import { bytesContent, type Content, safePath, send, sendCompressed } from "./send-file.ts";

export interface ServedPackage {
  contentAt(path: string): Promise<Content | undefined>;
  /** This is set while the job runs. */
  playable?: PlayablePackage;
  /** Keeps shared caches from serving a file after its signature has expired. */
  isPrivate?: boolean;
  /** Changes the addresses in a manifest before it is sent. */
  rewrite?: (manifest: string) => string | Promise<string>;
}

export async function sendPackageFile(request: Request, served: ServedPackage, encodedPath: string): Promise<Response> {
  const { playable } = served;
  const path = safePath(encodedPath);
  if (!path) throw notFound("file");
  // A read fails if the job ends meanwhile. The file is then in the folder, if it exists at all.
  const provisional = await playable?.read(path, request.signal).catch(() => undefined);
  let content = provisional ? bytesContent(provisional) : await served.contentAt(path);
  if (!content) throw notFound("file");
  const isManifest = /\.(m3u8|mpd)$/i.test(path);
  if (served.rewrite && isManifest) content = bytesContent(await served.rewrite(String(await content.bytes())));

  // A mutable file of a running job is replaced when the job ends, so no cache may keep it.
  const whileRunning = playable?.lifetimeOf?.(path) === "immutable" ? CACHE_CONTROL.immutable : "no-store";
  const caching = provisional ? whileRunning : cacheControlOf(path);
  // Apple's HLS authoring specification, 10.1, asks for gzipped playlists.
  return (isManifest ? sendCompressed : send)(request, content, {
    "content-type": contentTypeOf(path),
    "cache-control": served.isPrivate ? `private, ${caching.replace(/^public, */, "")}` : caching,
    // A stray HTML file in a package must not run as a page of this origin.
    "content-security-policy": "script-src 'none'",
  });
}
