import { createHash } from "node:crypto";
import { type FileHandle, open } from "node:fs/promises";
import { ReelpackError, writing } from "../../core/errors.ts";
import { writeRange } from "../../core/files/read-range.ts";
import { words } from "../../core/message.ts";
import type { Transfer } from "../../core/progress.ts";

interface SpoolDetails {
  path: string;
  /** Messages use this name for the input. */
  name: string;
  maxBytes: number;
  onProgress?: (fraction: number, transfer: Transfer) => void;
}

/** The file that a streamed input is written to, hashed on the way and held to a size. */
export class Spool {
  readonly #file: FileHandle;
  readonly #details: SpoolDetails;
  #hash = createHash("sha256");
  #expectedBytes: number | undefined;
  #size = 0;

  private constructor(file: FileHandle, details: SpoolDetails) {
    this.#file = file;
    this.#details = details;
  }

  static async open(details: SpoolDetails): Promise<Spool> {
    return new Spool(await writing(details.path, open(details.path, "wx")), details);
  }

  get size(): number {
    return this.#size;
  }

  /** Announces the whole size, so that too large an input is refused before it is read. */
  expect(bytes: number | undefined): void {
    this.#checkSize(bytes ?? 0);
    this.#expectedBytes = bytes;
  }

  async write(bytes: Uint8Array): Promise<void> {
    this.#checkSize(this.#size + bytes.length);
    await writing(this.#details.path, writeRange(this.#file, bytes, this.#size));
    this.#hash.update(bytes);
    this.#size += bytes.length;
    const totalBytes = this.#expectedBytes;
    this.#details.onProgress?.(totalBytes ? Math.min(1, this.#size / totalBytes) : 0, {
      bytes: this.#size,
      totalBytes,
    });
  }

  async restart(): Promise<void> {
    await this.#file.truncate(0);
    this.#hash = createHash("sha256");
    this.#size = 0;
  }

  /** Returns the SHA-256 of the content. */
  async close(): Promise<string> {
    await writing(this.#details.path, this.#file.close());
    return this.#hash.digest("hex");
  }

  #checkSize(bytes: number): void {
    const { name, maxBytes } = this.#details;
    if (bytes <= maxBytes) return;
    const message = words`${name} is larger than the limit of ${maxBytes} bytes. Raise --max-source-size.`;
    throw new ReelpackError("limit-exceeded", message);
  }
}
