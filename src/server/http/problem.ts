import { STATUS_CODES } from "node:http";
import { type ErrorCode, systemCode } from "../../core/errors.ts";
import { isShown } from "../jobs/client-message.ts";

/** This error is sent to the client as RFC 9457 problem details. */
export class Problem extends Error {
  readonly status: number;
  readonly code: string;
  readonly headers: Record<string, string>;

  constructor(status: number, code: string, detail: string, headers: Record<string, string> = {}) {
    super(detail);
    this.status = status;
    this.code = code;
    this.headers = headers;
  }

  toResponse(): Response {
    const { status, code, message: detail } = this;
    return new Response(JSON.stringify({ type: "about:blank", title: STATUS_CODES[status], status, code, detail }), {
      status,
      headers: { "content-type": "application/problem+json", "cache-control": "no-store", ...this.headers },
    });
  }
}

const STATUSES: Partial<Record<ErrorCode, number>> = { "input-not-media": 415, "access-denied": 403 };

export function notFound(what: string): Problem {
  return new Problem(404, "not-found", `There is no such ${what}.`);
}

export const STORED_FILE_DAMAGED = "stored-file-damaged";

/** Reports a file in the data folder that has changed since it was written. */
export function storedFileDamaged(detail: string): Problem {
  return new Problem(500, STORED_FILE_DAMAGED, detail);
}

export function diskFull(): Problem {
  return new Problem(507, "disk-full", "The server is short of disk space. Delete some jobs, or try again later.");
}

/** Turns any error into a response. The cause of an internal failure is not shown to the client. */
export function asProblem(error: unknown): Problem {
  if (error instanceof Problem) return error;
  if (["ENOSPC", "EDQUOT", "disk-full"].includes(systemCode(error) ?? "")) return diskFull();
  if (isShown(error)) return new Problem(STATUSES[error.code] ?? 422, error.code, error.message);
  return new Problem(500, "internal", "The server failed. Its log has the cause.");
}
