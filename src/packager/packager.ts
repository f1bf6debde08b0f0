import { tempFolder } from "../core/files/folders.ts";
import type { Output } from "../core/options/destination.ts";
import { encryptionScheme } from "../core/options/encryption.ts";
import { publishedFolders } from "../storage/output.ts";
import { checkEncryption } from "./encryption/check.ts";
import { checkReplacement } from "./encryption/keys/replacement.ts";
import { checkAdaptationSets } from "./manifests/dash/sets.ts";
import { OpenPackager } from "./open-packager.ts";
import { openPublisher } from "./publish/publisher.ts";
import { checkSingleFile, TrackFiles } from "./single-file/track-files.ts";
import type { Packager, PackagerOptions, PackagerSettings, TrackSpec } from "./types.ts";

export { copyPeriod, copySpec } from "./copy.ts";
export { manifestNames } from "./edition.ts";
export { drmSettingsOf, keysForJoin, keysForUpdate } from "./encryption/carried-keys.ts";
export { readKeyInfo } from "./encryption/keys/key-info.ts";
export type { EncryptionReport } from "./encryption/report.ts";
export { averageBitsPerSecond, peakBitsPerSecond } from "./manifests/bandwidth.ts";
export { CHAPTER_TRACK } from "./manifests/chapters.ts";
export { THUMBNAIL_TRACK } from "./manifests/files.ts";
export { joinablePeriods } from "./manifests/periods.ts";
export { periodSeconds, presentationSeconds } from "./manifests/timing.ts";
export { firstSeconds } from "./open/cues.ts";
export { oldKeySource } from "./open/key-ring.ts";
export { type OpenedPackage, openPackage } from "./open/open-package.ts";
export { withExtras } from "./open-packager.ts";
export type * from "./types.ts";

/** Opens the output, and refuses one that is taken or cannot be written. Dispose of the packager to release it. */
export async function openPackager(output: Output, options: PackagerOptions): Promise<Packager> {
  const { settings, keys } = options;
  if (!keys) await checkOutput(output, settings);
  const publisher = await openPublisher(output, settings, options);
  try {
    if (keys ? !keys.isUnchanged : !encryptionScheme(settings)) await checkReplacement(publisher, keys, options);
    const folder = settings.singleFile ? await tempFolder("reelpack-tracks-", options.tempFolder) : undefined;
    const trackFiles = folder && new TrackFiles(publisher, folder.path);
    const packager = new OpenPackager(publisher, trackFiles, options);
    // Keys are loaded with the first track, once the source has proved usable, unless they could be refused here.
    const mayClash =
      !keys && !settings.keyRotation && (await publisher.earlier()).some((earlier) => earlier.keys?.length);
    if (mayClash) await packager.loadKeys(1);
    return packager;
  } catch (error) {
    await publisher[Symbol.asyncDispose]();
    throw error;
  }
}

/** Refuses, without writing anything, settings that cannot give a playable and protected package. */
export async function checkOutput(output: Output, settings: PackagerSettings): Promise<void> {
  const { format: formats, segmentType } = settings;
  checkSingleFile(settings);
  const folders = publishedFolders(output, settings);
  await checkEncryption(settings, { formats, segmentType, publishedFolders: folders });
}

/** Refuses settings that do not fit these tracks. */
export function checkTracks(tracks: readonly TrackSpec[], settings: PackagerSettings): void {
  checkAdaptationSets(settings.adaptationSet ?? [], tracks);
  checkSingleFile(settings, tracks);
}
