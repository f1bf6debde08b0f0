import { basename } from "node:path";
import { ReelpackError } from "../../core/errors.ts";
import { NamedFile } from "../../core/files/named-file.ts";
import { resolveSettings } from "../../core/options/settings.ts";
import { AUDIO_ROLES } from "../../core/options/tracks.ts";
import { labelsFromFileName } from "../../core/text/track-labels.ts";
import type { PackageOptions } from "../../index.ts";
import { checkedOutput } from "../../pipelines/on-demand/destination.ts";
import { isManifest } from "../../storage/record.ts";
import { guardedFetch } from "../access/outbound.ts";
import { Problem } from "../http/problem.ts";
import { valueNamed } from "../options.ts";
import { STILLS } from "../store/package-files.ts";
import type { JobContext } from "./context.ts";
import {
  hasDrm,
  hasLicense,
  isEncrypted,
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
export function notOneFile(name: string): ReelpackError {
  return new ReelpackError("input-not-media", `${name} is a playlist or a package. Send one video or audio file.`);
}
