import { ReelpackError } from "../../core/errors.ts";
import { findFfmpeg } from "../../ffmpeg/find.ts";
import type { Job } from "../../ffmpeg/job.ts";
import type { Resource } from "./files/download.ts";
import { Keys } from "./files/keys.ts";
import { type Location, locate } from "./files/locate.ts";
import { isWebAddress, PackageReader } from "./files/package-reader.ts";
import { checkUnreadFiles, noteRecordedFiles } from "./files/recorded-files.ts";
import { Fault, Findings, type VerifyFinding } from "./findings.ts";
import { checkHls } from "./hls/check.ts";
import { LIMITS } from "./limits.ts";
import type { StreamRole } from "./media/measure.ts";
import type { VerifySettings } from "./options.ts";
import { Decoder } from "./streams/decoder.ts";
import { type Inspection, type MeasuredStream, playingSeconds, totalBytes } from "./streams/stream.ts";

/** Describes a playlist or a representation as it was measured. */
export interface VerifiedStream {
  name: string;
  kind: "video" | "audio" | StreamRole;
  codecs: string[];
  width?: number;
  height?: number;
  segments: number;
  bytes: number;
  durationSeconds: number;
  averageBitsPerSecond: number;
}

export interface VerifyReport {
  version: 1;
  /** No fault was found. Warnings do not count. */
  ok: boolean;
  manifests: string[];
  streams: VerifiedStream[];
  faults: VerifyFinding[];
  warnings: VerifyFinding[];
  /** Counts the findings beyond the first 50 of each rule, which are not listed. */
  unlisted: number;
}

const headOf = ({ bytes }: Resource): string => bytes.toString("utf8", 0, 4096);
const isMpd = (manifest: Resource): boolean =>
  /<(\w+:)?MPD\b/.test(headOf(manifest)) || /\.mpd$/i.test(manifest.url.pathname);
const isManifest = (manifest: Resource): boolean => /^\s*#EXTM3U|<(\w+:)?MPD\b/.test(headOf(manifest));

export async function inspect(target: string | URL, settings: VerifySettings, job: Job): Promise<VerifyReport> {
  const { signal } = job;
  const location = await locate(target, settings, job);
  const findings = new Findings();
  const reader = new PackageReader(location, settings.allowHost ?? [], signal, findings);
  const streams: VerifiedStream[] = [];
  const onStream = (stream: MeasuredStream): number => streams.push(summary(stream));
  const keys = await Keys.open(reader, settings);
  if (settings.decode) await findFfmpeg(settings.ffmpeg);
  const decoder = settings.decode === false ? undefined : new Decoder(settings, signal, keys, findings);
  const inspection: Inspection = { reader, findings, keys, decoder, onStream, segmentsListed: 0 };
  const found = await readManifests(location, inspection);
  if (location.record) await noteRecordedFiles(location.record, inspection);
  const manifests: string[] = [];
  for (const manifest of found) {
    const name = reader.nameOf(manifest.url);
    reader.unread.delete(name);
    // A media playlist that lies beside its master has been checked through it.
    if (streams.some((stream) => stream.name === name)) continue;
    manifests.push(name);
    await findings.attempt(name, async () => {
      const check = isMpd(manifest) ? (await import("./dash/check.ts")).checkDash : checkHls;
      await check(manifest, inspection);
    });
  }
  if (location.record) await checkUnreadFiles(location.record, inspection);
  if (manifests.length === 0 && findings.faults.length === 0) findings.fault("missing", ".", "It has no manifest.");
  const unused = keys.whyUnused();
  if (unused) findings.warn("encryption", settings.keyFile ? "--key-file" : "--keys", unused);
  const { faults, warnings, unlisted } = findings;
  return { version: 1, ok: faults.length === 0, manifests, streams, faults, warnings, unlisted };
}

/** Reads the manifests, and returns master playlists first. */
async function readManifests(
  { root, candidates, isGuess }: Location,
  { reader, findings }: Inspection,
): Promise<Resource[]> {
  const manifests: Resource[] = [];
  let reason = "It is not a playlist or an MPD.";
  for (const url of candidates) {
    const read = (): Promise<Resource> => reader.readEntry(url, LIMITS.manifestBytes);
    const manifest = isWebAddress(root)
      ? await read().catch((error: unknown) => {
          if (!(error instanceof Fault)) throw error;
          reason = error.message;
        })
      : await findings.attempt(reader.nameOf(url), read);
    const isKnown = manifests.some(({ bytes }) => manifest?.bytes.equals(bytes));
    if (manifest && !(isGuess && (isKnown || !isManifest(manifest)))) manifests.push(manifest);
  }
  if (manifests.length === 0 && isWebAddress(root)) {
    const message = `Cannot find a manifest at ${root.origin}${candidates.at(-1)?.pathname}. ${reason} Check the address.`;
    throw new ReelpackError("download-failed", message);
  }
  const rank = (manifest: Resource): number => (isMpd(manifest) ? 2 : manifest.bytes.includes("#EXTINF") ? 1 : 0);
  return manifests.sort((a, b) => rank(a) - rank(b));
}

function summary(stream: MeasuredStream): VerifiedStream {
  const { name, role, formats, segments } = stream;
  const main = formats.find(({ kind }) => kind === "video") ?? formats[0];
  return {
    name,
    kind: role === "media" ? (main?.kind ?? role) : role,
    codecs: [...new Set(formats.map(({ codecs }) => codecs))],
    width: main?.width,
    height: main?.height,
    segments: segments.length,
    bytes: totalBytes(stream),
    durationSeconds: Number(playingSeconds(stream).toFixed(3)),
    averageBitsPerSecond: Math.round((totalBytes(stream) * 8) / (playingSeconds(stream) || Infinity)),
  };
}
