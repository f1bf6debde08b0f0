import { type Context, Hono } from "hono";
import { cors } from "hono/cors";
import { basePath } from "hono/route";
import { messageOf } from "../core/errors.ts";
import { parseOptions } from "../core/options/parsing/parse.ts";
import { VERSION } from "../core/version.ts";
import { Access } from "./access/access.ts";
import { addAssetRoutes, sendPage } from "./http/pages.ts";
import { asProblem, notFound } from "./http/problem.ts";
import { openApiDocument } from "./openapi.ts";
import { isGuarded, log, type ServerOptions, serverSchema } from "./options.ts";
import { addEmbedRoute } from "./routes/embed.ts";
import { addJobRoutes } from "./routes/jobs.ts";
import { addKeyRoutes } from "./routes/keys.ts";
import { addStreamRoutes } from "./routes/streams.ts";
import { tusHeaders } from "./routes/tus.ts";
import { addUploadLinkRoutes } from "./routes/upload-links.ts";
import { addUploadRoutes } from "./routes/uploads.ts";
import { Service } from "./service.ts";
import { ID_PATTERN } from "./store/data-folder.ts";

/** The server is a Hono app that can also be awaited and closed. */
export type ReelpackApp = Hono & {
  /** Settles once the data folder is open and its jobs have resumed. Requests wait for it by themselves. */
  ready: Promise<void>;
  /** Stops the running jobs, which resume at the next start. */
  close(): Promise<void>;
};

// Cookies are not allowed, so a page on another origin gets only what it has a token or a signed address for.
const allowAnyOrigin = cors({
  allowMethods: ["GET", "HEAD", "POST", "PUT", "PATCH", "DELETE"],
  allowHeaders: ["authorization", "*"],
  exposeHeaders: ["*"],
  maxAge: 86_400,
});
const ROUTES = [
  "jobs",
  "uploads",
  "upload-links",
  "streams",
  "keys",
  "embed",
  "web",
  "health",
  "metrics",
  "openapi.json",
];

/** Creates the server and resumes its jobs. Serve its `fetch`, or mount it in another Hono app with `route`. */
export function createApp(options: ServerOptions = {}): ReelpackApp {
  const service = new Service(parseOptions(serverSchema, options));
  const { settings, metrics } = service;
  const access = new Access(service);
  const app = new Hono();
  const page = (c: Context) => sendPage(c.req.raw, "server.html", access.prefix(c));

  app.use(async (c, next) => {
    const [route = "", id] = c.req.path.slice(basePath(c).length).split("/").filter(Boolean);
    // Mounted at the root of another app, it leaves that app's routes alone.
    if ((route && !ROUTES.includes(route)) || (route === "embed" && !ID_PATTERN.test(id ?? ""))) return next();
    const startedAt = performance.now();
    if (route !== "health") access.checkHost(c);
    service.stopping.throwIfAborted();
    await service.ready;
    const respond = async (): Promise<void> => {
      if (c.req.method === "OPTIONS") c.res = new Response(null, { status: 204 });
      // The page is not a route, so that a prefix works with and without its last slash.
      else if (!route && ["GET", "HEAD"].includes(c.req.method)) c.res = await page(c);
      else await next();
    };
    const isLink = route === "upload-links" && id !== undefined;
    const isShared = route === "streams" || route === "keys" || isLink || isGuarded(settings);
    const preflight = await (isShared ? allowAnyOrigin(c, respond) : respond());
    if (preflight) c.res = preflight;
    if (route === "uploads" || isLink) {
      for (const [name, value] of Object.entries(tusHeaders(settings.maxUpload))) c.res.headers.set(name, value);
    }
    const { status } = c.res;
    metrics.add("http_requests_total", 1, `{code="${status}"}`);
    // The query and the rest of the path are not logged, because they can hold a signature.
    log(settings, status < 400 && ["GET", "HEAD"].includes(c.req.method) ? "debug" : "info", "request", {
      method: c.req.method,
      route: `/${route}`,
      job: route === "web" ? undefined : (id ?? c.res.headers.get("location"))?.match(/[\da-f-]{36}/)?.[0],
      status,
      ms: Math.round(performance.now() - startedAt),
    });
  });

  app.onError((error) => {
    const problem = asProblem(error);
    if (problem.status === 500) log(settings, "error", "request failed", { error: messageOf(error) });
    return problem.toResponse();
  });
  app.notFound(() => notFound("route").toResponse());

  addJobRoutes(app, service, access);
  addUploadRoutes(app, service, access);
  addUploadLinkRoutes(app, service, access);
  addStreamRoutes(app, service, access);
  addKeyRoutes(app, service, access);
  addEmbedRoute(app, service, access);
  addAssetRoutes(app);
  app.get("/health", (c) => c.json({ status: "ok", version: VERSION }));
  app.get("/openapi.json", (c) => c.json(openApiDocument(access.base(c), isGuarded(settings))));
  app.get("/metrics", async (c) => {
    await access.check(c, "metrics");
    const text = metrics.render(service.jobs.all(), await service.folder.freeBytes());
    return c.body(text, 200, { "content-type": "text/plain; version=0.0.4; charset=utf-8" });
  });
  return Object.assign(app, { ready: service.ready, close: () => service.close() });
}
