import { Worker } from "node:worker_threads";
import { z } from "zod";
import { assetPath, workerScript } from "../assets.ts";
import type { Logger } from "../progress.ts";

export const mediaInfoRecord = z.array(z.looseObject({ "@type": z.string() }));
export type MediaInfoTrack = z.output<typeof mediaInfoRecord>[number];

const DEADLINE_MS = 15_000;

/**
 * MediaInfo's tracks, or none if it fails: ffmpeg's listing is enough to go on with. It runs in a thread because it
 * can loop for ever on a damaged file, and only a thread can be ended.
 */
export function readMediaInfo(
  path: string,
  { signal, logger }: { signal?: AbortSignal; logger?: Logger },
): Promise<MediaInfoTrack[]> {
  return new Promise((resolve) => {
    const worker = new Worker(workerScript("probe/media-info-worker"), {
      workerData: { path, wasmPath: assetPath("mediainfo.js/MediaInfoModule.wasm") },
      // The host's flags may not suit a thread: `--input-type` stops it from starting.
      execArgv: [],
    });
    const end = (tracks: MediaInfoTrack[]): void => {
      clearTimeout(deadline);
      signal?.removeEventListener("abort", giveUp);
      void worker.terminate();
      resolve(tracks);
    };
    const giveUp = (): void => end([]);
    const deadline = setTimeout(giveUp, DEADLINE_MS);
    signal?.addEventListener("abort", giveUp);
    worker.once("message", (tracks: unknown) => end(mediaInfoRecord.safeParse(tracks).data ?? []));
    worker.on("error", (error: Error) => {
      logger?.debug?.(`MediaInfo failed: ${error.message}`);
      giveUp();
    });
  });
}

export function numberIn(track: MediaInfoTrack | undefined, field: string): number | undefined {
  const value = Number(track?.[field]);
  return value > 0 && Number.isFinite(value) ? value : undefined;
}

export function textIn(track: MediaInfoTrack | undefined, field: string): string | undefined {
  const value = track?.[field];
  return typeof value === "string" && value ? value : undefined;
}
