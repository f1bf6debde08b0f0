import { createHash, randomUUID } from "node:crypto";
import { mkdir } from "node:fs/promises";
import { dirname } from "node:path";
import { syncFolder } from "../../core/files/durable-write.ts";
import { removeFolder } from "../../core/files/folders.ts";
import { asProblem, notFound, Problem } from "../http/problem.ts";
import type { JobContext } from "../jobs/context.ts";
import type { JobRequest, UploadedTrack } from "../jobs/job.ts";
import { checkJobOptions } from "../jobs/job-options.ts";
import { type Intake, keyReused } from "./intake.ts";
import { plainName } from "./job-request.ts";
import { bodyOf } from "./request-body.ts";
import { type Upload, UploadFiles } from "./upload-files.ts";

/** A request through a link also names the attempt that it belongs to. */
export interface UploadAddress {
  id: string;
  attempt?: string;
}

export interface UploadState extends UploadAddress {
  offset: number;
  /** The length is absent until the client has stated it. */
  length?: number;
  metadata?: string;
}

interface Creation {
  /** The hash of the request's `Idempotency-Key`. */
  key?: string;
  /** Saves the tracks that come with the request in the new upload's folder. */
  tracksOf?(id: string): Promise<UploadedTrack[]>;
}

/** Takes uploads that come in pieces, and makes each a job when it is whole. */
export class ResumableUploads {
  readonly #context: JobContext;
  readonly #intake: Intake;
  readonly #files: UploadFiles;
  readonly #holders = new Map<string, { interrupt: AbortController; released: Promise<unknown> }>();

  constructor(context: JobContext, intake: Intake) {
    this.#context = context;
    this.#intake = intake;
    this.#files = new UploadFiles(context.folder);
  }

  /** Refuses all that can be refused before the first byte. */
  async create(given: Omit<Upload, "version">, { key, tracksOf }: Creation = {}): Promise<UploadState> {
    const { folder } = this.#context;
    const { order, length, link } = given;
    const id = randomUUID();
    const fingerprint = createHash("sha256")
      .update(JSON.stringify([{ ...order, base: undefined }, length]))
      .digest("hex");
    const earlier = key && (await this.#withKey(key));
    if (earlier) return earlier.fingerprint === fingerprint ? this.state(earlier) : Promise.reject(keyReused());
    await checkJobOptions(id, order, this.#context);
    if (!link) await this.#checkRoom(length);
    return this.#exclusively(id, async (signal) => {
      await mkdir(folder.upload(id));
      try {
        const tracks = await tracksOf?.(id);
        if (tracks?.length) order.tracks = tracks;
        this.#intake.checkSize(length ?? 0, order);
        await this.#intake.checkTracks(id, order, signal);
        await this.#files.start(id, { ...given, version: 1, idempotency: key ? { key, fingerprint } : undefined });
      } catch (error) {
        await removeFolder(folder.upload(id));
        throw error;
      }
      await syncFolder(dirname(folder.upload(id)));
      return { id, offset: 0, length };
    });
  }

