import type { DestinationSettings, Output } from "../../core/options/destination.ts";
import type { Logger } from "../../core/progress.ts";
import type { Store } from "../backend.ts";
import { folderBackend } from "../folder/backend.ts";
import { openStore, publishedFolders } from "../output.ts";
import { openRecords } from "./local-record-store.ts";

/** A finished package at a destination. */
export interface CurrentPackage {
  /** The files at its top, such as the manifests. */
  top: string[];
  address(path: string): string;
  /** The content of the file that was asked for, if the package has it and it can be read back. */
  content: Uint8Array | undefined;
}

/** Returns the package at `output` if a job with this fingerprint made it, and none of its files is missing. */
export async function findCurrentPackage(
  output: Output,
  settings: DestinationSettings,
  context: { fingerprint: string; read?: string; stateFolder: string; signal: AbortSignal; logger?: Logger },
): Promise<CurrentPackage | undefined> {
  const { fingerprint, read, stateFolder, signal, logger } = context;
  const store = await openForReading(output, settings, { signal, logger });
  try {
    const records = await openRecords(store, stateFolder, signal);
    const { current, unfinished } = (await records.read(signal)) ?? {};
    // An unfinished replacement may have overwritten the files at the top already.
    if (unfinished || !current?.fingerprints?.includes(fingerprint)) return undefined;
    const missing = new Set([...current.top, ...current.files]);
    for await (const { path } of records.list(signal)) missing.delete(path);
    if (missing.size > 0) return undefined;
    const content = read && current.top.includes(read) ? await store.get?.(read, { signal }) : undefined;
    return { top: current.top, address: (path) => store.address(path), content };
  } finally {
    await store.close?.();
  }
}

/**
 * Says which input and which video an output was made from, even if that run is unfinished. It gives `undefined` if
 * Reelpack has written nothing there. A record of version 1 has no `input`.
 */
export async function inputAt(
  output: Output,
  settings: DestinationSettings,
  { stateFolder, signal }: { stateFolder: string; signal: AbortSignal },
): Promise<{ input?: string; video?: string } | undefined> {
  const store = await openForReading(output, settings, { signal });
  try {
    const { current, unfinished } = (await (await openRecords(store, stateFolder, signal)).read(signal)) ?? {};
    return current ? { input: current.input, video: current.video } : unfinished && { input: unfinished.input };
  } finally {
    await store.close?.();
  }
}

/** A folder is read without its lock, which another job may hold. */
async function openForReading(...[output, settings, context]: Parameters<typeof openStore>): Promise<Store> {
  const [folder] = publishedFolders(output, {});
  return folder ? folderBackend(folder) : openStore(output, settings, context);
}
