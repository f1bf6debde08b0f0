import { basename, dirname, join, parse, resolve } from "node:path";
import { isDestination } from "../../core/destination.ts";
import { refuseConflicts } from "../../core/errors.ts";
import { percentDecoded } from "../../core/files/paths.ts";
import { words } from "../../core/message.ts";
import type { Settings } from "../../core/options/package.ts";
import { parseAddress } from "../../storage/address.ts";
import { packageName } from "../../storage/output.ts";
import type { BatchInput } from "./inputs.ts";

/** Refuses options that can only be meant for one input. */
export function checkBatchSettings(settings: Settings, inputs: readonly BatchInput[]): void {
  const { output, uploadMethod, sourceAuth, sourceHeader, sourceForm, sourceQuery } = settings;
  const kind = output === undefined || isDestination(output) ? undefined : parseAddress(output).kind;
  const origins = new Set(inputs.flatMap(({ name }) => (/^https?:/.test(name) ? [new URL(name).origin] : [])));
  refuseConflicts([
    [
      settings.subtitle?.length,
      words`--subtitle is for one input. Put talk.fr.srt beside talk.mp4, and it goes with it.`,
    ],
    [
      settings.title ?? settings.chapters,
      words`--title and --chapters are for one input. Package that video by itself.`,
    ],
    [settings.audio?.length, words`--audio is for one input. Package that video by itself.`],
    [settings.keepSource, words`--keep-source is for one input. Download the files first, or package each by itself.`],
    [
      isDestination(output) || (kind === "http" && uploadMethod !== "PUT") || output === "-",
      words`This --output has no folders for several packages. Give a folder, a bucket, or a URL with --upload-method PUT.`,
    ],
    [
      output === undefined && inputs.some(({ path }) => path === undefined),
      words`An input is not a local file, so there is no folder beside it. Name one with --output.`,
    ],
    [
      origins.size > 1 && (sourceAuth ?? sourceHeader ?? sourceForm ?? sourceQuery),
      "The inputs are on several servers, and each would get the credentials of the download. Make one run for each server.",
    ],
  ]);
}

/** What an input's package can be called. */
export interface Naming {
  input: BatchInput;
  /** Names must differ among the inputs that share this folder. */
  parent: string;
  /** Its name among these inputs alone, without and with a number to set it apart. */
  plainName: string;
  name: string;
  /** Its name if a file outside the batch has that one. */
  longName: string;
  /** Every name, but for a number, that other company could have given it. */
  forms: string[];
}

/** Some file systems ignore case and Unicode normalisation. */
export function foldedName({ parent }: Pick<Naming, "parent">, name: string): string {
  return join(parent, name).normalize().toLowerCase();
}

/** Names each package after its input. Names that would collide gain the extension, the folder, and then a number. */
export function namings(inputs: readonly BatchInput[], shareParent: boolean): Naming[] {
  const extensionOf = (file: string): string => parse(file).ext.slice(1).toLowerCase();
  const folderOf = (file: string): string => basename(dirname(file));
  const entries = inputs.map((input) => {
    const file = input.path === undefined ? remotePath(input.name) : resolve(input.path);
    const name = packageName(file);
    const joined = (...parts: string[]): string => parts.filter(Boolean).join("-");
    const [extended, inFolder] = [joined(name, extensionOf(file)), joined(folderOf(file), name)];
    const forms = [name, extended, inFolder, joined(folderOf(file), extended)];
    const parent = shareParent ? "" : dirname(file);
    return { input, file, parent, name, longName: shareParent ? inFolder : extended, forms };
  });
  const folded = (entry: (typeof entries)[number]): string => foldedName(entry, entry.name);
  const separate = (partOf: (file: string) => string, rename: (name: string, part: string) => string): void => {
    const parts = new Map<string, Set<string>>();
    for (const entry of entries)
      parts.set(folded(entry), (parts.get(folded(entry)) ?? new Set()).add(partOf(entry.file)));
    for (const entry of entries) {
      const part = partOf(entry.file);
      if (part && (parts.get(folded(entry))?.size ?? 0) > 1) entry.name = rename(entry.name, part);
    }
  };
  separate(extensionOf, (name, extension) => `${name}-${extension}`);
  separate(folderOf, (name, folder) => `${folder}-${name}`);
  const taken = new Set<string>();
  return entries.map((entry) => {
    const { name } = entry;
    for (let number = 2; taken.has(folded(entry)); number++) entry.name = `${name}-${number}`;
    taken.add(folded(entry));
    return { ...entry, plainName: name };
  });
}

/** The options that differ between the packages of a batch. */
export function optionsFor(
  input: BatchInput,
  name: string,
  settings: Settings,
): Partial<Settings> & { output: string } {
  const { output = dirname(input.path ?? ""), localCopy, baseUrl, keyFile, keyUrl, licenseUrl, contentId } = settings;
  const inAddress = (pattern?: string): string | undefined => pattern?.replaceAll("{name}", encodeURIComponent(name));
  const inText = (pattern?: string): string | undefined => pattern?.replaceAll("{name}", () => name);
  return {
    output: below(output instanceof URL ? output : String(output), name),
    localCopy: localCopy && below(localCopy, name),
    baseUrl: baseUrl && `${baseUrl.replace(/\/+$/, "")}/${encodeURIComponent(name)}/`,
    keyFile: inText(keyFile),
    contentId: inText(contentId),
    keyUrl: inAddress(keyUrl),
    licenseUrl: inAddress(licenseUrl),
  };
}

function below(parent: string | URL, name: string): string {
  const address = parseAddress(parent);
  if (address.kind === "local") return join(resolve(address.path), name);
  if (address.kind === "bucket") return `${address.name.replace(/\/+$/, "")}/${name}`;
  const url = new URL(address.url);
  url.pathname = `${url.pathname.replace(/\/+$/, "")}/${encodeURIComponent(name)}`;
  return url.href;
}

/** An address's path, in which no part can hold a separator. */
function remotePath(address: string): string {
  const parts = address.split("/").slice(2).filter(Boolean);
  const decoded = (part: string): string => (/^https?:/.test(address) ? percentDecoded(part) : part);
  return parts.map((part) => decoded(part).replace(/[/\\:\p{Cc}]/gu, "_")).join("/");
}
