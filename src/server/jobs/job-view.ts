import { parse } from "node:path";
import { z } from "zod";
import { embedCode } from "../../pipelines/player/page.ts";
import { ANALYSIS } from "../../pipelines/result.ts";
import { NEVER, type Signer } from "../access/signing.ts";
import { playbackSchema } from "../options.ts";
import {
  failureSchema,
  hasLicense,
  isEncrypted,
  isPublic,
  type Job,
  nameOfJob,
  STATUSES,
  storedKeyFolder,
  trackSchema,
} from "./job.ts";

const address = (description: string) => z.string().nullable().describe(description);

// Jobs of earlier releases, whose analysis is lost, get the shape that their embeds had.
const WIDE = { width: 16, height: 9 };

const settingsFor = (description: string) => z.record(z.string(), z.unknown()).nullable().describe(description);

/** This is a job as clients see it. */
export const jobViewSchema = z.object({
  id: z.string(),
  name: z.string().describe("the source's file name"),
  title: z.string().nullable().describe("the package's title, which viewers see"),
  metadata: z.record(z.string(), z.string()).describe("the client's own strings"),
  status: z.enum(STATUSES),
  progress: z.number().min(0).max(1),
  stage: z.string().nullable().describe("download, probe, encode or upload, while it runs"),
  secondsLeft: z.number().nullable(),
  hls: address("set as soon as it plays"),
  dash: address("set as soon as it plays"),
  embed: address("a player for an iframe, set as soon as it plays"),
  embedCode: z.string().nullable().describe("the HTML of that iframe"),
  playback: playbackSchema.describe("whether its playback addresses need a signature, on a server with a token"),
  expiresAt: z.iso.datetime().nullable().describe("when its playback addresses stop working, if they ever do"),
  archive: address("the package as a zip, set when it is done; signed even if playback is public"),
  analysis: address("analysis.json, set when it is done; signed even if playback is public"),
  poster: address("set when it is done"),
  thumbnails: address("set when it is done"),
  chapters: address("WebVTT, set when it is done, if the source has chapters"),
  key: address("the first key of an encrypted job"),
  license: address("the ClearKey licence of a cenc or cbcs job"),
  keyToken: z.string().nullable().describe("a bearer token for this job's keys alone, which outlives the job"),
  copyKeys: z
    .object({ url: z.string(), needsToken: z.boolean().describe("players must send `keyToken`") })
    .nullable()
    .describe("the address under which the zip, or a copy at a destination, asks for its keys"),
  playerSettings: z.object({
    "hls.js": settingsFor("what `new Hls()` needs to play `hls`"),
    "dash.js": settingsFor("what `updateSettings()` needs to play `dash`"),
  }),
  keysOutliveJob: z.boolean().describe("its keys stay when it is deleted, for a copy at a destination"),
  retryUntil: z.iso.datetime().nullable().describe("until then a failed job keeps its upload, and can be retried"),
  events: z.string().describe("server-sent events"),
  output: address("where it was published, if it named a destination"),
  durationSeconds: z.number().nullable(),
  options: z.record(z.string(), z.unknown()),
  tracks: z.array(trackSchema.omit({ checksum: true })).describe("the subtitle and audio files that came with it"),
  warnings: z.array(z.string()),
  warningCodes: z.array(z.string()).describe("the stable code of each warning, in the same order"),
  error: failureSchema.nullable(),
  webhook: z.object({ status: z.string(), attempts: z.number() }).nullable(),
  createdAt: z.iso.datetime(),
  endedAt: z.iso.datetime().nullable(),
  updatedAt: z.iso.datetime().nullable().describe("when its package was last changed"),
});

export type JobView = z.output<typeof jobViewSchema>;

/** A signature goes in the path, where the relative addresses inside a package inherit it. */
export function signedFolder(
  base: string,
  route: "streams" | "keys" | "embed",
  id: string,
  signature?: string,
): string {
  return `${base}/${route}/${id}/${signature ? `~${signature}/` : ""}`;
}

/** A client with only a signature passes its `viewerExpiry`, and gets no credential that lasts longer. */
export function viewOf(job: Job, base: string, signer: Signer, viewerExpiry?: number): JobView {
  const expiry = viewerExpiry ?? signer.nextExpiry();
  const name = nameOfJob(job.record);
  const { id, status, options, result, error, delivery, createdAt, endedAt, updatedAt, retryUntil } = job.record;
  const running = status === "running" ? job.progress : undefined;
  const playable = status === "running" ? job.playable : result;
  const signature = signer.sign("play", id, expiry);
  const play = isPublic(job.record) ? undefined : signature;
  const jobRoute = (scope: "events" | "archive"): string => {
    const signed = signer.sign(scope, id, expiry);
    return `${base}/jobs/${id}/${scope}${signed ? `?signature=${signed}` : ""}`;
  };
  const stream = (file?: string): string | null => (file ? signedFolder(base, "streams", id, play) + file : null);
  const embed = playable ? signedFolder(base, "embed", id, play).slice(0, -1) : null;
  const keyFolder = signedFolder(base, "keys", id, play);
  const license = playable && hasLicense(job.record) ? `${keyFolder}license` : null;
  // An MPD names its licence address. HLS has no tag for one.
  const hlsSettings = license ? { emeEnabled: true, drmSystems: { "org.w3.clearkey": { licenseUrl: license } } } : {};
  const picture = status === "running" ? job.playable?.picture : result?.picture === undefined ? WIDE : result.picture;
  return {
    id,
    name,
    title: result?.title ?? null,
    metadata: job.record.metadata ?? {},
    status,
    progress: status === "done" ? 1 : (job.progress?.fraction ?? 0),
    stage: running?.stage ?? null,
    secondsLeft: running?.secondsLeft ?? null,
    hls: stream(playable?.hls),
    dash: stream(playable?.dash),
    embed,
    embedCode: embed && embedCode(embed, result?.title ?? parse(name).name, picture ?? undefined),
    playback: job.record.playback ?? "signed",
    expiresAt: play && expiry < NEVER ? new Date(expiry * 1000).toISOString() : null,
    archive: result ? jobRoute("archive") : null,
    analysis: result ? signedFolder(base, "streams", id, signature) + ANALYSIS : null,
    poster: stream(result?.poster),
    thumbnails: stream(result?.thumbnails),
    chapters: stream(result?.chapters),
    key: playable && isEncrypted(job.record) ? `${keyFolder}1.key` : null,
    license,
    keyToken: (viewerExpiry === undefined && isEncrypted(job.record) && signer.keyToken(id)) || null,
    copyKeys: isEncrypted(job.record)
      ? { url: storedKeyFolder(id, job.record), needsToken: Boolean(play) && !job.record.destinationKeyUrl }
      : null,
    playerSettings: {
      "hls.js": playable?.hls ? hlsSettings : null,
      "dash.js": playable?.dash ? {} : null,
    },
    keysOutliveJob: job.keysOutliveIt,
    retryUntil: retryUntil && retryUntil > Date.now() ? new Date(retryUntil).toISOString() : null,
    events: jobRoute("events"),
    output: result?.output ?? null,
    durationSeconds: result?.durationSeconds ?? null,
    options,
    tracks: job.record.tracks?.map(({ kind, name }) => ({ kind, name })) ?? [],
    warnings: result?.warnings ?? [],
    warningCodes: result?.warningCodes ?? [],
    error: error ?? null,
    webhook: delivery ?? null,
    createdAt: new Date(createdAt).toISOString(),
    endedAt: endedAt ? new Date(endedAt).toISOString() : null,
    updatedAt: updatedAt ? new Date(updatedAt).toISOString() : null,
  };
}
