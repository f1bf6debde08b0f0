import { createHash } from "node:crypto";
import { Readable } from "node:stream";
import {
  DeleteObjectCommand,
  GetObjectCommand,
  ListObjectsV2Command,
  PutObjectCommand,
  type PutObjectCommandInput,
  type StorageClass,
} from "@aws-sdk/client-s3";
import { piecesOf } from "../../core/concurrency/streams.ts";
import { ReelpackError } from "../../core/errors.ts";
import { words } from "../../core/message.ts";
import type { S3Settings } from "../../core/options/source.ts";
import {
  type BackendContext,
  type BackendSettings,
  type BucketLocation,
  type FullBackend,
  type PutDetails,
  prefixOf,
} from "../backend.ts";
import { type BucketRequests, bucketBackend } from "../bucket-backend.ts";
import { RECORD_PATH } from "../record.ts";
import { readContentRange } from "../requests/download.ts";
import { field } from "../requests/request-failure.ts";
import { Retrier } from "../requests/retry.ts";
import { createS3Client } from "./client.ts";
import { explainS3Error, needsNewSignature } from "./failure.ts";
import { uploadInParts } from "./multipart.ts";

const DENIED_REMEDY = words`Check the AWS credentials and the region. Reading needs s3:GetObject; publishing needs s3:ListBucket, s3:GetObject, s3:PutObject and s3:DeleteObject. A bucket may also demand --s3-requester-pays or --s3-sse.`;

export async function openS3Backend(
  { bucket, key }: BucketLocation,
  settings: BackendSettings,
  { role, logger }: BackendContext,
): Promise<FullBackend> {
  const unsigned = role === "source" && settings.s3Unsigned === true;
  const { s3Acl, s3StorageClass } = role === "destination" ? settings : {};
  const encryption = encryptionOf(settings);
  const client = await createS3Client(settings, unsigned);
  const common = {
    Bucket: bucket,
    RequestPayer: settings.s3RequesterPays && !unsigned ? ("requester" as const) : undefined,
  };
  const paramsOf = (Key: string, { contentType, cacheControl }: PutDetails) => ({
    ...common,
    ...encryption,
    Key,
    ContentType: contentType,
    CacheControl: cacheControl,
    // The record is written first, so a store that rejects the ACL says so before any encoding.
    ACL: s3Acl,
    // The record is rewritten and read several times, which a cold class would charge for or prevent.
    // Compatible stores have classes of their own, so any name is passed on.
    StorageClass: Key === prefixOf(key) + RECORD_PATH ? undefined : (s3StorageClass as StorageClass | undefined),
  });
  // A user's client may add a checksum of its own, and R2 refuses two.
  const checksumOf = (bytes: Uint8Array): string | undefined =>
    settings.s3Client ? undefined : createHash("md5").update(bytes).digest("base64");

  const requests: BucketRequests = {
    origin: `s3://${bucket}`,
    // A request that only needs a new signature is sent again at once, even when no retries are allowed.
    attempt: (send) =>
      send()
        .catch((error: unknown) => (needsNewSignature(error) ? send() : Promise.reject(error)))
        .catch((error: unknown) => {
          throw explainS3Error(error, { bucket, reading: role === "source", unsigned });
        }),
    isMissing: (error) =>
      field(field(error, "$metadata"), "httpStatusCode") === 404 && field(error, "name") !== "NoSuchBucket",
    // The body is never a stream, which could not be sent again, and whose framing by the SDK some stores keep.
    put(Key, Body, details) {
      const command = new PutObjectCommand({ ...paramsOf(Key, details), Body, ContentMD5: checksumOf(Body) });
      return client.send(command, { abortSignal: details.signal });
    },
    putInParts: (Key, content, details, call) =>
      uploadInParts(content, paramsOf(Key, details), { client, checksumOf, call, logger }),
    async open(Key, offset, abortSignal) {
      const command = new GetObjectCommand({ ...common, Key, Range: offset > 0 ? `bytes=${offset}-` : undefined });
      const { Body, ContentRange, ContentLength, ETag } = await client.send(command, { abortSignal });
      const extent = ContentRange ? readContentRange(ContentRange) : { start: 0, total: ContentLength };
      const hasBody = Body instanceof ReadableStream || Body instanceof Readable;
      return { ...extent, version: ETag, pieces: piecesOf(hasBody ? Body : new Blob().stream(), abortSignal) };
    },
    async listPage(Prefix, ContinuationToken, abortSignal) {
      const page = await client.send(new ListObjectsV2Command({ ...common, Prefix, ContinuationToken }), {
        abortSignal,
      });
      const files = (page.Contents ?? []).map(({ Key = "", Size = 0, ETag = "" }) => {
        // The ETag of a multipart upload is not an MD5, and looks different.
        return { path: Key, size: Size, md5: /^"?([\da-f]{32})"?$/i.exec(ETag)?.[1] };
      });
      return { files, next: page.IsTruncated ? page.NextContinuationToken : undefined };
    },
    // Objects are removed one by one, because a batch delete must carry a checksum that several stores reject.
    delete: (Key, abortSignal) => client.send(new DeleteObjectCommand({ ...common, Key }), { abortSignal }),
    async close() {
      if (!settings.s3Client) client.destroy();
    },
  };
  return bucketBackend(key, requests, new Retrier(settings, DENIED_REMEDY, logger, "s3"));
}

function encryptionOf({
  s3Sse,
  s3KmsKey,
}: S3Settings): Pick<PutObjectCommandInput, "ServerSideEncryption" | "SSEKMSKeyId"> {
  if (s3KmsKey === undefined) return { ServerSideEncryption: s3Sse };
  if (s3Sse !== "AES256") return { ServerSideEncryption: "aws:kms", SSEKMSKeyId: s3KmsKey };
  throw new ReelpackError("invalid-options", words`--s3-sse AES256 uses no KMS key. Leave out it or --s3-kms-key.`);
}
