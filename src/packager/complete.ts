import type { Presentation } from "../media/presentation.ts";
import { storeEdition } from "./edition.ts";
import { createEncryptor, type Encryptor } from "./encryption/encryptor.ts";
import type { KnownKey } from "./encryption/keys/known-keys.ts";
import { checkReplacement } from "./encryption/keys/replacement.ts";
import { CHAPTER_TRACK } from "./manifests/chapters.ts";
import { manifestsOf, THUMBNAIL_TRACK } from "./manifests/files.ts";
import { warnOfRemovedTracks } from "./publish/earlier.ts";
import type { Publisher } from "./publish/publisher.ts";
import type { PackageFile, PackagerOptions, PublishedPackage } from "./types.ts";

type Options = Pick<PackagerOptions, "settings" | "signal" | "onWarning" | "base">;

/** Loads or makes the job's keys, and refuses them if they are unsafe over what a destination holds. */
export async function loadPackageKeys(
  publishers: readonly Publisher[],
  options: Options,
  segmentCount: number,
): Promise<Encryptor | undefined> {
  const load = async (isTrial: boolean): Promise<Encryptor | undefined> => {
    const encryptor = await createEncryptor({ ...options.settings, isTrial }, { segmentCount, signal: options.signal });
    for (const publisher of publishers) await checkReplacement(publisher, encryptor, options);
    return encryptor;
  };
  // A refused run must leave no new key, which would pass for the lost one.
  const tried = await load(true);
  return tried?.keys.some(({ isNew }) => isNew) ? load(false) : tried;
}

/** Writes the manifests of a presentation whose media is published, and stores it in the record. */
export async function completePackage(
  publisher: Publisher,
  presentation: Presentation,
  extraFiles: readonly PackageFile[],
  encryption: { keys: readonly KnownKey[]; report?: PublishedPackage["encryption"] } | undefined,
  { settings, onWarning, base }: Options,
): Promise<PublishedPackage> {
  const { hasChosenPoster = ["string", "number"].includes(typeof settings.poster) } = settings;
  const edition = storeEdition({
    presentation,
    settings: { ...settings, hasChosenPoster },
    keys: [...(encryption?.keys ?? [])],
  });
  const files = [...extraFiles, ...manifestsOf(presentation, settings)];
  const [earlier] = base ? [] : await publisher.earlier();
  for (const { path, bytes, lifetime } of files) if (lifetime === "immutable") await publisher.put(path, bytes);
  const top = files.filter(({ lifetime }) => lifetime === "mutable");
  await publisher.commit(top, edition);
  if (earlier?.edition && !earlier.stays) warnOfRemovedTracks(earlier.edition.presentation, presentation, onWarning);

  const addressOf = (name: string) => (top.some(({ path }) => path === name) ? publisher.address(name) : undefined);
  return {
    output: publisher.address(""),
    hls: addressOf(settings.hlsName),
    dash: addressOf(settings.dashName),
    poster: presentation.poster && publisher.address(presentation.poster),
    thumbnails: addressOf(THUMBNAIL_TRACK),
    chapters: addressOf(CHAPTER_TRACK),
    encryption: encryption?.report,
    files: new Map(extraFiles.map(({ path }) => [path, publisher.address(path)])),
  };
}
