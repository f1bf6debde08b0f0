import type { Hono } from "hono";
import { ANALYSIS } from "../../pipelines/result.ts";
import { type Access, playbackAddress } from "../access/access.ts";
import { notFound, storedFileDamaged } from "../http/problem.ts";
import { fileContent, safePath } from "../http/send-file.ts";
import { sendPackageFile } from "../http/send-package.ts";
import { isEncrypted, isPublic, storedKeyFolder } from "../jobs/job.ts";
import { signedFolder } from "../jobs/job-view.ts";
import { isGuarded } from "../options.ts";
import type { Service } from "../service.ts";
import { checkPackageFile, STILLS } from "../store/package-files.ts";

export function addStreamRoutes(app: Hono, service: Service, access: Access): void {
  const { jobs, folder, settings } = service;
  app.get("/streams/:id/*", async (c) => {
    const address = playbackAddress(c);
    const { id, signature, path } = address;
    // The analysis names and describes the source, which playback does not need.
    const isAnalysis = safePath(path)?.toLowerCase().startsWith(ANALYSIS);
    await (isAnalysis ? access.checkViewer(c, "play", address, "read") : access.checkPlayback(c, address));
    const job = jobs.get(id);
    if (job?.isRecordLost) throw storedFileDamaged(job.record.error?.message ?? "");
    if (!job || !(job.playable || job.record.result)) throw notFound("stream");

    const file = job.record.result && safePath(path);
    // What only this server may give out is beside the package. Jobs of earlier releases have it inside.
    const beside = isAnalysis ? folder.job(id) : folder.job(id, STILLS);
    const isBeside = file && (isAnalysis || isEncrypted(job.record)) && (await fileContent(beside, file));
    if (file && !isBeside) await checkPackageFile(id, file, service);

    const keyFolder = signedFolder(access.base(c), "keys", id, signature);
    const forViewer = (stored: string): string => {
      const manifest = stored.split(storedKeyFolder(id, job.record)).join(keyFolder);
      // Earlier releases offered a cbcs job's raw key, which hls.js always picks and cannot use.
      return job.record.options.encryption === "cbcs"
        ? manifest.replace(/^#EXT-X-KEY:.*"identity".*\n/gm, "")
        : manifest;
    };
    const served = {
      contentAt: (asked: string) => fileContent(isBeside ? beside : folder.job(id, "package"), asked),
      playable: job.playable,
      isPrivate: isGuarded(settings) && (isAnalysis || !isPublic(job.record)),
      rewrite: isEncrypted(job.record) ? forViewer : undefined,
    };
    return sendPackageFile(c.req.raw, served, path);
  });
}