  /** Starts a link's upload, and drops what an earlier attempt has sent. */
  begin(id: string, { name, length }: { name?: string; length?: number }): Promise<UploadState> {
    return this.#exclusively(id, async () => {
      const { upload } = await this.#find({ id });
      if (!upload?.link) throw new Problem(410, "link-used", "This link has taken its file. Ask for a new one.");
      await this.#checkRoom(length);
      const order = upload.link.isNamed ? upload.order : { ...upload.order, name: plainName(name ?? "") };
      const attempt = randomUUID().slice(0, 8);
      await this.#files.start(id, { ...upload, order, length, link: { ...upload.link, attempt } }, upload);
      return { id, attempt, offset: 0, length };
    });
  }

  /** What was asked of an upload, or of the job that it has become. */
  async orderOf(id: string): Promise<JobRequest> {
    const { jobs } = this.#context;
    const stored = jobs.get(id) ? undefined : await this.#files.read(id);
    const order = stored?.upload.order ?? jobs.get(id)?.record;
    if (!order) throw notFound("upload");
    return order;
  }

  /** A client that is told that its upload is complete sends nothing more, so this also creates the job. */
  state(address: UploadAddress): Promise<UploadState> {
    return this.#exclusively(address.id, async (signal) => {
      const { upload, ...state } = await this.#find(address);
      if (upload) await this.#acceptIfWhole(state, upload, signal);
      return state;
    });
  }

  /** With `isLast`, an upload of no stated length ends with this request's body. */
  append(piece: UploadState, request: Request, { isLast = false } = {}): Promise<UploadState> {
    const { id, offset } = piece;
    return this.#exclusively(id, async (signal) => {
      const { upload, ...found } = await this.#find(piece);
      if (offset !== found.offset) throw new Problem(409, "wrong-offset", `The upload is at byte ${found.offset}.`);
      if (!upload) return found;
      const stated = found.length ?? piece.length;
      if (stated !== found.length) {
        this.#intake.checkSize(stated ?? 0, upload.order);
        await this.#files.save(id, { ...upload, length: stated });
      }
      const pieces = atMost(bodyOf(request, signal), (stated ?? Number.POSITIVE_INFINITY) - offset);
      const size = await this.#intake.append(this.#files.pathOf(id, upload), pieces);
      const length = stated ?? (isLast ? size : undefined);
      if (isLast && size !== length) throw new Problem(400, "cut-short", "The body was cut short.");
      const grown = { ...upload, length, received: await this.#files.checksum(id, upload) };
      await this.#files.save(id, grown);
      const state = { ...found, length, offset: size };
      await this.#acceptIfWhole(state, grown, signal);
      return state;
    });
  }

  /** An upload that is being checked is stopped too, and makes no job. */
  remove(address: UploadAddress): Promise<void> {
    return this.#exclusively(address.id, async () => {
      const { upload } = await this.#find(address);
      if (!upload) throw new Problem(409, "already-a-job", `It is a job now. Cancel or delete /jobs/${address.id}.`);
      await this.#discard(address.id, upload);
    });
  }

  async #checkRoom(length = 0): Promise<void> {
    this.#intake.checkQueue();
    this.#intake.checkSize(length);
    await this.#intake.checkDisk(length);
  }

  async #withKey(key: string): Promise<{ id: string; fingerprint?: string } | undefined> {
    for (const id of await this.#context.folder.ids("uploads")) {
      const { idempotency } = (await this.#files.read(id).catch(() => undefined))?.upload ?? {};
      if (idempotency?.key === key) return { id, fingerprint: idempotency.fingerprint };
    }
    const record = this.#intake.withKey(key)?.record;
    return record && { id: record.id, fingerprint: record.idempotency?.fingerprint };
  }

  /** The result has no `upload` once that has become a job. */
  async #find({ id, attempt }: UploadAddress): Promise<UploadState & { upload?: Upload }> {
    const { uploadBytes: whole, uploadMetadata, uploadAttempt } = this.#context.jobs.get(id)?.record ?? {};
    const stored = whole === undefined ? await this.#files.read(id) : undefined;
    if (attempt !== undefined && attempt !== (stored?.upload.link?.attempt ?? uploadAttempt)) throw notFound("upload");
    if (!stored) return { id, attempt, offset: whole ?? 0, length: whole, metadata: uploadMetadata };
    const { upload, offset } = stored;
    if (offset < (upload.received?.bytes ?? 0)) {
      // The file was shortened, and the client sends the rest again.
      upload.received = undefined;
      await this.#files.save(id, upload);
    }
    return { id, attempt, offset, length: upload.length, metadata: upload.metadata, upload };
  }

  /** A link stays, so that its holder can send another file. */
  #discard(id: string, upload: Upload): Promise<void> {
    if (!upload.link) return removeFolder(this.#context.folder.upload(id));
    return this.#files.start(id, { ...upload, length: undefined, link: { isNamed: upload.link.isNamed } });
  }

  async #acceptIfWhole({ id, offset, length }: UploadState, upload: Upload, signal: AbortSignal): Promise<void> {
    if (offset !== length) return;
    const { order: jobRequest, metadata: uploadMetadata, idempotency, link } = upload;
    const uploadChecksum = await this.#files.checksum(id, upload);
    const submission = { id, jobRequest, uploadChecksum, uploadMetadata, uploadAttempt: link?.attempt, idempotency };
    await this.#intake.accept(submission, signal).catch(async (error: unknown) => {
      // A refused file is removed. After a full queue or an interruption it stays, as a later request can succeed.
      if (!signal.aborted && asProblem(error).status < 429) await this.#discard(id, upload);
      throw error;
    });
  }

  /** Interrupts any earlier request for this upload, which is most likely a dead connection, and then runs. */
  async #exclusively<Result>(id: string, work: (signal: AbortSignal) => Promise<Result>): Promise<Result> {
    const { stopping } = this.#context;
    const before = this.#holders.get(id);
    before?.interrupt.abort(new Problem(409, "taken-over", "A newer request has taken this upload over."));
    const interrupt = new AbortController();
    const stop = (): void => interrupt.abort(stopping.reason);
    stopping.addEventListener("abort", stop);
    this.#intake.inUse.add(id);
    const result = Promise.resolve(before?.released).then(() => work(interrupt.signal));
    this.#holders.set(id, { interrupt, released: result.catch(() => {}) });
    try {
      return await result;
    } finally {
      stopping.removeEventListener("abort", stop);
      if (this.#holders.get(id)?.interrupt === interrupt) {
        this.#holders.delete(id);
        this.#intake.inUse.delete(id);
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
