import { ReelpackError } from "../../core/errors.ts";
import { words } from "../../core/message.ts";
import { asksForDrm } from "../../core/options/drm.ts";
import { type EncryptionSettings, encryptionScheme } from "../../core/options/encryption.ts";
import { renditionsOf } from "../../media/presentation.ts";
import { drmSettingsOf, type OpenedPackage, oldKeySource } from "../../packager/packager.ts";
import { namesSignalling, protectionOf, signallingOf } from "../package-input/inherit-encryption.ts";

type Given = EncryptionSettings & { oldKeyFile?: string };

export function namesKey({ keyFile, keyInfo, key, keyProvider, cpix, spekeUrl }: Given): boolean {
  return [keyFile, keyInfo, key, keyProvider, cpix, spekeUrl].some(Boolean);
}

/**
 * The key options for the package as it is to be: those that are given, over those that it has. It gives `undefined`
 * if the options at most open the package.
 */
export async function newEncryption(opened: OpenedPackage, given: Given): Promise<EncryptionSettings | undefined> {
  const protection = protectionOf(opened);
  if (!protection) return encryptionScheme(given) && given;
  const { oldKeyFile } = given;
  const hasNewKey = oldKeyFile !== undefined && namesKey(given);
  if (!hasNewKey && !namesSignalling(given)) return undefined;
  if (!oldKeyFile && !namesKey(given)) {
    throw new ReelpackError("invalid-key", words`${opened.name} is encrypted. Give its key with --old-key-file.`);
  }
  const scheme =
    given.encryption ?? (protection.scheme === "aes-128" && asksForDrm(given) ? "cbcs" : protection.scheme);
  const old = signallingOf(protection);
  // A key that anyone can fetch would undo the DRM, and some sources of keys bring their own address.
  const keepsAddress = !(hasNewKey && asksForDrm(given)) && !given.keyInfo;
  const isSameSignalling = !hasNewKey && scheme === protection.scheme;
  const inherited: EncryptionSettings = {
    ...(!namesKey(given) && oldKeyFile && oldKeySource(oldKeyFile)),
    keyUrl: keepsAddress ? old.keyUrl : undefined,
    iv: isSameSignalling ? old.iv : undefined,
  };
  if (scheme === "aes-128") {
    const isNumbered = (given.keyUrl ?? old.keyUrl)?.includes("{n}");
    return {
      ...overlaid(inherited, given),
      encryption: scheme,
      keyRotation: given.keyRotation ?? (isNumbered ? old.keyRotation : undefined),
    };
  }
  if (protection.scheme === "aes-128") return { ...overlaid(inherited, given), encryption: scheme };

  const hasDocument = Boolean(given.cpix ?? given.spekeUrl ?? inherited.cpix);
  const rendition = renditionsOf(opened.presentation).find((each) => each.protection === protection);
  // The boxes name the key and the scheme, and may come from a provider, so they stay only while both do.
  const boxes = isSameSignalling && rendition && !hasDocument ? (await opened.media.readInit(rendition))?.pssh : [];
  const { drm = [], fairplayUri } = drmSettingsOf(protection);
  const systems = [
    ...new Set([...drm.filter((name) => name !== "fairplay" || scheme === "cbcs" || !given.drm), ...(given.drm ?? [])]),
  ];
  const settings = overlaid(
    {
      ...inherited,
      iv: hasDocument ? undefined : inherited.iv,
      keyId: hasNewKey || hasDocument ? undefined : old.keyId,
      licenseUrl: keepsAddress ? old.licenseUrl : undefined,
      pssh: boxes?.length ? boxes : undefined,
      fairplayUri:
        systems.includes("fairplay") && !hasDocument && (!hasNewKey || fairplayUri?.includes("{kid}"))
          ? fairplayUri
          : undefined,
    },
    given,
  );
  return {
    ...settings,
    encryption: scheme,
    drm: systems.length > 0 && (given.drm || !given.cpix) ? systems : undefined,
  };
}

function overlaid(under: EncryptionSettings, over: EncryptionSettings): EncryptionSettings {
  return { ...under, ...Object.fromEntries(Object.entries(over).filter(([, value]) => value !== undefined)) };
}
