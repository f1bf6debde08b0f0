import { readFile, rm } from "node:fs/promises";
import { z } from "zod";
import { writeDurably } from "../../core/files/durable-write.ts";
import { ANALYSIS, type PublishedResult } from "../../pipelines/result.ts";
import { POSTER } from "../../pipelines/stills.ts";
import { updatePackage } from "../../pipelines/update/update.ts";
import { log } from "../options.ts";
import { PACKAGE_INVENTORY, STILLS } from "../store/package-files.ts";
import { unlessMissing } from "../store/stored.ts";
import { warningsForClient } from "./client-message.ts";
import type { JobContext } from "./context.ts";
import type { JobRecord, UploadedTrack } from "./job.ts";
import { optionsOf, trackOptions } from "./job-options.ts";

/** These files are in the folder of the upload `id`. */
interface Additions {
  id: string;
  tracks: UploadedTrack[];
  poster?: string;
}

// A job's other options would ask for a new ladder or a new key.
const KEPT_OPTIONS = [
  ...["keyFile", "spekeUrl", "spekeHeader", "contentId", "subtitleEncoding", "loudness", "audioCodec", "audioBitrate"],
  ...["ffmpeg", "threads", "timeout", "s3Endpoint", "s3RequesterPays", "s3Sse", "s3KmsKey"],
];

const analysisSchema = z.looseObject({ renditions: z.array(z.looseObject({ id: z.string() })) });

/** Adds tracks or a poster to a finished job's package, and to its copy. Returns the job's new record. */
export async function updateJob(record: JobRecord, additions: Additions, context: JobContext): Promise<JobRecord> {
  const { folder, inventories, settings, stopping } = context;
  const { id, result } = record;
  const { tracks, poster } = additions;
  const { output, localCopy, ...jobOptions } = optionsOf(id, record, context);
  const options = {
    ...Object.fromEntries(Object.entries(jobOptions).filter(([name]) => KEPT_OPTIONS.includes(name))),
    ...trackOptions(tracks, (file) => folder.upload(additions.id, file)),
    poster,
    workDir: folder.upload(additions.id, "work"),
    signal: stopping,
    logger: { warn: (message: string) => log(settings, "warn", message, { job: id }) },
  };
  // The copy goes first, as it is the likelier to fail. Sending the same files again is harmless.
  if (localCopy && output) await updatePackage(output, options);
  const local = folder.job(id, "package");
  const updated = await inventories.whileChanging(local, folder.job(id, PACKAGE_INVENTORY), () =>
    updatePackage(local, options),
  );
  if (poster) await rm(folder.job(id, STILLS, POSTER), { force: true });
  await updateAnalysis(folder.job(id, ANALYSIS), updated);

  const { warnings, warningCodes } = warningsForClient(updated);
  const earlier = record.tracks?.filter(({ name }) => !tracks.some((track) => track.name === name)) ?? [];
  return {
    ...record,
    tracks: [...earlier, ...tracks],
    updatedAt: Date.now(),
    result: result && {
      ...result,
      poster: poster ? POSTER : result.poster,
      warnings: [...warnings, ...result.warnings],
      warningCodes: [...warningCodes, ...(result.warningCodes ?? [])],
    },
  };
}

/** What only the first run knew of a rendition stays. Jobs of earlier releases have no such file. */
async function updateAnalysis(path: string, { renditions }: PublishedResult): Promise<void> {
  const text = await readFile(path, "utf8").catch(unlessMissing);
  if (text === undefined) return;
  const analysis = analysisSchema.parse(JSON.parse(text));
  const merged = renditions.map((report) => ({ ...analysis.renditions.find(({ id }) => id === report.id), ...report }));
  await writeDurably(path, JSON.stringify({ ...analysis, renditions: merged }, null, 2));
}
