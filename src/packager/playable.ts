import { asReelpackError } from "../core/errors.ts";
import type { PlayablePackage } from "../core/playable-package.ts";
import { type Presentation, renditionsOf } from "../media/presentation.ts";
import type { Assembler } from "./assembler.ts";
import { manifestFiles } from "./manifests/files.ts";
import type { FetchRun, PackageFile, PackagerOptions } from "./types.ts";

/** Serves the manifests of an estimated presentation, and assembles each segment when it is asked for. */
export function playablePackage(
  presentation: Presentation,
  extraFiles: readonly PackageFile[],
  fetchRun: FetchRun,
  assembler: Assembler,
  { settings, signal: ended }: PackagerOptions,
): PlayablePackage {
  // An I-frame playlist gives byte ranges, which cannot be estimated.
  const manifests = manifestFiles(presentation, assembler, { ...settings, iframePlaylists: false });
  const files = new Map([...manifests, ...extraFiles].map((file) => [file.path, file]));

  async function read(path: string, signal?: AbortSignal): Promise<Uint8Array | undefined> {
    for (const { id, initPath, segmentPath, segments } of renditionsOf(presentation)) {
      if (path === initPath) return assembler.init(id, (await fetchRun(id, undefined, signal)).format);
      const [before = "", after = ""] = segmentPath.split("$Number$");
      const number = path.startsWith(before) && path.endsWith(after) ? path.slice(before.length, -after.length) : "";
      if (!/^[1-9]\d*$/.test(number) || Number(number) > segments.length) continue;
      return assembler.segment(id, await fetchRun(id, Number(number) - 1, signal)).bytes;
    }
    return files.get(path)?.bytes;
  }

  return {
    hls: settings.format.includes("hls") ? settings.hlsName : undefined,
    dash: settings.format.includes("dash") ? settings.dashName : undefined,
    lifetimeOf: (path) => files.get(path)?.lifetime ?? "immutable",
    async read(path, signal) {
      try {
        return ended.aborted ? undefined : await read(path, signal);
      } catch (error) {
        if (ended.aborted) return undefined;
        throw asReelpackError(error, signal);
      }
    },
  };
}
