import { z } from "zod";
import { isDestination } from "../core/destination.ts";
import { messageOf, ReelpackError, throwIfAborted } from "../core/errors.ts";
import { isFolder } from "../core/files/folders.ts";
import { words } from "../core/message.ts";
import type { Output } from "../core/options/destination.ts";
import { packageOptions } from "../core/options/package.ts";
import { parseOptions } from "../core/options/parsing/parse.ts";
import { callback, option } from "../core/options/parsing/values.ts";
import { withOptionNames } from "../core/options/parsing/wording.ts";
import { resolveSettings } from "../core/options/settings.ts";
import { openStore, publishedFolders } from "../storage/output.ts";
import { isManifest, ownership, RECORD_PATH } from "../storage/record.ts";
import { openRecords } from "../storage/records/local-record-store.ts";
import { splitPackageAddress } from "../storage/records/locate-package.ts";
import { removeFiles } from "../storage/records/record-store.ts";
import { isBeingWritten } from "../storage/writer.ts";
import { type PipelineContext, runPipeline, stateFolder } from "./context.ts";
import { placeOptions } from "./place-options.ts";

export interface RemoveResult {
  output: string;
  /** The number of Reelpack's files. */
  files: number;
  /** The number of other files there, which stay. A URL cannot list them. */
  otherFiles: number;
}

const {
  s3Acl: _,
  s3StorageClass: __,
  s3Sse: ___,
  s3KmsKey: ____,
  uploadConcurrency: _____,
  ...reaching
} = placeOptions;
const { workDir, timeout, signal, logger, config } = packageOptions;

export const removeOptions = {
  ...reaching,
  ...{ workDir, timeout, signal, logger, config },
  confirm: option(callback<(found: RemoveResult) => boolean | Promise<boolean>>().optional(), {
    description: "is told what would be removed, and stops the job by returning false",
  }),
};
const removeSchema = z.strictObject(removeOptions);

/** `removePackage` takes the flags of `reelpack remove` as options, in camel case. It does not ask, so it has no `yes`. */
export interface RemoveOptions extends z.input<typeof removeSchema> {}

/** Deletes the files that Reelpack wrote at an output, and no others. After a failure or a kill, run it again. */
export async function removePackage(address: Output, options: RemoveOptions = {}): Promise<RemoveResult> {
  try {
    const { confirm } = parseOptions(removeSchema, options);
    const { confirm: _, ...shared } = options;
    const settings = await resolveSettings(shared);
    const withMethod = { ...settings, uploadMethod: settings.uploadMethod ?? "PUT" };
    return await runPipeline(withMethod, (context) => remove(address, confirm, context));
  } catch (error) {
    throw withOptionNames(error, removeOptions);
  }
}

async function remove(address: Output, confirm: RemoveOptions["confirm"], context: PipelineContext) {
  const { settings, signal } = context;
  const { output, manifest } = splitPackageAddress(address);
  const noPackage = (name: string): ReelpackError =>
    new ReelpackError(
      "input-not-found",
      `${name} holds no package that Reelpack wrote, so nothing is removed. Check the address.`,
    );
  const [folder] = isDestination(output) ? [] : publishedFolders(output, {});
  if (folder && !isFolder(folder)) throw noPackage(folder);
  const store = await openStore(output, settings, { signal, logger: settings.logger });
  context.atEnd(async () => store.close?.());
  const name = store.address("");
  if (!store.delete) {
    const message = words`Files cannot be removed from ${name}. A URL must take PUT and DELETE, and a custom destination needs delete().`;
    throw new ReelpackError("unsupported", message);
  }
  const records = await openRecords(store, stateFolder(context), signal);
  const record = await records.read(signal);
  const { current, unfinished } = record ?? {};
  if (!(current || unfinished) || (manifest && current && !current.top.includes(manifest))) {
    throw noPackage(store.address(manifest ?? ""));
  }
  if (unfinished && isBeingWritten(unfinished)) {
    throw new ReelpackError("output-exists", `${name} is being written by another run. Stop it, and run this again.`);
  }
  if (manifest && (current?.fingerprints?.length ?? 0) > 1) {
    const message = `${name} has manifests from several jobs, which are removed together. Give the address of their folder.`;
    throw new ReelpackError("invalid-options", message);
  }

  const isOurs = ownership(record);
  const [ours, others] = [new Set<string>(), new Set<string>()];
  for await (const { path } of records.list(signal)) if (path !== RECORD_PATH) (isOurs(path) ? ours : others).add(path);
  const found = { output: name, files: ours.size, otherFiles: others.size };
  if (confirm && !(await confirm(found))) throw new ReelpackError("aborted", "Nothing was removed.");
  if (JSON.stringify(await records.read(signal)) !== JSON.stringify(record)) {
    throw new ReelpackError("output-exists", `${name} has just been changed by another run. Run this again.`);
  }
  // The manifests go first, so that nobody starts to play. The record goes last, so that a second run finds the rest.
  for (const paths of [[...ours].filter(isManifest), [...ours].filter((path) => !isManifest(path)), [RECORD_PATH]]) {
    const failure = await removeFiles(store, new Set(paths), signal);
    throwIfAborted(signal);
    if (failure?.error instanceof ReelpackError) throw failure.error;
    if (failure) throw new ReelpackError("upload-failed", `Cannot remove ${name}: ${messageOf(failure.error)}`);
  }
  if (!records.complete) await records.write(undefined, signal);
  return found;
}
