import { realpath } from "node:fs/promises";
import { basename, dirname, join, resolve } from "node:path";
import { ReelpackError } from "../../core/errors.ts";
import { isWithin } from "../../core/files/paths.ts";
import { exists, readKeyForEncrypting, withKeyNumber } from "../../core/key-file.ts";
import { type Wording, words } from "../../core/message.ts";
import { asksForDrm } from "../../core/options/drm.ts";
import { type EncryptionScheme, type EncryptionSettings, encryptionScheme } from "../../core/options/encryption.ts";
import { checkDrm } from "./drm/check.ts";
import { readKeyInfo } from "./keys/key-info.ts";
import { missingKey } from "./keys/keys.ts";
import { readPssh } from "./pssh.ts";

/** The package that is to be encrypted. */
export interface EncryptionTarget {
  formats: readonly ("hls" | "dash")[];
  segmentType: "fmp4" | "ts";
  /** Local folders whose files reach viewers. */
  publishedFolders: readonly string[];
}

const usageError = (message: Wording): ReelpackError => new ReelpackError("invalid-options", message);

/** Refuses, before any work and without writing, settings that could not give a playable, protected package. */
export async function checkEncryption(settings: EncryptionSettings, target: EncryptionTarget): Promise<void> {
  const scheme = encryptionScheme(settings);
  if (!scheme) return;
  if (asksForDrm(settings)) checkDrm(settings, scheme, target.formats);
  if (scheme === "aes-128") checkSegmentScheme(settings, target);
  else checkSampleScheme(scheme, settings, target);
  checkOneSource(settings);

  const { keyUrl, keyFile } = settings.keyInfo ? await readKeyInfo(settings.keyInfo) : settings;
  if (scheme === "aes-128" && !keyUrl && !settings.keyProvider) {
    throw usageError(words`AES-128 needs --key-url: the address from which players will fetch the key.`);
  }
  if (settings.keyRotation && !settings.keyProvider && !(keyFile?.includes("{n}") && keyUrl?.includes("{n}"))) {
    throw usageError(
      words`--key-rotation needs {n}, the key's number, in both the key's path and its URL, as in keys/{n}.key.`,
    );
  }
  for (const secret of [keyFile, settings.cpix, settings.cpixPrivateKey]) {
    if (secret && !settings.allowKeyInOutput) await checkOutside(secret, target.publishedFolders);
  }
  if (!keyFile) return;
  const firstPath = withKeyNumber(keyFile, 1);
  if (settings.keyInfo || (await exists(firstPath))) await readKeyForEncrypting(firstPath);
}

function checkSegmentScheme({ keyId, licenseUrl, pssh }: EncryptionSettings, { formats }: EncryptionTarget): void {
  if (formats.includes("dash")) {
    throw usageError(
      words`DASH players cannot decrypt AES-128, which is for HLS alone. Use --encryption cbcs or --encryption cenc, which serve both, or --format hls.`,
    );
  }
  if (keyId || licenseUrl || pssh?.length) {
    throw usageError(
      words`--key-id, --license-url and --pssh belong to common encryption. Add --encryption cbcs or --encryption cenc.`,
    );
  }
}

function checkSampleScheme(scheme: EncryptionScheme, settings: EncryptionSettings, target: EncryptionTarget): void {
  if (target.segmentType === "ts") {
    throw usageError(words`${scheme} needs fMP4 segments. Leave out --segment-type ts, or use --encryption aes-128.`);
  }
  if (settings.keyRotation) throw usageError(words`--key-rotation works with AES-128 only: ${scheme} takes one key.`);
  readPssh(settings.pssh);
}

function checkOneSource({ keyFile, keyInfo, key, keyProvider, keyUrl, cpix, spekeUrl }: EncryptionSettings): void {
  const sources = Object.entries({
    "--key-file": keyFile,
    "--key-info": keyInfo,
    "--key": key,
    keyProvider,
    "--cpix": cpix,
    "--speke-url": spekeUrl,
  })
    .filter(([, value]) => value)
    .map(([name]) => name);
  if (sources.length === 0) throw missingKey();
  if (sources.length > 1) throw usageError(`${sources.join(" and ")} each supply the key. Give one of them.`);
  if (keyInfo && keyUrl) throw usageError(words`--key-info and --key-url each give the key's URL. Give one of them.`);
}

async function checkOutside(keyFile: string, folders: readonly string[]): Promise<void> {
  const firstPath = withKeyNumber(keyFile, 1);
  // A link in the output to a key elsewhere gives it away just as well as a link elsewhere to a key in the output.
  const places = [await realLocation(firstPath), join(await realLocation(dirname(firstPath)), basename(firstPath))];
  for (const folder of folders) {
    const real = await realLocation(folder);
    if (!places.some((place) => liesIn(place, real)) && !liesIn(resolve(firstPath), resolve(folder))) continue;
    throw usageError(
      words`The key ${keyFile} would lie inside ${folder}, where anyone who gets the video gets its key. Keep it elsewhere, or give --allow-key-in-output.`,
    );
  }
}

function liesIn(path: string, folder: string): boolean {
  // macOS's usual file system ignores case, which `isWithin` knows only of Windows.
  return process.platform === "darwin" ? isWithin(path.toLowerCase(), folder.toLowerCase()) : isWithin(path, folder);
}

/** Resolves links in as much of the path as exists. */
async function realLocation(path: string): Promise<string> {
  try {
    return await realpath(path);
  } catch {
    return dirname(path) === path ? resolve(path) : join(await realLocation(dirname(path)), basename(path));
  }
}
