import { setImmediate } from "node:timers/promises";
import { ReelpackError, throwIfAborted } from "../../core/errors.ts";
import { keyOf } from "../../core/hash.ts";
import { words } from "../../core/message.ts";
import type { Output } from "../../core/options/destination.ts";
import type { Settings } from "../../core/options/package.ts";
import { withOptionNames } from "../../core/options/parsing/wording.ts";
import { findFfmpeg } from "../../ffmpeg/find.ts";
import { SUBTITLE_NAME } from "../../media/subtitles/read-file.ts";
import { checkOutput, checkTracks, type Packager } from "../../packager/packager.ts";
import { resolveOutput } from "../../storage/output.ts";
import type { Input } from "../../storage/sources/source.ts";
import { type PipelineContext, runPipeline } from "../context.ts";
import { openDestination } from "../destination.ts";
import { fingerprinter } from "../fingerprint.ts";
import { finishPackage, type PackageResult } from "../result.ts";
import { makeStills, type StillSource } from "../stills.ts";
import { readTextTracks } from "../text-tracks.ts";
import { analysisFacts } from "./facts.ts";
import { chooseTracks, openInputs } from "./inputs.ts";
import { type RepackageOptions, repackageOptions, resolveRepackageSettings } from "./options.ts";
import { SampleReader, unsupported } from "./read/stored-track.ts";
import { type Layout, layOut } from "./renditions.ts";
import { readRun } from "./runs.ts";

export type { RepackageOptions };

/** Packages renditions that are encoded already, or a local HLS package, to HLS and DASH. Every sample keeps its bytes. */
export async function repackage(
  files: Input | readonly Input[],
  options: RepackageOptions = {},
): Promise<PackageResult> {
  try {
    const settings = await resolveRepackageSettings(options);
    const given = [files].flat();
    const isSubtitle = (file: Input): file is string => typeof file === "string" && SUBTITLE_NAME.test(file);
    const subtitle = [...given.filter(isSubtitle).map((path) => ({ path })), ...(settings.subtitle ?? [])];
    const media = given.filter((file) => !isSubtitle(file));
    if (settings.output === undefined)
      throw new ReelpackError("invalid-options", words`Name the destination with --output.`);
    const output = resolveOutput("", settings);
    await checkOutput(output, settings, []);
    const all: Settings = { ...settings, subtitle };
    return await runPipeline(all, (context) => runReadyMade(media, output, context));
  } catch (error) {
    throw withOptionNames(error, repackageOptions);
  }
}

async function runReadyMade(files: Input[], output: Output, context: PipelineContext): Promise<PackageResult> {
  const { settings, signal } = context;
  context.report("probe", 0);
  const inputs = await openInputs(files, context);
  if (!inputs[0])
    throw new ReelpackError("invalid-options", "There is nothing to repackage. Give a video or audio file.");
  const identity = keyOf("repackage", ...inputs.map((input) => input.identity));
  const source = { ...inputs[0].source, identity, contentHash: identity };
  const fingerprints = await fingerprinter(source, settings);
  if (settings.skipExisting) {
    const { findUpToDate } = await import("../up-to-date.ts");
    const upToDate = await findUpToDate(output, source, await fingerprints(), context);
    if (upToDate) return upToDate;
  }

  const layout = await layOut(await chooseTracks(inputs, context), identity, context);
  await checkLayout(layout, output, settings);
  const part = { startSeconds: 0, durationSeconds: layout.durationSeconds, isClip: false };
  const subtitles = await readTextTracks({ originSeconds: 0, part }, context);
  const sources = settings.poster || settings.thumbnails ? stillSources(layout) : [];
  const tools = sources.length > 0 && { ffmpeg: await findFfmpeg(settings.ffmpeg), signal, logger: settings.logger };

  const packager = await openDestination(output, source, fingerprints, context);
  for (const { spec } of layout.renditions) await packager.addTrack(spec);
  const [stills] = await Promise.all([
    tools ? makeStills(sources, { tools, store: await context.work.claim(identity) }, packager, settings) : undefined,
    addRuns(packager, layout, context),
  ]);
  const extras = {
    ...subtitles,
    thumbnails: stills?.thumbnails,
    files: [...subtitles.files, ...(stills?.files ?? [])],
  };
  const facts = analysisFacts(inputs, layout, settings, tools ? tools.ffmpeg.version : undefined);
  return finishPackage(packager, extras, facts, context);
}

async function checkLayout({ renditions }: Layout, output: Output, settings: Settings): Promise<void> {
  const misfit = renditions.find(({ spec }) => spec.codec !== "h264" && spec.codec !== "aac");
  if (misfit && settings.segmentType === "ts") {
    const fault = `TS segments carry only H.264 and AAC, and it has ${misfit.spec.codec}`;
    throw unsupported(misfit.track.name, fault, words`Use --segment-type fmp4`);
  }
  const specs = renditions.map(({ spec }) => spec);
  checkTracks(specs, settings);
  await checkOutput(
    output,
    settings,
    specs.map(({ codec }) => codec),
  );
}

/** Goes through all tracks in step, so that a file with both video and audio is fetched from the disk once. */
async function addRuns(packager: Packager, layout: Layout, { signal, report }: PipelineContext): Promise<void> {
  const reader = new SampleReader();
  for (const [index, seconds] of layout.cuts.entries()) {
    report("encode", index / layout.cuts.length, seconds);
    for (const rendition of layout.renditions) {
      throwIfAborted(signal);
      const { id, segmentCount } = rendition.spec;
      if (index < segmentCount) await packager.addRun(id, readRun(rendition, index, reader));
      // Writes advance only while the event loop turns.
      await setImmediate();
    }
  }
}

function stillSources({ renditions, cuts, durationSeconds }: Layout): StillSource[] {
  return renditions.flatMap((rendition) => {
    if (!rendition.picture) return [];
    const { codec, displayWidth, height, colour } = rendition.picture;
    return {
      key: rendition.spec.contentKey,
      codec,
      width: displayWidth + (displayWidth % 2),
      height,
      colour,
      boundarySeconds: [...cuts, durationSeconds],
      readRun: async (index: number) => readRun(rendition, index, new SampleReader()),
    };
  });
}
