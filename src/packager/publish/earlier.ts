import { throwIfAborted } from "../../core/errors.ts";
import type { Warn } from "../../core/warnings.ts";
import { type Labels, type Presentation, renditionsOf } from "../../media/presentation.ts";
import type { Store } from "../../storage/backend.ts";
import { RECORD_PATH, type RecordedPackage } from "../../storage/record.ts";
import { filesInStore, type PackageFiles } from "../../storage/records/package-files.ts";
import { removeFiles } from "../../storage/records/record-store.ts";
import { readKeyNote } from "../encryption/keys/key-note.ts";
import type { KnownKey } from "../encryption/keys/known-keys.ts";
import type { ListedEdition } from "../open/from-manifests.ts";
import { editionAt } from "../open/open-package.ts";

/** The package that a run finds at one of its destinations. */
export interface EarlierPackage {
  name: string;
  top: string[];
  files: PackageFiles;
  /** Asks the destination, by removing a file that is not there. */
  canDelete(): Promise<boolean>;
  /** The run adds its manifests beside this package's, and takes nothing away. */
  stays: boolean;
  /** It is absent if the record is of version 1, and the manifests cannot be read back. */
  edition: ListedEdition | undefined;
  /** A clear package has none. They are `undefined` if that is not known. */
  keys: KnownKey[] | undefined;
}

export async function readEarlier(
  store: Store,
  recorded: RecordedPackage,
  { stays, stateFolder, signal }: { stays: boolean; stateFolder?: string; signal: AbortSignal },
): Promise<EarlierPackage> {
  const files = filesInStore(store, signal);
  // An upload form would take a request for a file as an upload.
  const isReadable = store.get || recorded.editions;
  const edition = isReadable
    ? await editionAt(files, recorded, undefined, { stateFolder }).catch(() => undefined)
    : undefined;
  throwIfAborted(signal);
  const keys = edition?.keys ?? (stateFolder ? await readKeyNote(stateFolder, recorded.files) : undefined);
  const canDelete = async (): Promise<boolean> =>
    store.delete !== undefined && !(await removeFiles(store, new Set([`${RECORD_PATH}.absent`]), signal));
  return { name: store.address(""), top: recorded.top, files, canDelete, stays, edition, keys };
}

/** Names what viewers could choose before, and cannot now. */
export function warnOfRemovedTracks(before: Presentation, after: Presentation, warn: Warn): void {
  const remaining = choicesIn(after).map(({ kind }) => kind);
  const removed = choicesIn(before).filter(({ kind }) => {
    const position = remaining.indexOf(kind);
    if (position >= 0) remaining.splice(position, 1);
    return position < 0;
  });
  for (const { name } of removed)
    warn("files-removed", `The package that this one replaces had ${name}, and this one has not.`);
}

function choicesIn(presentation: Presentation): { kind: string; name: string }[] {
  const labelled = (type: string, { id, name, language, role }: Labels & { id: string }) => ({
    kind: `${type} ${language} ${role}`,
    name: `the ${type} "${name}" (${id})`,
  });
  const choices = renditionsOf(presentation).map((rendition) =>
    "width" in rendition
      ? { kind: `${rendition.codec} ${rendition.height}`, name: `the rung ${rendition.id}` }
      : labelled(rendition.channels > 2 ? "surround audio" : "audio", rendition),
  );
  choices.push(...presentation.periods.flatMap(({ text }) => text.map((track) => labelled("subtitles", track))));
  if (presentation.periods.some(({ events }) => events?.length)) choices.push({ kind: "events", name: "cues" });
  return [...new Map(choices.map((choice) => [choice.name, choice])).values()];
}
