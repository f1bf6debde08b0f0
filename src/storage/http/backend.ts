import { connect } from "node:net";
import { piecesOf, readAtMost } from "../../core/concurrency/streams.ts";
import { ReelpackError, throwIfAborted } from "../../core/errors.ts";
import { words } from "../../core/message.ts";
import type { SourceSettings } from "../../core/options/source.ts";
import type { Backend, BackendContext, BackendSettings, PutDetails } from "../backend.ts";
import { download, type Part, readContentRange } from "../requests/download.ts";
import { measureFile } from "../requests/local-file.ts";
import { Retrier } from "../requests/retry.ts";
import { discard, expectOk, HttpClient, type HttpRequest } from "./client.ts";
import { FileBody, frameOf } from "./file-body.ts";
import { hostOf, portOf, proxyFor } from "./proxy.ts";

const MAX_RECORD_BYTES = 32 * 1024 * 1024;

/** Makes the body for one attempt. `alive` says that the upload is still moving. */
type BodyMaker = (alive: () => void) => HttpRequest["body"];

/** Files at or below `url`. An upload goes to `url` in a form, or with PUT to the file's own address. */
export async function openHttpBackend(
  url: URL,
  settings: BackendSettings,
  { role, signal, logger }: BackendContext,
): Promise<Backend> {
  const { uploadMethod: method = "POST", uploadField, uploadForm = [] } = settings;
  const isSource = role === "source";
  const client = isSource
    ? new HttpClient(url, { auth: settings.sourceAuth, headers: settings.sourceHeader, fetch: settings.fetch })
    : new HttpClient(url, { auth: settings.uploadAuth, headers: settings.uploadHeader });
  const deniedRemedy = isSource
    ? words`Check --source-auth, or whether the link has expired.`
    : words`Check --upload-auth and --upload-header.`;
  const retrier = new Retrier(settings, deniedRemedy, logger, "http");
  const urlOf = (path: string): URL => {
    const file = new URL(url);
    if (path)
      file.pathname = `${url.pathname.replace(/\/+$/, "")}/${path.split("/").map(encodeURIComponent).join("/")}`;
    return file;
  };
  const address = (path: string): string => url.origin + urlOf(path).pathname;
  const common: Omit<Backend, "put" | "putFile"> = {
    address,
    identity: JSON.stringify([address("").replace(/\/+$/, ""), url.search, uploadForm]),
    async download(path, sink, { signal }) {
      const open = partOpener(client, urlOf(path), isSource ? settings : {});
      await download(sink, open, { name: address(path), retrier, signal });
    },
  };
  const call = <Result>(action: string, signal: AbortSignal, work: (signal: AbortSignal) => Promise<Result>) =>
    retrier.call({ action, direction: "upload", signal }, work);
  const upload = (action: string, request: Omit<HttpRequest, "body">, bodyOf: BodyMaker, sentBytes: number) =>
    retrier.run({ action, direction: "upload", signal: request.signal, sentBytes }, async ({ signal, alive }) =>
      discard(expectOk(await client.send({ ...request, body: bodyOf(alive), needsBody: true, signal }))),
    );

  if (method !== "PUT" || uploadField !== undefined || uploadForm.length > 0) {
    if (!isSource) await call(`upload to ${address("")}`, signal, (signal) => reach(url, signal));
    const formOf = (path: string, content: BlobPart, type: string | undefined): FormData => {
      const form = new FormData();
      for (const [name, value] of uploadForm) form.append(name, value);
      // Many servers strip the folders from a file name, so the path has a field too.
      if (!form.has("path") && uploadField !== "path") form.append("path", path);
      form.append(uploadField ?? "file", new Blob([content], { type }), path);
      return form;
    };
    const request = { url, method, privateBody: uploadForm.length > 0 };
    return {
      ...common,
      put(path, bytes, { contentType, signal }) {
        const form = formOf(path, unshared(bytes), contentType);
        return upload(`upload ${path} to ${address("")}`, { ...request, signal }, () => form, bytes.length);
      },
      async putFile(path, localPath, { contentType, signal }) {
        const file = await measureFile(localPath);
        const frame = await frameOf((content) => formOf(path, content, contentType));
        const headers = { "content-type": frame.contentType };
        const bodyOf: BodyMaker = (alive) => new FileBody(file, alive, frame);
        await upload(`upload ${path} to ${address("")}`, { ...request, headers, signal }, bodyOf, file.size);
      },
    };
  }

  const putBody = (path: string, details: PutDetails, bodyOf: BodyMaker, size: number): Promise<void> => {
    const { contentType = "application/octet-stream", cacheControl, signal } = details;
    const headers = { "content-type": contentType, ...(cacheControl && { "cache-control": cacheControl }) };
    return upload(`upload ${address(path)}`, { url: urlOf(path), method, headers, signal }, bodyOf, size);
  };
  return {
    ...common,
    put: (path, bytes, details) => putBody(path, details, () => unshared(bytes), bytes.length),
    async putFile(path, localPath, details) {
      const file = await measureFile(localPath);
      await putBody(path, details, (alive) => new FileBody(file, alive), file.size);
    },
    // Many servers take uploads but serve nothing, so any refusal only means "unknown".
    get: (path, { signal }) =>
      call(`upload to ${address("")}`, signal, async (signal) => {
        const response = await client.send({ url: urlOf(path), method: "GET", signal });
        if ([429, 502, 503, 504].includes(response.status)) expectOk(response);
        if (response.ok && response.body) return readAtMost(piecesOf(response.body, signal), MAX_RECORD_BYTES);
        discard(response);
        return undefined;
      }),
    delete: (path, { signal }) =>
      call(`remove ${address(path)}`, signal, async (signal) => {
        const response = await client.send({ url: urlOf(path), method: "DELETE", needsBody: true, signal });
        discard(response.status === 404 ? response : expectOk(response));
      }),
  };
}

