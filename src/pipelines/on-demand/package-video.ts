import { refuseConflicts } from "../../core/errors.ts";
import { words } from "../../core/message.ts";
import { type PackageOptions, packageOptions, type Settings } from "../../core/options/package.ts";
import { withOptionNames } from "../../core/options/parsing/wording.ts";
import { resolveSettings } from "../../core/options/settings.ts";
import type { Packager } from "../../packager/packager.ts";
import { type Input, whileUnchanged } from "../../storage/sources/source.ts";
import { holdStreamErrors } from "../../storage/sources/streamed-input.ts";
import { type PipelineContext, runPipeline } from "../context.ts";
import { openDestination } from "../destination.ts";
import { fingerprinter } from "../fingerprint.ts";
import { finishPackage, type PackageResult } from "../result.ts";
import { makeStills } from "../stills.ts";
import { findUpToDate } from "../up-to-date.ts";
import { watchCaps } from "./cap-watch.ts";
import { checkedOutput } from "./destination.ts";
import { warnOfEmptyTracks } from "./empty-tracks.ts";
import { addRuns, startEncoding } from "./encode.ts";
import { openInput } from "./open-input.ts";
import { playablePackage } from "./playable.ts";
import { type Prepared, prepare } from "./prepare.ts";
import { measureQuality } from "./quality.ts";
import { trackSpecs } from "./track-specs.ts";
import { analysisFacts, readExtras, stillSources } from "./tracks.ts";

export type { PackageResult };

/** Packages a video or audio file, or a package, to HLS and DASH. If it is run again after a failure, it resumes where it stopped. */
export async function packageVideo(input: Input, options: PackageOptions = {}): Promise<PackageResult> {
  holdStreamErrors(input);
  try {
    return await runOnDemand(input, await resolveSettings(options));
  } catch (error) {
    throw withOptionNames(error, packageOptions);
  }
}

/** A batch gives the `subtitles` that it found beside the input. */
export function runOnDemand(input: Input, settings: Settings, subtitles?: readonly string[]): Promise<PackageResult> {
  return runPipeline(settings, async (job) => {
    const { context, output, source, fingerprints, upToDate } = await openJob(input, job, subtitles);
    if (upToDate) return upToDate;

    const [packager, prepared] = await whileUnchanged([source], () =>
      Promise.all([openDestination(output, source, fingerprints, context), prepare(source, context)]),
    );
    const sources = [source, ...prepared.extraAudio.map((file) => file.source)];
    const { extras, quality } = await whileUnchanged(sources, () => makeMedia(packager, prepared, context));
    const result = await finishPackage(packager, extras, analysisFacts(prepared, quality), context);
    context.atEnd(() => prepared.store.removeIfSealed());
    return result;
  });
}

/** Gives the result only if the package is up to date, and changes nothing. */
export function findUpToDatePackage(
  input: Input,
  settings: Settings,
  subtitles: readonly string[],
): Promise<PackageResult | undefined> {
  return runPipeline(settings, async (job) => (await openJob(input, job, subtitles)).upToDate);
}

async function openJob(input: Input, job: PipelineContext, subtitles?: readonly string[]) {
  const { context, isPackage, fetch } = await openInput(input, job, subtitles);
  const { settings } = context;
  refuseConflicts([[isPackage && !settings.output, words`The input is a package. Name the new one with --output.`]]);
  const output = await checkedOutput(input, settings);
  const source = await fetch();
  const fingerprints = await fingerprinter(source, settings);
  const upToDate = settings.skipExisting
    ? await findUpToDate(output, source, await fingerprints(), context)
    : undefined;
  return { context, output, source, fingerprints, upToDate };
}

/** Gives the packager every segment, and returns what else the package holds. */
async function makeMedia(packager: Packager, prepared: Prepared, context: PipelineContext) {
  const { settings } = context;
  const { cover, ...text } = await readExtras(prepared, context);
  warnOfEmptyTracks(prepared, context);
  for (const track of trackSpecs(prepared)) await packager.addTrack(track);
  packager.addEvents(prepared.plan.events);

  const encoding = await startEncoding(prepared, packager.sealingKey(), context);
  // The byte ranges of a single file are not known until it is whole.
  if (!settings.singleFile) settings.onPlayable?.(playablePackage(packager, prepared, encoding, text));
  const watched = watchCaps(packager, prepared.plan, context);
  const [stills] = await Promise.all([
    makeStills(
      stillSources(prepared.plan, encoding, settings.onPlayable !== undefined),
      { ...prepared, cover },
      packager,
      context,
    ),
    addRuns(watched, prepared, encoding, context.signal),
  ]);
  watched.warnOfCaps();
  const extras = { ...text, ...stills, files: [...text.files, ...stills.files] };
  return { extras, quality: await measureQuality(prepared, encoding, context) };
}
