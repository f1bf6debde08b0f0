import type { EncryptionScheme, EncryptionSettings } from "../../core/options/encryption.ts";
import { readKeyInfo } from "./keys/key-info.ts";
import type { ContentKey } from "./keys/keys.ts";

/** How a package is encrypted, and what must be kept and served for it to play. It holds no key. */
export interface EncryptionReport {
  scheme: EncryptionScheme;
  /** More than one with key rotation, or where tracks have different keys. */
  keyCount: number;
  /** The key's path as it was given, in which `{n}` is the key's number. Absent if the key came from no file. */
  keyFile?: string;
  /** The key files that this run made. Nothing else holds these keys. */
  newKeyFiles: string[];
  /** Where players fetch the key, likewise with `{n}`. Absent if `keyProvider` gave several addresses. */
  keyUrl?: string;
  /** For `cenc` and `cbcs`, as 32 hex digits. Absent if tracks have different keys. */
  keyId?: string;
  /** The id of each rendition's key, if the keys came from a CPIX document or a key service. */
  keyIds?: Record<string, string>;
  /** The constant IV of `cbcs` as 32 hex digits, which a FairPlay licence must carry. Absent if tracks differ. */
  iv?: string;
  /** The IV of each rendition, if they differ. */
  ivs?: Record<string, string>;
  /** The audio renditions that the CPIX document leaves unencrypted. */
  clearTracks?: string[];
  licenseUrl?: string;
  /** The DRM systems that are signalled, by their names in the option `drm`, or else by their UUIDs. */
  drm?: string[];
}

export async function reportEncryption(
  scheme: EncryptionScheme,
  keys: readonly [ContentKey, ...ContentKey[]],
  keyId: string | undefined,
  settings: EncryptionSettings,
): Promise<EncryptionReport> {
  const given = settings.keyInfo ? await readKeyInfo(settings.keyInfo) : settings;
  const isSingle = keys.length === 1;
  return {
    scheme,
    keyCount: keys.length,
    keyFile: isSingle ? keys[0].file : given.keyFile,
    newKeyFiles: keys.flatMap(({ file, isNew }) => (file && isNew ? [file] : [])),
    keyUrl: isSingle ? keys[0].url : given.keyUrl,
    keyId,
    licenseUrl: settings.licenseUrl,
  };
}