/** Returns a function that requests the file from an offset on. */
function partOpener(client: HttpClient, given: URL, settings: SourceSettings) {
  const { sourceForm: form, sourceQuery: query = [], sourceMethod: method = form ? "POST" : "GET" } = settings;
  if (form && method === "GET") {
    throw new ReelpackError("invalid-options", words`A GET request cannot carry a form. Use --source-query, or POST.`);
  }
  const url = new URL(given);
  // The query is appended as text, because rewriting the existing one would break a signed address.
  url.search = [url.search.slice(1), String(new URLSearchParams(query))].filter(Boolean).join("&");
  let validator: string | undefined;

  return async (offset: number, signal: AbortSignal): Promise<Part> => {
    // Offsets and lengths count encoded bytes, so compression would make them useless.
    const wanted: Record<string, string> = { "accept-encoding": "identity" };
    if (offset > 0) Object.assign(wanted, { range: `bytes=${offset}-` }, validator && { "if-range": validator });
    const body = form && new URLSearchParams(form);
    const response = expectOk(await client.send({ url, method, headers: wanted, body, privateBody: !!form, signal }));
    const header = (name: string): string | undefined => response.headers.get(name) ?? undefined;
    const version = header("etag") ?? header("last-modified");
    const pieces = piecesOf(response.body ?? new Blob().stream(), signal);
    if (response.status === 206) return { ...readContentRange(header("content-range")), version, pieces };
    // RFC 9110 §13.1.5: If-Range takes no weak tag.
    validator = version?.startsWith("W/") ? undefined : version;
    const length = (header("content-encoding") ?? "identity") === "identity" ? header("content-length") : undefined;
    return { start: 0, total: /^\d+$/.test(length ?? "") ? Number(length) : undefined, version, pieces };
  };
}

/** `fetch` takes no view of shared memory. */
function unshared({ buffer, byteOffset, length }: Uint8Array): Uint8Array<ArrayBuffer> {
  if (buffer instanceof ArrayBuffer) return new Uint8Array(buffer, byteOffset, length);
  return Uint8Array.from(new Uint8Array(buffer, byteOffset, length));
}

/** A form handler takes any request for an upload, so all that can be checked in advance is that it listens. */
async function reach(url: URL, signal: AbortSignal): Promise<void> {
  throwIfAborted(signal);
  // Behind a proxy, a direct connection says nothing.
  if (proxyFor(url)) return;
  const socket = connect({ host: hostOf(url), port: portOf(url), signal });
  await new Promise((resolve, reject) => socket.once("connect", resolve).on("error", reject));
  socket.destroy();
}
