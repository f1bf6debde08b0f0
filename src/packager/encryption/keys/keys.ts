import { createHmac, randomBytes } from "node:crypto";
import { z } from "zod";
import { untilAborted } from "../../../core/concurrency/until-aborted.ts";
import { ReelpackError, throwIfAborted } from "../../../core/errors.ts";
import { exists, readKeyForEncrypting, readOrMakeKeyFile, withKeyNumber } from "../../../core/key-file.ts";
import { words } from "../../../core/message.ts";
import {
  type EncryptionSettings,
  type KeyProvider,
  keyAddress,
  sixteenBytes,
} from "../../../core/options/encryption.ts";
import { hex } from "../../../media/containers/bytes.ts";
import { readKeyInfo } from "./key-info.ts";

export type KeySettings = EncryptionSettings & {
  format?: readonly string[];
  adaptationSet?: string[][];
  /** A key whose file is missing is made up, and is not saved. */
  isTrial?: boolean;
};

/** `iv` and `id` are 32 lower-case hex digits. */
export interface ContentKey {
  bytes: Uint8Array;
  url?: string;
  iv?: string;
  id?: string;
  /** The file that holds it, and whether this run made that file. */
  file?: string;
  isNew?: boolean;
}

export interface AddressedKey extends ContentKey {
  /** How players ask for it: its URL, its licence server and its key id. */
  addresses: string[];
  /** A hash that may be published. */
  check: string;
}

const providedKey = z.strictObject({
  key: sixteenBytes,
  url: keyAddress.optional(),
  iv: sixteenBytes.optional(),
  keyId: sixteenBytes.optional(),
});

/** The job's keys, from whichever source the settings name. There is always a first. */
export async function loadKeys(
  settings: KeySettings,
  count: number,
  signal?: AbortSignal,
): Promise<[ContentKey, ...ContentKey[]]> {
  const info = settings.keyInfo ? await readKeyInfo(settings.keyInfo) : undefined;
  const { keyUrl, keyFile } = info ?? settings;
  const load = async (number: number): Promise<ContentKey> => {
    throwIfAborted(signal);
    const defaults = {
      url: keyUrl && withKeyNumber(keyUrl, number),
      iv: chosenIv(info?.iv, settings),
      id: settings.keyId,
    };
    if (settings.keyProvider) {
      const { key, url = defaults.url, iv, keyId = defaults.id } = await ask(settings.keyProvider, number, signal);
      return { bytes: Buffer.from(key, "hex"), url, iv: chosenIv(iv, settings), id: keyId };
    }
    if (settings.key) return { ...defaults, bytes: Buffer.from(settings.key, "hex") };
    if (!keyFile) throw missingKey();
    const file = withKeyNumber(keyFile, number);
    if (info) return { ...defaults, file, bytes: await readKeyForEncrypting(file) };
    if (settings.isTrial && !(await exists(file))) return { ...defaults, file, bytes: randomBytes(16), isNew: true };
    return { ...defaults, file, ...(await readOrMakeKeyFile(file)) };
  };
  const keys: [ContentKey, ...ContentKey[]] = [await load(1)];
  while (keys.length < count) keys.push(await load(keys.length + 1));
  return keys;
}

/** The IV that came with a key, or else that of the option. A licence may carry the first, so it cannot be overruled. */
export function chosenIv(provided: string | undefined, { iv }: EncryptionSettings): string | undefined {
  if (!provided || !iv || provided === iv) return provided ?? iv;
  throw new ReelpackError("invalid-options", words`The key comes with an IV of its own. Leave out --iv.`);
}

export function missingKey(): ReelpackError {
  const message = words`Encryption needs a key. Give --key-file (a random key is saved there if it is absent), --key-info, --key, --cpix or --speke-url.`;
  return new ReelpackError("invalid-options", message);
}

async function ask(provider: KeyProvider, number: number, signal?: AbortSignal): Promise<z.output<typeof providedKey>> {
  let answer: unknown;
  try {
    const asked = Promise.resolve(provider({ number, signal }));
    answer = await (signal ? untilAborted(asked, signal) : asked);
  } catch (cause) {
    throwIfAborted(signal);
    // Its own message may hold a key or a credential, and ours is logged.
    throw new ReelpackError("invalid-key", `keyProvider failed for key ${number}. See this error's cause.`, { cause });
  }
  const result = providedKey.safeParse(answer);
  if (result.success) return result.data;
  const faults = result.error.issues.map(({ path, message }) => [...path, message].join(": ")).join("; ");
  throw new ReelpackError("invalid-key", `Cannot use key ${number} from keyProvider (${faults}). Return { key, url }.`);
}

export function derivedKeyId(key: Uint8Array): string {
  return hex(derive(key, "key id").subarray(0, 16));
}

export function derivedIv(key: Uint8Array): string {
  return hex(derive(key, "constant IV").subarray(0, 16));
}

/** 32 bytes for one purpose, from which neither the key nor what it gives for another purpose can be told. */
export function derive(key: Uint8Array, purpose: string, data: readonly Uint8Array[] = []): Buffer {
  const hmac = createHmac("sha256", key).update(`reelpack ${purpose}\0`);
  for (const part of data) hmac.update(`${part.length}\0`).update(part);
  return hmac.digest();
}
