import { ReelpackError } from "../../core/errors.ts";
import { type Wording, words } from "../../core/message.ts";
import { hex } from "../../media/containers/bytes.ts";
import type { SampleProtection } from "../../media/presentation.ts";
import { asUuid, COMMON_SYSTEM_ID, FAIRPLAY_SYSTEM_ID } from "../manifests/key-systems.ts";
import type { TrackSpec } from "../types.ts";
import type { SampleKey } from "./common-encryption.ts";
import { checkScheme, signalSystem } from "./drm/signalling.ts";
import type { TrackKeys } from "./drm/track-keys.ts";
import { type ContentKey, derivedIv, derivedKeyId, type KeySettings } from "./keys/keys.ts";
import { inBase64, readPssh, withCommonPssh } from "./pssh.ts";
import type { EncryptionReport } from "./report.ts";

interface KeyInUse {
  key: SampleKey;
  /** The PSSH boxes of the init segment. */
  boxes: Uint8Array[];
  protection: SampleProtection;
}

/** Chooses the key of each track in common encryption, and works out what is signalled for it. */
export class SampleMethod {
  readonly #scheme: "cenc" | "cbcs";
  readonly #keys: TrackKeys;
  readonly #settings: KeySettings;
  readonly #byTrack = new Map<string, KeyInUse>();
  readonly #clear = new Set<string>();
  /** A package with a single key needs no declaration of its tracks. */
  readonly #only: KeyInUse | undefined;

  constructor(scheme: "cenc" | "cbcs", keys: TrackKeys, settings: KeySettings) {
    this.#scheme = scheme;
    this.#keys = keys;
    this.#settings = settings;
    if (keys.keys.length === 1) this.#only = this.#use(keys.keys[0]);
  }

  addTrack(track: TrackSpec): void {
    const given = this.#keys.keyFor(track);
    if (!given) return void this.#clear.add(track.id);
    const inUse = this.#only ?? this.#use(given);
    for (const [otherId, { protection }] of this.#byTrack) {
      if (protection.keyId !== inUse.protection.keyId) this.#checkApart(otherId, track.id);
    }
    this.#byTrack.set(track.id, inUse);
  }

  /** What a licence service must know of the tracks so far. */
  report(): Pick<EncryptionReport, "keyCount" | "keyId" | "keyIds" | "iv" | "ivs" | "clearTracks"> {
    const each = (field: "keyId" | "iv"): Record<string, string> =>
      Object.fromEntries([...this.#byTrack].map(([id, { protection }]) => [id, protection[field] ?? ""]));
    const distinct = (values: Record<string, string>): string[] => [...new Set(Object.values(values))];
    const [keyIds, ivs] = [distinct(each("keyId")), distinct(each("iv"))];
    return {
      keyCount: keyIds.length,
      keyId: keyIds.length === 1 ? keyIds[0] : undefined,
      keyIds: this.#keys.version ? each("keyId") : undefined,
      iv: (ivs.length === 1 && ivs[0]) || undefined,
      ivs: ivs.length > 1 ? each("iv") : undefined,
      clearTracks: this.#clear.size > 0 ? [...this.#clear] : undefined,
    };
  }

  /** A track that is left clear has none. */
  keyOf(trackId: string): KeyInUse | undefined {
    if (this.#clear.has(trackId)) return undefined;
    const inUse = this.#only ?? this.#byTrack.get(trackId);
    if (!inUse) throw new Error(`The track ${trackId} has no key yet`);
    return inUse;
  }

  #use(given: ContentKey): KeyInUse {
    const { systemIds, hasClearKey, provided } = this.#keys;
    const key = sampleKey(this.#scheme, given);
    const keyId = hex(key.keyId);
    const systems = systemIds.map((id) => signalSystem(id, key, provided(given, id), this.#settings));
    const usersBoxes = readPssh(this.#settings.pssh).filter(
      ({ systemId }) => systems.length === 0 || systemId === COMMON_SYSTEM_ID,
    );
    for (const box of usersBoxes) checkScheme(box, key);
    // hls.js stalls unless its first ClearKey licence covers every track, so the box lists all the keys.
    const keyIds = this.#keys.keys.map(({ id = keyId }) => id);
    const listed = hasClearKey ? withCommonPssh(usersBoxes, keyIds) : [];
    const protection: SampleProtection = {
      scheme: this.#scheme,
      keyId,
      iv: key.scheme === "cbcs" ? hex(key.iv) : undefined,
      keyUrl: given.url,
      licenseUrl: this.#settings.licenseUrl,
      pssh: listed.map(inBase64),
      ...(systems.length > 0 && { drm: systems.map(({ signalling }) => signalling) }),
    };
    const boxes = [...systems.flatMap(({ pssh }) => pssh ?? []), ...listed].map(({ box }) => box);
    const inUse = { key, boxes, protection };
    if (systems.length > 0) checkKeyStaysSecret(inUse);
    return inUse;
  }

  /** Refuses options that would treat two tracks with different keys as if they had the same. */
  #checkApart(one: string, other: string): void {
    const { keyUrl, fairplayUri, adaptationSet = [] } = this.#settings;
    const refusal = (remedy: Wording): ReelpackError =>
      new ReelpackError("invalid-options", words`${one} and ${other} have different keys. ${remedy}.`);
    if (adaptationSet.some((set) => set.includes(one) && set.includes(other))) {
      throw refusal(words`A DASH adaptation set has one key, so give each its own --adaptation-set`);
    }
    if (keyUrl && !keyUrl.includes("{kid}")) throw refusal(words`Put {kid}, the key's id, in --key-url`);
    if (this.#keys.systemIds.includes(FAIRPLAY_SYSTEM_ID) && fairplayUri && !fairplayUri.includes("{kid}")) {
      throw refusal(words`Put {kid}, the key's id, in --fairplay-uri`);
    }
  }
}

function sampleKey(scheme: "cenc" | "cbcs", { bytes, id = derivedKeyId(bytes), iv }: ContentKey): SampleKey {
  const identity = { key: bytes, keyId: Buffer.from(id, "hex") };
  if (scheme === "cbcs") return { ...identity, scheme, iv: Buffer.from(iv ?? derivedIv(bytes), "hex") };
  if (!iv) return { ...identity, scheme };
  const message =
    "cenc cannot take a fixed IV: using one twice would give the video away. Leave the IV out, or use cbcs.";
  throw new ReelpackError("invalid-key", message);
}

/** Ids, IVs and signalling come from others and are published as they are, so they are searched for the key. */
function checkKeyStaysSecret({ key, boxes, protection }: KeyInUse): void {
  const secret = Buffer.from(key.key);
  const published = Buffer.concat([Buffer.from(JSON.stringify(protection)), ...boxes]);
  const spellings = [hex(secret), asUuid(hex(secret))].flatMap((digits) => [digits, digits.toUpperCase()]);
  spellings.push(secret.toString("base64url"), secret.toString("base64").replace(/=+$/, ""));
  if (![secret, ...spellings].some((spelling) => published.includes(spelling))) return;
  const message =
    "A key appears in its own id, IV or DRM signalling, which are published. Give it an id and an address that differ from it.";
  throw new ReelpackError("invalid-key", message);
}
