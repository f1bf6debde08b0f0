import { createHash, randomUUID } from "node:crypto";
import { Readable } from "node:stream";
import type { BlobItem, BlockBlobClient } from "@azure/storage-blob";
import { piecesOf } from "../../core/concurrency/streams.ts";
import type { StoredFile } from "../../core/destination.ts";
import type { BackendContext, BackendSettings, BucketLocation, FullBackend, PutDetails } from "../backend.ts";
import { type BucketRequests, bucketBackend } from "../bucket-backend.ts";
import { type Part, readContentRange } from "../requests/download.ts";
import { sendParts } from "../requests/local-file.ts";
import { RequestFailure } from "../requests/request-failure.ts";
import { Retrier } from "../requests/retry.ts";
import { accountFrom } from "./account.ts";
import { createContainerClient } from "./client.ts";
import { DENIED_REMEDY, errorNameOf, explainAzureError } from "./failure.ts";

const MAX_BLOCKS = 50_000;

export async function openAzureBackend(
  { bucket: container, key }: BucketLocation,
  settings: BackendSettings,
  { role, logger }: BackendContext,
): Promise<FullBackend> {
  const account = accountFrom(process.env);
  const client = await createContainerClient(account, container);
  const blobAt = (name: string): BlockBlobClient => client.getBlockBlobClient(name);

  const requests: BucketRequests = {
    origin: `azure://${container}`,
    attempt: (send) =>
      send().catch((error: unknown) => {
        throw explainAzureError(error, { account, container, reading: role === "source" });
      }),
    isMissing: (error) => errorNameOf(error) === "BlobNotFound",
    put(name, bytes, details) {
      const blobHTTPHeaders = { ...headersOf(details), blobContentMD5: checksumOf(bytes) };
      return blobAt(name).upload(bytes, bytes.length, { blobHTTPHeaders, abortSignal: details.signal });
    },
    // Azure has no call to abort an upload. It drops blocks that were never committed after a week.
    async putInParts(name, content, details, call) {
      const [blob, upload] = [blobAt(name), randomUUID()];
      const blocks = await sendParts(content, MAX_BLOCKS, async (bytes, index) => {
        // The ids of a blob's blocks must all have the same length.
        const id = btoa(`${upload}-${String(index).padStart(5, "0")}`);
        const transactionalContentMD5 = checksumOf(bytes);
        const send = (abortSignal: AbortSignal) =>
          blob.stageBlock(id, bytes, bytes.length, { transactionalContentMD5, abortSignal });
        await call(send, bytes.length);
        return id;
      });
      await call((abortSignal) => blob.commitBlockList(blocks, { blobHTTPHeaders: headersOf(details), abortSignal }));
    },
    open: (name, offset, signal) => openPart(blobAt(name), offset, signal),
    async listPage(prefix, continuationToken, abortSignal) {
      const blobs = client.listBlobsFlat({ prefix, includeMetadata: true, abortSignal });
      for await (const page of blobs.byPage({ continuationToken })) {
        return { files: page.segment.blobItems.flatMap(fileOf), next: page.continuationToken };
      }
      return { files: [] };
    },
    delete: (name, abortSignal) => blobAt(name).delete({ abortSignal, deleteSnapshots: "include" }),
  };
  return bucketBackend(key, requests, new Retrier(settings, DENIED_REMEDY, logger, "azure"));
}

function fileOf({ name, properties: { contentLength: size = 0, contentMD5 }, metadata }: BlobItem): StoredFile[] {
  // An account with a hierarchical namespace lists its folders as empty blobs.
  if (size === 0 && metadata?.hdi_isfolder === "true") return [];
  return [{ path: name, size, md5: contentMD5?.length === 16 ? Buffer.from(contentMD5).toString("hex") : undefined }];
}

function headersOf({ contentType, cacheControl }: PutDetails) {
  return { blobContentType: contentType, blobCacheControl: cacheControl };
}

function checksumOf(bytes: Uint8Array): Uint8Array {
  return createHash("md5").update(bytes).digest();
}

async function openPart(blob: BlockBlobClient, offset: number, abortSignal: AbortSignal): Promise<Part> {
  const answer = await blob.download(offset, undefined, { abortSignal, maxRetryRequests: 0 });
  const { readableStreamBody: body, contentRange, contentLength, etag } = answer;
  if (!(body instanceof Readable)) throw new RequestFailure("the answer has no body", "temporary");
  // The connection can break before anyone reads the stream. The first read then reports it.
  body.on("error", () => {});
  const extent = contentRange ? readContentRange(contentRange) : { start: 0, total: contentLength };
  return { ...extent, version: etag, pieces: bodyPieces(body, abortSignal) };
}

/** The SDK has errors of its own for a body that ends early, and each is worth another try. */
async function* bodyPieces(body: Readable, signal: AbortSignal): AsyncGenerator<Uint8Array> {
  try {
    yield* piecesOf(body, signal);
  } catch {
    throw new RequestFailure("the answer was cut short", "temporary");
  }
}
