import { ReelpackError } from "../../core/errors.ts";
import { words } from "../../core/message.ts";
import { asksForDrm } from "../../core/options/drm.ts";
import { type EncryptionSettings, encryptionScheme } from "../../core/options/encryption.ts";
import { type Protection, renditionsOf } from "../../media/presentation.ts";
import type { OpenedPackage } from "../../packager/packager.ts";

/** Whether the options say more than where the key is. */
export function namesSignalling(settings: EncryptionSettings): boolean {
  const { encryption, keyUrl, keyInfo, keyRotation, keyId, iv, licenseUrl, pssh, drm, fairplayUri } = settings;
  return [encryption, keyUrl, keyInfo, keyRotation, keyId, iv, licenseUrl, pssh, drm, fairplayUri].some(Boolean);
}

export function protectionOf({ presentation }: OpenedPackage): Protection | undefined {
  return renditionsOf(presentation).find(({ protection }) => protection)?.protection;
}

/** The options that give players the same key in the same way. DRM systems are not among them. */
export function signallingOf(protection: Protection): EncryptionSettings {
  if (protection.scheme !== "aes-128") {
    const { scheme, keyUrl, licenseUrl, keyId, iv, pssh, drm } = protection;
    return {
      encryption: scheme,
      keyUrl,
      licenseUrl,
      keyId,
      iv,
      pssh: drm?.length ? undefined : pssh.map(({ box }) => box),
    };
  }
  const [first, second] = protection.keys;
  if (!first || !second) return { encryption: "aes-128", keyUrl: first?.url, iv: first?.iv };
  // The number is where the first two addresses differ.
  const at = [...first.url].findIndex((character, index) => character !== second.url[index]);
  const keyUrl = `${first.url.slice(0, at)}{n}${first.url.slice(at + 1)}`;
  return { encryption: "aes-128", keyUrl, keyRotation: second.firstSegment, iv: first.iv };
}

/** What is made from an encrypted package, with only its key given, is encrypted as that package is. */
export function inheritEncryption<
  Given extends EncryptionSettings & { oldKeyFile?: string; format?: ("hls" | "dash")[] },
>(opened: OpenedPackage, settings: Given): Given {
  const protection = protectionOf(opened);
  // With --old-key-file alone, the user has asked for a clear copy.
  if (!protection || settings.oldKeyFile || !encryptionScheme(settings)) return settings;
  if (namesSignalling(settings) || asksForDrm(settings)) return settings;
  if (!opened.isOurs || (protection.scheme !== "aes-128" && protection.drm?.length)) {
    const message = words`${opened.name} is encrypted. Say how players get the new package's key, with --key-url or --drm, or give the key as --old-key-file for a clear copy.`;
    throw new ReelpackError("invalid-options", message);
  }
  return { ...settings, ...signallingOf(protection), format: opened.settings.format };
}
