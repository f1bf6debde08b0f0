import { basename } from "node:path";
import { z } from "zod";
import type { Output } from "../core/options/destination.ts";
import { publicOptions } from "../core/options/settings.ts";
import { parseStored } from "../core/text/json.ts";
import { VERSION } from "../core/version.ts";
import { listWarnings } from "../core/warnings.ts";
import { findFfmpeg } from "../ffmpeg/find.ts";
import { probe } from "../ffmpeg/probe/probe.ts";
import { CHAPTER_TRACK, THUMBNAIL_TRACK } from "../packager/packager.ts";
import { findCurrentPackage } from "../storage/records/current-package.ts";
import type { Source } from "../storage/sources/source.ts";
import type { Analysis } from "./analysis.ts";
import { type PipelineContext, stateFolder } from "./context.ts";
import type { JobFingerprints } from "./fingerprint.ts";
import { INDEX_PAGE } from "./index-page.ts";
import { ANALYSIS, type PackageResult } from "./result.ts";
import { POSTER } from "./stills.ts";

const analysisOutline = z.object({
  version: z.literal(1),
  madeWith: z.object({ reelpack: z.string(), ffmpeg: z.string() }),
  source: z.object({ name: z.string() }),
  options: z.object({}),
  durationSeconds: z.number(),
  renditions: z.array(z.object({ id: z.string(), type: z.string(), codec: z.string(), bytes: z.number() })),
  warnings: z.array(z.string()),
});
const analysisSchema = z.custom<Analysis>((value) => analysisOutline.safeParse(value).success);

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
  const analysis = parseStored(analysisSchema, found.content) ?? (await describeSource(source, context));
  context.report("done", 1);
  return {
    ...analysis,
    ...listWarnings([]),
    output: found.address(""),
    hls: settings.format.includes("hls") ? addressOf(settings.hlsName) : undefined,
    dash: settings.format.includes("dash") ? addressOf(settings.dashName) : undefined,
    poster: addressOf(POSTER),
    ...(settings.player && { player: addressOf(INDEX_PAGE) }),
    thumbnails: addressOf(THUMBNAIL_TRACK),
    chapters: addressOf(CHAPTER_TRACK),
    upToDate: true,
  };
}

/** Stands in for an `analysis.json` that was left out or cannot be read back, and so lists no rendition. */
async function describeSource(source: Source, { settings, signal }: PipelineContext): Promise<Analysis> {
  const { ffmpeg, logger, start = 0, duration = Infinity } = settings;
  const { mediaInfo: _, ...media } = await probe(source.path, { ffmpeg, signal, logger });
  return {
    version: 1,
    madeWith: { reelpack: VERSION, ffmpeg: (await findFfmpeg(ffmpeg)).version },
    source: { name: basename(source.name), ...media },
    options: publicOptions(settings),
    durationSeconds: Math.min(duration, (media.durationSeconds ?? start) - start),
    renditions: [],
    warnings: [],
  };
}
