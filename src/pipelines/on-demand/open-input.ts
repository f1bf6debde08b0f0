import { ReelpackError } from "../../core/errors.ts";
import { words } from "../../core/message.ts";
import type { Output } from "../../core/options/destination.ts";
import type { TimelineEvent } from "../../media/presentation.ts";
import { periodSeconds } from "../../packager/packager.ts";
import { isPackage } from "../../storage/records/locate-package.ts";
import type { Input, Source } from "../../storage/sources/source.ts";
import { fetchSource, type PipelineContext, stateFolder } from "../context.ts";
import { withSubtitlesBeside } from "../subtitles-beside.ts";

/** A file to package. One that was made from a package may hold only a part of it. */
export interface Programme extends Source {
  /** How much of the programme comes before the file. */
  startSeconds?: number;
  /** On the file's clock, which cannot hold them itself. */
  events?: TimelineEvent[];
}

/** An input whose settings are complete, so that they can be checked before anything large is fetched. */
export interface OpenedInput {
  context: PipelineContext;
  isPackage: boolean;
  fetch(): Promise<Programme>;
}

/** Opens a media file or a package. A batch gives the `subtitles` that it found beside a file. */
export async function openInput(
  input: Input,
  job: PipelineContext,
  subtitles?: readonly string[],
): Promise<OpenedInput> {
  const isAddress = typeof input === "string" || input instanceof URL;
  if (isAddress && (await isPackage(input, job.settings, job.signal))) return openAsProgramme(input, job);
  if (job.settings.oldKeyFile) {
    throw new ReelpackError(
      "invalid-options",
      words`--old-key-file opens a package, and the input is none. Leave it out.`,
    );
  }
  const context = await withSubtitlesBeside(input, job, subtitles);
  return { context, isPackage: false, fetch: () => fetchSource(input, context) };
}

async function openAsProgramme(address: Output, job: PipelineContext): Promise<OpenedInput> {
  const { inheritEncryption, openPackage, packageAsFile } = await import("../package-input/package-input.ts");
  const { signal, work, warn } = job;
  const { logger, ffmpeg, start = 0, duration = Infinity } = job.settings;
  const opened = await openPackage(address, job.settings, { signal, logger, stateFolder: stateFolder(job) });
  job.atEnd(async () => opened[Symbol.asyncDispose]());
  const { title, periods } = opened.presentation;
  const settings = inheritEncryption(opened, { ...job.settings, title: job.settings.title ?? title });
  const fetch = async (): Promise<Programme> => {
    const stretch = { startSeconds: start, endSeconds: start + duration };
    const file = await packageAsFile(opened, stretch, { folder: work.tempFolder, signal, logger, ffmpeg, warn });
    let periodEnd = -file.startSeconds;
    const events = periods.flatMap((period) => {
      const periodStart = periodEnd;
      periodEnd += periodSeconds(period);
      return (period.events ?? []).map((event) => ({ ...event, startSeconds: periodStart + event.startSeconds }));
    });
    return { ...file, events };
  };
  return { context: { ...job, settings }, isPackage: true, fetch };
}
