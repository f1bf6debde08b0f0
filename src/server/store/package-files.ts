import { readFile } from "node:fs/promises";
import { z } from "zod";
import { type Picture, pictureOf } from "../../pipelines/player/page.ts";
import { ANALYSIS } from "../../pipelines/result.ts";
import { storedFileDamaged } from "../http/problem.ts";
import type { JobContext } from "../jobs/context.ts";
import type { DataFolder } from "./data-folder.ts";
import { filesIn } from "./inventory.ts";
import { unlessMissing } from "./stored.ts";

export const PACKAGE_INVENTORY = "checksums.json";
/** An encrypted job's poster and thumbnails are in this folder beside its package, so that no copy of that has them. */
export const STILLS = "stills";

const picturesSchema = z.object({ renditions: z.array(z.object({ width: z.number(), height: z.number() }).partial()) });

/** Earlier releases kept a job's shape only in its analysis. Gives null for audio, and undefined if that is unreadable. */
export function pictureOfEarlierJob(id: string, folder: DataFolder): Promise<Picture | null | undefined> {
  return readFile(folder.job(id, "package", ANALYSIS), "utf8")
    .then((text) => pictureOf(picturesSchema.parse(JSON.parse(text)).renditions) ?? null)
    .catch(() => undefined);
}

/** Throws if a file of a finished package has changed since it was written. */
export async function checkPackageFile(id: string, path: string, { folder, inventories }: JobContext): Promise<void> {
  const fault = await inventories.faultOf(folder.job(id, "package"), folder.job(id, PACKAGE_INVENTORY), path);
  if (!fault) return;
  throw storedFileDamaged(`${path} of job ${id} is ${fault}. Restore it from a backup, or submit the video again.`);
}

/** Lists the files of a finished package, and throws unless all are intact. */
export async function intactPackageFiles(id: string, context: JobContext, signal: AbortSignal): Promise<string[]> {
  const { folder, inventories } = context;
  const paths = await inventories.pathsIn(folder.job(id, PACKAGE_INVENTORY));
  for (const path of paths) {
    signal.throwIfAborted();
    await checkPackageFile(id, path, context);
  }
  // Earlier releases wrote no inventory.
  if (paths.length === 0) {
    try {
      for await (const path of filesIn(folder.job(id, "package"))) paths.push(path);
    } catch (error) {
      unlessMissing(error);
    }
  }
  if (paths.length > 0) return paths.sort();
  throw storedFileDamaged(`The package of job ${id} is missing. Restore it from a backup, or submit the video again.`);
}
