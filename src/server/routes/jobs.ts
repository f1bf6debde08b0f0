import type { Context, Hono } from "hono";
import { z } from "zod";
import { parseOptions } from "../../core/options/parsing/parse.ts";
import { numeric } from "../../core/options/parsing/values.ts";
import { SUBTITLE_NAME } from "../../media/subtitles/read-file.ts";
import { MEDIA_NAME, NOT_MEDIA_NAME } from "../../pipelines/subtitles-beside.ts";
import type { Access } from "../access/access.ts";
import { notFound, Problem } from "../http/problem.ts";
import { UNCACHED } from "../http/send-file.ts";
import { isForm } from "../intake/multipart.ts";
import { factsOf, hasEnded, type Job, type JobRequest, STATUSES } from "../jobs/job.ts";
import { type JobView, viewOf } from "../jobs/job-view.ts";
import { isGuarded, log, nameOf, playbackSchema } from "../options.ts";
import type { Service } from "../service.ts";
import { sendArchive } from "./archive.ts";
import { jobEvents } from "./events.ts";
import { addFiles, changeFields } from "./job-changes.ts";
import { submit } from "./submit.ts";

const WAITER_CHECK_MS = 5000;
const METADATA_FILTER = "metadata.";

export const listQuerySchema = z.object({
  limit: numeric(z.number().int().min(1).max(1000)).default(50).describe("jobs on a page, 1000 at most"),
  cursor: numeric().optional().describe("the `next` of the page before"),
  status: z.enum(STATUSES).optional(),
});

export const submitQuerySchema = z.object({
  wait: z.stringbool().default(false).describe("answer only when the job has ended"),
});

export const choicesSchema = z.object({
  destinations: z.array(z.string()).describe("the names that `destination` may have"),
  playback: playbackSchema.describe("what a job that does not say gets"),
  fileNames: z
    .object({ media: z.string(), subtitle: z.string(), other: z.string() })
    .describe("regular expressions, without case, by which a folder run sorts files"),
});

export type Choices = z.output<typeof choicesSchema>;

export function addJobRoutes(app: Hono, service: Service, access: Access): void {
  const { jobs, intake, scheduler, signer, settings, stopping } = service;
  const view = (c: Context, job: Job, expiry?: number): JobView => viewOf(job, access.base(c), signer, expiry);

  /** Starts a job and answers with it: at once, or with `?wait=true` when it has ended. */
  const answer = async (c: Context, start: () => Promise<Job>): Promise<Response> => {
    const { wait } = parseOptions(submitQuerySchema, c.req.query(), " in the query");
    const job = await start();
    while (wait && !hasEnded(job.record) && !stopping.aborted && !c.req.raw.signal.aborted) {
      await job.changed(WAITER_CHECK_MS);
    }
    const location = `${access.base(c)}/jobs/${job.record.id}`;
    return c.json(view(c, job), wait && hasEnded(job.record) ? 200 : 202, { ...UNCACHED, location });
  };

  app.post("/jobs", async (c) => {
    const stamp = await access.check(c, "create");
    const approve = (jobRequest: JobRequest) => access.require(c, "create", factsOf(jobRequest));
    return answer(c, () => submit(c.req.raw, { base: access.base(c), settings, stamp, approve }, service));
  });

  app.post("/jobs/:id/retry", async (c) => {
    const job = await access.job(c, "retry");
    return answer(c, () => intake.retry(job));
  });

  app.get("/jobs", async (c) => {
    await access.check(c, "list");
    const query = c.req.query();
    const { limit, cursor = Number.POSITIVE_INFINITY, status } = parseOptions(listQuerySchema, query, " in the query");
    const wanted = Object.entries(query).filter(([name]) => name.startsWith(METADATA_FILTER));
    const found: Job[] = [];
    for (const job of (status ? jobs.withStatus(status) : jobs.all()).reverse()) {
      const { createdAt, metadata } = job.record;
      if (createdAt >= cursor) continue;
      if (!wanted.every(([name, value]) => metadata?.[name.slice(METADATA_FILTER.length)] === value)) continue;
      if ((await access.allows(c, "read", factsOf(job.record))) && found.push(job) > limit) break;
    }
    const page = found.slice(0, limit);
    const next = found.length > limit ? String(page.at(-1)?.record.createdAt) : null;
    return c.json({ jobs: page.map((job) => view(c, job)), next }, 200, UNCACHED);
  });

  app.get("/jobs/choices", async (c) => {
    await access.check(c, "list");
    const choices: Choices = {
      destinations: settings.destination.map(nameOf),
      playback: settings.playback,
      fileNames: { media: MEDIA_NAME.source, subtitle: SUBTITLE_NAME.source, other: NOT_MEDIA_NAME.source },
    };
    return c.json(choices, 200, UNCACHED);
  });

  app.get("/jobs/:id", async (c) => c.json(view(c, await access.job(c, "read")), 200, UNCACHED));

  /** Finds the job of a route that takes a signature in place of the token. */
  const signedJob = async (c: Context, scope: "events" | "archive"): Promise<{ job: Job; expiry?: number }> => {
    const address = { id: c.req.param("id") ?? "", signature: c.req.query("signature") };
    if (!isGuarded(settings)) access.admit(c);
    const expiry = await access.checkViewer(c, scope, address, "read");
    const job = jobs.get(address.id);
    if (!job) throw notFound("job");
    return { job, expiry };
  };

  app.get("/jobs/:id/events", async (c) => {
    const { job, expiry } = await signedJob(c, "events");
    // Addresses in the events expire with this signature. Otherwise a viewer could renew them for ever.
    return jobEvents(c.req.raw, job, () => view(c, job, expiry), stopping);
  });

  app.get("/jobs/:id/archive", async (c) =>
    sendArchive(c.req.raw, (await signedJob(c, "archive")).job.record, service),
  );

  app.patch("/jobs/:id", async (c) => {
    const job = await access.job(c, "update");
    await (isForm(c.req.raw) ? addFiles(c.req.raw, job, service) : changeFields(c, job, service, access));
    return c.json(view(c, job), 200, UNCACHED);
  });

  /** Never deletes: a job may end while its cancellation is on its way. */
  const cancel = async (c: Context, job: Job): Promise<Response> => {
    const hadEnded = hasEnded(job.record);
    if (!hadEnded) await scheduler.cancel(job);
    const { status } = job.record;
    if (!hadEnded && status === "cancelled") return c.json(view(c, job), 200, UNCACHED);
    throw new Problem(409, "already-ended", `The job has ended already, as ${status}. Delete it if it should go.`);
  };

  app.post("/jobs/:id/cancel", async (c) => cancel(c, await access.job(c, "cancel")));

  app.delete("/jobs/:id", async (c) => {
    const job = await access.job(c, "delete");
    if (!hasEnded(job.record)) return cancel(c, job);
    await jobs.remove(job);
    log(settings, "info", "job deleted", { job: job.record.id });
    return c.body(null, 204);
  });
}
