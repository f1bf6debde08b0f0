import { createHash } from "node:crypto";
import { appendFile, mkdir, readFile, rm } from "node:fs/promises";
import { join } from "node:path";
import { z } from "zod";
import type { StoredFile } from "../../core/destination.ts";
import { writing } from "../../core/errors.ts";
import { writeDurably } from "../../core/files/durable-write.ts";
import { parseStored } from "../../core/text/json.ts";
import type { Store } from "../backend.ts";
import { encodeRecord, isInnerPath, type PackageRecord, RECORD_PATH, tryDecodeRecord } from "../record.ts";
import { md5Of, type RecordStore, recordedFiles, recordsAtDestination } from "./record-store.ts";

const sentLine = z.object({
  version: z.literal(1),
  path: z.string().refine(isInnerPath),
  size: z.number(),
  md5: z.string(),
});

/** A store that can be read and listed keeps its own record, and any other has it in `stateFolder`. */
export async function openRecords(
  store: Store,
  stateFolder: string | undefined,
  signal: AbortSignal,
): Promise<RecordStore> {
  return recordsAtDestination(store) ?? openLocalRecordStore(store, stateFolder, signal);
}

/** Keeps the record, and a line for each file sent. */
async function openLocalRecordStore(
  store: Store,
  stateFolder: string | undefined,
  signal: AbortSignal,
): Promise<RecordStore> {
  const name = createHash("sha256")
    .update(store.identity ?? store.address(""))
    .digest("hex")
    .slice(0, 32);
  const [recordFile, sentFile] = ["json", "sent"].map((type) => stateFolder && join(stateFolder, `${name}.${type}`));
  const readKept = async (): Promise<PackageRecord | undefined> =>
    recordFile ? tryDecodeRecord(await readFile(recordFile).catch(() => undefined)) : undefined;
  const kept = await readKept();
  // Another machine may have published here since.
  const published = tryDecodeRecord(await store.get?.(RECORD_PATH, { signal }));
  let record = newestRevision(published) > newestRevision(kept) ? published : kept;
  const sent = sentFile && record?.unfinished ? await readSent(sentFile) : [];
  let written = false;

  const saving = async (action: () => Promise<void>): Promise<void> => {
    if (!stateFolder) return;
    await writing(stateFolder, mkdir(stateFolder, { recursive: true, mode: 0o700 }).then(action));
  };
  return {
    complete: false,
    read: async () => (written && (await readKept())) || record,
    list: () => [...recordedFiles(record), ...sent],
    write: async (next) => {
      record = next;
      written = true;
      if (!recordFile || !sentFile) return;
      await saving(async () => {
        if (next) await writeDurably(recordFile, encodeRecord(next));
        else await rm(recordFile, { force: true });
        if (!next?.unfinished) await rm(sentFile, { force: true });
      });
    },
    noteSent: async (path, content) => {
      const { size, md5 } = content instanceof Uint8Array ? { size: content.length, md5: md5Of(content) } : content;
      const line = JSON.stringify({ version: 1, path, size, md5 });
      // The line break comes first, so that a line torn by a kill cannot spoil the next one.
      if (sentFile) await saving(() => appendFile(sentFile, `\n${line}`));
    },
  };
}

function newestRevision(record: PackageRecord | undefined): number {
  return (record?.unfinished ?? record?.current)?.revision ?? -1;
}

async function readSent(file: string): Promise<StoredFile[]> {
  const lines = (await readFile(file, "utf8").catch(() => "")).split("\n");
  return lines.flatMap((line) => parseStored(sentLine, line) ?? []);
}
