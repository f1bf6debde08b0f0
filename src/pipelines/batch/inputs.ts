import { existsSync } from "node:fs";
import { stat } from "node:fs/promises";
import { join, resolve } from "node:path";
import { messageOf, ReelpackError } from "../../core/errors.ts";
import { checkLimit } from "../../core/limits.ts";
import { SUBTITLE_NAME } from "../../media/subtitles/read-file.ts";
import { parseAddress } from "../../storage/address.ts";
import { RECORD_PATH } from "../../storage/record.ts";
import { listFolder } from "../../storage/sources/raw-names.ts";
import { MEDIA_NAME, NOT_MEDIA_NAME, subtitlesBeside } from "../subtitles-beside.ts";

const MAX_FILES = 100_000;

/** An input of a batch. */
export interface BatchInput {
  input: string | URL;
  /** A name that is safe to print. */
  name: string;
  /** This is set for a local file. */
  path?: string;
  /** These subtitle files lie beside it, and are named after it. */
  subtitles: string[];
}

/** A file or folder that a batch left out. */
export interface PassedOver {
  input: string;
  reason: string;
}

/** Lists the media among the inputs and directly inside those that are folders. `isMedia` judges unknown extensions. */
export async function findInputs(
  given: readonly (string | URL)[],
  isMedia: (path: string) => Promise<boolean>,
): Promise<{ inputs: BatchInput[]; passedOver: PassedOver[] }> {
  const inputs = new Map<string, BatchInput>();
  const left = new Map<string, PassedOver>();
  const passOver = (path: string, reason: string): void => void left.set(resolve(path), { input: path, reason });
  const add = async (path: string, isNamed: boolean, raw: string | Buffer = path): Promise<void> => {
    const stats = await stat(raw).catch(() => undefined);
    if (stats?.isDirectory()) {
      if (existsSync(join(path, RECORD_PATH))) return isNamed ? passOver(path, "a package") : undefined;
      if (!isNamed) return passOver(path, "a subfolder");
      for (const entry of await entriesIn(path)) await add(join(path, entry.name), false, entry.raw);
    } else if (stats && !stats.isFile() && !isNamed) passOver(path, "a pipe or a device");
    else if (stats && SUBTITLE_NAME.test(path)) passOver(path, "subtitles that no video is named like");
    else if (
      MEDIA_NAME.test(path) ||
      (!stats && isNamed) ||
      (stats?.isFile() && !NOT_MEDIA_NAME.test(path) && (await isMedia(path)))
    ) {
      inputs.set(resolve(path), { input: path, name: path, path, subtitles: [] });
    } else passOver(path, "not video or audio");
  };
  for (const input of given) {
    if (input === "-" || input === "") {
      throw new ReelpackError(
        "invalid-options",
        `"${input}" cannot be one of several inputs. Give paths or addresses.`,
      );
    }
    const address = parseAddress(input);
    if (address.kind === "local") await add(address.path, true);
    else inputs.set(String(input), { input, name: address.name, subtitles: [] });
    checkLimit(inputs.size, MAX_FILES, "inputs", "Package them in several runs");
  }
  const beside = await subtitlesBeside([...inputs.values()].flatMap(({ path }) => path ?? []));
  for (const input of inputs.values()) input.subtitles = beside.get(input.path ?? "") ?? [];
  for (const { subtitles } of inputs.values()) for (const path of subtitles) left.delete(resolve(path));
  return { inputs: [...inputs.values()], passedOver: [...left.values()] };
}

async function entriesIn(folder: string): ReturnType<typeof listFolder> {
  const entries = await listFolder(folder).catch((cause: unknown) => {
    const message = `Cannot list ${folder}: ${messageOf(cause)}. Check its permissions.`;
    throw new ReelpackError("input-unreadable", message, { cause });
  });
  checkLimit(entries.length, MAX_FILES, `files in ${folder}`, "Name the videos instead");
  return entries.filter(({ name }) => !name.startsWith(".")).sort((a, b) => (a.name < b.name ? -1 : 1));
}
