import { ReelpackError } from "../../../core/errors.ts";
import { seal, unseal } from "../../../core/files/seal.ts";
import { words } from "../../../core/message.ts";
import type { RetrySettings } from "../../../core/options/request.ts";
import type { S3Settings } from "../../../core/options/source.ts";
import type { Logger } from "../../../core/progress.ts";
import { bucketSchemes, parseAddress } from "../../../storage/address.ts";

const SHARED_STORE_FOLDER = "reelpack-queue-v1";

/** This is enough to hide a bucket's latency, and few enough to bound the memory that transfers hold. */
export const PARALLEL_TRANSFERS = 16;

export type SharedStoreSettings = S3Settings & RetrySettings & { workDir?: string; logger?: Logger };

/** The folder or bucket prefix that a submitter and its workers share. A path is `<share>/<name>`. */
export interface SharedStore {
  address: string;
  /** Whether workers can start on a source that is still being sent. */
  streamsSource: boolean;
  put(path: string, bytes: Uint8Array, signal: AbortSignal): Promise<void>;
  get(path: string, signal: AbortSignal): Promise<Uint8Array | undefined>;
  delete(path: string, signal: AbortSignal): Promise<void>;
  /** The paths in one share, or in all. */
  list(share: string | undefined, signal: AbortSignal): Promise<string[]>;
  close(): Promise<void>;
}

export async function openSharedStore(settings: SharedStoreSettings, signal: AbortSignal): Promise<SharedStore> {
  const { workDir, logger } = settings;
  const address = workDir ? parseAddress(`${workDir}/${SHARED_STORE_FOLDER}`) : undefined;
  if (!workDir || !address || address.kind === "http") {
    const message = words`With --queue, give --work-dir a folder or an ${bucketSchemes()} prefix that the workers share.`;
    throw new ReelpackError("invalid-options", message);
  }
  const backend = await address.open(settings, { role: "shared", signal, logger });
  return {
    address: parseAddress(workDir).name,
    // A network file system remembers for a while that a file was missing, so workers must not look too early.
    streamsSource: address.kind !== "local",
    put: (path, bytes, signal) => backend.put(path, bytes, { signal }),
    get: (path, signal) => backend.get(path, { signal }),
    delete: (path, signal) => backend.delete(path, { signal }),
    async list(share, signal) {
      const paths = [];
      for await (const { path } of backend.list({ folder: share, signal })) paths.push(path);
      return paths;
    },
    close: async () => backend.close?.(),
  };
}

/** The same store, encrypting what is put through it if there is a secret. */
export function sealedStore(store: SharedStore, secret: string | undefined): SharedStore {
  if (!secret) return store;
  const key = Buffer.from(secret, "hex");
  return {
    ...store,
    put: (path, bytes, signal) => store.put(path, seal(key, bytes), signal),
    async get(path, signal) {
      const sealed = await store.get(path, signal);
      return sealed && unseal(key, sealed);
    },
  };
}

export function segmentPath(share: string, { key }: { key: string }, index: number): string {
  return `${share}/${key}-${index}.mp4`;
}
