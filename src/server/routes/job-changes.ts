import type { Context } from "hono";
import { z } from "zod";
import { parseOptions } from "../../core/options/parsing/parse.ts";
import type { Access } from "../access/access.ts";
import { plainName } from "../intake/job-request.ts";
import { metadataPatchSchema, metadataSchema } from "../intake/metadata.ts";
import { bodyOf, readJson } from "../intake/request-body.ts";
import { factsOf, isEncrypted, type Job, type JobRecord } from "../jobs/job.ts";
import { playbackSchema } from "../options.ts";
import type { Service } from "../service.ts";

export const changeSchema = z.strictObject({
  name: z.string().optional(),
  playback: playbackSchema.optional(),
  metadata: metadataPatchSchema.optional(),
});

/** Changes a job's name, playback or metadata. */
export async function changeFields(c: Context, job: Job, service: Service, access: Access): Promise<void> {
  const { jobs, keys, stopping } = service;
  const patch = parseOptions(changeSchema, await readJson(bodyOf(c.req.raw, stopping)), " in the request");
  await jobs.change(job, async (record) => {
    const entries = Object.entries({ ...record.metadata, ...patch.metadata }).filter(([, value]) => value !== null);
    const changed: JobRecord = {
      ...record,
      ...parseOptions(z.object({ metadata: metadataSchema }), { metadata: Object.fromEntries(entries) }),
      ...(patch.name !== undefined && { newName: plainName(patch.name) }),
      playback: patch.playback ?? record.playback ?? "signed",
    };
    // Asking about the changed job keeps a user from giving it to another, or from making it public.
    await access.require(c, "update", { ...factsOf(changed), id: record.id });
    if (isEncrypted(changed)) await keys.writeNote(changed);
    return changed;
  });
}
