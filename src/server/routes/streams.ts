import { readFile } from "node:fs/promises";
import type { Context, Hono } from "hono";
import { basePath } from "hono/route";
import { z } from "zod";
import { parseOptions } from "../../options/parse.ts";
import type { Access } from "../access.ts";
import { isEncrypted } from "../job.ts";
import { signedFolder } from "../job-view.ts";
import { notFound } from "../problem.ts";
import { bodyOf, readJson } from "../request-body.ts";
import { storedKeyFolder } from "../run-job.ts";
import { sendPackageFile } from "../send-package.ts";
import type { Service } from "../service.ts";

const UNCACHED = { "cache-control": "no-store" };

export function addStreamRoutes(app: Hono, { jobs, folder, settings, stopping }: Service, access: Access): void {
  /** Reads `/<route>/<id>/[~<signature>/]<path>`, and checks the viewer. The path stays encoded. */
  const open = (c: Context) => {
    const depth = basePath(c).split("/").filter(Boolean).length;
    const [id = "", ...steps] = new URL(c.req.url).pathname.split("/").slice(depth + 2);
    const signature = /^(?:~|%7e)([\w.]+)$/i.exec(steps[0] ?? "")?.[1];
    access.checkViewer(c, "play", id, signature);
    const job = jobs.get(id);
    if (!job || !(job.live || job.record.result)) throw notFound("stream");
    return { id, job, signature, path: steps.slice(signature ? 1 : 0).join("/") };
  };

  app.get("/streams/:id/*", (c) => {
    const { id, job, signature, path } = open(c);
    const withOwnKeys = (manifest: string): string =>
      manifest.split(storedKeyFolder(id, job.record)).join(signedFolder(access.base(c), "keys", id, signature));
    const served = {
      folder: folder.job(id, "package"),
      live: job.live,
      isPrivate: Boolean(settings.token),
      rewrite: isEncrypted(job.record) ? withOwnKeys : undefined,
    };
    return sendPackageFile(c.req.raw, served, path);
  });

  const readKey = (id: string, name: string): Promise<Buffer<ArrayBuffer>> =>
    readFile(folder.job(id, "keys", name)).catch(() => Promise.reject(notFound("key")));

  app.get("/keys/:id/*", async (c) => {
    const { id, path } = open(c);
    if (!/^\d+\.key$/.test(path)) throw notFound("key");
    return c.body(await readKey(id, path), 200, { "content-type": "application/octet-stream", ...UNCACHED });
  });

  // Encrypted Media Extensions §9.1.3 and §9.1.4: how DASH players ask for a ClearKey key. A job has just one.
  app.post("/keys/:id/*", async (c) => {
    const { id, path } = open(c);
    if (path !== "license") throw notFound("key");
    const asked = await readJson(bodyOf(c.req.raw, stopping));
    const { kids } = parseOptions(z.object({ kids: z.array(z.string()) }), asked, " in the licence request");
    const k = (await readKey(id, "1.key")).toString("base64url");
    return c.json({ keys: kids.map((kid) => ({ kty: "oct", kid, k })), type: "temporary" }, 200, UNCACHED);
  });
}
