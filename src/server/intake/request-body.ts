import { readAtMost } from "../../core/concurrency/streams.ts";
import { untilAborted } from "../../core/concurrency/until-aborted.ts";
import { messageOf } from "../../core/errors.ts";
import { decodeText } from "../../core/text/read-text.ts";
import { Problem } from "../http/problem.ts";
import { sizeText } from "../http/sizes.ts";

export const MOST_FIELD_BYTES = 64 * 1024;
const STALL_SECONDS = 120;

/**
 * Yields a request's body until `signal` fires or the client stalls. Stopping early does not cancel the
 * stream, since that would close the connection before the client has been told why.
 */
export async function* bodyOf(request: Request, signal: AbortSignal): AsyncGenerator<Uint8Array> {
  const reader = request.body?.getReader();
  if (!reader) return;
  const stop = new AbortController();
  const interrupt = (): void => stop.abort(signal.reason);
  const stall = (): void =>
    stop.abort(new Problem(408, "stalled", `Nothing came for ${STALL_SECONDS} s. Send it again.`));
  signal.addEventListener("abort", interrupt);
  try {
    while (true) {
      signal.throwIfAborted();
      const timer = setTimeout(stall, STALL_SECONDS * 1000);
      const { done, value } = await untilAborted(reader.read(), stop.signal)
        .catch(() => Promise.reject(stop.signal.reason ?? new Problem(400, "cut-short", "The body was cut short.")))
        .finally(() => clearTimeout(timer));
      if (done) return;
      yield value;
    }
  } finally {
    signal.removeEventListener("abort", interrupt);
  }
}

/** An empty body gives `otherwise`, if there is one. */
export async function readJson(pieces: AsyncIterable<Uint8Array>, otherwise?: object): Promise<unknown> {
  const bytes = await readAtMost(pieces, MOST_FIELD_BYTES);
  if (!bytes) throw fieldTooLarge();
  if (bytes.length === 0 && otherwise) return otherwise;
  return parseJson(await decodeText(bytes, "the body", {}), "The body");
}

export function fieldTooLarge(): Problem {
  const detail = `JSON or a field may have ${sizeText(MOST_FIELD_BYTES)} at most. Send media as the form field "file".`;
  return new Problem(413, "too-large", detail);
}

/** `trim` also removes a byte-order mark. */
export function parseJson(text: string, what: string): unknown {
  try {
    return JSON.parse(text.trim());
  } catch (error) {
    throw new Problem(400, "invalid-json", `${what} is not valid JSON: ${messageOf(error)}.`);
  }
}
