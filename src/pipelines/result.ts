import { listWarnings, type Warnings } from "../core/warnings.ts";
import type { EncryptionReport, Extras, Packager } from "../packager/packager.ts";
import { type Analysis, type AnalysisFacts, analyse } from "./analysis.ts";
import type { PipelineContext } from "./context.ts";
import { INDEX_PAGE, indexPage } from "./index-page.ts";
import { POSTER } from "./stills.ts";

/** What `analysis.json` says, and where things are: paths for a folder, addresses otherwise. */
export interface PackageResult extends Analysis, Warnings {
  output: string;
  hls?: string;
  dash?: string;
  poster?: string;
  /** The WebVTT track of seek-bar thumbnails. */
  thumbnails?: string;
  /** The WebVTT track of chapters. Absent if the source has none. */
  chapters?: string;
  /** The page that plays the package. Absent without the option `player`. */
  player?: string;
  /** Absent if the package is not encrypted. */
  encryption?: EncryptionReport;
  /** `skipExisting` found the package up to date. The rest is read from its `analysis.json`, without `encryption`. */
  upToDate?: true;
}

export const ANALYSIS = "analysis.json";
const UPLOAD_REPORT_MS = 200;

/** Finishes the package with its analysis, and reports the progress of the last uploads. */
export async function finishPackage(
  packager: Packager,
  given: Extras,
  facts: AnalysisFacts,
  context: PipelineContext,
): Promise<PackageResult> {
  const extras = { ...given, files: [...given.files, ...(await indexPage(given, context))] };
  const report = (): void => context.report("upload", packager.uploadedFraction(), context.uploaded);
  report();
  const reporting = setInterval(report, UPLOAD_REPORT_MS);
  // `finish` always calls back before it resolves.
  let analysis!: Analysis;
  const { output, hls, dash, thumbnails, chapters, encryption, files } = await packager
    .finish((measured) => {
      analysis = analyse({ ...measured.periods[0], text: extras.text }, facts, context);
      if (!context.settings.analysis) return extras;
      const bytes = Buffer.from(`${JSON.stringify(analysis, null, 2)}\n`);
      return { ...extras, files: [...extras.files, { path: ANALYSIS, bytes, lifetime: "mutable" }] };
    })
    .finally(() => clearInterval(reporting));
  report();
  context.report("done", 1);
  return {
    output,
    hls,
    dash,
    poster: files.get(POSTER),
    thumbnails,
    ...(chapters && { chapters }),
    ...(files.has(INDEX_PAGE) && { player: files.get(INDEX_PAGE) }),
    ...(encryption && { encryption }),
    ...analysis,
    ...listWarnings([...context.warnings, ...context.privateWarnings]),
  };
}
