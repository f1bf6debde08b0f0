import { Worker } from "node:worker_threads";
import { z } from "zod";
import { readAsset } from "../../core/assets.ts";
import type { Logger } from "../../core/progress.ts";

export const mediaInfoRecord = z.array(z.looseObject({ "@type": z.string() }));
export type MediaInfoTrack = z.output<typeof mediaInfoRecord>[number];

const DEADLINE_MS = 15_000;
const SPARE_MS = 4000;
let spare: { worker: Worker; expiry: NodeJS.Timeout } | undefined;

/**
 * MediaInfo's tracks, or none if it fails: ffmpeg's listing is enough to go on with. It runs in a thread because it
 * can loop for ever on a damaged file, and only a thread can be ended.
 */
export async function readMediaInfo(
  path: string,
  { signal, logger }: { signal?: AbortSignal; logger?: Logger },
): Promise<MediaInfoTrack[]> {
  const worker = takeSpare() ?? (await startWorker());
  return new Promise((resolve) => {
    const end = (answer: unknown): void => {
      clearTimeout(deadline);
      signal?.removeEventListener("abort", giveUp);
      worker.off("message", end).off("error", end);
      const tracks = mediaInfoRecord.safeParse(answer).data;
      if (tracks) keepAsSpare(worker);
      else {
        logger?.debug?.(`MediaInfo failed: ${answer}`);
        void worker.terminate();
      }
      resolve(tracks ?? []);
    };
    const giveUp = (): void => end("it was stopped");
    const deadline = setTimeout(giveUp, DEADLINE_MS);
    signal?.addEventListener("abort", giveUp);
    worker.on("message", end).on("error", end).postMessage(path);
    if (signal?.aborted) giveUp();
  });
}

async function startWorker(): Promise<Worker> {
  const names = ["worker.js", "library.js", "library.wasm"];
  const [code, script, wasm] = await Promise.all(names.map((name) => readAsset("media-info", name)));
  // The host's flags may not suit a thread: `--input-type` stops it from starting.
  const options = { eval: true, workerData: { script: String(script), wasm }, execArgv: [] };
  return new Worker(String(code), options).on("error", () => {});
}

function takeSpare(): Worker | undefined {
  const waiting = spare;
  spare = undefined;
  clearTimeout(waiting?.expiry);
  waiting?.worker.ref();
  return waiting?.worker;
}

/** Keeps the thread for a few seconds, because starting MediaInfo costs far more than reading the next file. */
function keepAsSpare(worker: Worker): void {
  // Under Deno and Bun a thread that is kept could hold the program open.
  if (spare || "Deno" in globalThis || "Bun" in globalThis) return void worker.terminate();
  worker.unref();
  spare = { worker, expiry: setTimeout(() => takeSpare()?.terminate(), SPARE_MS).unref() };
}

export function numberIn(track: MediaInfoTrack | undefined, field: string): number | undefined {
  const value = Number(track?.[field]);
  return value > 0 && Number.isFinite(value) ? value : undefined;
}

export function textIn(track: MediaInfoTrack | undefined, field: string): string | undefined {
  const value = track?.[field];
  return typeof value === "string" && value ? value : undefined;
}
