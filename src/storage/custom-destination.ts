import { untilAborted } from "../core/concurrency/until-aborted.ts";
import type { Destination, StoredFile } from "../core/destination.ts";
import { ReelpackError } from "../core/errors.ts";
import type { RetrySettings } from "../core/options/request.ts";
import type { Logger } from "../core/progress.ts";
import type { Store } from "./backend.ts";
import { measureFile, readPart } from "./requests/local-file.ts";
import { Retrier } from "./requests/retry.ts";

const MAX_BUFFERED_BYTES = 2 ** 31;

/** Gives a user's destination the retries and errors of the built-in ones. */
export function wrapDestination(destination: Destination, settings: RetrySettings, logger?: Logger): Store {
  const retrier = new Retrier(settings, "Check the destination's credentials.", logger);
  const address = (path: string): string => destination.address(path);
  const call = async <Result>(
    action: string,
    signal: AbortSignal,
    work: (signal: AbortSignal, alive: () => void) => Promise<Result>,
    sentBytes?: number,
  ): Promise<Result> => {
    let thrown: unknown;
    try {
      return await retrier.run({ action, direction: "upload", signal, sentBytes }, async (attempt) => {
        try {
          return await untilAborted(work(attempt.signal, attempt.alive), attempt.signal);
        } catch (error) {
          thrown = error;
          throw error;
        }
      });
    } catch (error) {
      // The user's own error is the cause that they will look for.
      if (!(error instanceof ReelpackError) || error === thrown || signal.aborted) throw error;
      throw new ReelpackError(error.code, error.wording, { ...error.fields, cause: thrown });
    }
  };
  const putFile = destination.putFile?.bind(destination);
  const store: Store = {
    address,
    put: (path, bytes, details) => {
      const send = (signal: AbortSignal) => destination.put(path, bytes, { ...details, signal });
      return call(`upload ${address(path)}`, details.signal, send, bytes.length);
    },
    async putFile(path, localPath, details) {
      const file = await measureFile(localPath);
      if (putFile) {
        const send = (signal: AbortSignal) => putFile(path, localPath, { ...details, signal });
        return call(`upload ${address(path)}`, details.signal, send, file.size);
      }
      if (file.size > MAX_BUFFERED_BYTES) {
        const message = `Cannot upload ${address(path)}: put() takes at most 2 GiB. Give the destination a putFile().`;
        throw new ReelpackError("upload-failed", message);
      }
      await store.put(path, await readPart(file), details);
    },
  };
  const get = destination.get?.bind(destination);
  const list = destination.list?.bind(destination);
  const remove = destination.delete?.bind(destination);
  if (get) store.get = (path, { signal }) => call(`read ${address(path)}`, signal, (signal) => get(path, { signal }));
  if (remove) {
    store.delete = (path, { signal }) => call(`remove ${address(path)}`, signal, (signal) => remove(path, { signal }));
  }
  if (list) {
    store.list = async function* ({ signal }) {
      yield* await call(`list ${address("")}`, signal, async (signal, alive) => {
        const files: StoredFile[] = [];
        for await (const file of list({ signal })) {
          signal.throwIfAborted();
          alive();
          files.push(file);
        }
        return files;
      });
    };
  }
  return store;
}
