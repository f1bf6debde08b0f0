import { createHash } from "node:crypto";
import { readFile, realpath, stat } from "node:fs/promises";
import { join, sep } from "node:path";
import { promisify } from "node:util";
import { gzip } from "node:zlib";
import { readRange } from "../../core/files/read-range.ts";

const BLOCK_BYTES = 512 * 1024;
export const UNCACHED = { "cache-control": "no-store" };

/** Content is a file or a buffer that can be sent whole or in part. */
export interface Content {
  size: number;
  etag: string;
  body(start: number, end: number): BodyInit;
  bytes(): Promise<Buffer>;
}

/** Decodes a URL path. Returns undefined if, on any system, it could leave its folder or name a dot-file. */
export function safePath(encoded: string): string | undefined {
  try {
    const path = decodeURIComponent(encoded);
    return path.split("/").every((part) => /^[^.]/.test(part) && !/[\\:\p{Cc}]/u.test(part)) ? path : undefined;
  } catch {
    return undefined;
  }
}

export function bytesContent(source: Uint8Array | string): Content {
  const bytes = Buffer.from(source);
  return {
    size: bytes.length,
    etag: `"${createHash("sha1").update(bytes).digest("base64url")}"`,
    body: (start, end) => bytes.subarray(start, end),
    bytes: async () => bytes,
  };
}

/** Returns the file at `path` in `folder`, unless it is missing or is a link that leads outside. */
export async function fileContent(folder: string, path: string): Promise<Content | undefined> {
  try {
    const [top, file] = await Promise.all([realpath(folder), realpath(join(folder, path))]);
    const stats = await stat(file);
    if (!file.startsWith(top + sep) || !stats.isFile()) return undefined;
    return {
      size: stats.size,
      etag: `"${stats.size.toString(36)}-${Math.round(stats.mtimeMs * 1000).toString(36)}"`,
      body: (start, end) => blocksOf((offset, length) => readRange(file, offset, length), start, end),
      bytes: () => readFile(file),
    };
  } catch {
    return undefined;
  }
}

/** Opens the file for each block, so that a viewer who stalls or leaves keeps no file open. */
export function blocksOf(
  read: (offset: number, length: number) => Promise<Uint8Array>,
  start: number,
  end: number,
  blockBytes = BLOCK_BYTES,
): ReadableStream<Uint8Array> {
  let position = start;
  const pull = async (controller: ReadableStreamDefaultController<Uint8Array>): Promise<void> => {
    const block = await read(position, Math.min(blockBytes, end - position));
    position += block.length;
    controller.enqueue(block);
    if (position >= end || block.length === 0) controller.close();
  };
  return new ReadableStream({ pull }, { highWaterMark: 0 });
}

/** Parses a range (RFC 9110 §14.1.2); `end` is exclusive. A multiple or malformed range is ignored (§14.2). */
export function byteRange(header: string, size: number): { start: number; end: number } | "whole" | "unsatisfiable" {
  const [, first, last] = /^bytes=(\d*)-(\d*)$/i.exec(header) ?? [];
  if ((!first && !last) || (first && last && Number(last) < Number(first))) return "whole";
  const start = first ? Number(first) : Math.max(0, size - Number(last));
  const end = first && last ? Math.min(size, Number(last) + 1) : size;
  return start < end ? { start, end } : "unsatisfiable";
}

/** RFC 9110 §12.5.3: a coding's own weight wins over that of `*`, and a weight of 0 refuses it. */
export function acceptsGzip(header: string): boolean {
  const weights = new Map(
    header.split(",").map((entry) => {
      const [coding = "", weight = "q=1"] = entry.toLowerCase().split(";");
      return [coding.trim(), Number(weight.split("=")[1])];
    }),
  );
  return (weights.get("gzip") ?? weights.get("x-gzip") ?? weights.get("*") ?? 0) > 0;
}

/** Works like `send`, but gzips if the client accepts that. A range request is never compressed. */
export async function sendCompressed(
  request: Request,
  content: Content,
  given: Record<string, string>,
): Promise<Response> {
  const headers = { ...given, vary: "accept-encoding" };
  if (request.headers.has("range") || !acceptsGzip(request.headers.get("accept-encoding") ?? "")) {
    return send(request, content, headers);
  }
  // Its ETag comes from the compressed bytes, and so differs from the plain one (RFC 9110 §8.8.3.3).
  const compressed = bytesContent(await promisify(gzip)(await content.bytes()));
  return send(request, compressed, { ...headers, "content-encoding": "gzip" });
}

/** Answers a GET or HEAD, and honours `If-None-Match`, `Range` and `If-Range`. */
export function send(request: Request, content: Content, given: Record<string, string>): Response {
  const { size, etag } = content;
  const headers = new Headers({ ...given, etag, "accept-ranges": "bytes", "x-content-type-options": "nosniff" });
  const held = request.headers.get("if-none-match")?.split(",") ?? [];
  if (held.some((tag) => [etag, `W/${etag}`, "*"].includes(tag.trim()))) {
    return new Response(null, { status: 304, headers });
  }
  const isCurrent = (request.headers.get("if-range") ?? etag) === etag;
  const range = isCurrent ? byteRange(request.headers.get("range") ?? "", size) : "whole";
  if (range === "unsatisfiable") {
    return new Response(null, { status: 416, headers: { "content-range": `bytes */${size}` } });
  }
  const { start, end } = range === "whole" ? { start: 0, end: size } : range;
  headers.set("content-length", String(end - start));
  if (range !== "whole") headers.set("content-range", `bytes ${start}-${end - 1}/${size}`);
  return new Response(content.body(start, end), { status: range === "whole" ? 200 : 206, headers });
}
