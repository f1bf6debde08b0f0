import { ReelpackError } from "../../core/errors.ts";
import { readKeyFile, withKeyNumber } from "../../core/key-file.ts";
import { type Wording, words } from "../../core/message.ts";
import type { EncryptionSettings } from "../../core/options/encryption.ts";
import type { PackageFiles } from "../../storage/records/package-files.ts";
import { loadTrackKeys } from "../encryption/drm/track-keys.ts";
import { readKeyInfo } from "../encryption/keys/key-info.ts";
import { loadKeys } from "../encryption/keys/keys.ts";
import { checkOf, type KnownKey, keyIdAddress } from "../encryption/keys/known-keys.ts";
import { encodeAddress } from "../manifests/addresses.ts";
import type { Place } from "./places.ts";

/** Where the keys that open a package come from. */
export type OpeningKeys = EncryptionSettings & { oldKeyFile?: string };

export function oldKeySource(path: string): EncryptionSettings {
  return /\.(xml|cpix)$/i.test(path) ? { cpix: path } : { keyFile: path };
}

/** Finds the keys of a package among those that the user gave, and refuses a wrong one. It never makes or fetches a key. */
export class KeyRing {
  readonly #files: PackageFiles;
  readonly #given: OpeningKeys;
  readonly #known: readonly KnownKey[];
  readonly #positions = new Map<string, number>();
  readonly #signal: AbortSignal;
  readonly #keys = new Map<string, Promise<Uint8Array>>();
  #provided: Promise<{ bytes: Uint8Array; id?: string }[]> | undefined;

  constructor(files: PackageFiles, known: readonly KnownKey[], given: OpeningKeys, signal: AbortSignal) {
    const { oldKeyFile, cpixPrivateKey } = given;
    this.#given = oldKeyFile ? { ...oldKeySource(oldKeyFile), cpixPrivateKey, oldKeyFile } : given;
    this.#files = files;
    this.#known = known;
    this.#signal = signal;
    for (const [position, { addresses }] of known.entries()) {
      for (const address of addresses) if (!this.#positions.has(address)) this.#positions.set(address, position);
    }
  }

  /** The key of segments that are encrypted whole. */
  atUrl({ url, path }: Omit<NonNullable<Place["key"]>, "iv">): Promise<Uint8Array> {
    return this.#key(encodeAddress(url), { path });
  }

  withId(scheme: "cenc" | "cbcs", keyId: string): Promise<Uint8Array> {
    return this.#key(keyIdAddress(keyId), { scheme, keyId });
  }

  /** Whether the package has a hash of the key at this address. */
  isChecked(address: string): boolean {
    return this.#known[this.#positions.get(address) ?? -1]?.check !== undefined;
  }

  wrongKey(fault: Wording = "", cause?: unknown): ReelpackError {
    const remedy = this.#given.oldKeyFile
      ? words`Check --old-key-file.`
      : words`Give the one that it has. To change the key, give that as --old-key-file.`;
    const message = words`The key does not open ${this.#files.address("")}${fault}. ${remedy}`;
    return new ReelpackError("invalid-key", message, { cause });
  }

  #key(address: string, hints: Hints): Promise<Uint8Array> {
    const position = this.#positions.get(address) ?? 0;
    const load = async (): Promise<Uint8Array> => {
      const key = await this.#load(position + 1, hints);
      if ((this.#known[position]?.check ?? checkOf(key)) !== checkOf(key)) throw this.wrongKey();
      return key;
    };
    const key = this.#keys.get(address) ?? load();
    this.#keys.set(address, key);
    return key;
  }

  async #load(number: number, { scheme, keyId, path }: Hints): Promise<Uint8Array> {
    const given = this.#given;
    const { keyFile } = given.keyInfo ? await readKeyInfo(given.keyInfo) : given;
    if (keyFile) return readKeyFile(withKeyNumber(keyFile, number));
    if (given.key || given.keyProvider) {
      this.#provided ??= loadKeys(given, this.#known.length, this.#signal);
      const key = (await this.#provided)[number - 1];
      if (key) return key.bytes;
    }
    if (scheme && (given.cpix || given.spekeUrl)) {
      this.#provided ??= loadTrackKeys(scheme, given, this.#signal).then(({ keys }) => keys);
      const key = (await this.#provided).find(({ id }) => id === keyId);
      if (key) return key.bytes;
      throw this.wrongKey(`: none of those given has the id ${keyId}`);
    }
    // Other packagers often leave the key beside the playlist.
    const inside = path === undefined ? undefined : await this.#files.read(path, { offset: 0, length: 17 });
    if (inside?.length === 16) return inside;
    throw new ReelpackError(
      "invalid-key",
      words`${this.#files.address("")} is encrypted. Give its key with --key-file.`,
    );
  }
}

interface Hints {
  scheme?: "cenc" | "cbcs";
  keyId?: string;
  /** The key's address, if that is a file of the package. */
  path?: string;
}
