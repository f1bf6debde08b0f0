import type { IncomingMessage } from "node:http";
import { pipeline, Readable, type Transform } from "node:stream";
import { createBrotliDecompress, createUnzip } from "node:zlib";
import { FileBody } from "./file-body.ts";
import { hasProxy } from "./proxy.ts";
import { sendRequest } from "./transport.ts";

const DECODERS = new Map<string, () => Transform>([
  ["gzip", createUnzip],
  ["x-gzip", createUnzip],
  ["deflate", createUnzip],
  ["br", createBrotliDecompress],
]);

/**
 * A `fetch` that follows no redirect, and obeys the proxy variables. With a proxy set, the runtime's own is not used
 * at all: Node's ignores the variables, and Deno's and Bun's each read NO_PROXY in a way of their own.
 */
export function fetchOnce(url: string | URL, init: RequestInit = {}): Promise<Response> {
  return hasProxy() ? fetchAt(new URL(url), init) : fetch(url, { ...init, redirect: "manual" });
}

/**
 * Like `fetchOnce`, but never through the runtime's `fetch`. A `FileBody` is streamed from the disk. With `addresses`,
 * it connects to one of those, whatever the name resolves to.
 */
export async function fetchAt(
  url: URL,
  init: Omit<RequestInit, "body"> & { body?: BodyInit | FileBody | null },
  addresses?: readonly string[],
): Promise<Response> {
  const { method = "GET", body: given } = init;
  const file = given instanceof FileBody ? given : undefined;
  const encoded = given && !(given instanceof FileBody) ? new Response(given) : undefined;
  // A form's type, with its boundary, comes from encoding it.
  const headers = Object.fromEntries([["accept", "*/*"], ...(encoded?.headers ?? []), ...new Headers(init.headers)]);
  if (file) headers["content-length"] = String(file.size);
  const body = file ?? (encoded && Buffer.from(await encoded.arrayBuffer()));
  const path = url.pathname + url.search;
  return asResponse(
    await sendRequest({ url, path, method, headers, body, signal: init.signal ?? undefined, addresses }),
  );
}

function asResponse(message: IncomingMessage): Response {
  const { statusCode: status = 0, statusMessage: statusText } = message;
  const headers = Object.entries(message.headers).map(([name, value]): [string, string] => [name, String(value)]);
  // RFC 9110 §15: these have no body, and `Response` refuses to be given one.
  if ([204, 205, 304].includes(status) || message.headers["content-length"] === "0") {
    message.resume();
    return new Response(null, { status, statusText, headers });
  }
  const body = Readable.toWeb(decoded(message)) as ReadableStream<Uint8Array>;
  return new Response(body, { status, statusText, headers });
}

/** A store sends a file that was uploaded compressed as it is, even if nobody asks for compression. */
function decoded(message: IncomingMessage): Readable {
  const decoder = DECODERS.get(message.headers["content-encoding"]?.toLowerCase() ?? "");
  // A failure of either stream reaches the reader of the last one.
  return decoder ? pipeline(message, decoder(), () => {}) : message;
}
