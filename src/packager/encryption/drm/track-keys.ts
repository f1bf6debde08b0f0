import { ReelpackError } from "../../../core/errors.ts";
import { keyOf } from "../../../core/hash.ts";
import type { EncryptionSettings } from "../../../core/options/encryption.ts";
import { COMMON_SYSTEM_ID, DRM_SYSTEM_IDS } from "../../manifests/key-systems.ts";
import type { TrackSpec } from "../../types.ts";
import { keyIdFor } from "../cpix/usage-rules.ts";
import { type ContentKey, chosenIv, type KeySettings, loadKeys } from "../keys/keys.ts";
import { readPssh } from "../pssh.ts";
import { type ProvidedSignalling, withKeyId } from "./signalling.ts";

/** The keys of a package with common encryption, and how players are to get them. */
export interface TrackKeys {
  keys: [ContentKey, ...ContentKey[]];
  /** The DRM systems. ClearKey is not one of them. */
  systemIds: string[];
  hasClearKey: boolean;
  /** A public hash of what the provider decided besides the keys. */
  version?: string;
  /** An audio track has no key if the provider leaves it clear. */
  keyFor(track: TrackSpec): ContentKey | undefined;
  provided(key: ContentKey, systemId: string): ProvidedSignalling;
}

export async function loadTrackKeys(
  scheme: "cenc" | "cbcs",
  settings: KeySettings,
  signal?: AbortSignal,
): Promise<TrackKeys> {
  if (!settings.cpix && !settings.spekeUrl) {
    const keys = await loadKeys(settings, 1, signal);
    return { keys, ...chooseSystems([], settings), keyFor: () => keys[0], provided: () => ({}) };
  }
  const { loadDocument } = await import("../cpix/load.ts");
  const { name, keys, emptyKeyIds, rules, systems } = await loadDocument(scheme, settings, signal);
  for (const key of keys) {
    key.url = settings.keyUrl && withKeyId(settings.keyUrl, key.id);
    key.iv = chosenIv(key.iv, settings);
  }
  return {
    keys,
    ...chooseSystems(
      systems.map(({ systemId }) => systemId),
      settings,
    ),
    version: keyOf(rules, systems),
    keyFor(track) {
      const keyId =
        rules.length === 0 && keys.length + emptyKeyIds.length === 1 ? keys[0].id : keyIdFor(track, rules, name);
      const key = keys.find(({ id }) => id === keyId);
      if (key || !keyId || (track.kind === "audio" && emptyKeyIds.includes(keyId))) return key;
      const message = `Cannot use ${name}: the usage rule for ${track.id} names a key that is not there or has no value. Ask its provider to correct that.`;
      throw new ReelpackError("invalid-key", message);
    },
    provided: ({ id }, systemId) => systems.find((system) => system.keyId === id && system.systemId === systemId) ?? {},
  };
}

/** A key that anyone can fetch undoes the DRM, so ClearKey is signalled beside a DRM system only on request. */
function chooseSystems(
  documented: string[],
  { drm, pssh, keyUrl, licenseUrl }: EncryptionSettings,
): Pick<TrackKeys, "systemIds" | "hasClearKey"> {
  const chosen = drm?.flatMap((name) => (name === "clearkey" ? [] : [DRM_SYSTEM_IDS[name]])) ?? documented;
  if (chosen.length === 0) return { systemIds: [], hasClearKey: true };
  const all = new Set([...chosen, ...readPssh(pssh).map(({ systemId }) => systemId)]);
  const hasCommonBox = all.delete(COMMON_SYSTEM_ID);
  return {
    systemIds: [...all],
    hasClearKey: Boolean(drm?.includes("clearkey") || keyUrl || licenseUrl || hasCommonBox),
  };
}
