import type { Context, Hono } from "hono";
import type { Access } from "../access/access.ts";
import { notFound, Problem } from "../http/problem.ts";
import { idempotencyKey } from "../intake/intake.ts";
import { fromText, readJobRequest } from "../intake/job-request.ts";
import { isForm } from "../intake/multipart.ts";
import type { UploadState } from "../intake/resumable.ts";
import { receiveForm } from "../intake/track-files.ts";
import { factsOf } from "../jobs/job.ts";
import type { Service } from "../service.ts";
import { answerTus, checkTusVersion, continueTus, hasFirstPiece, statedLength, tusMetadata } from "./tus.ts";

/** A finished tus upload becomes the job with the same id. */
export function addUploadRoutes(app: Hono, service: Service, access: Access): void {
  const { uploads, settings } = service;
  const answer = (c: Context, status: number, state: UploadState): Response =>
    answerTus(status, state, {
      location: `${access.base(c)}/uploads/${state.id}`,
      job: `${access.base(c)}/jobs/${state.id}`,
      expiresAt: Date.now() + settings.uploadExpiry * 1000,
    });

  app.on("POST", ["/uploads", "/uploads/"], async (c) => {
    const stamp = await access.check(c, "create");
    checkTusVersion(c);
    const length = statedLength(c);
    const { filename, name = filename, options, destination, webhook, playback, metadata } = tusMetadata(c);
    const order = await readJobRequest(fromText({ name, options, destination, webhook, playback, metadata }), {
      base: access.base(c),
      settings,
      stamp,
      approve: (jobRequest) => access.require(c, "create", factsOf(jobRequest)),
    });
    const refuseFile = () => Promise.reject(new Problem(400, "invalid-form", "Send the video by PATCH, after this."));
    const created = await uploads.create(
      { order, length, metadata: c.req.header("upload-metadata") },
      {
        key: idempotencyKey(c.req.raw, stamp),
        tracksOf: async (id) =>
          isForm(c.req.raw) ? (await receiveForm(c.req.raw, id, service, refuseFile)).tracks : [],
      },
    );
    const appends = hasFirstPiece(c) && created.offset === 0;
    return answer(c, 201, appends ? await uploads.append(created, c.req.raw) : created);
  });

  app.all("/uploads/:id", async (c) => {
    const id = c.req.param("id");
    access.admit(c);
    checkTusVersion(c);
    if (!(await access.allows(c, "create", factsOf(await uploads.orderOf(id))))) throw notFound("upload");
    return continueTus(c, { id }, uploads, (status, state) => answer(c, status, state));
  });
}
