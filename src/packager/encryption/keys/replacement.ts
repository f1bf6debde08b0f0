import { numbered, type Presentation } from "../../../media/presentation.ts";
import type { Publisher } from "../../publish/publisher.ts";
import type { PackagerOptions } from "../../types.ts";
import type { Encryptor } from "../encryptor.ts";
import { keyChangeWarning } from "./key-changes.ts";
import { readKeyNote, writeKeyNote } from "./key-note.ts";
import { type PublishedFiles, type PublishedKey, readPublishedKeys } from "./published-keys.ts";

/** Warns of what the replacement does to the encryption. It runs before the encode, while the user can still stop. */
export async function warnOfKeyChanges(
  publisher: Publisher,
  encryptor: Encryptor | undefined,
  { stateFolder, onWarning }: PackagerOptions,
): Promise<void> {
  let isKnown = publisher.replaced.length === 0;
  for (const files of publisher.replaced) {
    const earlier = await earlierKeys(files, stateFolder);
    if (!earlier) continue;
    isKnown = true;
    const warning = await keyChangeWarning(earlier, encryptor?.keys ?? []);
    if (warning) onWarning("key-changed", warning);
  }
  if (isKnown) return;
  const risk = encryptor ? "whether it has the same key" : "whether it is encrypted. This one is not";
  onWarning("key-changed", `The package that this one replaces cannot be read back, so it is not known ${risk}.`);
}

/** The package itself says where its keys are. A note from this machine settles what the package leaves open. */
async function earlierKeys(files: PublishedFiles, stateFolder: string): Promise<PublishedKey[] | undefined> {
  const noted = await readKeyNote(stateFolder, files.paths);
  const published = await readPublishedKeys(files);
  // Only one rendition is read back, so a package whose tracks have different keys shows just one of them.
  if (!published || (noted && noted.length > published.length)) return noted;
  return published.map(({ addresses, matches }, index) => ({ addresses, matches: noted?.[index]?.matches ?? matches }));
}

/** Notes the keys on this machine, if a later replacement could not tell them from the package. */
export async function noteKeys(
  publisher: Publisher,
  encryptor: Encryptor | undefined,
  { periods: [{ video, audio }] }: Presentation,
  stateFolder: string,
): Promise<void> {
  const keys = encryptor?.keys ?? [];
  if (publisher.isReadable && keys.every(({ id }) => id === undefined)) return;
  const firstSegments = [...video, ...audio].map(({ segmentPath }) => numbered(segmentPath, 0));
  await writeKeyNote(stateFolder, firstSegments, keys);
}
