import { existsSync } from "node:fs";
import { mkdir, rm } from "node:fs/promises";
import { basename } from "node:path";
import { z } from "zod";
import { ReelpackError } from "../../core/errors.ts";
import { syncFolder, writeDurably } from "../../core/files/durable-write.ts";
import { type Checksum, fileChecksum } from "../../core/files/file-checksum.ts";
import { NamedFile } from "../../core/files/named-file.ts";
import { parseOptions } from "../../core/options/parsing/parse.ts";
import { resolveSettings } from "../../core/options/settings.ts";
import { sourceOptions } from "../../core/options/source.ts";
import { AUDIO_ROLES } from "../../core/options/tracks.ts";
import { labelsFromFileName } from "../../core/text/track-labels.ts";
import { type PackageOptions, packageVideo } from "../../index.ts";
import { isTelemetryFile } from "../../media/subtitles/read-file.ts";
import { THUMBNAIL_TRACK } from "../../packager/packager.ts";
import { privateAnalysis } from "../../pipelines/analysis.ts";
import { checkedOutput } from "../../pipelines/on-demand/destination.ts";
import { pictureOf } from "../../pipelines/player/page.ts";
import { ANALYSIS } from "../../pipelines/result.ts";
import { POSTER } from "../../pipelines/stills.ts";
import { isManifest } from "../../storage/record.ts";
import { isPackage } from "../../storage/records/locate-package.ts";
import { guardedFetch } from "../access/outbound.ts";
import { Problem, storedFileDamaged } from "../http/problem.ts";
import { log, valueNamed } from "../options.ts";
import { writeInventory } from "../store/inventory.ts";
import { KEY_INVENTORY } from "../store/key-store.ts";
import { PACKAGE_INVENTORY, STILLS } from "../store/package-files.ts";
import { unlessMissing } from "../store/stored.ts";
import { warningsForClient } from "./client-message.ts";
import type { JobContext } from "./context.ts";
import {
  hasDrm,
  hasLicense,
  inputFileName,
  isEncrypted,
  isPublic,
  type Job,
  type JobRecord,
  type JobRequest,
  storedKeyFolder,
  trackFileName,
  type UploadedTrack,
} from "./job.ts";

/** Whoever gets the stills from this server gets the key too. A copy has them only if the request asks for that. */
function guardsStills(jobRequest: JobRequest): boolean {
  const { poster = false, thumbnails } = jobRequest.options;
  return isEncrypted(jobRequest) && !(jobRequest.destination && (poster !== false || thumbnails));
}

export function trackOptions(uploaded: UploadedTrack[], pathOf: (file: string) => string) {
  const tracks = uploaded.map(({ kind, name }, index) => {
    return { kind, path: new NamedFile(pathOf(trackFileName(name, index)), name), ...labelsFromFileName(name) };
  });
  return {
    subtitle: tracks.flatMap(({ kind, ...track }) => (kind === "subtitle" ? [track] : [])),
    audio: tracks.flatMap(({ kind, role, ...track }) =>
      kind === "audio" ? [{ ...track, role: AUDIO_ROLES.find((each) => each === role) }] : [],
    ),
  };
}

/** Combines the client's options with the server's, which take precedence. */
export function optionsOf(id: string, jobRequest: JobRequest, { folder, settings }: JobContext): PackageOptions {
  const { ffmpeg, threads, timeout, queue, s3Endpoint, maxDuration } = settings;
  const target = valueNamed(settings.destination, jobRequest.destination);
  if (jobRequest.destination && !target) {
    const message = `The server no longer has the destination "${jobRequest.destination}". Start it with that --destination, and retry the job.`;
    throw new Problem(409, "output-unwritable", message);
  }
  if (hasDrm(jobRequest) && !settings.spekeUrl) {
    throw new ReelpackError("invalid-options", "DRM needs a key service. Start the server with --speke-url.");
  }
  const local = folder.job(id, "package");
  const keyName = jobRequest.options.keyRotation === undefined ? "1.key" : "{n}.key";
  return {
    ...jobRequest.options,
    ...trackOptions(jobRequest.tracks ?? [], (file) => folder.job(id, file)),
    ...(target ? { output: `${target.replace(/\/+$/, "")}/${id}`, localCopy: local } : { output: local }),
    ...(isEncrypted(jobRequest) && {
      keyFile: folder.job(id, "keys", keyName),
      // hls.js always picks a cbcs playlist's raw key, and cannot use it.
      keyUrl: jobRequest.options.encryption === "cbcs" ? undefined : storedKeyFolder(id, jobRequest) + keyName,
    }),
    ...(guardsStills(jobRequest) && { stillsDir: folder.job(id, STILLS) }),
    ...(hasLicense(jobRequest) && { licenseUrl: `${storedKeyFolder(id, jobRequest)}license` }),
    ...(hasDrm(jobRequest) && { spekeUrl: settings.spekeUrl, spekeHeader: settings.spekeHeader, contentId: id }),
    ffmpeg,
    threads,
    timeout,
    queue,
    s3Endpoint,
    s3RequesterPays: settings.s3RequesterPays,
    s3Unsigned: settings.s3Unsigned,
    s3Sse: settings.s3Sse,
    s3KmsKey: settings.s3KmsKey,
    maxDuration,
    workDir: settings.workDir ?? folder.job(id, "work"),
    maxSourceSize: settings.maxUpload,
    fetch: guardedFetch(settings),
    // A run that was killed just after it had published is repeated, so its output must be replaceable.
    overwrite: true,
  };
}

/** Refuses options that conflict, before a job is created. */
export async function checkJobOptions(id: string, jobRequest: JobRequest, context: JobContext): Promise<void> {
  const { input, name, tracks = [] } = jobRequest;
  const inputName = input === undefined ? name : basename(input.split("?")[0] ?? "");
  const playlist = [inputName, ...tracks.map((track) => track.name)].find(isManifest);
  if (playlist) throw notOneFile(playlist);
  await checkedOutput(input ?? context.folder.job(id), await resolveSettings(optionsOf(id, jobRequest, context)));
}

/** The module would open a package, which is many files, with no limit on their size. */
function notOneFile(name: string): ReelpackError {
  return new ReelpackError("input-not-media", `${name} is a playlist or a package. Send one video or audio file.`);
}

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
