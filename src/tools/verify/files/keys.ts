import { createDecipheriv } from "node:crypto";
import { stat } from "node:fs/promises";
import { basename, join } from "node:path";
import { ReelpackError } from "../../../core/errors.ts";
import { checkFile } from "../../../core/files/check-file.ts";
import { exists, readKeyFile, withKeyNumber } from "../../../core/key-file.ts";
import { damaged, Fault } from "../findings.ts";
import { SHORT_ZERO_RUN } from "../media/frame-check.ts";
import type { PackageReader } from "./package-reader.ts";

/** Holds the key address and IV of a segment that is encrypted whole (RFC 8216 §4.3.2.4). */
export interface SegmentKey {
  url: URL;
  iv: Buffer;
}

interface GivenKeys {
  /** In this path, `{n}` stands for the key's number. */
  keyFile?: string;
  /** This is one key file for every address, or a folder of files named after the last part of each address. */
  keys?: string;
}

const AES_BLOCK_BYTES = 16;

/** Finds keys: among those that the user gave, or else where the playlist says. */
export class Keys {
  readonly #reader: PackageReader;
  readonly #given: GivenKeys;
  readonly #numbers = new Map<string, number>();
  #last: { address: string; key: Uint8Array | undefined } | undefined;
  #wasUsed = false;
  #hasSampleEncryption = false;

  private constructor(reader: PackageReader, given: GivenKeys) {
    this.#reader = reader;
    this.#given = given;
  }

  static async open(reader: PackageReader, { keyFile, keys }: GivenKeys): Promise<Keys> {
    if (keyFile && keys) throw new ReelpackError("invalid-options", "Give --key-file or --keys, not both.");
    if (keyFile) await readKeyFile(withKeyNumber(keyFile, 1));
    return new Keys(reader, { keyFile, keys });
  }

  /** Keys are numbered from 1 in the order in which their addresses first appear, as when packaging. */
  noteAddress({ href }: URL): void {
    if (!this.#numbers.has(href)) this.#numbers.set(href, this.#numbers.size + 1);
  }

  noteSampleEncryption(): void {
    this.#hasSampleEncryption = true;
  }

  /** Returns a warning if a key was given and nothing was decrypted with it. */
  whyUnused(): string | undefined {
    if (this.#wasUsed || !(this.#given.keyFile || this.#given.keys)) return undefined;
    return this.#hasSampleEncryption
      ? "The key was not used, so it may be the wrong one. --decode tries it on all cenc and cbcs in MP4."
      : "The key was not used: no encrypted segment was found.";
  }

  /** Returns undefined if the key is not available. */
  async decrypt(bytes: Buffer, { url, iv }: SegmentKey): Promise<Buffer | undefined> {
    if (bytes.length === 0) throw damaged("It is empty.");
    if (bytes.length % AES_BLOCK_BYTES !== 0) {
      throw damaged("It is cut short, or not encrypted: AES-128 gives whole 16-byte blocks.");
    }
    const zeros = bytes.indexOf(SHORT_ZERO_RUN);
    if (zeros >= 0) throw damaged(`It is zeroed at byte ${zeros}, or not encrypted: AES-128 gives no run of zeros.`);
    if (this.#last?.address !== url.href) this.#last = { address: url.href, key: await this.#atAddress(url) };
    if (!this.#last.key) return undefined;
    try {
      const decipher = createDecipheriv("aes-128-cbc", this.#last.key, iv);
      return Buffer.concat([decipher.update(bytes), decipher.final()]);
    } catch {
      throw new Fault("encryption", "It does not decrypt: the key is wrong, or the file is cut short.");
    }
  }

  /** Finds a key of common encryption. In a folder, its file is named after its id. */
  withId(keyId: string): Promise<Uint8Array | undefined> {
    return this.#amongGiven(`${keyId}.key`, 1);
  }

  async #atAddress(url: URL): Promise<Uint8Array | undefined> {
    const given = await this.#amongGiven(basename(this.#reader.nameOf(url)), this.#numbers.get(url.href) ?? 1);
    if (given) return given;
    // Keys are usually served separately and need authorisation, so an unreachable one is not a fault.
    const found = await this.#reader.readOptional(url, 4096);
    if (!found || found.bytes.length === AES_BLOCK_BYTES) return found?.bytes;
    throw new Fault("encryption", `Its key has ${found.bytes.length} bytes, not 16 (RFC 8216 §5.1).`);
  }

  async #amongGiven(name: string, number: number): Promise<Uint8Array | undefined> {
    const { keyFile, keys } = this.#given;
    let path = keyFile ? withKeyNumber(keyFile, number) : keys;
    if (!path) return undefined;
    this.#wasUsed = true;
    if (keys && (await stat(keys).catch(() => undefined))?.isDirectory()) path = join(keys, name);
    else if (keys) await checkFile(keys);
    if (await exists(path)) return readKeyFile(path);
    throw new Fault("encryption", `Its key is not among those given: there is no ${path}.`);
  }
}
