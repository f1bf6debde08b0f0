import PQueue from "p-queue";
import type { Transfer } from "../../core/progress.ts";

/** Runs uploads side by side, and makes the producer wait while too many bytes are held. Stops at the first failure. */
export class UploadQueue {
  readonly #pool: PQueue;
  readonly #listeners: (() => void)[] = [];
  readonly #onUpload: ((transfer: Transfer) => void) | undefined;
  readonly #maxHeldBytes: number;
  #unfinished = 0;
  #heldBytes = 0;
  #offeredBytes = 0;
  #sentBytes = 0;
  #failure: { error: unknown } | undefined;

  constructor(concurrency: number, maxHeldBytes: number, onUpload?: (transfer: Transfer) => void) {
    this.#maxHeldBytes = maxHeldBytes;
    this.#onUpload = onUpload;
    this.#pool = new PQueue({ concurrency });
  }

  /** The share of the bytes offered so far that has arrived. */
  get fraction(): number {
    return this.#offeredBytes === 0 ? 0 : this.#sentBytes / this.#offeredBytes;
  }

  /**
   * Resolves once the upload is accepted. One that is larger than the whole bound is accepted when it is alone.
   * `held` is the memory that it takes meanwhile.
   */
  async add(size: number, upload: () => Promise<void>, held = size): Promise<void> {
    this.#offeredBytes += size;
    while (!this.#failure && this.#heldBytes > 0 && this.#heldBytes + held > this.#maxHeldBytes) await this.#change();
    if (this.#failure) throw this.#failure.error;
    this.#heldBytes += held;
    this.#unfinished++;
    void this.#pool.add(() => this.#run(size, held, upload));
  }

  /** Waits until nothing runs, and then throws the first failure. */
  async drain(): Promise<void> {
    while (this.#unfinished > 0 || (!this.#failure && this.#sentBytes < this.#offeredBytes)) await this.#change();
    if (this.#failure) throw this.#failure.error;
  }

  #change(): Promise<void> {
    return new Promise((resolve) => this.#listeners.push(resolve));
  }

  async #run(size: number, held: number, upload: () => Promise<void>): Promise<void> {
    try {
      if (this.#failure) return;
      await upload();
      this.#sentBytes += size;
      this.#onUpload?.({ bytes: this.#sentBytes, totalBytes: this.#offeredBytes });
    } catch (error) {
      this.#failure ??= { error };
    } finally {
      this.#heldBytes -= held;
      this.#unfinished--;
      for (const listener of this.#listeners.splice(0)) listener();
    }
  }
}
