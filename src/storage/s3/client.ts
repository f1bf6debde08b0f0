import { existsSync } from "node:fs";
import { homedir } from "node:os";
import { join } from "node:path";
import { S3Client, type S3ClientConfig } from "@aws-sdk/client-s3";
import { ReelpackError } from "../../core/errors.ts";
import { words } from "../../core/message.ts";
import type { S3Settings } from "../../core/options/source.ts";
import { requestHandler } from "./handler.ts";

const DEFAULT_REGION = "us-east-1";
// The SDK has no anonymous mode. The empty credentials keep it from looking for real ones.
const UNSIGNED: S3ClientConfig = {
  credentials: { accessKeyId: "", secretAccessKey: "" },
  signer: { sign: async (request) => request },
};

/** The user's own client, or one that follows the usual AWS settings. Import this file lazily: the SDK is slow to load. */
export async function createS3Client(settings: S3Settings, unsigned: boolean): Promise<S3Client> {
  if (settings.s3Client && unsigned) {
    throw new ReelpackError(
      "invalid-options",
      "s3Unsigned cannot change how your own s3Client signs. Give one of them.",
    );
  }
  // The option's check has seen its `send`; a second copy of the SDK would fail `instanceof`.
  if (settings.s3Client) return settings.s3Client as S3Client;
  if (settings.s3PathStyle && settings.s3VirtualHost) {
    throw new ReelpackError(
      "invalid-options",
      words`--s3-path-style and --s3-virtual-host contradict each other. Give one.`,
    );
  }
  const { env } = process;
  const endpoint = settings.s3Endpoint ?? (env.AWS_ENDPOINT_URL_S3 || env.AWS_ENDPOINT_URL || undefined);
  // The SDK's notice about its own future Node versions is nothing that our users can act on.
  env.AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED ??= "true";
  return new S3Client({
    endpoint: settings.s3Endpoint,
    region:
      settings.s3Region ??
      (env.AWS_REGION || env.AWS_DEFAULT_REGION || (await configuredRegion(endpoint !== undefined || unsigned))),
    forcePathStyle: settings.s3PathStyle ?? (endpoint !== undefined && !settings.s3VirtualHost),
    followRegionRedirects: endpoint === undefined,
    // Compatible stores reject the SDK's default checksums, or store their framing. Uploads carry Content-MD5 instead.
    requestChecksumCalculation: "WHEN_REQUIRED",
    responseChecksumValidation: "WHEN_REQUIRED",
    // Retries are ours, the same for every kind of destination.
    maxAttempts: 1,
    requestHandler,
    // The clients that fetch SSO credentials take their settings from here.
    ...{ clientConfig: { requestHandler } },
    ...(unsigned && UNSIGNED),
  });
}

async function configuredRegion(isForeign: boolean): Promise<string> {
  const configFile = process.env.AWS_CONFIG_FILE ?? join(homedir(), ".aws", "config");
  // Without a profile the SDK would wait on EC2's metadata service, which knows nothing of another store or a public bucket.
  if (isForeign && !existsSync(configFile)) return DEFAULT_REGION;
  return new S3Client({}).config.region().catch(() => DEFAULT_REGION);
}
