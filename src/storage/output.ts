import { dirname, join, parse, resolve, sep } from "node:path";
import { isDestination } from "../core/destination.ts";
import { ReelpackError } from "../core/errors.ts";
import { words } from "../core/message.ts";
import type { DestinationSettings, Output } from "../core/options/destination.ts";
import type { Logger } from "../core/progress.ts";
import { parseAddress } from "./address.ts";
import type { Store } from "./backend.ts";
import { openFolderDestination } from "./folder/destination.ts";
import { type Input, localPath } from "./sources/source.ts";

/** The output that was asked for, or else a folder beside the input, named after it. A kept download counts as the input. */
export function resolveOutput(input: Input, { output, keepSource }: { output?: Output; keepSource?: string }): Output {
  if (output === "-") {
    const message = words`A package is many files, so it cannot go to standard output. Give --output a folder.`;
    throw new ReelpackError("invalid-options", message);
  }
  if (output !== undefined) return output;
  const path = localPath(input) ?? keepSource;
  if (path === undefined) {
    const message = words`The input is not a local file, so there is no folder beside it. Name one with --output.`;
    throw new ReelpackError("invalid-options", message);
  }
  return join(dirname(resolve(path)), packageName(resolve(path)));
}

/** The name of a file's package, which is never the name of the file itself. */
export function packageName(path: string): string {
  const { name, base, ext } = parse(path);
  return ext && !/^\.+$/.test(name) ? name : `${base}-stream`;
}

/** The local folders whose content will be published, as absolute paths. */
export function publishedFolders(output: Output, { localCopy }: Pick<DestinationSettings, "localCopy">): string[] {
  const folder = isDestination(output) ? undefined : parseAddress(output);
  const copy = localCopy === undefined ? undefined : parseAddress(localCopy);
  if (copy && copy.kind !== "local") {
    throw new ReelpackError("invalid-options", words`--local-copy takes a folder. Give the address to --output.`);
  }
  const folders = [folder, copy].flatMap((address) => (address?.kind === "local" ? [resolve(address.path)] : []));
  const [outer, inner] = folders.toSorted((a, b) => a.length - b.length);
  if (outer && inner && (inner + sep).startsWith(outer + sep)) {
    const message = `The output and the local copy overlap in ${inner}. Give each a folder of its own.`;
    throw new ReelpackError("invalid-options", message);
  }
  return folders;
}

export async function openStore(
  output: Output,
  settings: DestinationSettings,
  context: { signal: AbortSignal; logger?: Logger },
): Promise<Store> {
  if (isDestination(output))
    return (await import("./custom-destination.ts")).wrapDestination(output, settings, context.logger);
  const address = parseAddress(output);
  if (address.kind === "local") return openFolderDestination(resolve(address.path));
  return address.open(settings, { ...context, role: "destination" });
}
