import { setImmediate } from "node:timers/promises";
import { ReelpackError, throwIfAborted } from "../../core/errors.ts";
import { keyOf } from "../../core/hash.ts";
import { words } from "../../core/message.ts";
import type { Output } from "../../core/options/destination.ts";
import { withOptionNames } from "../../core/options/parsing/wording.ts";
import { readRun, SampleReader } from "../../ffmpeg/copy/copy.ts";
import { SUBTITLE_NAME } from "../../media/subtitles/read-file.ts";
import { checkOutput, type Extras, type Packager } from "../../packager/packager.ts";
import { resolveOutput } from "../../storage/output.ts";
import { type Input, whileUnchanged } from "../../storage/sources/source.ts";
import { holdStreamErrors } from "../../storage/sources/streamed-input.ts";
import { type PipelineContext, runPipeline } from "../context.ts";
import { openDestination } from "../destination.ts";
import { fingerprinter } from "../fingerprint.ts";
import { inheritEncryption } from "../package-input/inherit-encryption.ts";
import { printedTime } from "../packaged-part.ts";
import { finishPackage, type PackageResult } from "../result.ts";
import { type RepackageContext, repackageContext } from "./context.ts";
import { SAME_SECONDS } from "./cuts.ts";
import { drawStills, readTitle, type Title } from "./extras.ts";
import { analysisFacts } from "./facts.ts";
import { openInputs } from "./inputs.ts";
import { layOut } from "./layout.ts";
import { type RepackageOptions, repackageOptions, resolveRepackageSettings } from "./options.ts";
import { type PlannedPeriod, planPeriods } from "./periods.ts";
import type { OpenInput } from "./pieces.ts";
import { takeTracks } from "./take-tracks.ts";

export type { RepackageOptions };

export interface RepackageResult extends PackageResult {
  /** Where `start` and `duration` cut the input, which is on its keyframes. */
  clip?: { startSeconds: number; endSeconds: number };
}

/** Packages renditions that are encoded already, or a package, to HLS and DASH. Every picture stays as it is. */
export async function repackage(
  files: Input | readonly Input[],
  options: RepackageOptions = {},
): Promise<RepackageResult> {
  holdStreamErrors(files);
  try {
    const settings = await resolveRepackageSettings(options);
    const given = [files].flat();
    const isSubtitle = (file: Input): file is string => typeof file === "string" && SUBTITLE_NAME.test(file);
    const subtitle = [...given.filter(isSubtitle).map((path) => ({ path })), ...(settings.subtitle ?? [])];
    const media = given.filter((file) => !isSubtitle(file));
    if (settings.output === undefined)
      throw new ReelpackError("invalid-options", words`Name the destination with --output.`);
    const output = resolveOutput("", settings);
    return await runPipeline({ ...settings, subtitle }, (job) => runReadyMade(media, output, job));
  } catch (error) {
    throw withOptionNames(error, repackageOptions);
  }
}

async function runReadyMade(files: Input[], output: Output, job: PipelineContext): Promise<RepackageResult> {
  job.report("probe", 0);
  const opening = repackageContext(job);
  const inputs = await openInputs(files, opening);
  const [main] = inputs;
  const settings = inputs.reduce(
    (given, { opened }) => (opened ? inheritEncryption(opened, given) : given),
    job.settings,
  );
  const context = { ...opening, settings };
  await checkOutput(output, settings);
  const sources = inputs.map((input) => input.source);
  const identity = keyOf("repackage", ...sources.map((source) => source.identity));
  const source = { ...main.source, identity, contentHash: identity };
  const fingerprints = await fingerprinter(source, settings);
  if (settings.skipExisting) {
    const { findUpToDate } = await import("../up-to-date.ts");
    const upToDate = await findUpToDate(output, source, await fingerprints(), context);
    if (upToDate) return upToDate;
  }

  const { periods, title } = await whileUnchanged(sources, async () => {
    const layouts = await layOut(await takeTracks(inputs, context), context);
    const periods = await planPeriods(layouts, { identity, chapters: main.opened?.presentation.chapters }, context);
    return { periods, title: await readTitle(periods, main, context) };
  });
  const clip = reportClip(periods, context);
  const packager = await openDestination(output, source, fingerprints, context);
  const extras = await whileUnchanged(sources, () =>
    makeMedia(packager, periods, { ...main, ...title, identity }, context),
  );
  const facts = analysisFacts(inputs, periods, settings, (await context.usedTools())?.ffmpeg.version);
  const result = await finishPackage(packager, extras, facts, context);
  const renditions = result.renditions.map((report) =>
    report.type === "audio" ? { ...report, encoder: facts.encoders.get(report.id) } : report,
  );
  return { ...result, renditions, ...(clip && { clip }) };
}

/** Gives the packager every segment, and returns what else the package holds. */
async function makeMedia(
  packager: Packager,
  periods: readonly PlannedPeriod[],
  title: Title & OpenInput & { identity: string },
  context: RepackageContext,
): Promise<Extras> {
  for (const { spec } of periods.flatMap(({ renditions }) => renditions)) await packager.addTrack(spec);
  for (const [period, { events }] of periods.entries()) if (events.length > 0) packager.addEvents(events, period);
  const [stills] = await Promise.all([
    drawStills(periods, title, packager, context),
    addRuns(packager, periods, context),
  ]);
  const [first = { text: [] }, ...laterPeriods] = periods.map(({ text }, index) => ({
    text,
    thumbnails: stills[index]?.thumbnails,
  }));
  const files = new Map([...periods, ...stills].flatMap((each) => each.files).map((file) => [file.path, file]));
  const poster = stills.find((each) => each.poster)?.poster;
  return { ...first, laterPeriods, title: title.title, chapters: title.chapters, poster, files: [...files.values()] };
}

/** Goes through all tracks in step, so that a file with both video and audio is fetched from the disk once. */
async function addRuns(
  packager: Packager,
  periods: readonly PlannedPeriod[],
  context: RepackageContext,
): Promise<void> {
  const reader = new SampleReader();
  const wholeSeconds = periods.reduce((sum, { part }) => sum + part.durationSeconds, 0);
  for (const { cuts, renditions, startSeconds } of periods) {
    for (const [index, seconds] of cuts.entries()) {
      context.report("encode", (startSeconds + seconds) / wholeSeconds, startSeconds + seconds);
      for (const { spec, cut } of renditions) {
        throwIfAborted(context.signal);
        if (index < spec.segmentCount) await packager.addRun(spec.id, readRun(cut, index, reader), spec.period);
        // Writes advance only while the event loop turns.
        await setImmediate();
      }
    }
  }
}

function reportClip(periods: readonly PlannedPeriod[], { settings, warn }: RepackageContext): RepackageResult["clip"] {
  const [first, last] = [periods[0]?.part, periods.at(-1)?.part];
  if (!first?.isClip || !last) return undefined;
  const rounded = (seconds: number): number => Number(seconds.toFixed(6));
  const [startSeconds, endSeconds] = [rounded(first.startSeconds), rounded(last.startSeconds + last.durationSeconds)];
  const { start = startSeconds, duration = Infinity } = settings;
  if (Math.abs(startSeconds - start) > SAME_SECONDS || endSeconds > start + duration + SAME_SECONDS) {
    const range = `from ${printedTime(startSeconds)} to ${printedTime(endSeconds)}`;
    warn("clip-moved", `The clip is cut on keyframes, and so runs ${range}. "reelpack package" cuts on any frame.`);
  }
  return { startSeconds, endSeconds };
}
