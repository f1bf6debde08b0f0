import { readdir } from "node:fs/promises";
import { join } from "node:path";
import type { PackageOptions } from "../../core/options/package.ts";
import { packageVideo } from "../../pipelines/on-demand/package-video.ts";
import { localPath } from "../../storage/sources/source.ts";
import { filesOf, type PreviewState } from "./state.ts";

/**
 * Packages a video and keeps `preview` up to date. Without an output of its own, the package is made in `scratch`.
 * `onPlayable` is called once there is something to play.
 */
export async function packagePlayable(
  preview: PreviewState,
  input: string,
  options: PackageOptions,
  { scratch, onPlayable }: { scratch: string; onPlayable(): void },
): Promise<void> {
  const { output = join(scratch, "package") } = options;
  const local = typeof output === "string" ? localPath(output) : undefined;
  preview.folder = local ?? options.localCopy ?? join(scratch, "package");
  const { renditions } = await packageVideo(input, {
    ...options,
    output,
    localCopy: local ? options.localCopy : preview.folder,
    onProgress(progress) {
      preview.progress = progress;
      options.onProgress?.(progress);
    },
    onPlayable(playable) {
      preview.playable = playable;
      onPlayable();
    },
  });
  preview.renditions = renditions;
  preview.files = await filesOf(preview, await readdir(preview.folder));
  // A single-file package can be played only once it is complete.
  const wasPlayable = preview.playable !== undefined;
  preview.playable = undefined;
  if (!wasPlayable) onPlayable();
}
