import { rm, stat, writeFile } from "node:fs/promises";
import { z } from "zod";
import { systemCode } from "../../core/errors.ts";
import { type Checksum, checksumSchema, fileChecksum } from "../../core/files/file-checksum.ts";
import { notFound, Problem, STORED_FILE_DAMAGED } from "../http/problem.ts";
import { idempotencySchema, inputFileName, jobRequestSchema } from "../jobs/job.ts";
import { type DataFolder, ID_PATTERN } from "../store/data-folder.ts";
import { DamagedFile, readStored, writeStored } from "../store/stored.ts";

const uploadSchema = z.object({
  version: z.literal(1),
  order: jobRequestSchema,
  length: z.number().optional(),
  /** This is the `Upload-Metadata` header, as it was sent. */
  metadata: z.string().optional(),
  /** This covers the bytes that had arrived when the last request ended. */
  received: checksumSchema.optional(),
  idempotency: idempotencySchema.optional(),
  /** Each start of a link's upload is a new attempt, so that two files are never mixed. */
  link: z.object({ isNamed: z.boolean(), attempt: z.string().optional() }).optional(),
});
export type Upload = z.output<typeof uploadSchema>;

/** The files of unfinished uploads. The offset is a file's size, so a crash cannot make the two differ. */
export class UploadFiles {
  readonly #folder: DataFolder;

  constructor(folder: DataFolder) {
    this.#folder = folder;
  }

  pathOf(id: string, { order }: Upload): string {
    return this.#folder.upload(id, inputFileName(order.name));
  }

  async read(id: string): Promise<{ upload: Upload; offset: number }> {
    try {
      const upload = ID_PATTERN.test(id) && (await readStored(this.#folder.upload(id, "upload.json"), uploadSchema));
      if (!upload) throw notFound("upload");
      return { upload, offset: (await stat(this.pathOf(id, upload))).size };
    } catch (error) {
      if (!(error instanceof DamagedFile) && systemCode(error) !== "ENOENT") throw error;
      // On a 410, tus clients begin a new upload.
      throw new Problem(410, STORED_FILE_DAMAGED, "The server's copy of this upload is damaged. Upload it again.");
    }
  }

  save(id: string, upload: Upload): Promise<void> {
    return writeStored(this.#folder.upload(id, "upload.json"), upload);
  }

  /** Saves `upload` with an empty file, in place of any `earlier` one. */
  async start(id: string, upload: Upload, earlier = upload): Promise<void> {
    await writeFile(this.pathOf(id, upload), "", { mode: 0o600 });
    await this.save(id, { ...upload, received: undefined });
    if (this.pathOf(id, earlier) !== this.pathOf(id, upload)) await rm(this.pathOf(id, earlier), { force: true });
  }

  /** Continues the stored checksum, so that later damage to the earlier pieces shows when the job starts. */
  checksum(id: string, upload: Upload): Promise<Checksum> {
    return fileChecksum(this.pathOf(id, upload), upload.received);
  }
}
