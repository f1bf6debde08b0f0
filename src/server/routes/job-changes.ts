import type { Context } from "hono";
import { z } from "zod";
import { messageOf, ReelpackError } from "../../core/errors.ts";
import { NamedFile } from "../../core/files/named-file.ts";
import { plainExtension } from "../../core/files/paths.ts";
import { parseOptions } from "../../core/options/parsing/parse.ts";
import type { Access } from "../access/access.ts";
import { Problem, storedFileDamaged } from "../http/problem.ts";
import { checkPoster } from "../intake/check-files.ts";
import { plainName } from "../intake/job-request.ts";
import { metadataPatchSchema, metadataSchema } from "../intake/metadata.ts";
import { bodyOf, readJson } from "../intake/request-body.ts";
import { receiveForm } from "../intake/track-files.ts";
import { failureForClient, isShown } from "../jobs/client-message.ts";
import { factsOf, isEncrypted, type Job, type JobRecord } from "../jobs/job.ts";
import { updateJob } from "../jobs/update-job.ts";
import { log, playbackSchema } from "../options.ts";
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

/** Adds a form's tracks and poster to a finished job, and returns when they play. */
export async function addFiles(request: Request, job: Job, service: Service): Promise<void> {
  const { intake, jobs, folder, settings, stopping } = service;
  const { status, options } = job.record;
  if (status !== "done") throw new Problem(409, "not-done", `Only a finished job takes more files. This is ${status}.`);
  const invalid = new Problem(
    400,
    "invalid-form",
    'Send files as "subtitle", "audio" and one "poster", and other fields as JSON.',
  );
  await intake.withFolder(request, async (id) => {
    let poster: NamedFile | undefined;
    const { fields, tracks } = await receiveForm(request, id, service, async (pieces, name, part) => {
      if (part !== "poster" || poster) throw invalid;
      poster = new NamedFile(folder.upload(id, `poster${plainExtension(name)}`), plainName(name));
      await intake.save(poster.path, pieces);
    });
    if (Object.keys(fields).length > 0 || (tracks.length === 0 && !poster)) throw invalid;
    await intake.checkTracks(id, { tracks, options }, stopping);
    await service.updates.add(async () => {
      if (poster) await checkPoster(poster, service, stopping);
      await jobs
        .change(job, (record) => updateJob(record, { id, tracks, poster: poster?.path }, service))
        .catch((error: unknown) => {
          stopping.throwIfAborted();
          if (error instanceof Problem) throw error;
          log(settings, "warn", "job not updated", { job: job.record.id, error: messageOf(error) });
          // The request's files have been checked, so what is unreadable is the package, and is named by its path.
          if (error instanceof ReelpackError && error.code.startsWith("input-")) {
            throw storedFileDamaged(
              "The job's package, or its copy, cannot be read. The server's log has the details.",
            );
          }
          const { code, message } = failureForClient(error);
          throw new Problem(isShown(error) ? 422 : 500, code, message);
        });
    });
  });
}
