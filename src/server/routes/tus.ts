import type { Context } from "hono";
import { Problem } from "../http/problem.ts";
import type { ResumableUploads, UploadAddress, UploadState } from "../intake/resumable.ts";

// This is tus 1.0.0, as /uploads and upload links both speak it.

const TUS_VERSION = "1.0.0";
const PIECE_TYPE = "application/offset+octet-stream";

/** Every tus response carries these headers, including the one to `OPTIONS`. */
export function tusHeaders(maxUpload: number): Record<string, string> {
  return {
    "tus-resumable": TUS_VERSION,
    "tus-version": TUS_VERSION,
    "tus-extension": "creation,creation-with-upload,creation-defer-length,expiration,termination",
    "tus-max-size": String(maxUpload),
  };
}

export function checkTusVersion(c: Context): void {
  if (c.req.header("tus-resumable") === TUS_VERSION) return;
  throw new Problem(412, "tus-version", `Send "Tus-Resumable: ${TUS_VERSION}".`, { "tus-version": TUS_VERSION });
}

export function statedLength(c: Context): number | undefined {
  return c.req.header("upload-defer-length") === "1" ? undefined : byteCount(c, "upload-length");
}

/** Tells whether the request that creates an upload also has bytes of it, or has all of an empty one. */
export function hasFirstPiece(c: Context): boolean {
  return c.req.header("content-type") === PIECE_TYPE || statedLength(c) === 0;
}

export function tusMetadata(c: Context): Record<string, string | undefined> {
  const pairs = (c.req.header("upload-metadata") ?? "").split(",").map((pair) => pair.trim().split(" "));
  return Object.fromEntries(pairs.map(([key, value = ""]) => [key, Buffer.from(value, "base64").toString()]));
}

export function answerTus(
  status: number,
  { offset, length, metadata }: UploadState,
  { location, job, expiresAt }: { location: string; job: string; expiresAt: number },
): Response {
  const headers = new Headers({ "upload-offset": String(offset), "cache-control": "no-store" });
  if (length === undefined) headers.set("upload-defer-length", "1");
  else headers.set("upload-length", String(length));
  if (status === 200 && metadata) headers.set("upload-metadata", metadata);
  if (status === 201) headers.set("location", location);
  if (offset === length) headers.set("reelpack-job", job);
  else headers.set("upload-expires", new Date(expiresAt).toUTCString());
  return new Response(null, { status, headers });
}

/** Answers a request to an upload that has been created. */
export async function continueTus(
  c: Context,
  address: UploadAddress,
  uploads: ResumableUploads,
  answer: (status: number, state: UploadState) => Response,
): Promise<Response> {
  const method = (c.req.method === "POST" && c.req.header("x-http-method-override")) || c.req.method;
  if (method === "HEAD") return answer(200, await uploads.state(address));
  if (method === "DELETE") return uploads.remove(address).then(() => new Response(null, { status: 204 }));
  if (method !== "PATCH") throw new Problem(405, "wrong-method", "Use tus.", { allow: "HEAD, PATCH, DELETE" });
  if (c.req.header("content-type") !== PIECE_TYPE) throw new Problem(415, "wrong-type", `Send ${PIECE_TYPE}.`);
  const length = c.req.header("upload-length") === undefined ? undefined : byteCount(c, "upload-length");
  return answer(204, await uploads.append({ ...address, offset: byteCount(c, "upload-offset"), length }, c.req.raw));
}

function byteCount(c: Context, header: string): number {
  const text = c.req.header(header) ?? "";
  if (!/^\d+$/.test(text)) throw new Problem(400, "invalid-header", `${header} must be a whole number of bytes.`);
  return Number(text);
}
