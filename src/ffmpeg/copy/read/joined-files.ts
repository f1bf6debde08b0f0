import { closeSync, openSync, readSync } from "node:fs";
import { stat } from "node:fs/promises";
import { messageOf, ReelpackError } from "../../../core/errors.ts";

/** A whole file, or a byte range of one. */
export interface FilePart {
  path: string;
  start: number;
  length: number;
}

/**
 * Reads parts of files, such as the segments of a playlist, as one run of bytes. Reads are synchronous, because an
 * index takes thousands of small ones, and none is much longer than a segment.
 */
export class JoinedFiles {
  readonly size: number = 0;
  readonly parts: readonly (FilePart & { position: number })[];
  #open: { path: string; descriptor: number } | undefined;
  #current = 0;

  constructor(parts: readonly FilePart[]) {
    const placed = [];
    for (const part of parts) {
      placed.push({ ...part, position: this.size });
      this.size += part.length;
    }
    this.parts = placed;
  }

  /** Returns fewer bytes at the end. */
  read(position: number, length: number): Buffer {
    const bytes = Buffer.allocUnsafe(Math.max(0, Math.min(length, this.size - position)));
    this.fill(bytes, position);
    return bytes;
  }

  fill(target: Uint8Array, position: number): void {
    for (let filled = 0; filled < target.length; ) {
      const part = this.#partAt(position + filled);
      const offset = position + filled - part.position;
      const wanted = Math.min(target.length - filled, part.length - offset);
      try {
        const count = readSync(this.#descriptorOf(part.path), target, filled, wanted, part.start + offset);
        if (count === 0) throw new Error("it has become shorter");
        filled += count;
      } catch (cause) {
        const message = `Cannot read ${part.path}: ${messageOf(cause)}. Check that nothing else is changing it.`;
        throw new ReelpackError("input-unreadable", message, { cause });
      }
    }
  }

  close(): void {
    if (this.#open) closeSync(this.#open.descriptor);
    this.#open = undefined;
  }

  #partAt(position: number): FilePart & { position: number } {
    for (let part = this.parts[this.#current]; part; part = this.parts[this.#current]) {
      if (position < part.position) this.#current--;
      else if (position >= part.position + part.length) this.#current++;
      else return part;
    }
    throw new Error(`There is no byte ${position}`);
  }

  #descriptorOf(path: string): number {
    if (this.#open?.path === path) return this.#open.descriptor;
    this.close();
    this.#open = { path, descriptor: openSync(path, "r") };
    return this.#open.descriptor;
  }
}

interface Job {
  atEnd(cleanUp: () => PromiseLike<unknown>): void;
}

export async function openFile(path: string, job: Job): Promise<JoinedFiles> {
  return openParts([{ path, start: 0, length: (await stat(path)).size }], job);
}

export function openParts(parts: readonly FilePart[], job: Job): JoinedFiles {
  const bytes = new JoinedFiles(parts);
  job.atEnd(async () => bytes.close());
  return bytes;
}
