import { setTimeout as sleep } from "node:timers/promises";
import { untilAborted } from "../../core/concurrency/until-aborted.ts";
import { abortError, type ErrorFields, ReelpackError, throwIfAborted } from "../../core/errors.ts";
import { type Wording, words } from "../../core/message.ts";
import type { RetrySettings } from "../../core/options/request.ts";
import type { Logger } from "../../core/progress.ts";
import { classify, RequestFailure } from "./request-failure.ts";

const DEFAULT_RETRIES = 8;
const DEFAULT_STALL_SECONDS = 15;
const RETRIES_BEFORE_FIRST_CONTACT = 2;
const FIRST_WAIT_MS = 100;
const LONGEST_WAIT_MS = 10_000;
const LONGEST_RETRY_AFTER_MS = 300_000;
const LONGEST_SILENCE_MS = 3_600_000;
const SMALLEST_TIMED_UPLOAD_BYTES = 256 * 1024;

export interface Attempt {
  /** Fires when the job is stopped or this attempt has stalled. */
  signal: AbortSignal;
  /** Says that bytes are still arriving. */
  alive(): void;
  /** Says that the work has made new progress, which resets the count of failures. */
  advanced(): void;
}

export interface RetriedRequest {
  /** Completes "Cannot ...", and is safe to print. */
  action: string;
  direction: "download" | "upload";
  signal: AbortSignal;
  sentBytes?: number;
}

/** Repeats the requests to one server, with backoff, and turns the last failure into a `ReelpackError`. */
export class Retrier {
  readonly #settings: RetrySettings;
  readonly #logger: Logger | undefined;
  readonly #deniedRemedy: Wording;
  readonly #service: ErrorFields["service"];
  #reached = false;
  #uploadMsPerByte = 1 / 1000;

  constructor(settings: RetrySettings, deniedRemedy: Wording, logger?: Logger, service?: ErrorFields["service"]) {
    this.#service = service;
    this.#settings = settings;
    this.#deniedRemedy = deniedRemedy;
    this.#logger = logger;
  }

  async run<Result>(request: RetriedRequest, work: (attempt: Attempt) => Promise<Result>): Promise<Result> {
    const { action, signal, sentBytes = 0 } = request;
    const { retries = DEFAULT_RETRIES, stallTimeout = DEFAULT_STALL_SECONDS } = this.#settings;
    let failures = 0;
    let stalls = 0;
    for (;;) {
      throwIfAborted(signal);
      // An upload shows no progress, so it gets four times what recent ones took, and double after each stall.
      const silenceMs = (stallTimeout * 1000 + 4 * sentBytes * this.#uploadMsPerByte) * (sentBytes ? 2 ** stalls : 1);
      const watch = watchForStall(signal, Math.min(silenceMs, LONGEST_SILENCE_MS));
      const startedAt = performance.now();
      let failure: RequestFailure | ReelpackError;
      try {
        const advanced = (): void => {
          this.#reached = true;
          failures = 0;
        };
        const result = await work({ signal: watch.signal, alive: watch.alive, advanced });
        this.#reached = true;
        if (sentBytes >= SMALLEST_TIMED_UPLOAD_BYTES) {
          this.#uploadMsPerByte = (this.#uploadMsPerByte + (performance.now() - startedAt) / sentBytes) / 2;
        }
        return result;
      } catch (error) {
        throwIfAborted(signal);
        stalls += Number(watch.signal.aborted);
        failure = classify(watch.signal.aborted ? watch.signal.reason : error);
        watch.cancel();
      } finally {
        watch.stop();
      }
      if (failure instanceof ReelpackError) throw failure;
      const neverReached = failure.kind === "unreachable" && !this.#reached;
      const allowed = neverReached ? Math.min(retries, RETRIES_BEFORE_FIRST_CONTACT) : retries;
      const { retryAfterMs = 0 } = failure;
      if (failure.kind === "final" || failures >= allowed || retryAfterMs > LONGEST_RETRY_AFTER_MS) {
        throw this.#explain(failure, request, failures + 1);
      }
      // The random part keeps parallel uploads from all coming back at once.
      const backoffMs = Math.min(LONGEST_WAIT_MS, FIRST_WAIT_MS * 2 ** failures++) * (0.5 + Math.random() / 2);
      this.#logger?.debug?.(`Trying again to ${action}: ${failure.message}.`);
      await sleep(retryAfterMs + backoffMs, undefined, { signal }).catch(() => Promise.reject(abortError(signal)));
    }
  }

  /** Like `run`, for work that may ignore its signal. */
  call<Result>(request: RetriedRequest, work: (signal: AbortSignal) => Promise<Result>): Promise<Result> {
    return this.run(request, ({ signal }) => untilAborted(work(signal), signal));
  }

  #explain(cause: RequestFailure, { action, direction }: RetriedRequest, tries: number): ReelpackError {
    const what = `Cannot ${action}: ${cause.message}${tries > 1 ? `, after ${tries} tries` : ""}.`;
    const { status, kind, advice, errorName } = cause;
    const fields = { cause, status, errorName, service: this.#service };
    if (status === 401 || status === 403) {
      const remedy = advice?.remedy ?? this.#deniedRemedy;
      return new ReelpackError(advice?.code ?? "access-denied", words`${what} ${remedy}`, fields);
    }
    const remedy = kind === "temporary" ? "Run the same command again later." : "Check the address and its options.";
    const downloadCode = status === 404 || status === 410 ? "input-not-found" : "download-failed";
    const code = advice?.code ?? (direction === "upload" ? "upload-failed" : downloadCode);
    return new ReelpackError(code, words`${what} ${advice?.remedy ?? remedy}`, fields);
  }
}

/** Its signal fires with `outer`, or when `alive` has not been called for `silenceMs`. */
export function watchForStall(outer: AbortSignal, silenceMs: number) {
  const controller = new AbortController();
  const cancel = (): void => controller.abort(outer.reason);
  const stalled = (): void =>
    controller.abort(new RequestFailure(`the server was silent for ${Math.ceil(silenceMs / 1000)} s`, "temporary"));
  let timer = setTimeout(stalled, silenceMs);
  outer.addEventListener("abort", cancel);
  return {
    signal: controller.signal,
    cancel,
    alive: (): void => {
      clearTimeout(timer);
      if (!controller.signal.aborted) timer = setTimeout(stalled, silenceMs);
    },
    stop: (): void => {
      clearTimeout(timer);
      outer.removeEventListener("abort", cancel);
    },
  };
}
