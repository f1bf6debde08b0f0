import { Hono } from "hono";
import { readKeyFile, withKeyNumber } from "../../core/key-file.ts";
import { INDEX_PAGE } from "../../pipelines/index-page.ts";
import { isLoopback } from "../access/loopback.ts";
import { addAssetRoutes, sendPage } from "../http/pages.ts";
import { asProblem, notFound, Problem } from "../http/problem.ts";
import { sendPackageFile } from "../http/send-package.ts";
import { KEY_ROUTE, withLocalAddresses } from "./local-addresses.ts";
import { contentAt, type PreviewState } from "./state.ts";

/** Serves the player page and one package. It sends no CORS headers, as it serves keys at guessable addresses. */
export function previewApp(preview: PreviewState): Hono {
  const app = new Hono();
  app.use(async (c, next) => {
    if (!isLoopback(new URL(c.req.url).hostname))
      throw new Problem(403, "wrong-host", "Open the preview as localhost.");
    await next();
    // The next preview on this port may be of another package.
    if (c.res.headers.get("cache-control") !== "no-store") c.res.headers.set("cache-control", "no-cache");
  });
  app.onError((error) => asProblem(error).toResponse());
  app.get("/", (c) => sendPage(c.req.raw, "preview.html"));
  addAssetRoutes(app);
  app.get("/status.json", (c) => c.json(statusOf(preview)));
  app.get("/.analysis.json", (c) => c.json({ renditions: preview.renditions ?? [] }));

  app.get(`${KEY_ROUTE}/:number{\\d+}`, async (c) => {
    const path = preview.keyFile && withKeyNumber(preview.keyFile, Number(c.req.param("number")));
    const key = path && (await readKeyFile(path).catch(() => undefined));
    if (!key) throw notFound("key");
    return c.body(Buffer.from(key), 200, { "content-type": "application/octet-stream", "cache-control": "no-store" });
  });

  // The package is served at the root, as it would be on a static host.
  app.get("*", async (c) => {
    const path = new URL(c.req.url).pathname.slice(1);
    // Another host's script must not run here, where it could read the key.
    if (path === INDEX_PAGE && preview.remote) return c.redirect("/");
    const served = {
      playable: preview.playable,
      contentAt: (asked: string) => contentAt(preview, asked),
      rewrite: (manifest: string) => withLocalAddresses(manifest, preview),
    };
    const response = await sendPackageFile(c.req.raw, served, path);
    if (path === INDEX_PAGE) response.headers.delete("content-security-policy");
    return response;
  });
  return app;
}

function statusOf({ name, files, playable, progress, keyFile, renditions }: PreviewState): object {
  const address = (file?: string): string | undefined => file && `/${encodeURIComponent(file)}`;
  return {
    name,
    hls: address((files ?? playable)?.hls),
    dash: address((files ?? playable)?.dash),
    poster: address(files?.poster),
    thumbnails: address(files?.thumbnails),
    chapters: address(files?.chapters),
    analysis: renditions && "/.analysis.json",
    key: keyFile && `${KEY_ROUTE}/1`,
    isFinished: Boolean(files),
    progress: files ? 1 : (progress?.fraction ?? 0),
    secondsLeft: progress?.secondsLeft,
  };
}
