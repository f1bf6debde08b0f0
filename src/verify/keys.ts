import { createDecipheriv } from "node:crypto";
import { readFile, stat } from "node:fs/promises";
import { basename, join } from "node:path";
import { ReelpackError } from "../errors.ts";
import { checkFile } from "../probe/check-file.ts";
import { Fault } from "./findings.ts";
import type { PackageReader } from "./package-reader.ts";

/** How a segment is encrypted whole (RFC 8216 §4.3.2.4). */
export interface SegmentKey {
  url: URL;
  iv: Buffer;
}

export const AES_BLOCK_BYTES = 16;

/** Finds AES-128 keys: among those that the user gave, or else where the playlist says. */
export class Keys {
  readonly #reader: PackageReader;
  readonly #given: string | undefined;
  #last: { address: string; key: Buffer | undefined } | undefined;

  /** `given` is one key file for every address, or a folder of files named as the addresses end. */
  constructor(reader: PackageReader, given: string | undefined) {
    this.#reader = reader;
    this.#given = given;
  }

  /** Undefined if the key cannot be had. */
  async decrypt(bytes: Buffer, { url, iv }: SegmentKey): Promise<Buffer | undefined> {
    if (bytes.length % AES_BLOCK_BYTES !== 0) {
      throw new Fault("damaged", "It is cut short, or not encrypted: AES-128 gives whole 16-byte blocks.");
    }
    if (this.#last?.address !== url.href) this.#last = { address: url.href, key: await this.#find(url) };
    if (!this.#last.key) return undefined;
    try {
      const decipher = createDecipheriv("aes-128-cbc", this.#last.key, iv);
      return Buffer.concat([decipher.update(bytes), decipher.final()]);
    } catch {
      throw new Fault("encryption", "It does not decrypt: the key is wrong, or the file is cut short.");
    }
  }

  async #find(url: URL): Promise<Buffer | undefined> {
    if (this.#given) {
      const isFolder = (await stat(this.#given).catch(() => undefined))?.isDirectory();
      const path = isFolder ? join(this.#given, basename(this.#reader.nameOf(url))) : this.#given;
      const stats = await checkFile(path).catch((error: unknown) => {
        throw isFolder ? new Fault("encryption", `Its key is not among those given: there is no ${path}.`) : error;
      });
      if (stats.size === AES_BLOCK_BYTES) return readFile(path);
      const message = `Cannot use ${path} as an AES-128 key: it has ${stats.size} bytes, not 16. Give the raw key, not hex text.`;
      throw new ReelpackError("invalid-key", message);
    }
    // Keys are usually kept apart and guarded, so one that is out of reach is no fault of the package.
    const found = await this.#reader.read(url, { maxBytes: 4096 }).catch((error: unknown) => {
      if (!(error instanceof Fault)) throw error;
    });
    if (!found || found.bytes.length === AES_BLOCK_BYTES) return found?.bytes;
    throw new Fault("encryption", `Its key has ${found.bytes.length} bytes, not 16 (RFC 8216 §5.1).`);
  }
}
