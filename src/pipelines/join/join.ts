import { ReelpackError, refuseConflicts } from "../../core/errors.ts";
import { keyOf } from "../../core/hash.ts";
import { checkLimit } from "../../core/limits.ts";
import { words } from "../../core/message.ts";
import type { Output } from "../../core/options/destination.ts";
import { parseOptions } from "../../core/options/parsing/parse.ts";
import { withOptionNames } from "../../core/options/parsing/wording.ts";
import { publicOptions, resolveSettings } from "../../core/options/settings.ts";
import { findFfmpeg } from "../../ffmpeg/find.ts";
import { type Chapter, type Period, renditionsOf } from "../../media/presentation.ts";
import {
  copyPeriod,
  joinablePeriods,
  keysForJoin,
  type OpenedPackage,
  openPackage,
  type PackageFile,
  presentationSeconds,
} from "../../packager/packager.ts";
import { resolveOutput } from "../../storage/output.ts";
import { type PipelineContext, runPipeline } from "../context.ts";
import { openOutput } from "../destination.ts";
import { POSTER, readPoster } from "../poster.ts";
import { finishWithoutSource, type PublishedResult } from "../result.ts";
import { readChaptersFile } from "../title.ts";
import { type JoinOptions, joinOptions, joinSchema } from "./options.ts";

export type { JoinOptions };

const MOST_PERIODS = 1000;

/** Puts packages one after another, as periods of a new one. Every segment keeps its bytes and its key. */
export async function joinPackages(packages: readonly Output[], options: JoinOptions): Promise<PublishedResult> {
  try {
    const given = parseOptions(joinSchema, options);
    const settings = await resolveSettings(options);
    refuseConflicts([
      [!Array.isArray(packages) || packages.length < 2, "Give two or more packages to join."],
      [settings.output === undefined, words`Name the destination with --output.`],
    ]);
    checkLimit(packages.length, MOST_PERIODS, "packages to join", "Give fewer");
    return await runPipeline(settings, async (context) => {
      const parts: OpenedPackage[] = [];
      for (const address of packages) parts.push(await openPart(address, context));
      return runJoin(parts, given, context);
    });
  } catch (error) {
    throw withOptionNames(error, joinOptions);
  }
}

async function openPart(address: Output, { settings, signal, atEnd }: PipelineContext): Promise<OpenedPackage> {
  const part = await openPackage(address, settings, { signal, logger: settings.logger });
  atEnd(() => part[Symbol.asyncDispose]());
  if (part.isOurs) return part;
  const message = `${part.name} has no record of Reelpack's. Make a package of it with "reelpack repackage", and join that.`;
  throw new ReelpackError("unsupported", message);
}

async function runJoin(
  parts: OpenedPackage[],
  given: Pick<JoinOptions, "poster"> & Partial<Pick<PipelineContext["settings"], "format">>,
  job: PipelineContext,
) {
  const listed = parts.flatMap((part) => part.presentation.periods.map((period) => ({ part, period })));
  checkLimit(listed.length, MOST_PERIODS, "periods to join", "Give fewer packages");
  const main = parts.reduce((longest, part) => (secondsOf(part) > secondsOf(longest) ? part : longest));
  const { segmentType } = main.presentation;
  const misfit = parts.find(({ presentation }) => presentation.segmentType !== segmentType);
  if (misfit) {
    const message = `These cannot play in one stream: ${main.name} has ${segmentType} segments, and ${misfit.name} has not. Give them one type with "reelpack repackage".`;
    throw new ReelpackError("unsupported", message);
  }
  const [first = main.presentation.periods[0], ...others] = listed.map(({ period }) => period);
  const periods = joinablePeriods(
    [first, ...others],
    listed.map(({ part }) => part.name),
  );
  const keys = keysForJoin(parts, periods);
  const isHlsAlone = segmentType === "ts" || keys.scheme === "aes-128";
  refuseConflicts([
    [
      isHlsAlone && given.format?.includes("dash"),
      words`DASH needs fMP4 segments, clear or in cbcs or cenc. Leave it out of --format.`,
    ],
  ]);
  const format = isHlsAlone ? ["hls" as const] : job.settings.format;
  // Where a part's keyframes end is not known if it had no I-frame playlists, and no record of version 2.
  const hasKeyframes = periods.every(({ video }) => video.every(({ segments }) => segments[0]?.keyframeBytes));
  const iframePlaylists = job.settings.iframePlaylists && hasKeyframes;
  const settings = {
    ...job.settings,
    segmentType,
    format,
    iframePlaylists,
    singleFile: false,
    adaptationSet: undefined,
    skipExisting: false,
  };
  const context = { ...job, settings };
  for (const [index, { part, period }] of listed.entries()) warnOfLeftOut(part.name, period, periods[index], context);

  const whole = { startSeconds: 0, durationSeconds: presentationSeconds({ periods }), isClip: false };
  const chapters = settings.chapters ? await readChaptersFile(settings.chapters, whole, context) : chaptersOf(parts);
  const poster = given.poster === false ? undefined : await posterOf(main, given.poster, context);
  const jobKey = keyOf(
    parts.map(({ identity }) => identity),
    publicOptions(settings),
    settings.baseUrl,
  );
  const packager = await openOutput(resolveOutput("", settings), { jobKey, keys }, context);
  const copied = [];
  for (const [index, period] of periods.entries()) {
    context.report("encode", index / periods.length);
    const { part = main } = listed[index] ?? {};
    copied.push(await copyPeriod(packager, part, period, index));
  }
  const [extras, ...laterPeriods] = copied;
  const title = settings.title ?? main.presentation.title;
  return finishWithoutSource(
    packager,
    { text: [], ...extras, laterPeriods, chapters, title, files: poster ? [poster] : [] },
    context,
  );
}

function secondsOf({ presentation }: OpenedPackage): number {
  return presentationSeconds(presentation);
}

function warnOfLeftOut(name: string, whole: Period, joined: Period | undefined, { warn }: PipelineContext): void {
  const kept = joined ? renditionsOf({ periods: [joined] }) : [];
  for (const { id, codec } of renditionsOf({ periods: [whole] }).filter((rendition) => !kept.includes(rendition))) {
    warn("track-left-out", `${id} of ${name} is left out, since not every part has such ${codec}.`);
  }
}

function chaptersOf(parts: readonly OpenedPackage[]): Chapter[] {
  let end = 0;
  return parts.flatMap((part) => {
    const start = end;
    end += secondsOf(part);
    return (part.presentation.chapters ?? []).map(({ startSeconds, endSeconds, title }) => ({
      startSeconds: Number((start + startSeconds).toFixed(3)),
      endSeconds: Number((start + endSeconds).toFixed(3)),
      title,
    }));
  });
}

async function posterOf(
  main: OpenedPackage,
  image: string | undefined,
  context: PipelineContext,
): Promise<PackageFile | undefined> {
  const { settings, signal } = context;
  const { poster } = main.presentation;
  const bytes = image
    ? await readPoster(image, { ffmpeg: await findFfmpeg(settings.ffmpeg), signal, logger: settings.logger }, context)
    : poster && (await main.read(poster));
  return bytes ? { path: POSTER, bytes, lifetime: "mutable" } : undefined;
}
