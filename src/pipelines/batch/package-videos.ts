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
import { fetchSource, runPipeline, stateFolder } from "../context.ts";
import { inputAt, inputHash } from "../destination.ts";
import { fingerprinter } from "../fingerprint.ts";
import { findUpToDatePackage, type PackageResult, runOnDemand } from "../on-demand/package-video.ts";
import { type Address, chooseAddresses } from "./addresses.ts";
import { type BatchInput, findInputs, type PassedOver } from "./inputs.ts";
import { checkBatchSettings, optionsFor } from "./outputs.ts";
import { runSharingCores, type Scheduled } from "./schedule.ts";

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

  const addresses = await findAddresses(inputs, { ...settings, signal });
  const packages: BatchEntry[] = [];
  const report = progressReporter(settings.onProgress);
  let fractionSum = 0;
  const jobs = inputs.map((input, index): Scheduled => {
    const { name = "", exists, takenName, error: unreadable } = addresses[index] ?? {};
    const place = optionsFor(input, name, settings);
    const entry = { input: input.name, output: parseAddress(place.output).name };
    let reached = 0;
    const onProgress = ({ fraction }: { fraction: number }): void => {
      fractionSum += fraction - reached;
      reached = fraction;
      report("encode", fractionSum / inputs.length);
    };
    const job = { ...settings, ...place, skipExisting, signal, onProgress, logger: named(logger, input.name) };
    let upToDate: PackageResult | undefined;
    return {
      async segments() {
        // The length of a remote input is not known before its download, so it counts as long.
        if (input.path === undefined) return Infinity;
        // Whatever fails here fails the job too, which reports it.
        if (exists && skipExisting)
          upToDate = await findUpToDatePackage(input.input, job, input.subtitles).catch(() => undefined);
        return upToDate ? 0 : Math.min((await list(input.path))?.statedSeconds ?? 0, duration) / segmentDuration;
      },
      async run(threads) {
        try {
          if (unreadable) throw unreadable;
          const result = upToDate ?? (await runOnDemand(input.input, { ...job, threads }, input.subtitles));
          if (takenName) warnOfTakenAddress(result, optionsFor(input, takenName, settings).output, job.logger);
          packages[index] = { ...entry, status: result.upToDate ? "up-to-date" : "packaged", result };
        } catch (thrown) {
          packages[index] = {
            ...entry,
            status: "failed",
            error: asReelpackError(withOptionNames(thrown, packageOptions)),
          };
          fractionSum += 1 - reached;
        }
      },
    };
  });
  const machine = measureMachine();
  await runSharingCores(jobs, { ...machine, cores: settings.threads ?? machine.cores }, signal);
  throwIfAborted(signal);
  report("done", 1);
  return { packages, passedOver };
}

function findAddresses(inputs: readonly BatchInput[], settings: Settings): Promise<Address[]> {
  return runPipeline({ ...settings, timeout: undefined, onProgress: undefined }, (context) => {
    const reading = { stateFolder: stateFolder(context), signal: context.signal };
    return chooseAddresses(inputs, settings.output !== undefined, {
      ownerAt: (input, name) => inputAt(optionsFor(input, name, settings).output, settings, reading),
      placeOf: ({ name }) => inputHash(name),
      async contentOf(input, name) {
        if (input.path === undefined) return undefined;
        const job = { ...settings, ...optionsFor(input, name, settings) };
        return (await (await fingerprinter(await fetchSource(input.path, context), job))())?.video;
      },
    });
  });
}

/** Nothing tells another title of the same name from this one, moved and changed. So the user is left that choice. */
function warnOfTakenAddress(result: PackageResult, taken: string, logger: Logger): void {
  const message = `${parseAddress(taken).name} was made from another file, so this one has a new address. To replace that package, give it this input alone, with --overwrite.`;
  result.warnings.push(message);
  result.warningCodes.push("address-taken");
  logger.warn?.(message);
}

/** Starts each message with the input's name, because the messages of several jobs are mixed. */
function named(logger: Logger | undefined, name: string): Logger {
  return {
    debug: (message) => logger?.debug?.(message),
    info: (message) => logger?.info?.(`${name}: ${message}`),
    warn: (message) => logger?.warn?.(`${name}: ${message}`),
  };
}
