import type { IncomingMessage } from "node:http";
import { pipeline, Readable, type Transform } from "node:stream";
import { createBrotliDecompress, createUnzip } from "node:zlib";
import { FileBody } from "./file-body.ts";
import { sendRequest } from "./transport.ts";

const DECODERS = new Map<string, () => Transform>([
  ["gzip", createUnzip],
  ["x-gzip", createUnzip],
  ["deflate", createUnzip],
  ["br", createBrotliDecompress],
]);

/**
 * A `fetch` that follows no redirect, and obeys the proxy variables. The runtime's own is not used: Node's ignores the
 * variables, Deno's and Bun's each read NO_PROXY in their own way, and none can be held to an address that was checked.
 * A `FileBody` is streamed from the disk. With `addresses`, it connects to one of those, whatever the name resolves to.
 */
export async function fetchOnce(
  target: string | URL,
  init: Omit<RequestInit, "body"> & { body?: BodyInit | FileBody | null } = {},
  addresses?: readonly string[],
): Promise<Response> {
  const url = new URL(target);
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
