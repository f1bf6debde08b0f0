import { createHash, randomUUID } from "node:crypto";
import { mkdir, readdir, readFile, rm, writeFile } from "node:fs/promises";
import { dirname, join } from "node:path";
import { z } from "zod";
import { writeError } from "../../core/errors.ts";
import { checkedContent, checksumOf, withChecksum } from "../../core/files/checksum.ts";
import { renameWithRetry } from "../../core/files/rename.ts";
import { seal, unseal } from "../../core/files/seal.ts";
import { parseStored } from "../../core/text/json.ts";

const measurementSchema = z.object({ version: z.literal(1), value: z.unknown(), checksum: z.number() });

/**
 * What has been made from one source, each file under the key of its settings. A file whose checksum is wrong or
 * missing counts as absent, and is made again. So nothing here is synced: a power cut can only cost time.
 */
export class ChunkStore {
  readonly #folder: string;
  readonly #tempFolder: string;
  readonly #isShared: () => Promise<boolean>;
  #seal: { key: Uint8Array; folder: string } | undefined;

  /** `isShared` says whether another job is using the folder. */
  constructor(folder: string, tempFolder: string, isShared = async () => false) {
    this.#isShared = isShared;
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

  /** After an encrypted job, removes its chunks, and the clear ones that earlier jobs made of the same source. */
  async removeIfSealed(): Promise<void> {
    if (!this.#seal) return;
    const entries = (await this.#isShared()) ? [] : await readdir(this.#folder, { withFileTypes: true });
    const others = entries.filter((entry) => entry.isDirectory() && !entry.name.startsWith("sealed-"));
    for (const folder of [this.#seal.folder, ...others.map(({ name }) => join(this.#folder, name))])
      await rm(folder, { recursive: true, force: true });
  }

  /** The names under a key, without reading the files. `read` may yet find one damaged. */
  async listUnchecked(key: string): Promise<Set<string>> {
    const folders = this.#folders().map((folder) => join(folder, key));
    return new Set((await Promise.all(folders.map((folder) => readdir(folder).catch(() => [])))).flat());
  }

  /** Reads every file under a key, removes the damaged ones, and gives the names of the others. */
  async list(key: string): Promise<Set<string>> {
    const intact = new Set<string>();
    for (const name of await this.listUnchecked(key)) {
      if (await this.read(key, name)) intact.add(name);
      else for (const folder of this.#folders()) await rm(join(folder, key, name)).catch(() => {});
    }
    return intact;
  }

  async read(key: string, name: string): Promise<Uint8Array | undefined> {
    const readIn = async (folder: string): Promise<Uint8Array | undefined> =>
      checkedContent(`${key}/${name}`, await readFile(join(folder, key, name)).catch(() => undefined));
    const sealed = this.#seal && (await readIn(this.#seal.folder));
    return this.#seal && sealed ? unseal(this.#seal.key, sealed) : readIn(this.#folder);
  }

  async write(key: string, name: string, bytes: Uint8Array): Promise<void> {
    const writeIn = (folder: string, content: Uint8Array): Promise<void> =>
      this.#replace(join(folder, key, name), withChecksum(`${key}/${name}`, content));
    return this.#seal ? writeIn(this.#seal.folder, seal(this.#seal.key, bytes)) : writeIn(this.#folder, bytes);
  }

  /** A measurement that is made once. One that is damaged, or that `schema` no longer accepts, is made again. */
  async recall<Schema extends z.ZodType>(key: string, schema: Schema): Promise<z.output<Schema> | undefined> {
    const text = await readFile(join(this.#folder, `${key}.json`), "utf8").catch(() => "");
    const { value, checksum } = parseStored(measurementSchema, text) ?? {};
    const isIntact = value !== undefined && checksum === checksumOf(key, JSON.stringify(value));
    return isIntact ? schema.safeParse(value).data : undefined;
  }

  remember(key: string, value: unknown): Promise<void> {
    const checksum = checksumOf(key, JSON.stringify(value));
    return this.#replace(join(this.#folder, `${key}.json`), JSON.stringify({ version: 1, value, checksum }));
  }

  #folders(): string[] {
    return this.#seal ? [this.#folder, this.#seal.folder] : [this.#folder];
  }

  async #replace(path: string, content: Uint8Array | string): Promise<void> {
    const partial = join(this.#tempFolder, randomUUID());
    try {
      await mkdir(dirname(path), { recursive: true, mode: 0o700 });
      await writeFile(partial, content, { mode: 0o600 });
      await renameWithRetry(partial, path);
    } catch (error) {
      throw writeError(error, `to the work folder ${this.#folder}`);
    }
  }
}
