import { existsSync } from "node:fs";
import { mkdir, rm } from "node:fs/promises";
import { z } from "zod";
import { syncFolder, writeDurably } from "../../core/files/durable-write.ts";
import { type Checksum, fileChecksum } from "../../core/files/file-checksum.ts";
import { NamedFile } from "../../core/files/named-file.ts";
import { parseOptions } from "../../core/options/parsing/parse.ts";
import { sourceOptions } from "../../core/options/source.ts";
import { packageVideo } from "../../index.ts";
import { isTelemetryFile } from "../../media/subtitles/read-file.ts";
import { THUMBNAIL_TRACK } from "../../packager/packager.ts";
import { privateAnalysis } from "../../pipelines/analysis.ts";
import { pictureOf } from "../../pipelines/player/page.ts";
import { ANALYSIS } from "../../pipelines/result.ts";
import { POSTER } from "../../pipelines/stills.ts";
import { isPackage } from "../../storage/records/locate-package.ts";
import { storedFileDamaged } from "../http/problem.ts";
import { log } from "../options.ts";
import { writeInventory } from "../store/inventory.ts";
import { KEY_INVENTORY } from "../store/key-store.ts";
import { PACKAGE_INVENTORY, STILLS } from "../store/package-files.ts";
import { unlessMissing } from "../store/stored.ts";
import { warningsForClient } from "./client-message.ts";
import type { JobContext } from "./context.ts";
import { inputFileName, isEncrypted, isPublic, type Job, type JobRecord, trackFileName } from "./job.ts";
import { notOneFile, optionsOf, trackOptions } from "./job-options.ts";

export async function runJob(job: Job, context: JobContext, signal: AbortSignal): Promise<JobRecord["result"]> {
  const { folder, settings } = context;
  const { record } = job;
  const { id, input, name, destination, tracks = [] } = record;
  if (input === undefined) {
    // Jobs of earlier releases have a size but no checksum.
    const checksum = record.uploadChecksum ?? { bytes: record.uploadBytes };
    await checkUpload({ name, checksum }, folder.job(id, inputFileName(name)), signal);
  }
  for (const [index, track] of tracks.entries()) {
    await checkUpload(track, folder.job(id, trackFileName(track.name, index)), signal);
  }
  const options = optionsOf(id, record, context);
  if (input && (await isPackage(input, parseOptions(z.object(sourceOptions), options), signal))) throw notOneFile(name);
  const keyInventory = folder.job(id, "keys", KEY_INVENTORY);
  if (isEncrypted(record)) {
    await mkdir(folder.job(id, "keys"), { recursive: true, mode: 0o700 });
    await syncFolder(folder.job(id));
    await rm(keyInventory, { force: true });
    if (isPublic(record)) await context.keys.writeNote(job.record);
  }
  const { subtitle } = trackOptions(tracks, (file) => folder.job(id, file));
  const isLog = await Promise.all(subtitle.map(({ path }) => isTelemetryFile(path.path)));
  const result = await packageVideo(input ?? new NamedFile(folder.job(id, inputFileName(name)), name), {
    ...options,
    subtitle: subtitle.filter((_, index) => !isLog[index]),
    signal,
    logger: {
      debug: (message) => log(settings, "debug", message, { job: id }),
      info: (message) => log(settings, "debug", message, { job: id }),
      warn: (message) => log(settings, "warn", message, { job: id }),
    },
    onProgress(progress) {
      job.progress = progress;
      job.notify();
    },
    onPlayable(playable) {
      job.playable = playable;
      job.notify();
    },
  });
  // The upload is removed once the job is recorded as done, so the package must be on the disk before that.
  if (isEncrypted(record)) await writeInventory(folder.job(id, "keys"), keyInventory);
  await writeInventory(folder.job(id, "package"), folder.job(id, PACKAGE_INVENTORY));
  const warnings = warningsForClient(result);
  for (const { path } of subtitle.filter((_, index) => isLog[index])) {
    warnings.warningCodes.push("track-left-out");
    warnings.warnings.push(
      `${path.name} is left out: it is the camera's log, which may tell where it was. To publish it, add it to this job.`,
    );
  }
  const analysis = privateAnalysis({ ...result, ...warnings });
  await writeDurably(folder.job(id, ANALYSIS), JSON.stringify(analysis, null, 2));
  const guarded = (file: string) => (existsSync(folder.job(id, STILLS, file)) ? file : undefined);
  const inPackage = (address?: string): string | undefined => address?.split(/[/\\]/).at(-1);
  return {
    hls: inPackage(result.hls),
    dash: inPackage(result.dash),
    poster: inPackage(result.poster) ?? guarded(POSTER),
    thumbnails: inPackage(result.thumbnails) ?? guarded(THUMBNAIL_TRACK),
    chapters: inPackage(result.chapters),
    output: destination && result.output,
    durationSeconds: result.durationSeconds,
    title: result.title,
    picture: pictureOf(result.renditions) ?? null,
    ...warnings,
  };
}

/** A shortened or damaged video often still decodes, and would be packaged as if it were whole. */
async function checkUpload(
  { name, checksum }: { name: string; checksum: Partial<Checksum> },
  path: string,
  signal: AbortSignal,
): Promise<void> {
  const found = await fileChecksum(path, undefined, signal).catch(unlessMissing);
  if (found && found.bytes === checksum.bytes && found.crc32 === (checksum.crc32 ?? found.crc32)) return;
  throw storedFileDamaged(`The server's copy of ${name} is ${found ? "damaged" : "missing"}. Upload it again.`);
}
