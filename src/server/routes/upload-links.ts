import type { Context, Hono } from "hono";
import { z } from "zod";
import type { Access } from "../access/access.ts";
import { Problem } from "../http/problem.ts";
import { UNCACHED } from "../http/send-file.ts";
import { readJobRequest } from "../intake/job-request.ts";
import { isForm } from "../intake/multipart.ts";
import { bodyOf, readJson } from "../intake/request-body.ts";
import type { UploadState } from "../intake/resumable.ts";
import { factsOf } from "../jobs/job.ts";
import type { Service } from "../service.ts";
import { answerTus, checkTusVersion, continueTus, hasFirstPiece, statedLength, tusMetadata } from "./tus.ts";

export const uploadLinkSchema = z.object({
  url: z.string().describe("takes one PUT of the file, or one tus upload, with no token and from any origin"),
  expiresAt: z.iso.datetime(),
  id: z.string().describe("the id that the job will have"),
});

/** A link is an upload whose fields are fixed, at an address whose signature stands in for the token. */
export function addUploadLinkRoutes(app: Hono, service: Service, access: Access): void {
  const { uploads, signer, settings, stopping } = service;

  app.post("/upload-links", async (c) => {
    const stamp = await access.check(c, "create");
    const fields = await readJson(bodyOf(c.req.raw, stopping), {});
    if (fields instanceof Object && "input" in fields) {
      throw new Problem(422, "invalid-options", 'An upload link takes a file. Post an "input" to /jobs.');
    }
    const order = await readJobRequest(fields, {
      base: access.base(c),
      settings,
      stamp,
      approve: (jobRequest) => access.require(c, "create", factsOf(jobRequest)),
    });
    const { id } = await uploads.create({ order, link: { isNamed: fields instanceof Object && "name" in fields } });
    // The sweep removes an upload that has been idle for `uploadExpiry`.
    const expiry = Math.ceil(Date.now() / 1000 + Math.min(settings.linkExpiry, settings.uploadExpiry));
    const url = `${access.base(c)}/upload-links/${id}/${signer.sign("upload", id, expiry)}`;
    const link: z.output<typeof uploadLinkSchema> = { url, expiresAt: new Date(expiry * 1000).toISOString(), id };
    return c.json(link, 201, { ...UNCACHED, location: url });
  });

  app.all("/upload-links/:id/:signature", async (c) => {
    const { id, signature } = c.req.param();
    access.checkRate(c);
    const expiresAt = 1000 * access.checkSignature("upload", id, signature);
    if (c.req.method === "PUT") return put(c, id);
    checkTusVersion(c);
    const answer = (status: number, state: UploadState): Response => {
      const location = `${access.base(c)}/upload-links/${id}/${signature}?attempt=${state.attempt}`;
      return answerTus(status, state, { location, job: `${access.base(c)}/jobs/${id}`, expiresAt });
    };
    const attempt = c.req.query("attempt");
    if (attempt || c.req.method !== "POST") return continueTus(c, { id, attempt: attempt ?? "" }, uploads, answer);
    const { filename, name = filename } = tusMetadata(c);
    const begun = await uploads.begin(id, { name, length: statedLength(c) });
    return answer(201, hasFirstPiece(c) ? await uploads.append(begun, c.req.raw) : begun);
  });

  async function put(c: Context, id: string): Promise<Response> {
    if (isForm(c.req.raw)) throw new Problem(415, "wrong-type", "Send the file itself as the body, and not a form.");
    const length = Number(c.req.header("content-length")) || undefined;
    await uploads.append(await uploads.begin(id, { name: c.req.query("name"), length }), c.req.raw, { isLast: true });
    // The link opens nothing else, so its holder gets no address of the job.
    return c.json({ id }, 202, UNCACHED);
  }
}
