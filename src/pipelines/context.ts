import { join } from "node:path";
import type { Settings } from "../core/options/package.ts";
import { progressReporter, type Report, type Transfer } from "../core/progress.ts";
import type { Warn, Warning } from "../core/warnings.ts";
import { type Machine, measureMachine } from "../encode/machine.ts";
import type { Ffmpeg } from "../ffmpeg/find.ts";
import { runJob } from "../ffmpeg/job.ts";
import type { FfmpegContext } from "../ffmpeg/run.ts";
import { isBucketAddress } from "../storage/address.ts";
import { type Input, openSource, type Source } from "../storage/sources/source.ts";
import { defaultWorkDir } from "../storage/work/location.ts";
import { openWorkFolder, type WorkFolder } from "../storage/work/work-folder.ts";

/** What a step needs to run ffmpeg. */
export type Tools = FfmpegContext & { ffmpeg: Ffmpeg; signal: AbortSignal };

/** What every step of one run shares. */
export interface PipelineContext {
  settings: Settings;
  /** Fires on an abort or a timeout, and when the job ends for any other reason. */
  signal: AbortSignal;
  machine: Machine;
  work: WorkFolder;
  warnings: Warning[];
  warn: Warn;
  /** Says how much of one stage is done. */
  report: Report;
  /** How far the uploads have come. They run during the encode, and are reported once that has ended. */
  uploaded: Transfer;
  /** Adds a clean-up for the end of the job. The last one added runs first. */
  atEnd(cleanUp: () => PromiseLike<unknown>): void;
}

/** The work folder that the user named. An s3:// one is only for workers, so it does not count. */
export function namedFolder({ workDir }: Settings): string | undefined {
  return isBucketAddress(workDir ?? "") ? undefined : workDir;
}

/** The lasting folder for what cannot be read back from a destination. */
export function stateFolder({ work }: PipelineContext): string {
  return join(work.path, "reelpack-uploads-v1");
}

/** Runs `steps`, and however they end leaves no process and no temporary file. */
export function runPipeline<Result>(
  settings: Settings,
  steps: (context: PipelineContext) => Promise<Result>,
): Promise<Result> {
  return runJob(settings, async (job) => {
    const work = await openWorkFolder(namedFolder(settings) ?? defaultWorkDir(), settings.workDirLimit);
    let finished = false;
    job.atEnd(() => work.close(finished));
    const machine = measureMachine();
    const result = await steps({
      settings,
      signal: job.signal,
      work,
      warnings: job.warnings,
      machine: { ...machine, cores: settings.threads ?? machine.cores },
      uploaded: {},
      report: wholeJobReporter(settings),
      atEnd: (cleanUp) => job.atEnd(cleanUp),
      warn: job.warn,
    });
    finished = true;
    return result;
  });
}

export function fetchSource(input: Input, { settings, signal, work, report }: PipelineContext): Promise<Source> {
  const onProgress = (fraction: number, transfer: Transfer): void => report("download", fraction, transfer);
  return openSource(input, settings, { folder: work.tempFolder, signal, logger: settings.logger, onProgress });
}

/** Gives each stage its share of the whole. Downloading gets a share only once it starts. */
function wholeJobReporter({ onProgress }: Settings): PipelineContext["report"] {
  const report = progressReporter(onProgress);
  const ends = { download: 0, probe: 0.01, encode: 0.97, upload: 0.999, done: 1 };
  return (stage, fraction, done) => {
    if (stage === "download") Object.assign(ends, { download: 0.15, probe: 0.16 });
    const from = { download: 0, probe: ends.download, encode: ends.probe, upload: ends.encode, done: 1 }[stage];
    report(stage, from + (ends[stage] - from) * fraction, done);
  };
}
