import { parse } from "node:path";
import { Problem } from "../http/problem.ts";
import { UNCACHED } from "../http/send-file.ts";
import { zipOf } from "../http/zip.ts";
import { type JobRecord, nameOfJob } from "../jobs/job.ts";
import type { Service } from "../service.ts";
import { intactPackageFiles } from "../store/package-files.ts";

/** Sends a finished package as a zip. Keys are kept outside the package's folder, so it has none. */
export async function sendArchive(request: Request, record: JobRecord, service: Service): Promise<Response> {
  const { id, status } = record;
  if (status !== "done") throw new Problem(409, "not-done", `Only a finished job has an archive. This is ${status}.`);
  // The files are checked first, because an error can no longer be explained once the body has begun.
  const paths = await intactPackageFiles(id, service, request.signal);
  const body = request.method === "HEAD" ? null : await zipOf(service.folder.job(id, "package"), paths);
  const headers = {
    "content-type": "application/zip",
    "content-disposition": attachment(`${parse(nameOfJob(record)).name}.zip`),
  };
  return new Response(body, { headers: { ...headers, ...UNCACHED } });
}

/** RFC 6266 §4.3: `filename*` has the whole name, and `filename` is for clients that read only ASCII. */
function attachment(name: string): string {
  const escaped = (byte: number): string => `%${byte.toString(16).padStart(2, "0").toUpperCase()}`;
  const encoded = name.replace(/[^\w.-]+/g, (run) => [...Buffer.from(run)].map(escaped).join(""));
  return `attachment; filename="${name.replace(/[^\w. -]/g, "_")}"; filename*=UTF-8''${encoded}`;
}
