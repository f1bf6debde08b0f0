import { z } from "zod";
import { checksumSchema } from "../../core/files/file-checksum.ts";
import { plainExtension } from "../../core/files/paths.ts";
import type { PlayablePackage, Progress } from "../../index.ts";
import type { JobFacts } from "../access/authorize.ts";
import { playbackSchema } from "../options.ts";

export const STATUSES = ["queued", "running", "done", "failed", "cancelled"] as const;

export const failureSchema = z.object({ code: z.string(), message: z.string() });

export const TRACK_KINDS = ["subtitle", "audio"] as const;

/** This is a subtitle or audio file that came with the request. `name` is the client's name for it. */
export const trackSchema = z.object({ kind: z.enum(TRACK_KINDS), name: z.string(), checksum: checksumSchema });
export type UploadedTrack = z.output<typeof trackSchema>;

/** This is a client's request after it has been checked. */
export const jobRequestSchema = z.object({
  name: z.string(),
  /** An upload has no input address. */
  input: z.string().optional(),
  /** The options are stored as the client wrote them. */
  options: z.record(z.string(), z.unknown()),
  destination: z.string().optional(),
  webhook: z.string().optional(),
  /** A new default never opens an earlier job. Absent means signed. */
  playback: playbackSchema.optional(),
  /** This is the destination's own key address, as it was at submission. */
  destinationKeyUrl: z.string().optional(),
  tracks: z.array(trackSchema).optional(),
  metadata: z.record(z.string(), z.string()).optional(),
  /** This is the server's address as the client saw it. */
  base: z.string(),
});

export const idempotencySchema = z.object({ key: z.string(), fingerprint: z.string() });

/** This is the format of `job.json`. Times are milliseconds since 1970. */
export const recordSchema = jobRequestSchema.extend({
  version: z.literal(1),
  id: z.string(),
  status: z.enum(STATUSES),
  /** No two jobs share one, so it also orders and pages them. */
  createdAt: z.number(),
  endedAt: z.number().optional(),
  /** This is when tracks or a poster were last added. */
  updatedAt: z.number().optional(),
  uploadBytes: z.number().optional(),
  uploadChecksum: checksumSchema.optional(),
  /** This is the `Upload-Metadata` header of a tus upload, as it was sent. */
  uploadMetadata: z.string().optional(),
  /** This is the attempt of an upload link that made the job. */
  uploadAttempt: z.string().optional(),
  /** This is the name that a client gave it later. `name` stays, as the upload's name on disk follows from it. */
  newName: z.string().optional(),
  /** Until then a failed job keeps its upload, and may be run again. */
  retryUntil: z.number().optional(),
  /** Counts the retries that clients have asked for. */
  retries: z.number().optional(),
  idempotency: idempotencySchema.optional(),
  /** Counts the runs that began and were not stopped cleanly. */
  attempts: z.number(),
  delivery: z.object({ status: z.enum(["pending", "delivered", "failed"]), attempts: z.number() }).optional(),
  error: failureSchema.optional(),
  /** Files are named relative to the package. */
  result: z
    .object({
      hls: z.string().optional(),
      dash: z.string().optional(),
      poster: z.string().optional(),
      thumbnails: z.string().optional(),
      chapters: z.string().optional(),
      output: z.string().optional(),
      durationSeconds: z.number(),
      title: z.string().optional(),
      /** Null for audio. Jobs of earlier releases have none. */
      picture: z.object({ width: z.number(), height: z.number() }).nullish(),
      warnings: z.array(z.string()),
      warningCodes: z.array(z.string()).optional(),
    })
    .optional(),
});

export type JobRequest = z.output<typeof jobRequestSchema>;
export type JobRecord = z.output<typeof recordSchema>;

/** Holds a job's record, and the state that exists only while it runs. */
export class Job {
  record: JobRecord;
  progress?: Progress;
  playable?: PlayablePackage;
  /** Counts changes, so that a listener can tell whether it has missed one. */
  revision = 0;
  /** This is false while the record on disk is out of date. */
  isSaved = true;
  /** The record on disk is missing or damaged, and `record` only reports that. Its files are left as they are. */
  isRecordLost = false;
  readonly #listeners = new Set<() => void>();

  constructor(record: JobRecord) {
    this.record = record;
  }

  /** A job that failed or was cancelled may have published first, and so may one whose record is lost. */
  get keysOutliveIt(): boolean {
    return this.isRecordLost || (this.record.destination !== undefined && isEncrypted(this.record));
  }

  /** Notifies the listeners without waiting for them. */
  notify(): void {
    this.revision++;
    for (const listener of this.#listeners) listener();
  }

  /** Settles at the next change, or after `ms`. */
  changed(ms: number): Promise<void> {
    return new Promise((resolve) => {
      const wake = (): void => {
        clearTimeout(timer);
        this.#listeners.delete(wake);
        resolve();
      };
      const timer = setTimeout(wake, ms);
      this.#listeners.add(wake);
    });
  }
}

export function nameOfJob({ name, newName }: JobRequest & { newName?: string }): string {
  return newName ?? name;
}

/** The copies keep `authorize` from changing a job by accident. */
export function factsOf(job: JobRequest & { id?: string; newName?: string }): JobFacts {
  const { id, metadata, playback = "signed", options, destination, input, webhook } = job;
  const facts = { id, name: nameOfJob(job), playback, destination, input, webhook };
  return { ...facts, metadata: { ...metadata }, options: { ...options } };
}

export function hasEnded({ status }: JobRecord): boolean {
  return status !== "queued" && status !== "running";
}

export function isPublic({ playback }: JobRequest): boolean {
  return playback === "public";
}

/** Such a job gets its keys from the operator's key service, and this server neither keeps nor serves them. */
export function hasDrm({ options }: JobRequest): boolean {
  return options.drm !== undefined;
}

/** Tells whether the job is encrypted with keys that this server makes and serves. */
export function isEncrypted(jobRequest: JobRequest): boolean {
  const { encryption, keyRotation } = jobRequest.options;
  return !hasDrm(jobRequest) && (encryption !== undefined || keyRotation !== undefined);
}

/** Tells whether players get the key from the ClearKey licence address. */
export function hasLicense(jobRequest: JobRequest): boolean {
  const { encryption } = jobRequest.options;
  return isEncrypted(jobRequest) && (encryption === "cenc" || encryption === "cbcs");
}

/** Manifests are stored with this key address. It is replaced by the viewer's own when they are served. */
export function storedKeyFolder(id: string, { base, destinationKeyUrl }: JobRequest): string {
  return `${destinationKeyUrl ?? `${base}/keys`}/${id}/`;
}

/** Only the extension of a client's file name is kept on disk. */
export function inputFileName(name: string): string {
  return `input${plainExtension(name)}`;
}

/** `index` is the track's position in the request. */
export function trackFileName(name: string, index: number): string {
  return `track-${String(index + 1).padStart(2, "0")}${plainExtension(name)}`;
}

/** Lists the files that came with a request, by their names in the job's folder. */
export function uploadedFiles({ name, tracks = [] }: JobRequest): string[] {
  return [inputFileName(name), ...tracks.map((track, index) => trackFileName(track.name, index))];
}
