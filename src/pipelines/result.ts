import { listWarnings, type Warnings } from "../core/warnings.ts";
import type { Presentation } from "../media/presentation.ts";
import {
  type EncryptionReport,
  type Extras,
  type PackageFile,
  type Packager,
  withExtras,
} from "../packager/packager.ts";
import { type Analysis, type AnalysisFacts, analyse, type PublishedAnalysis, publishedAnalysis } from "./analysis.ts";
import type { PipelineContext } from "./context.ts";
import { INDEX_PAGE, indexPage } from "./index-page.ts";
import { POSTER } from "./poster.ts";

/** A package's title, and where its parts are: paths for a folder, and addresses otherwise. */
export interface PackageAddresses {
  output: string;
  title?: string;
  hls?: string;
  dash?: string;
  poster?: string;
  /** The WebVTT track of seek-bar thumbnails. */
  thumbnails?: string;
  /** The WebVTT track of chapters. Absent if there are none. */
  chapters?: string;
  /** The page that plays the package. Absent without the option `player`, unless the replaced package had one. */
  player?: string;
  /** Absent if this run encrypted nothing. */
  encryption?: EncryptionReport;
}

/** A package that was made from a source. */
export interface PackageResult extends PackageAddresses, Analysis, Warnings {
  /** `skipExisting` found the package up to date. Its renditions are read from `analysis.json`, without `encryption`. */
  upToDate?: true;
}

/** A package that was made from packages, so that nothing is known of a source. */
export interface PublishedResult extends PackageAddresses, Omit<PublishedAnalysis, "version">, Warnings {}

export const ANALYSIS = "analysis.json";
const UPLOAD_REPORT_MS = 200;

export async function finishPackage(
  packager: Packager,
  extras: Extras,
  facts: AnalysisFacts,
  context: PipelineContext,
): Promise<PackageResult> {
  const { addresses, presentation } = await publish(packager, extras, context);
  return { ...addresses, ...analyse(presentation, facts, context), ...listWarnings(context.warnings) };
}

export async function finishWithoutSource(
  packager: Packager,
  extras: Extras,
  context: PipelineContext,
): Promise<PublishedResult> {
  const { addresses, presentation } = await publish(packager, extras, context);
  const { durationSeconds, renditions } = publishedAnalysis(presentation);
  return { ...addresses, durationSeconds, renditions, ...listWarnings(context.warnings) };
}

export function analysisFile(presentation: Presentation): PackageFile {
  const bytes = Buffer.from(`${JSON.stringify(publishedAnalysis(presentation), null, 2)}\n`);
  return { path: ANALYSIS, bytes, lifetime: "mutable" };
}

/** Finishes the package with its analysis and its player, and reports the progress of the last uploads. */
async function publish(packager: Packager, { files, ...given }: Extras, context: PipelineContext) {
  const { settings } = context;
  const extras = { ...given, poster: given.poster ?? files.find(({ path }) => path === POSTER)?.path };
  // Pages elsewhere embed the player, so a replacement keeps it.
  const hasPlayer = settings.player ?? (await packager.earlierTop()).includes(INDEX_PAGE);
  const report = (): void => context.report("upload", packager.uploadedFraction(), context.uploaded);
  report();
  const reporting = setInterval(report, UPLOAD_REPORT_MS);
  // `finish` always calls back before it resolves.
  let presentation!: Presentation;
  const published = await packager
    .finish(async (measured) => {
      presentation = withExtras(measured, extras);
      const all = [...files];
      if (hasPlayer) all.push(await indexPage(presentation, context));
      if (settings.analysis) all.push(analysisFile(presentation));
      return { ...extras, files: all };
    })
    .finally(() => clearInterval(reporting));
  report();
  context.report("done", 1);
  const { output, hls, dash, poster, thumbnails, chapters, encryption } = published;
  const addresses: PackageAddresses = {
    ...{ output, hls, dash, poster, thumbnails },
    ...(extras.title && { title: extras.title }),
    ...(chapters && { chapters }),
    ...(hasPlayer && { player: published.files.get(INDEX_PAGE) }),
    ...(encryption && { encryption }),
  };
  return { addresses, presentation };
}
