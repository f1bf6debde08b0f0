import type { Hono } from "hono";
import { type Access, playbackAddress } from "../access/access.ts";
import { sendNotice, sendPlayerPage } from "../http/pages.ts";
import { notFound, Problem } from "../http/problem.ts";
import { hasEnded } from "../jobs/job.ts";
import { viewOf } from "../jobs/job-view.ts";
import type { Service } from "../service.ts";
import { ID_PATTERN } from "../store/data-folder.ts";

/** A site's visitors read these, by the problem's code. */
const NOTICES: Record<string, string> = {
  "not-found": "This video is no longer available.",
  "not-ready": "This video is being prepared, and will appear here soon.",
  expired: "The link to this video has expired.",
};

export function addEmbedRoute(app: Hono, { jobs, signer }: Service, access: Access): void {
  app.get("/embed/:id/*", async (c, next) => {
    const address = playbackAddress(c);
    // An app that this one is mounted in may have its own pages under /embed.
    if (!ID_PATTERN.test(address.id)) return next();
    try {
      // The page's addresses expire with its own. Otherwise a viewer could renew them for ever.
      const expiry = await access.checkPlayback(c, address);
      const job = jobs.get(address.id);
      if (!job || address.path) throw notFound("stream");
      const view = viewOf(job, access.base(c), signer, expiry);
      if (!view.embed)
        throw hasEnded(job.record) ? notFound("stream") : new Problem(404, "not-ready", "", { refresh: "3" });
      // The page takes from the view only what plays the video. A viewer does not get even its file's name.
      const source = { ...view, keyAdvice: "Its link may have expired.", isFinished: view.status === "done" };
      return await sendPlayerPage(c.req.raw, source, access.prefix(c));
    } catch (error) {
      if (!(error instanceof Problem)) throw error;
      return sendNotice(
        NOTICES[error.code] ?? "This video is private or no longer available.",
        error,
        access.prefix(c),
      );
    }
  });
}
