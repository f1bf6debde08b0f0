import { extname } from "node:path";
import type { Hono } from "hono";
import { readAsset } from "../../core/assets.ts";
import { noticePage, type PlayerSource, playerPage, playerScript, playerStyles } from "../../pipelines/player/page.ts";
import { notFound, type Problem } from "./problem.ts";
import { bytesContent, send, UNCACHED } from "./send-file.ts";

const TYPES: Record<string, string> = { ".js": "text/javascript", ".css": "text/css", ".svg": "image/svg+xml" };
const PLAYER_FILES = new Map([
  ["video-player.js", playerScript],
  ["video-player.css", playerStyles],
]);

// Only this server's scripts run. The player may fetch from anywhere, as a package can name a key server or a CDN.
const POLICY = [
  "default-src 'self'",
  "connect-src * blob: data:",
  "media-src * blob:",
  "img-src 'self' blob: data:",
  "worker-src blob:",
].join("; ");

/** `prefix` is the path that the app is mounted at. */
export async function sendPage(request: Request, name: string, prefix = ""): Promise<Response> {
  const html = String(await readAsset("web", name));
  const base = `${prefix.replace(/[^\w/%.~-]/g, (character) => `&#${character.charCodeAt(0)};`)}/`;
  return sendHtml(request, html.replace('<base href="/"', `<base href="${base}"`), `${POLICY}; frame-ancestors 'self'`);
}

/** Sends a page that holds only the player, which any site may put in a frame. */
export async function sendPlayerPage(request: Request, source: PlayerSource, prefix = ""): Promise<Response> {
  return sendHtml(request, await playerPage(source.title, source, `${prefix}/web/`));
}

/** Answers a viewer with a page in the player's place, and the problem's status. */
export async function sendNotice(text: string, { status, headers }: Problem, prefix: string): Promise<Response> {
  const html = await noticePage(text, `${prefix}/web/`);
  return new Response(html, { status, headers: { ...headers, ...htmlHeaders(POLICY), ...UNCACHED } });
}

export function sendHtml(request: Request, html: string, policy = POLICY): Response {
  return send(request, bytesContent(html), htmlHeaders(policy));
}

function htmlHeaders(policy: string): Record<string, string> {
  return {
    "content-type": "text/html; charset=utf-8",
    "cache-control": "no-cache",
    "content-security-policy": policy,
    "referrer-policy": "same-origin",
  };
}

export function addAssetRoutes(app: Hono): void {
  app.get("/web/:path{.+}", async (c) => {
    const path = c.req.param("path");
    const type = TYPES[extname(path)];
    const content = type && (await (PLAYER_FILES.get(path)?.() ?? readAsset("web", path).catch(() => undefined)));
    if (!content) throw notFound("file");
    return send(c.req.raw, bytesContent(content), {
      "content-type": `${type}; charset=utf-8`,
      "cache-control": "no-cache",
    });
  });
}
