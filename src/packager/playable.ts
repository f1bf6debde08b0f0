import { asReelpackError } from "../core/errors.ts";
import type { PlayablePackage } from "../core/playable-package.ts";
import { type Presentation, renditionsOf } from "../media/presentation.ts";
import { manifestsOf } from "./manifests/files.ts";
import type { PeriodWriter } from "./period-writer.ts";
import type { FetchRun, PackageFile, PackagerOptions } from "./types.ts";

/** Serves the manifests of an estimated presentation, and assembles each segment when it is asked for. */
export function playablePackage(
  presentation: Presentation,
  extraFiles: readonly PackageFile[],
  fetchRun: FetchRun,
  writer: PeriodWriter,
  { settings, signal: ended }: PackagerOptions,
): PlayablePackage {
  // An I-frame playlist gives byte ranges, which cannot be estimated.
  const manifests = manifestsOf(presentation, { ...settings, iframePlaylists: false });
  const files = new Map([...manifests, ...extraFiles].map((file) => [file.path, file]));

  async function read(path: string, signal?: AbortSignal): Promise<Uint8Array | undefined> {
    for (const { id, initPath, segmentPath, segments } of renditionsOf(presentation)) {
      if (path === initPath) return writer.assembler.init(id, (await fetchRun(id, undefined, signal)).format);
      const [before = "", after = ""] = segmentPath.split("$Number$");
      const number = path.startsWith(before) && path.endsWith(after) ? path.slice(before.length, -after.length) : "";
      if (!/^[1-9]\d*$/.test(number) || Number(number) > segments.length) continue;
      return writer.assemble(id, await fetchRun(id, Number(number) - 1, signal)).bytes;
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
