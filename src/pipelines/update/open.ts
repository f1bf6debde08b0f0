import { isDestination } from "../../core/destination.ts";
import { ReelpackError, throwIfAborted } from "../../core/errors.ts";
import { words } from "../../core/message.ts";
import type { Output } from "../../core/options/destination.ts";
import { manifestNames, type OpenedPackage, openPackage } from "../../packager/packager.ts";
import { parseAddress } from "../../storage/address.ts";
import { isManifest } from "../../storage/record.ts";
import { splitPackageAddress } from "../../storage/records/locate-package.ts";
import { type PipelineContext, stateFolder } from "../context.ts";
import type { UpdateSettings } from "./options.ts";

/** Opens a package that Reelpack wrote, at a destination that gives its files back. It is closed when the job ends. */
export async function openForUpdate(
  address: Output,
  settings: UpdateSettings,
  context: PipelineContext,
): Promise<OpenedPackage> {
  const { signal } = context;
  const name = isDestination(address) ? address.address("") : parseAddress(address).name;
  const unreadable = (cause?: unknown): ReelpackError => {
    const message = words`${name} cannot be read back, so it cannot be updated. A URL must take PUT and serve what was put, and a custom destination needs get().`;
    return new ReelpackError("unsupported", message, { cause });
  };
  const isForm = settings.uploadMethod !== "PUT" || settings.uploadField !== undefined || settings.uploadForm?.length;
  if (isDestination(address) ? !address.get : parseAddress(address).kind === "http" && isForm) throw unreadable();

  const how = { signal, logger: settings.logger, role: "destination", stateFolder: stateFolder(context) } as const;
  const opened = await openPackage(address, settings, how);
  context.atEnd(() => opened[Symbol.asyncDispose]());
  if (!opened.isOurs) {
    const message = `${name} has no record of Reelpack's, so it cannot be changed in place. Make a package of it with "reelpack repackage".`;
    throw new ReelpackError("unsupported", message);
  }
  const manifests = manifestNames(opened.settings);
  const other = opened.top.find((path) => isManifest(path) && !manifests.includes(path));
  if (other && !splitPackageAddress(address).manifest) {
    const message = `${name} has manifests from several jobs, such as ${manifests[0]} and ${other}. Give the address of one.`;
    throw new ReelpackError("invalid-options", message);
  }
  // The record of a URL is also kept on this machine, so it proves nothing about the server.
  if (!isDestination(address) && parseAddress(address).kind === "http") {
    const manifest = await opened.read(manifests[0] ?? "").catch((cause: unknown) => {
      throwIfAborted(signal);
      throw unreadable(cause);
    });
    if (!manifest?.length) throw unreadable();
  }
  return opened;
}
