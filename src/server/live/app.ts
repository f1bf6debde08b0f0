import { IncomingMessage, ServerResponse } from "node:http";
import { setTimeout as sleep } from "node:timers/promises";
import { RESPONSE_ALREADY_SENT } from "@hono/node-server/utils/response";
import { type Context, Hono } from "hono";
import { readAsset } from "../../core/assets.ts";
import { encryptionScheme } from "../../core/options/encryption.ts";
import { TIME_PATH } from "../../packager/live/packager.ts";
import { streamClock } from "../../pipelines/live/broadcast.ts";
import type { StreamSettings } from "../../pipelines/live/options.ts";
import type { Serve, ServedStream } from "../../pipelines/live/run-stream.ts";
import type { LiveStatus } from "../../pipelines/live/status.ts";
import { isLoopback } from "../access/loopback.ts";
import { bearerOf, sameSecret } from "../access/signing.ts";
import { listen } from "../http/listen.ts";
import { addAssetRoutes, sendHtml } from "../http/pages.ts";
import { asProblem, notFound, Problem } from "../http/problem.ts";
import { UNCACHED } from "../http/send-file.ts";
import { renderMetrics } from "./metrics.ts";
import { ANY_ORIGIN, sendMedia } from "./send-media.ts";

/** What the page is told. */
export interface ViewerState {
  state: LiveStatus["state"];
  /** The page loads the stream again when this changes. It comes with `source`, once the stream can be played. */
  edition?: string;
  source?: { title: string; hls?: string; dash?: string; key?: string; license?: string; windowSeconds?: number };
}

const MEDIA = /^[^?]*\.(m3u8|mpd|m4s|mp4|vtt)(\?|$)/;
/** After the end the port closes once viewers have asked for nothing for a segment and this long, or at the latest. */
const [QUIET_MS, LONGEST_LINGER_MS] = [1500, 15_000];
const PROXY_HEADERS = ["forwarded", "x-forwarded-for", "x-real-ip", "via"];

/** Serves the stream, its page, the time, `/health` and `/metrics`. */
export async function serveStream(stream: ServedStream, settings: StreamSettings): ReturnType<Serve> {
  const { title = "Live stream", format, hlsName, dashName, keyUrl, licenseUrl } = settings.shared;
  const { host = "127.0.0.1", token, windowSeconds } = settings;
  const hls = format.includes("hls") ? encodeURIComponent(hlsName) : undefined;
  const dash = format.includes("dash") ? encodeURIComponent(dashName) : undefined;
  const key = encryptionScheme(settings.shared) === "aes-128" || licenseUrl ? undefined : keyUrl;
  const source = {
    title,
    hls,
    dash,
    key,
    license: licenseUrl,
    windowSeconds: windowSeconds < Infinity ? windowSeconds : undefined,
  };
  // The recording is still being stored when viewers have had the last of the stream.
  const stateOf = (): LiveStatus["state"] => (stream.origin()?.isEnded ? "ended" : stream.status().state);
  const isOperator = (c: Context): boolean => {
    if (token) return sameSecret(bearerOf(c), token);
    const isProxied = PROXY_HEADERS.some((name) => c.req.header(name));
    return isLoopback(host) && isLoopback(new URL(c.req.url).hostname) && !isProxied;
  };

  const app = new Hono();
  app.onError((error) => asProblem(error).toResponse());
  app.notFound(() => notFound("file").toResponse());
  app.get("/", async (c) => sendHtml(c.req.raw, String(await readAsset("web", "live/page.html"))));
  addAssetRoutes(app);
  app.get("/state", (c) => {
    const origin = stream.origin();
    const state: ViewerState = { state: stateOf(), ...(origin?.isPlayable && { edition: origin.edition, source }) };
    return c.json(state, 200, { ...UNCACHED, ...ANY_ORIGIN });
  });
  app.get(`/${TIME_PATH}`, (c) => c.text(new Date(streamClock()).toISOString(), 200, { ...UNCACHED, ...ANY_ORIGIN }));
  app.get("/health", (c) => c.json({ ...(isOperator(c) && stream.status()), state: stateOf() }, 200, UNCACHED));
  app.get("/metrics", (c) => {
    if (!isOperator(c)) {
      const detail = 'Start the stream with --token, and send it as "Authorization: Bearer TOKEN".';
      throw new Problem(401, "unauthorized", detail, { "www-authenticate": "Bearer" });
    }
    return c.text(renderMetrics(stream.status()), 200, { ...UNCACHED, "content-type": "text/plain; version=0.0.4" });
  });

  let lastViewerMs = -Infinity;
  // Hundreds of viewers are answered at the instant that a part is made, so media does without Request and Response.
  const fetch = async (request: Request, env: { incoming?: unknown; outgoing?: unknown }): Promise<Response> => {
    const { incoming, outgoing } = env;
    if (!(incoming instanceof IncomingMessage && outgoing instanceof ServerResponse)) return app.fetch(request, env);
    if (!MEDIA.test(incoming.url ?? "")) {
      // A page that is open must hear of the end, and has then no more need of the port.
      if (incoming.url === "/state" && stateOf() !== "ended") lastViewerMs = streamClock();
      return app.fetch(request, env);
    }
    await sendMedia(incoming, outgoing, stream.origin()).catch(() => outgoing.destroy());
    lastViewerMs = streamClock();
    return RESPONSE_ALREADY_SENT;
  };
  const listener = await listen({ fetch }, host, settings.port ?? 0);
  const player = `${listener.url}/`;
  return {
    addresses: { player, hls: hls && player + hls, dash: dash && player + dash },
    async close() {
      const latestMs = streamClock() + LONGEST_LINGER_MS;
      const leftMs = (): number =>
        Math.min(latestMs, lastViewerMs + 1000 * settings.segmentDuration + QUIET_MS) - streamClock();
      while (stateOf() === "ended" && leftMs() > 0) await sleep(leftMs());
      await listener.close();
    },
  };
}
