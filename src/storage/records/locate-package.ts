import { readdir, stat } from "node:fs/promises";
import { basename, dirname, resolve } from "node:path";
import { isDestination } from "../../core/destination.ts";
import { ReelpackError, throwIfAborted } from "../../core/errors.ts";
import { isFolder } from "../../core/files/folders.ts";
import { percentDecoded } from "../../core/files/paths.ts";
import type { Output } from "../../core/options/destination.ts";
import { type Address, parseAddress } from "../address.ts";
import type { BackendContext, BackendSettings, Store } from "../backend.ts";
import { openStore } from "../output.ts";
import { isManifest, RECORD_PATH } from "../record.ts";
import { filesInFolder, filesInStore, type PackageFiles } from "./package-files.ts";

const USUAL_MANIFESTS = ["master.m3u8", "manifest.mpd"];
const FILE_EXTENSION = /\.([a-z][a-z\d]{1,4}|3g[p2])$/i;

/** A package's folder, and the manifest in it if the address named one. */
export interface PackageAddress {
  output: Output;
  manifest?: string;
}

export interface LocatedPackage extends PackageAddress, AsyncDisposable {
  files: PackageFiles;
  /** Absent for a folder. */
  store?: Store;
  /** The names that a manifest at its top may have. */
  manifestNames(): Promise<string[]>;
}

export function splitPackageAddress(given: Output): PackageAddress {
  if (isDestination(given)) return { output: given };
  const address = parseAddress(given);
  const name = lastStep(address);
  if (!isManifest(name) && !/\.m3u$/i.test(name)) return { output: given };
  if (address.kind === "local")
    return isFolder(address.path) ? { output: given } : { output: dirname(address.path), manifest: name };
  if (address.kind === "bucket") return { output: address.name.slice(0, -name.length), manifest: name };
  const output = new URL(address.url);
  output.pathname = output.pathname.replace(/[^/]*$/, "");
  return { output, manifest: name };
}

/** Opens a package's place for reading. It locks nothing and writes nothing. */
export async function locatePackage(
  given: Output,
  settings: BackendSettings,
  context: BackendContext,
): Promise<LocatedPackage> {
  const place = splitPackageAddress(given);
  const address = isDestination(place.output) ? undefined : parseAddress(place.output);
  if (address?.kind === "local") {
    // A playlist may have any name.
    const isFile = (await stat(address.path).catch(() => undefined))?.isFile() && !place.manifest;
    if (isFile) Object.assign(place, { output: dirname(address.path), manifest: basename(address.path) });
    const folder = resolve(address.path, isFile ? ".." : ".");
    if (!(await stat(folder).catch(() => undefined))?.isDirectory()) {
      const message = `Cannot find a package at ${address.name}: it is not a folder. Give the package's folder, or its manifest.`;
      throw new ReelpackError("input-not-found", message);
    }
    const manifestNames = async () => visibleManifests(await readdir(folder));
    return { ...place, files: filesInFolder(folder), manifestNames, [Symbol.asyncDispose]: async () => {} };
  }
  const store = await (address ? address.open(settings, context) : openStore(place.output, settings, context));
  return {
    ...place,
    store,
    files: filesInStore(store, context.signal),
    async manifestNames() {
      if (!store.list) return USUAL_MANIFESTS;
      const paths: string[] = [];
      for await (const { path } of store.list({ signal: context.signal })) if (isManifest(path)) paths.push(path);
      return visibleManifests(paths);
    },
    [Symbol.asyncDispose]: async () => store.close?.(),
  };
}

/** Whether an input is a package and not a media file. An address that ends as a file's name does costs no request. */
export async function isPackage(input: unknown, settings: BackendSettings, signal: AbortSignal): Promise<boolean> {
  if (input === "-" || input === "" || !(typeof input === "string" || input instanceof URL)) return false;
  if (splitPackageAddress(input).manifest) return true;
  const address = parseAddress(input);
  const isFile =
    address.kind === "local"
      ? !isFolder(address.path)
      : FILE_EXTENSION.test(lastStep(address)) || settings.sourceMethod || settings.sourceForm;
  if (isFile) return false;
  try {
    await using located = await locatePackage(input, { ...settings, retries: 0 }, { role: "source", signal });
    const startOf = async (path: string): Promise<string> =>
      String(await located.files.read(path, { offset: 0, length: 1024 }).catch(() => ""));
    if ((await startOf(RECORD_PATH)).startsWith('{"version":')) return true;
    for (const name of await located.manifestNames()) if (/^#EXT-X-|<MPD/m.test(await startOf(name))) return true;
  } catch {
    // Reading it as a file will say what is wrong with the address.
  }
  throwIfAborted(signal);
  return false;
}

function lastStep(address: Address): string {
  if (address.kind === "local") return basename(address.path);
  const step = address.name.replace(/^[^/]*\/\/[^/]*/, "").replace(/.*\//s, "");
  return address.kind === "http" ? percentDecoded(step) : step;
}

/** macOS leaves a hidden `._name` beside each file that it copies. */
function visibleManifests(names: readonly string[]): string[] {
  return names.filter((name) => isManifest(name) && !name.startsWith(".")).sort();
}
