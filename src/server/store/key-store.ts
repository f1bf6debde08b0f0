import { mkdir, readdir, readFile } from "node:fs/promises";
import { join } from "node:path";
import { z } from "zod";
import { messageOf } from "../../core/errors.ts";
import { renameDurably } from "../../core/files/durable-write.ts";
import type { JobFacts } from "../access/authorize.ts";
import type { Signer } from "../access/signing.ts";
import { notFound, storedFileDamaged } from "../http/problem.ts";
import { isPublic, type Job, type JobRecord, nameOfJob } from "../jobs/job.ts";
import { log, playbackSchema, type ServerSettings } from "../options.ts";
import { type DataFolder, ID_PATTERN } from "./data-folder.ts";
import type { Inventories } from "./inventory.ts";
import { readStored, unlessMissing, writeStored } from "./stored.ts";

const KEY_BYTES = 16;
const KEY_NAME = /^\d+\.key$/;
/** This file is in the folder of the keys, so that it moves with them. */
export const KEY_INVENTORY = "checksums.json";
const NOTE = "published.json";

export const keptKeysSchema = z.object({
  id: z.string().describe("the id of the job that made them"),
  name: z.string().nullable().describe("the source's file name"),
  destination: z.string().nullable(),
  output: z.string().nullable().describe("the copy that needs them, if its job finished"),
  playback: playbackSchema,
  keyToken: z.string().nullable().describe("a bearer token that gets these keys and nothing else"),
});
export type KeptKeys = z.output<typeof keptKeysSchema>;

const noteSchema = keptKeysSchema.omit({ keyToken: true }).extend({
  version: z.literal(1),
  playback: playbackSchema.default("signed"),
  metadata: z.record(z.string(), z.string()).optional(),
});
type Note = z.output<typeof noteSchema>;

interface KeyStoreContext {
  settings: ServerSettings;
  folder: DataFolder;
  inventories: Inventories;
  signer: Signer;
}

/** Keys are in their job's folder. Those that a published copy needs move to `keys/<id>` when it is deleted. */
export class KeyStore {
  readonly #context: KeyStoreContext;

  constructor(context: KeyStoreContext) {
    this.#context = context;
  }

  /** Reads a key without the job's record, so that a published copy still plays when that is gone or damaged. */
  async read(id: string, name: string, { isFinal }: { isFinal: boolean }): Promise<Buffer<ArrayBuffer>> {
    const { folder, inventories } = this.#context;
    if (!ID_PATTERN.test(id) || !KEY_NAME.test(name)) throw notFound("key");
    let fault: string | undefined;
    // In this order, keys that are being moved are found in one place or the other.
    for (const keyFolder of [folder.job(id, "keys"), folder.keptKeys(id)]) {
      const key = await readFile(join(keyFolder, name)).catch(unlessMissing);
      if (!key && (await namesIn(keyFolder)).length === 0) continue;
      fault = isFinal ? await inventories.faultOf(keyFolder, join(keyFolder, KEY_INVENTORY), name) : undefined;
      if (key && key.length !== KEY_BYTES) fault = "damaged";
      if (key && !fault) return key;
    }
    if (!fault) throw notFound("key");
    throw storedFileDamaged(`The key ${name} of job ${id} is ${fault}. Restore it from a backup of the data folder.`);
  }

  /** The note answers for a job whose record is deleted or damaged. */
  async arePublic(id: string, job: Job | undefined): Promise<boolean> {
    if (job && !job.isRecordLost) return isPublic(job.record);
    return ID_PATTERN.test(id) && (await this.#readNote(id))?.playback === "public";
  }

  /** Records, beside a job's keys, what they are for and who may have them. */
  async writeNote(record: JobRecord): Promise<void> {
    const { id, destination, result, playback, metadata } = record;
    const earlier = await this.#readNote(id);
    const note: Note = {
      version: 1,
      id,
      name: nameOfJob(record),
      destination: destination ?? null,
      output: result?.output ?? null,
      // The stand-in for a damaged record has neither of these, so an earlier note's are kept.
      playback: playback ?? earlier?.playback ?? "signed",
      metadata: metadata ?? earlier?.metadata,
    };
    await mkdir(this.#context.folder.job(id, "keys"), { recursive: true, mode: 0o700 });
    await writeStored(this.#context.folder.job(id, "keys", NOTE), note);
  }

  /** Moves a job's keys out of its folder, if it has any. */
  async keep(record: JobRecord): Promise<void> {
    const { folder, settings } = this.#context;
    const { id } = record;
    if (!(await namesIn(folder.job(id, "keys"))).some((entry) => KEY_NAME.test(entry))) return;
    // Deleting a job is the remedy for a full disk, so it must not depend on this write.
    await this.writeNote(record).catch((error: unknown) =>
      log(settings, "warn", "keys kept without a note", { job: id, error: messageOf(error) }),
    );
    await renameDurably(folder.job(id, "keys"), folder.keptKeys(id));
    log(settings, "info", "keys kept", { job: id });
  }

  async list(): Promise<KeptKeys[]> {
    const kept: KeptKeys[] = [];
    for (const id of await this.#context.folder.ids("keys")) kept.push(await this.#describe(id));
    return kept;
  }

  async find(id: string): Promise<KeptKeys | undefined> {
    const isKept = ID_PATTERN.test(id) && (await namesIn(this.#context.folder.keptKeys(id))).length > 0;
    return isKept ? this.#describe(id) : undefined;
  }

  /** What `authorize` is told of the deleted job whose keys these are. */
  async factsOf(id: string): Promise<JobFacts | undefined> {
    const kept = await this.find(id);
    if (!kept) return undefined;
    const { metadata = {} } = (await this.#readNote(id)) ?? {};
    const destination = kept.destination ?? undefined;
    return { id, name: kept.name ?? id, metadata, playback: kept.playback, options: {}, destination };
  }

  remove(id: string): Promise<void> {
    const { folder } = this.#context;
    return folder.discard(folder.keptKeys(id));
  }

  async #describe(id: string): Promise<KeptKeys> {
    const { name = null, destination = null, output = null, playback = "signed" } = (await this.#readNote(id)) ?? {};
    return { id, name, destination, output, playback, keyToken: this.#context.signer.keyToken(id) ?? null };
  }

  async #readNote(id: string): Promise<Note | undefined> {
    const { folder } = this.#context;
    const read = (keyFolder: string) => readStored(join(keyFolder, NOTE), noteSchema).catch(() => undefined);
    return (await read(folder.job(id, "keys"))) ?? read(folder.keptKeys(id));
  }
}

async function namesIn(folder: string): Promise<string[]> {
  return (await readdir(folder).catch(unlessMissing)) ?? [];
}
