import { setMaxListeners } from "node:events";
import { asReelpackError, ReelpackError, throwIfAborted } from "../../core/errors.ts";
import { checkFile } from "../../core/files/check-file.ts";
import { type PackageOptions, packageOptions, type Settings } from "../../core/options/package.ts";
import { withOptionNames } from "../../core/options/parsing/wording.ts";
import { resolveSettings } from "../../core/options/settings.ts";
import { type Logger, progressReporter } from "../../core/progress.ts";
import { measureMachine } from "../../encode/machine.ts";
import { findFfmpeg } from "../../ffmpeg/find.ts";
import { type Listing, listStreams } from "../../ffmpeg/listing.ts";
import { parseAddress } from "../../storage/address.ts";
import { type PackageResult, runOnDemand } from "../on-demand/package-video.ts";
import { findInputs, type PassedOver } from "./inputs.ts";
import { checkBatchSettings, optionsFor, packageNames } from "./outputs.ts";
import { runSharingCores } from "./schedule.ts";

/** What became of one input. `input` and `output` hold no credentials. */
export type BatchEntry = { input: string; output: string } & (
  | { status: "packaged" | "up-to-date"; result: PackageResult }
  | { status: "failed"; error: ReelpackError }
);

export interface BatchResult {
  /** One entry for each video or audio file, in the order of the inputs. */
  packages: BatchEntry[];
  /** The files and subfolders that were left out, each with the reason. */
  passedOver: PassedOver[];
}

/**
 * Packages several files, or those in a folder, each into its own folder under `output`. Packages that are up to date
 * are left as they are. An input that fails does not stop the others: check each entry's `status`.
 */
export async function packageVideos(
  inputs: string | URL | readonly (string | URL)[],
  options: PackageOptions = {},
): Promise<BatchResult> {
  try {
    return await packageAll([inputs].flat(), await resolveSettings(options));
  } catch (error) {
    throw withOptionNames(asReelpackError(error), packageOptions);
  }
}

async function packageAll(given: (string | URL)[], settings: Settings): Promise<BatchResult> {
  const { logger, segmentDuration, duration = Infinity, skipExisting = true } = settings;
  const signal = AbortSignal.any(settings.signal ? [settings.signal] : []);
  setMaxListeners(0, signal);
  const tools = { ffmpeg: await findFfmpeg(settings.ffmpeg), signal, logger };
  const list = (path: string): Promise<Listing | undefined> =>
    // ffmpeg would wait for ever on a pipe.
    checkFile(path)
      .then(() => listStreams(tools, path))
      .catch(() => undefined);
  const isMedia = async (path: string): Promise<boolean> =>
    (await list(path))?.streams.some(({ type }) => type === "video" || type === "audio") ?? false;
  const { inputs, passedOver } = await findInputs(given, isMedia);
  throwIfAborted(signal);
  if (inputs.length === 0) {
    const message = `There is no video or audio file in ${given.join(", ") || "the empty list of inputs"}. Subfolders are not searched, so name each one.`;
    throw new ReelpackError("input-not-found", message);
  }
  checkBatchSettings(settings, inputs);

  const names = packageNames(inputs, settings.output !== undefined);
  const packages: BatchEntry[] = [];
  const report = progressReporter(settings.onProgress);
  let fractionSum = 0;
  const jobs = inputs.map((input, index) => ({
    async segments(): Promise<number> {
      // The length of a remote input is not known before its download, so it counts as long.
      const seconds = input.path === undefined ? Infinity : ((await list(input.path))?.statedSeconds ?? 0);
      return Math.min(seconds, duration) / segmentDuration;
    },
    async run(threads: number): Promise<void> {
      const place = optionsFor(input, names[index] ?? "", settings);
      const entry = { input: input.name, output: parseAddress(place.output).name };
      let reached = 0;
      const onProgress = ({ fraction }: { fraction: number }): void => {
        fractionSum += fraction - reached;
        reached = fraction;
        report("encode", fractionSum / inputs.length);
      };
      const running = { skipExisting, threads, signal, onProgress, logger: named(logger, input.name) };
      try {
        const result = await runOnDemand(input.input, { ...settings, ...place, ...running }, input.subtitles);
        packages[index] = { ...entry, status: result.upToDate ? "up-to-date" : "packaged", result };
      } catch (error) {
        packages[index] = {
          ...entry,
          status: "failed",
          error: asReelpackError(withOptionNames(error, packageOptions)),
        };
        fractionSum += 1 - reached;
      }
    },
  }));
  const machine = measureMachine();
  await runSharingCores(jobs, { ...machine, cores: settings.threads ?? machine.cores }, signal);
  throwIfAborted(signal);
  report("done", 1);
  return { packages, passedOver };
}

/** Starts each message with the input's name, because the messages of several jobs are mixed. */
function named(logger: Logger | undefined, name: string): Logger {
  return {
    debug: (message) => logger?.debug?.(message),
    info: (message) => logger?.info?.(`${name}: ${message}`),
    warn: (message) => logger?.warn?.(`${name}: ${message}`),
  };
}
