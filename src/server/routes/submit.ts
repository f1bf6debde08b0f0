import { createHash } from "node:crypto";
import { renameDurably } from "../../core/files/durable-write.ts";
import type { Checksum } from "../../core/files/file-checksum.ts";
import { Problem } from "../http/problem.ts";
import { idempotencyKey, type Submission } from "../intake/intake.ts";
import { fromText, type RequestContext, readJobRequest } from "../intake/job-request.ts";
import { isForm } from "../intake/multipart.ts";
import { bodyOf, readJson } from "../intake/request-body.ts";
import { receiveForm } from "../intake/track-files.ts";
import { inputFileName, type Job, type UploadedTrack } from "../jobs/job.ts";
import type { Service } from "../service.ts";

/** Creates a job from a form, JSON or a raw body. A refused request leaves nothing on disk. */
export async function submit(request: Request, context: RequestContext, service: Service): Promise<Job> {
  const { intake, stopping } = service;
  const key = idempotencyKey(request, context.stamp);
  // A repeated request adds no job, so a full queue does not refuse it.
  if (!intake.withKey(key)) intake.checkQueue();
  return intake.withFolder(request, async (id) => {
    const submission = await receive(request, { id, key, context }, service);
    await intake.checkTracks(id, submission.jobRequest, stopping);
    return intake.accept(submission, stopping);
  });
}

async function receive(
  request: Request,
  { id, key, context }: { id: string; key?: string; context: RequestContext },
  service: Service,
): Promise<Submission> {
  const { intake, folder, stopping } = service;
  const type = request.headers.get("content-type") ?? "";
  const body = bodyOf(request, stopping);
  const { wait: _wait, ...query } = Object.fromEntries(new URL(request.url).searchParams);
  const hash = key ? createHash("sha256") : undefined;
  let fileName: string | undefined;
  let uploadChecksum: Checksum | undefined;
  const save = async (pieces: AsyncIterable<Uint8Array>, name?: string, part = "file"): Promise<void> => {
    if (uploadChecksum || part !== "file") {
      const detail =
        'A job takes one file. Post each video by itself, and its tracks as the parts "subtitle" and "audio".';
      throw new Problem(400, "invalid-form", detail);
    }
    fileName = name;
    uploadChecksum = await intake.save(folder.upload(id, "input"), pieces, (piece) => hash?.update(piece));
  };

  let tracks: UploadedTrack[] = [];
  let fields: unknown;
  if (isForm(request)) {
    const form = await receiveForm(request, id, service, save);
    tracks = form.tracks;
    intake.checkSize(uploadChecksum?.bytes ?? 0, form);
    fields = fromText({ name: fileName, ...query, ...form.fields });
  } else if (/^application\/json/i.test(type)) {
    const json = await readJson(body);
    fields = json?.constructor === Object ? { ...fromText(query), ...json } : json;
  } else fields = fromText(query);
  const jobRequest = await readJobRequest(fields, context);
  if (tracks.length > 0) jobRequest.tracks = tracks;
  if (!isForm(request) && !/^application\/json/i.test(type)) await save(body);

  if ((jobRequest.input === undefined) === (uploadChecksum === undefined)) {
    throw new Problem(
      400,
      "no-input",
      'Send either a file, as the form field "file" or as the body, or an "input" URL.',
    );
  }
  if (uploadChecksum)
    await renameDurably(folder.upload(id, "input"), folder.upload(id, inputFileName(jobRequest.name)));
  const fingerprint = hash?.update(JSON.stringify({ ...jobRequest, base: undefined })).digest("hex");
  return { id, jobRequest, uploadChecksum, idempotency: key && fingerprint ? { key, fingerprint } : undefined };
}
