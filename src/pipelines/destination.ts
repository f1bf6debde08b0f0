import { resolve } from "node:path";
import { keyOf } from "../core/hash.ts";
import type { Output } from "../core/options/destination.ts";
import { publicOptions } from "../core/options/settings.ts";
import { manifestNames, openPackager, type Packager, type PackagerOptions } from "../packager/packager.ts";
import { parseAddress } from "../storage/address.ts";
import type { Input, Source } from "../storage/sources/source.ts";
import { type PipelineContext, stateFolder } from "./context.ts";

export { inputAt } from "../storage/records/current-package.ts";

/** Tells inputs apart by where they are, without publishing that. Standard input and bytes have no place. */
export function inputHash(input: Input): string | undefined {
  if (input === "-" || !(typeof input === "string" || input instanceof URL)) return undefined;
  const address = parseAddress(input);
  return keyOf("input", address.kind === "local" ? resolve(address.path) : address.name);
}

/** Opens a packager for a job that makes a package from `source`. */
export function openDestination(
  output: Output,
  source: Source,
  fingerprints: PackagerOptions["fingerprints"],
  context: PipelineContext,
): Promise<Packager> {
  const { audio, subtitle, encoderOption, baseUrl } = context.settings;
  const { tolerateDamage: _, ...shaping } = publicOptions(context.settings);
  const jobKey = keyOf(source.identity, shaping, { audio, subtitle, encoderOption, baseUrl });
  return openOutput(output, { jobKey, fingerprints, input: inputHash(source.name) }, context);
}

/** Opens a packager that is released when the job ends. */
export function openOutput(
  output: Output,
  job: Pick<PackagerOptions, "jobKey" | "fingerprints" | "input" | "base" | "keys">,
  context: PipelineContext,
): Promise<Packager> {
  const { settings, signal } = context;
  const opening = openPackager(output, {
    settings,
    ...job,
    signal,
    logger: settings.logger,
    onWarning: context.warn,
    stateFolder: stateFolder(context),
    tempFolder: context.work.tempFolder,
    manifests: manifestNames(settings),
    onUpload: (transfer) => Object.assign(context.uploaded, transfer),
  });
  context.atEnd(async () => (await opening)[Symbol.asyncDispose]());
  return opening;
}
