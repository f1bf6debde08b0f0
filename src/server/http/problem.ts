import { STATUS_CODES } from "node:http";
import { type ErrorCode, ReelpackError, systemCode } from "../../core/errors.ts";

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

const CLIENT_FAULTS: Partial<Record<ErrorCode, number>> = {
  "invalid-options": 422,
  "input-unreadable": 422,
  "input-empty": 422,
  "input-not-media": 415,
  "input-damaged": 422,
  "invalid-subtitles": 422,
  "limit-exceeded": 422,
  unsupported: 422,
  "access-denied": 403,
};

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
  const status = error instanceof ReelpackError ? CLIENT_FAULTS[error.code] : undefined;
  if (error instanceof ReelpackError && status) return new Problem(status, error.code, error.message);
  return new Problem(500, "internal", "The server failed. Its log has the cause.");
}
