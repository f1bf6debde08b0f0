import { randomUUID } from "node:crypto";
import { mkdir, stat, writeFile } from "node:fs/promises";
import { z } from "zod";
import { ID_PATTERN } from "./data-folder.ts";
import { inputFileName, type Order, orderSchema } from "./job.ts";
import { asProblem, notFound, Problem } from "./problem.ts";
import { bodyOf } from "./request-body.ts";
import { checkJobOptions } from "./run-job.ts";
import type { Service } from "./service.ts";
import { readStored, removeFolder, writeStored } from "./stored.ts";

const uploadSchema = z.object({ version: z.literal(1), order: orderSchema, length: z.number().optional() });
type Upload = z.output<typeof uploadSchema>;

export interface UploadState {
  id: string;
  offset: number;
  /** Absent until the client knows it. */
  length?: number;
}

/** Uploads that come in pieces. The size of the file on disk is the offset, so no crash can set the two apart. */
export class ResumableUploads {
  readonly #service: Service;
  readonly #holders = new Map<string, { interrupt: AbortController; released: Promise<unknown> }>();

  constructor(service: Service) {
    this.#service = service;
  }

  async create(order: Order, length: number | undefined): Promise<UploadState> {
    const { intake, folder, settings } = this.#service;
    const id = randomUUID();
    await checkJobOptions(id, order, folder, settings);
    intake.checkQueue();
    intake.checkSize(length ?? 0);
    await intake.checkDisk(length ?? 0);
    return this.#holding(id, async () => {
      await mkdir(folder.upload(id));
      await writeFile(folder.upload(id, inputFileName(order.name)), "", { mode: 0o600 });
      await this.#save(id, { version: 1, order, length });
      return { id, offset: 0, length };
    });
  }

  /** A client that is told that all has arrived sends nothing more, so by then there must be a job. */
  state(id: string): Promise<UploadState> {
    return this.#holding(id, async () => {
      const { upload, ...state } = await this.#find(id);
      if (upload) await this.#acceptIfWhole(state, upload.order);
      return state;
    });
  }

  append({ id, offset, length: stated }: UploadState, request: Request): Promise<UploadState> {
    const { intake, folder } = this.#service;
    return this.#holding(id, async (signal) => {
      const { upload, ...found } = await this.#find(id);
      if (offset !== found.offset) throw new Problem(409, "wrong-offset", `The upload is at byte ${found.offset}.`);
      if (!upload) return found;
      const length = found.length ?? stated;
      if (length !== found.length) {
        intake.checkSize(length ?? 0);
        await this.#save(id, { ...upload, length });
      }
      const pieces = atMost(bodyOf(request, signal), (length ?? Number.POSITIVE_INFINITY) - offset);
      const state = {
        id,
        length,
        offset: await intake.append(folder.upload(id, inputFileName(upload.order.name)), pieces),
      };
      await this.#acceptIfWhole(state, upload.order);
      return state;
    });
  }

  remove(id: string): Promise<void> {
    return this.#holding(id, async () => {
      if (!(await this.#find(id)).upload)
        throw new Problem(409, "already-a-job", `It is a job now. Delete /jobs/${id}.`);
      await removeFolder(this.#service.folder.upload(id));
    });
  }

  /** Has no `upload` once it has become a job. */
  async #find(id: string): Promise<UploadState & { upload?: Upload }> {
    const { jobs, folder } = this.#service;
    const whole = jobs.get(id)?.record.uploadBytes;
    if (whole !== undefined) return { id, offset: whole, length: whole };
    const upload = ID_PATTERN.test(id) && (await readStored(folder.upload(id, "upload.json"), uploadSchema));
    if (!upload) throw notFound("upload");
    const { size } = await stat(folder.upload(id, inputFileName(upload.order.name)));
    return { id, offset: size, length: upload.length, upload };
  }

  #save(id: string, upload: Upload): Promise<void> {
    return writeStored(this.#service.folder.upload(id, "upload.json"), upload);
  }

  async #acceptIfWhole({ id, offset, length }: UploadState, order: Order): Promise<void> {
    if (offset !== length) return;
    await this.#service.intake.accept({ id, order, uploadBytes: length }).catch(async (error: unknown) => {
      // A file that is refused is of no more use. After a full queue or a stop, asking again can still succeed.
      if (asProblem(error).status < 429) await removeFolder(this.#service.folder.upload(id));
      throw error;
    });
  }

  /** The newest request wins: the one before is most likely a dead connection that nobody has closed. */
  async #holding<Result>(id: string, work: (signal: AbortSignal) => Promise<Result>): Promise<Result> {
    const { intake, stopping } = this.#service;
    const before = this.#holders.get(id);
    before?.interrupt.abort(new Problem(409, "taken-over", "A newer request has taken this upload over."));
    const interrupt = new AbortController();
    const stop = (): void => interrupt.abort(stopping.reason);
    stopping.addEventListener("abort", stop);
    intake.inUse.add(id);
    const result = Promise.resolve(before?.released).then(() => work(interrupt.signal));
    this.#holders.set(id, { interrupt, released: result.catch(() => {}) });
    try {
      return await result;
    } finally {
      stopping.removeEventListener("abort", stop);
      if (this.#holders.get(id)?.interrupt === interrupt) {
        this.#holders.delete(id);
        intake.inUse.delete(id);
      }
    }
  }
}

async function* atMost(pieces: AsyncIterable<Uint8Array>, bytes: number): AsyncGenerator<Uint8Array> {
  const tooLong = new Problem(413, "too-large", "More was sent than Upload-Length says.");
  let left = bytes;
  if (left < 0) throw tooLong;
  for await (const piece of pieces) {
    left -= piece.length;
    if (left < 0) throw tooLong;
    yield piece;
  }
}
