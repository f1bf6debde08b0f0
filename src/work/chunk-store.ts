import { createCipheriv, createDecipheriv, createHash, randomBytes, randomUUID } from "node:crypto";
import { mkdir, readdir, readFile, rename, rm, writeFile } from "node:fs/promises";
import { dirname, join } from "node:path";
import type { z } from "zod";
import { writeError } from "../errors.ts";

const IV_BYTES = 16;

/** What has been made from one source: each file under the key of its settings, and whole or absent. */
export class ChunkStore {
  readonly #folder: string;
  readonly #tempFolder: string;
  #seal: { key: Uint8Array; folder: string } | undefined;

  constructor(folder: string, tempFolder: string) {
    this.#folder = folder;
    this.#tempFolder = tempFolder;
  }

  /** Encrypts all that is written from now on, so that even a crash leaves no clear media behind. */
  seal(key: Uint8Array): void {
    this.#seal = {
      key,
      folder: join(this.#folder, `sealed-${createHash("sha256").update(key).digest("hex").slice(0, 16)}`),
    };
  }

  async removeSealed(): Promise<void> {
    if (this.#seal) await rm(this.#seal.folder, { recursive: true, force: true });
  }

  async list(key: string): Promise<Set<string>> {
    const folders = [this.#folder, ...(this.#seal ? [this.#seal.folder] : [])];
    return new Set((await Promise.all(folders.map((folder) => readdir(join(folder, key)).catch(() => [])))).flat());
  }

  async read(key: string, name: string): Promise<Uint8Array | undefined> {
    const readIn = (folder: string) => readFile(join(folder, key, name)).catch(() => undefined);
    const sealed = this.#seal && (await readIn(this.#seal.folder));
    if (!this.#seal || !sealed || sealed.length < IV_BYTES) return readIn(this.#folder);
    return createDecipheriv("aes-256-ctr", this.#seal.key, sealed.subarray(0, IV_BYTES)).update(
      sealed.subarray(IV_BYTES),
    );
  }

  async write(key: string, name: string, bytes: Uint8Array): Promise<void> {
    if (!this.#seal) return this.#replace(join(this.#folder, key, name), bytes);
    const iv = randomBytes(IV_BYTES);
    const sealed = Buffer.concat([iv, createCipheriv("aes-256-ctr", this.#seal.key, iv).update(bytes)]);
    return this.#replace(join(this.#seal.folder, key, name), sealed);
  }

  /** A measurement that is made once. One that `schema` no longer accepts is made again. */
  async recall<Schema extends z.ZodType>(key: string, schema: Schema): Promise<z.output<Schema> | undefined> {
    try {
      const stored: unknown = JSON.parse(await readFile(join(this.#folder, `${key}.json`), "utf8"));
      const isCurrent = stored instanceof Object && "version" in stored && stored.version === 1 && "value" in stored;
      return isCurrent ? schema.parse(stored.value) : undefined;
    } catch {
      return undefined;
    }
  }

  remember(key: string, value: unknown): Promise<void> {
    return this.#replace(join(this.#folder, `${key}.json`), JSON.stringify({ version: 1, value }));
  }

  async #replace(path: string, content: Uint8Array | string): Promise<void> {
    const partial = join(this.#tempFolder, randomUUID());
    try {
      await mkdir(dirname(path), { recursive: true, mode: 0o700 });
      await writeFile(partial, content, { mode: 0o600 });
      await rename(partial, path);
    } catch (error) {
      throw writeError(error, `to the work folder ${this.#folder}`);
    }
  }
}
