import { accessSync, constants } from "node:fs";
import { dirname, resolve } from "node:path";
import { type Mention, type Message, type Wording, words } from "./message.ts";

/** These codes are stable, so programs can switch on them. Messages may be reworded. */
export type ErrorCode =
  | "invalid-options"
  | "input-not-found"
  | "input-unreadable"
  | "input-empty"
  | "input-not-media"
  | "input-damaged"
  | "input-changed"
  | "limit-exceeded"
  | "unsupported"
  | "invalid-subtitles"
  | "invalid-key"
  | "invalid-frame"
  | "effect-failed"
  | "ffmpeg-not-found"
  | "ffmpeg-incapable"
  | "ffmpeg-failed"
  | "output-exists"
  | "output-unwritable"
  | "disk-full"
  | "download-failed"
  | "upload-failed"
  | "access-denied"
  | "queue-failed"
  | "timeout"
  | "aborted"
  | "internal";

/** What is known of a failure besides its code. Code branches on these, and never on a message. */
export interface ErrorFields {
  /** The status with which ffmpeg ended, if it gave up by itself and was not killed. */
  exitStatus?: number;
  /** Something outside the job ended ffmpeg, as Ctrl-C in a terminal does. */
  wasStopped?: boolean;
  /** The kind of store or server to which a request failed. */
  service?: "http" | "s3" | "azure";
  /** The HTTP status of its answer. */
  status?: number;
  /** The store's own name for the failure, such as `AccessDenied`. */
  errorName?: string;
  /** What is wrong, as a clause with no name and no remedy, for a caller that writes a sentence of its own. */
  reason?: string;
}

/** The module throws only this error. The message names the cause and the remedy. */
export class ReelpackError extends Error {
  override readonly name = "ReelpackError";
  readonly code: ErrorCode;
  readonly fields: ErrorFields;
  #wording: Message;

  constructor(code: ErrorCode, message: Wording, { cause, ...fields }: ErrorFields & { cause?: unknown } = {}) {
    super(String(message), cause === undefined ? undefined : { cause });
    this.code = code;
    this.fields = fields;
    this.#wording = words`${message}`;
  }

  /** The message, with the options that it names kept apart from its text. */
  get wording(): Message {
    return this.#wording;
  }

  /** Returns the same failure, with the options in its message spelled by `spell`. */
  spelled(spell: (mention: Mention) => string | undefined): ReelpackError {
    if (this.#wording.parts.every((part) => typeof part === "string")) return this;
    const error = new ReelpackError(this.code, this.#wording.render(spell), { ...this.fields, cause: this.cause });
    error.#wording = this.#wording;
    return error;
  }
}

/** Whether ffmpeg gave up on its input or arguments, as opposed to being stopped, killed or missing. */
export function isFfmpegRefusal(error: unknown): error is ReelpackError {
  return error instanceof ReelpackError && error.fields.exitStatus !== undefined;
}

/** Refuses options with the message of the first conflict that holds. */
export function refuseConflicts(conflicts: readonly [holds: unknown, message: Wording][]): void {
  const conflict = conflicts.find(([holds]) => holds);
  if (conflict) throw new ReelpackError("invalid-options", conflict[1]);
}

/** Returns the code of a system error, such as `ENOENT`. */
export function systemCode(error: unknown): string | undefined {
  return error instanceof Error && "code" in error && typeof error.code === "string" ? error.code : undefined;
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}

/** Explains a failure to write `path`. */
export function writeError(error: unknown, path: string): ReelpackError {
  if (error instanceof ReelpackError) return error;
  const code = mkdirCause(error) ?? systemCode(error) ?? "";
  if (code === "ENOSPC" || code === "EDQUOT") {
    const message = `Cannot write ${path}: the disk is full. Free some space (see "reelpack clean") and run it again.`;
    return new ReelpackError("disk-full", message, { cause: error });
  }
  const reasons: Record<string, string> = {
    EACCES: "permission denied",
    EPERM: "permission denied",
    EROFS: "it is on a read-only file system",
    ENOTDIR: "a part of the path is a file, not a folder",
    EEXIST: "a file is in the way",
    ENAMETOOLONG: "the name is too long",
  };
  const message = `Cannot write ${path}: ${reasons[code] ?? messageOf(error)}. Choose a place that you can write to.`;
  return new ReelpackError("output-unwritable", message, { cause: error });
}

/** Waits for `work`, and explains its failure as one to write `path`. */
export function writing<Result>(path: string, work: Promise<Result>): Promise<Result> {
  return work.catch((error: unknown) => Promise.reject(writeError(error, path)));
}

/** Node's recursive `mkdir` reports a read-only file system as `ENOENT`. The nearest folder that exists tells why. */
function mkdirCause(error: unknown): string | undefined {
  if (!(error instanceof Error && "syscall" in error && "path" in error)) return undefined;
  if (error.syscall !== "mkdir" || systemCode(error) !== "ENOENT") return undefined;
  for (let folder = resolve(String(error.path)); ; folder = dirname(folder)) {
    try {
      accessSync(folder, constants.W_OK);
      return undefined;
    } catch (refusal) {
      if (systemCode(refusal) !== "ENOENT" || folder === dirname(folder)) return systemCode(refusal);
    }
  }
}

/** Returns the signal's reason if that is a `ReelpackError`, and otherwise a `timeout` or `aborted` error. */
export function abortError(signal: AbortSignal): ReelpackError {
  const cause: unknown = signal.reason;
  if (cause instanceof ReelpackError) return cause;
  if (cause instanceof Error && cause.name === "TimeoutError") {
    return new ReelpackError("timeout", "The job ran out of time. Raise the timeout and run it again.", { cause });
  }
  return new ReelpackError("aborted", "The job was stopped.", { cause });
}

export function throwIfAborted(signal: AbortSignal | undefined): void {
  if (signal?.aborted) throw abortError(signal);
}

/** Gives any failure the module's error type. */
export function asReelpackError(error: unknown, signal?: AbortSignal): ReelpackError {
  if (signal?.aborted) return abortError(signal);
  if (error instanceof ReelpackError) return error;
  const code = mkdirCause(error) ?? systemCode(error);
  if (code === "ENOSPC" || code === "EROFS") return writeError(error, "to the disk");
  return new ReelpackError("internal", `Unexpected failure: ${messageOf(error)}`, { cause: error });
}
