import { basename, dirname } from "node:path";
import { ReelpackError } from "../../../core/errors.ts";
import { checkFile } from "../../../core/files/check-file.ts";
import { isFolder } from "../../../core/files/folders.ts";
import type { Job } from "../../../ffmpeg/job.ts";
import { parseAddress } from "../../../storage/address.ts";
import { isManifest, RECORD_PATH } from "../../../storage/record.ts";
import { locatePackage } from "../../../storage/records/locate-package.ts";
import type { PackageFiles } from "../../../storage/records/package-files.ts";
import type { VerifySettings } from "../options.ts";

export interface Location {
  /** The package's folder, with a slash at its end. */
  root: URL;
  /** Reads what is below `root`, unless that is on the web. */
  files?: PackageFiles;
  /** Lists the addresses at which manifests are looked for. */
  candidates: URL[];
  /** The candidates are guesses, of which some need not exist. */
  isGuess?: boolean;
  /** Reelpack's record of the package is looked for here, unless a single manifest is to be checked. */
  record?: URL;
}

const USUAL_NAMES = ["master.m3u8", "manifest.mpd"];

export function inFolder(path: string, root: URL, search = ""): URL {
  return new URL(path.split("/").map(encodeURIComponent).join("/") + search, root);
}

/** Works out where a package's manifests are, from the path or the address of a folder or a manifest. */
export async function locate(target: string | URL, settings: VerifySettings, job: Job): Promise<Location> {
  const address = parseAddress(target);
  if (address.kind === "http") return locateOnWeb(address.url);
  // A local manifest may have any name.
  const file = address.kind === "local" && !isFolder(address.path) ? address.path : undefined;
  if (file) await checkFile(file);
  const located = job.use(
    await locatePackage(file ? dirname(file) : target, settings, { role: "source", signal: job.signal }),
  );
  const { files } = located;
  const manifest = file ? basename(file) : located.manifest;
  const root = files.root;
  if (manifest) return { root, files, candidates: [inFolder(manifest, root)] };
  const candidates = (await located.manifestNames()).map((name) => inFolder(name, root));
  const record = (await files.read(RECORD_PATH, { offset: 0, length: 1 })) && inFolder(RECORD_PATH, root);
  if (candidates.length > 0 || record) return { root, files, candidates, record };
  const message = `${address.name} holds no .m3u8 or .mpd file. Give the folder that has the manifest.`;
  throw new ReelpackError("input-not-found", message);
}

function locateOnWeb(url: URL): Location {
  if (isManifest(basename(url.pathname))) return { root: new URL(".", url), candidates: [url] };
  const root = new URL(url.pathname.replace(/\/?$/, "/"), url.origin);
  const candidates = [...USUAL_NAMES.map((name) => inFolder(name, root, url.search)), url];
  return { root, candidates, isGuess: true, record: inFolder(RECORD_PATH, root, url.search) };
}
