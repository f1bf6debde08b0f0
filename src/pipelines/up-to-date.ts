import { stat } from "node:fs/promises";
import { basename } from "node:path";
import type { Output } from "../core/options/destination.ts";
import { publicOptions } from "../core/options/settings.ts";
import { VERSION } from "../core/version.ts";
import { listWarnings } from "../core/warnings.ts";
import { findFfmpeg } from "../ffmpeg/find.ts";
import { probe } from "../ffmpeg/probe/probe.ts";
import { CHAPTER_TRACK, THUMBNAIL_TRACK } from "../packager/packager.ts";
import { findCurrentPackage } from "../storage/records/current-package.ts";
import type { Source } from "../storage/sources/source.ts";
import { type Analysis, readAnalysis } from "./analysis.ts";
import { type PipelineContext, stateFolder } from "./context.ts";
import type { JobFingerprints } from "./fingerprint.ts";
import { INDEX_PAGE } from "./index-page.ts";
import { ANALYSIS, type PackageResult } from "./result.ts";
import { POSTER } from "./stills.ts";

/** Returns the result for the package at `output`, if the same source and options made it and its local copy. */
export async function findUpToDate(
  output: Output,
  source: Source,
  fingerprints: JobFingerprints | undefined,
  context: PipelineContext,
): Promise<PackageResult | undefined> {
  if (!fingerprints) return undefined;
  const { settings, signal } = context;
  const find = async (place: Output, read?: string) => {
    const search = { read, stateFolder: stateFolder(context), signal, logger: settings.logger };
    const findJob = (fingerprint: string) => findCurrentPackage(place, settings, { ...search, fingerprint });
    const { job, encodedJob } = fingerprints;
    return (await findJob(job)) ?? (encodedJob ? findJob(encodedJob) : undefined);
  };
  const found = await find(output, ANALYSIS);
  if (!found || (settings.localCopy && !(await find(settings.localCopy)))) return undefined;
  const addressOf = (path: string): string | undefined => (found.top.includes(path) ? found.address(path) : undefined);
  const analysis = await describe(source, found.content, context);
  context.report("done", 1);
  return {
    ...analysis,
    ...listWarnings([]),
    output: found.address(""),
    hls: settings.format.includes("hls") ? addressOf(settings.hlsName) : undefined,
    dash: settings.format.includes("dash") ? addressOf(settings.dashName) : undefined,
    poster: addressOf(POSTER),
    ...(found.top.includes(INDEX_PAGE) && { player: addressOf(INDEX_PAGE) }),
    thumbnails: addressOf(THUMBNAIL_TRACK),
    chapters: addressOf(CHAPTER_TRACK),
    upToDate: true,
  };
}

/** The source is not opened, so that a folder is checked quickly. Its tracks are therefore not listed. */
async function describe(
  source: Source,
  published: Uint8Array | undefined,
  { settings, signal }: PipelineContext,
): Promise<Analysis> {
  const { ffmpeg, logger, start = 0, duration = Infinity } = settings;
  const measured = async (): Promise<number> => (await probe(source.path, { ffmpeg, signal, logger })).durationSeconds;
  const { durationSeconds, renditions } = readAnalysis(published) ?? {
    durationSeconds: Math.min(duration, (await measured()) - start),
    renditions: [],
  };
  const { size: bytes } = await stat(source.path);
  const unopened = { container: "unknown", bitsPerSecond: 0, video: [], audio: [], text: [] };
  return {
    version: 1,
    madeWith: { reelpack: VERSION, ffmpeg: (await findFfmpeg(ffmpeg)).version },
    source: { name: basename(source.name), bytes, durationSeconds, ...unopened },
    options: publicOptions(settings),
    durationSeconds,
    renditions,
    warnings: [],
  };
}
