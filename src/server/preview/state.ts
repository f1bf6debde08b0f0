import { randomUUID } from "node:crypto";
import { basename, resolve } from "node:path";
import { ReelpackError } from "../../core/errors.ts";
import { isFolder } from "../../core/files/folders.ts";
import type { PlayablePackage, Progress, RenditionReport } from "../../index.ts";
import { isPackage, openPackage } from "../../pipelines/package-input/package-input.ts";
import type { BackendSettings } from "../../storage/backend.ts";
import { locatePackage } from "../../storage/records/locate-package.ts";
import type { PackageFiles } from "../../storage/records/package-files.ts";
import { localPath } from "../../storage/sources/source.ts";
import { blocksOf, type Content, fileContent } from "../http/send-file.ts";

// Each block is a request.
const REMOTE_BLOCK_BYTES = 8 * 1024 ** 2;

/** This is the state of a preview. It changes while a video is being packaged. */
export interface PreviewState {
  name: string;
  folder: string;
  /** A package in a bucket or at a URL is read through this, with the user's credentials, and has no folder. */
  remote?: PackageFiles;
  /** These names are at the top of the folder. They are absent until the package is finished. */
  files?: { hls?: string; dash?: string; poster?: string; thumbnails?: string; chapters?: string };
  /** Only the run that makes a package knows its predicted quality. */
  renditions?: RenditionReport[];
  playable?: PlayablePackage;
  progress?: Progress;
  /** This is the path of the key files, with `{n}` for a key's number. */
  keyFile?: string;
  keyUrl?: string;
}

/** Finds a package by its folder, prefix or manifest. Returns undefined for anything else, such as a video. */
export async function findPackage(
  input: string,
  settings: BackendSettings = {},
  signal = new AbortController().signal,
): Promise<(PreviewState & AsyncDisposable) | undefined> {
  const local = localPath(input);
  if (!(local && isFolder(local)) && !(await isPackage(input, settings, signal))) return undefined;
  const located = await locatePackage(input, settings, { role: "source", signal });
  try {
    const address = located.files.address("");
    const place = local ? { folder: resolve(address) } : { folder: "", remote: located.files };
    const preview = { name: basename(address), ...place };
    let names = located.manifest ? [located.manifest] : await located.manifestNames();
    if (!located.manifest && located.files.isSlowToMeasure) {
      // A web server lists nothing, so only the package can tell what its manifests are called.
      await using opened = await openPackage(input, settings, { signal });
      names = opened.top;
    }
    return { ...preview, files: await filesOf(preview, names), [Symbol.asyncDispose]: located[Symbol.asyncDispose] };
  } catch (error) {
    await located[Symbol.asyncDispose]();
    throw error;
  }
}

export async function contentAt({ folder, remote }: PreviewState, path: string): Promise<Content | undefined> {
  if (!remote) return fileContent(folder, path);
  const size = await remote.sizeOf(path);
  if (size === undefined) return undefined;
  const read = async (offset: number, length: number) =>
    (await remote.read(path, { offset, length })) ?? Buffer.alloc(0);
  return {
    size,
    etag: `"${randomUUID()}"`,
    body: (start, end) => blocksOf(read, start, end, REMOTE_BLOCK_BYTES),
    bytes: async () => (await remote.read(path)) ?? Buffer.alloc(0),
  };
}

/** Picks what the page plays from the `names` at the top of a package. */
export async function filesOf(preview: PreviewState, names: readonly string[]): Promise<PreviewState["files"]> {
  const playlists: { name: string; isMaster: boolean }[] = [];
  for (const name of names.filter((each) => /^[^.].*\.m3u8$/i.test(each))) {
    const bytes = await (await contentAt(preview, name))?.bytes();
    if (bytes) playlists.push({ name, isMaster: bytes.includes("#EXT-X-STREAM-INF") });
  }
  // Other packagers put their media playlists beside the one that lists them.
  const hls = (playlists.find(({ isMaster }) => isMaster) ?? playlists[0])?.name;
  // A web server may refuse a file that it does not have.
  const ifPresent = async (name?: string) =>
    name && (await contentAt(preview, name).catch(() => {})) ? name : undefined;
  const dash = await ifPresent(names.find((name) => /^[^.].*\.mpd$/i.test(name)));
  if (!hls && !dash) {
    const place = preview.remote?.address("") ?? preview.folder;
    const message = `${place} holds no ${names.length === 1 ? names[0] : ".m3u8 or .mpd file"}. Name a package, or a video file.`;
    throw new ReelpackError("input-not-found", message);
  }
  const extras = ["poster.jpg", "thumbnails.vtt", "chapters.vtt"];
  const [poster, thumbnails, chapters] = await Promise.all(extras.map(ifPresent));
  return { hls, dash, poster, thumbnails, chapters };
}
