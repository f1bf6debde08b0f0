import { type ErrorCode, messageOf, ReelpackError } from "../../core/errors.ts";
import type { Wording } from "../../core/message.ts";

const UNREACHABLE =
  /^(ECONNREFUSED|ENOTFOUND|EHOSTUNREACH|ENETUNREACH|ConnectionRefused)$|connection refused|dns error/i;
const BROKEN =
  /^(ECONN\w+|EPIPE|ETIMEDOUT|EAI_AGAIN|ENETDOWN|UND_ERR_(SOCKET|\w+_TIMEOUT|RES_\w+)|ERR_STREAM_PREMATURE_CLOSE)$|^Connection|socket|connection (closed|reset|error)|reading a body|broken pipe|^(aborted|terminated)$/i;
const UNTRUSTED = /certificate|_CERT|CERT_/i;

/** Why one request failed, free of anything secret. */
export class RequestFailure extends Error {
  /** An `unreachable` failure may be temporary too, but more often means a wrong address. */
  readonly kind: "temporary" | "unreachable" | "final";
  readonly status: number | undefined;
  readonly retryAfterMs: number | undefined;
  errorName: string | undefined;
  advice: { remedy: Wording; code?: ErrorCode } | undefined;

  constructor(message: string, kind: RequestFailure["kind"], status?: number, retryAfterMs?: number) {
    super(message);
    this.kind = kind;
    this.status = status;
    this.retryAfterMs = retryAfterMs;
  }

  /** Replaces the remedy, and perhaps the error code, that would follow from the status alone. */
  advise(remedy: Wording, code?: ErrorCode): this {
    this.advice = { remedy, code };
    return this;
  }
}

export function statusFailure(status: number, retryAfter?: string | null, name?: string): RequestFailure {
  // S3 answers 400 to an upload that came too slowly, or was damaged on the way.
  const resendable = status === 400 && /^(RequestTimeout|BadDigest|IncompleteBody)$/.test(name ?? "");
  const isTemporary = resendable || status === 408 || status === 429 || (status >= 500 && status !== 501);
  const message = `the server answered ${status}${name ? ` (${name})` : ""}`;
  const failure = new RequestFailure(message, isTemporary ? "temporary" : "final", status, readRetryAfter(retryAfter));
  failure.errorName = name;
  return failure;
}

/** RFC 9110 §10.2.3: seconds, or a date. */
function readRetryAfter(text: string | null | undefined): number | undefined {
  const ms = /^\s*\d+\s*$/.test(text ?? "") ? Number(text) * 1000 : Date.parse(text ?? "") - Date.now();
  return Number.isNaN(ms) ? undefined : Math.max(0, ms);
}

/** Reads the errors of `fetch` on each runtime, of the AWS SDK and of a user's destination. */
export function classify(error: unknown): RequestFailure | ReelpackError {
  const chain = [error];
  while (chain.length < 5 && field(chain.at(-1), "cause")) chain.push(field(chain.at(-1), "cause"));
  const known = chain.find((link) => link instanceof RequestFailure || link instanceof ReelpackError);
  if (known) return known;

  const awsStatus = field(field(error, "$metadata"), "httpStatusCode");
  const status = awsStatus ?? field(error, "status") ?? field(error, "statusCode");
  if (typeof status === "number" && status >= 300) {
    const retryAfter = field(field(field(error, "$response"), "headers"), "retry-after");
    const name = awsStatus ? /^(?!Unknown|Error$)[A-Z][\w.]+$/.exec(String(field(error, "name")))?.[0] : undefined;
    return statusFailure(status, typeof retryAfter === "string" ? retryAfter : undefined, name);
  }
  // Some runtimes repeat the whole address, query included.
  const scrub = (text: string): string => text.replace(/\bhttps?:\/\/[^\s"')]+/gi, "the server").replace(/\.$/, "");
  const signs = chain.flatMap((link) => [String(field(link, "code") ?? ""), scrub(messageOf(link))]);
  const shows = (pattern: RegExp): boolean => signs.some((sign) => pattern.test(sign));
  const message = signs.at(-1) || signs.findLast(Boolean) || "the connection failed";
  if (shows(UNTRUSTED)) return new RequestFailure(message, "final");
  if (shows(UNREACHABLE)) return new RequestFailure(`the server cannot be reached (${message})`, "unreachable");
  if (shows(BROKEN)) return new RequestFailure(`the connection broke (${message})`, "temporary");
  return new RequestFailure(message, "final");
}

export function field(value: unknown, name: string): unknown {
  return typeof value === "object" && value !== null ? Reflect.get(value, name) : undefined;
}
