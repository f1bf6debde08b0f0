import { randomUUID } from "node:crypto";
import { join } from "node:path";
import { tempFolder } from "../../core/files/folders.ts";
import { type ReservedOutput, reserveOutput } from "../../core/files/output-file.ts";
import type { EffectSettings } from "../../core/options/effects.ts";
import { withOptionNames } from "../../core/options/parsing/wording.ts";
import { type Logger, progressReporter, type Transfer } from "../../core/progress.ts";
import type { Warn, Warning } from "../../core/warnings.ts";
import { type DecodingFfmpeg, findDecoder } from "../../ffmpeg/find.ts";
import { runJob } from "../../ffmpeg/job.ts";
import { type Listing, listStreams } from "../../ffmpeg/listing.ts";
import { readableFile } from "../../ffmpeg/readable/readable.ts";
import type { FfmpegProcess, RunOptions } from "../../ffmpeg/run.ts";
import { fetchExtraFile, inputOpener } from "../../storage/sources/extra-sources.ts";
import { type Input, localPath, type Source, whileUnchanged } from "../../storage/sources/source.ts";
import { convertOptions, type JobSettings } from "./options.ts";

/** What the steps of one conversion share. */
export interface ConvertJob {
  signal: AbortSignal;
  logger?: Logger;
  /** Holds temporary files, and is removed when the job ends. */
  folder: string;
  threads?: number;
  warnings: Warning[];
  warn: Warn;
  open(input: Input): Promise<Source>;
  /** Gives a file that ffmpeg reads rightly, which may be a corrected copy, or one programme of a broadcast. */
  list(source: Source, choice: { program?: number; isPictureOnly?: boolean }): Promise<ListedSource>;
  /** Waits for ffmpeg to write its files, and fails if an input has changed since it was opened. */
  finish(process: FfmpegProcess): Promise<void>;
  /** A file beside the inputs, such as a cover or a watermark, by its path or address. */
  fetchFile(path: string): Promise<Pick<Source, "path" | "name">>;
  /** The file is removed again unless it is committed. `inputs` are never replaced. */
  reserve(path: string, inputs: readonly (Input | undefined)[]): Promise<ReservedOutput>;
  /** Makes ffmpeg's progress the job's, for an output of this length. */
  progressOver(seconds: number | undefined): NonNullable<RunOptions["onProgress"]>;
}

/** The first listing also tells which ffmpeg it is. Its encoders are asked for only if something is encoded. */
export type ConvertContext = ConvertJob & { ffmpeg: DecodingFfmpeg };
export type ListedSource = Source & { listing: Listing; ffmpeg: DecodingFfmpeg };

const DOWNLOAD_SHARE = 0.2;

/** Runs `work`, cleans up after it however it ends, and gives any failure the module's error type. */
export function runConversion<Result>(
  settings: JobSettings,
  work: (job: ConvertJob) => Promise<Result>,
): Promise<Result> {
  const { logger, overwrite, threads } = settings;
  const report = progressReporter(settings.onProgress);
  let downloaded = 0;
  const onProgress = (fraction: number, transfer: Transfer): void => {
    downloaded = DOWNLOAD_SHARE;
    report("download", fraction * DOWNLOAD_SHARE, transfer);
  };
  return runJob(settings, async (job) => {
    const { signal, warnings, warn } = job;
    const folder = job.use(await tempFolder("reelpack-")).path;
    const open = inputOpener(settings, { folder, signal, logger, onProgress });
    const sources: Source[] = [];
    const result = await work({
      signal,
      logger,
      folder,
      threads,
      warnings,
      warn,
      async open(input) {
        const source = await open(input);
        sources.push(source);
        return source;
      },
      list: (source, { program, isPictureOnly }) =>
        findDecoder(settings.ffmpeg, async (ffmpeg) => {
          const copyPath = (name: string): string => join(folder, `${randomUUID()}-${name}`);
          const tools = { ffmpeg, signal, logger };
          const { path } = await readableFile(tools, source, { program, isPictureOnly, copyPath, warn });
          return { ...source, path, listing: await listStreams(tools, path, source.name) };
        }),
      finish(process) {
        process.stdin.end();
        // A raw filter may print to stdout, and would block if nothing read it.
        process.stdout.resume();
        return whileUnchanged(sources, () => process.done);
      },
      fetchFile: (path) => fetchExtraFile(path, settings, { folder, signal, logger }),
      async reserve(path, inputs) {
        const paths = inputs.flatMap((input) => (input === undefined ? [] : (localPath(input) ?? [])));
        return job.use(await reserveOutput(path, { overwrite, inputs: paths }));
      },
      progressOver(total) {
        report("encode", downloaded, 0);
        return ({ seconds }) =>
          report("encode", downloaded + (1 - downloaded) * Math.min(0.99, total ? seconds / total : 0), seconds);
      },
    });
    report("done", 1);
    return result;
  }).catch((error: unknown) => Promise.reject(withOptionNames(error, convertOptions)));
}

/** The images that effects read, which an output must not replace. */
export function imagesOf(effects: readonly EffectSettings[]): string[] {
  return effects.flatMap((effect) => (effect.name === "watermark" ? [effect.image] : []));
}
