import { Readable } from "node:stream";
import { isatty } from "node:tty";
import { piecesOf } from "../../core/concurrency/streams.ts";
import { untilAborted } from "../../core/concurrency/until-aborted.ts";
import { messageOf, ReelpackError } from "../../core/errors.ts";
import { inputName } from "../../core/files/named-file.ts";
import type { SourceSettings } from "../../core/options/source.ts";
import type { Logger } from "../../core/progress.ts";
import { parseAddress, printable } from "../address.ts";
import { field } from "../requests/request-failure.ts";
import type { Spool } from "./spool.ts";

const SLICE_BYTES = 4 * 1024 * 1024;

/** A file's content, given in place of its path. */
export type Content = Blob | Uint8Array | ArrayBuffer | ReadableStream<Uint8Array> | Readable | Response;

export interface StreamedInput {
  name: string;
  fill(spool: Spool): Promise<void>;
}

/**
 * An entry point calls this before it first waits. A Node stream that fails with no listener ends the process, as one
 * for a missing file does at once. Reading it later throws the same error.
 */
export function holdStreamErrors(inputs: unknown): void {
  for (const input of [inputs].flat()) if (input instanceof Readable) input.on("error", () => {});
}

/** How to read each kind of input that is not a local file. */
export function streamedInput(
  input: unknown,
  settings: SourceSettings,
  { signal, logger }: { signal: AbortSignal; logger?: Logger },
): StreamedInput {
  holdStreamErrors(input);
  if (input === "-") return copied("standard input", standardInput(signal));
  if (input instanceof ReadableStream) return copied("the input stream", piecesOf(input, signal));
  if (input instanceof Readable) return copied("the input stream", piecesOf(input, signal));
  if (isResponse(input)) return responseBody(input, signal);
  if (input instanceof Blob) return copied(inputName(input), blobPieces(input, signal), input.size);
  if (input instanceof Uint8Array || input instanceof ArrayBuffer) {
    const bytes = input instanceof Uint8Array ? input : new Uint8Array(input);
    return copied("the input", slices(bytes, signal), bytes.length);
  }
  const address = typeof input === "string" || input instanceof URL ? parseAddress(input) : undefined;
  if (address) {
    const { name } = address;
    if (address.kind === "bucket" && name.endsWith("/")) {
      const message = `${name} is a bucket or a prefix. Name one object, as in ${name}talk.mp4.`;
      throw new ReelpackError("invalid-options", message);
    }
    const fill = async (spool: Spool): Promise<void> => {
      const backend = await address.open(settings, { role: "source", signal, logger });
      await backend.download("", spool, { signal }).finally(() => backend.close?.());
    };
    return { name, fill };
  }
  throw new ReelpackError("invalid-options", "The input must be a path, a URL, a Blob, bytes, a stream or a Response.");
}

/** Hono's adapter for Node replaces the global `Response`, and what `fetch` gives is then no instance of it. */
function isResponse(input: unknown): input is Response {
  return input instanceof Object && "bodyUsed" in input && "ok" in input;
}

function responseBody({ url, ok, status, body, bodyUsed, headers }: Response, signal: AbortSignal): StreamedInput {
  const name = URL.canParse(url) ? printable(new URL(url)) : "the response";
  // Status 206 has only a part of the file, which might still decode.
  if (!ok || status === 206) {
    body?.cancel().catch(() => {});
    const message = `Cannot read ${name}: its status is ${status}. Pass a response that has the whole file.`;
    throw new ReelpackError("download-failed", message, { service: "http", status });
  }
  if (bodyUsed) throw new ReelpackError("invalid-options", `The body of ${name} has been read. Pass an unread one.`);
  // `fetch` undoes a content coding, and leaves the header with the coded length.
  const size = headers.has("content-encoding") ? undefined : Number(headers.get("content-length")) || undefined;
  return copied(name, body ? piecesOf(body, signal) : [], size);
}

function copied(name: string, pieces: AsyncIterable<unknown> | Iterable<unknown>, size?: number): StreamedInput {
  const fill = async (spool: Spool): Promise<void> => {
    spool.expect(size);
    try {
      for await (const piece of pieces) {
        if (!(piece instanceof Uint8Array)) throw new TypeError("it gives something other than bytes");
        await spool.write(piece);
      }
    } catch (cause) {
      if (cause instanceof ReelpackError) throw cause;
      const message = `Cannot read ${name}: ${messageOf(cause)}. Check what feeds it.`;
      throw new ReelpackError("input-unreadable", message, { cause });
    }
  };
  return { name, fill };
}

async function* standardInput(signal: AbortSignal): AsyncGenerator<unknown> {
  if (isatty(0)) {
    throw new ReelpackError("invalid-options", 'The input is "-", but nothing is piped in. Pipe a video, or name one.');
  }
  // Under Deno, a pending read of `process.stdin` cannot be cancelled, and would keep a stopped job alive.
  const native = field(field(field(globalThis, "Deno"), "stdin"), "readable");
  yield* piecesOf(native instanceof ReadableStream ? native : process.stdin, signal);
}

async function* blobPieces(blob: Blob, signal: AbortSignal): AsyncGenerator<Uint8Array> {
  // The blob is read in slices, so that memory stays flat however far a runtime would read a blob ahead.
  for (let start = 0; start < blob.size; start += SLICE_BYTES) {
    yield new Uint8Array(await untilAborted(blob.slice(start, start + SLICE_BYTES).arrayBuffer(), signal));
  }
}

function* slices(bytes: Uint8Array, signal: AbortSignal): Generator<Uint8Array> {
  for (let start = 0; start < bytes.length; start += SLICE_BYTES) {
    signal.throwIfAborted();
    yield bytes.subarray(start, start + SLICE_BYTES);
  }
}
