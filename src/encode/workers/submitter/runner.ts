import { createHmac, randomUUID } from "node:crypto";
import { setMaxListeners } from "node:events";
import { stat } from "node:fs/promises";
import PQueue from "p-queue";
import { forEachLimited } from "../../../core/concurrency/pool.ts";
import { untilAborted } from "../../../core/concurrency/until-aborted.ts";
import { asReelpackError, ReelpackError, throwIfAborted } from "../../../core/errors.ts";
import { plainExtension } from "../../../core/files/paths.ts";
import { keyOf } from "../../../core/hash.ts";
import { words } from "../../../core/message.ts";
import { hasFunction } from "../../../ffmpeg/effects/describe.ts";
import type { Source } from "../../../storage/sources/source.ts";
import type { TaskControl, TaskRunner } from "../../tasks/task-control.ts";
import type { Demands } from "../abilities.ts";
import { queueName } from "../queue/messages.ts";
import { connectRedis, hostOf, waitWhileConnected } from "../queue/redis.ts";
import { repeat } from "../queue/repeat.ts";
import { markEnded, markRunning, stateOf } from "../queue/run-state.ts";
import { readWorkerRegistry } from "../queue/worker-registry.ts";
import {
  openSharedStore,
  PARALLEL_TRANSFERS,
  type SharedStore,
  type SharedStoreSettings,
  sealedStore,
} from "../shared-store/shared-store.ts";
import { removeShare, touchShare } from "../shared-store/shares.ts";
import { blockBytesFor, repairBlocks, sendBlocks } from "../shared-store/source-blocks.ts";
import { Dispatcher } from "./dispatcher.ts";
import { collect, runRemoteTask } from "./remote-task.ts";
import { awaitWorkers, watchWorkers } from "./watch-workers.ts";

const RENEW_MS = 2000;
const TOUCH_MS = 600_000;
const CLEAN_UP_DEADLINE_MS = 60_000;
const USUAL_STALL_SECONDS = 15;
const STALLS_OF_PATIENCE = 4;
const SECONDS_PER_SLOT = 48;

/** A job, as far as the queue needs to know it. */
export interface Submission extends Pick<TaskControl, "signal" | "onSegment" | "onWarning"> {
  settings: SharedStoreSettings & { queue: string };
  /** Tells this job from another with the same source and rungs, and is the same when it is run again. */
  jobKey: string;
  source: Source;
  /** Set for an encrypted job, whose media is then encrypted in the shared store. */
  sealingKey?: Uint8Array;
  seconds: number;
  demands: Demands;
  ffmpegVersion: string;
  /** Adds a step to run when the job ends. The steps run in reverse order. */
  atEnd(cleanUp: () => unknown): void;
}

/** Joins the queue, and hands `onSegment` whatever workers finished for an earlier run that was killed. */
export async function openQueueRunner(job: Submission): Promise<TaskRunner> {
  const { settings, source, demands, ffmpegVersion, atEnd } = job;
  if (hasFunction(demands.effects)) {
    const message = words`Your own effect function runs only in this process, and cannot go to workers. Leave out --queue.`;
    throw new ReelpackError("invalid-options", message);
  }
  const store = await openSharedStore(settings, job.signal);
  atEnd(() => store.close());
  const redis = await connectRedis(settings.queue);
  atEnd(() => redis.disconnect());

  const failed = new AbortController();
  const fail = (error: unknown): void => failed.abort(asReelpackError(error));
  const signal = AbortSignal.any([job.signal, failed.signal]);
  setMaxListeners(0, signal);
  const { size: bytes } = await stat(source.path);
  const secret = job.sealingKey && createHmac("sha256", job.sealingKey).update("shared store").digest("hex");
  const media = sealedStore(store, secret);
  const sharedJob = {
    version: 1 as const,
    share: keyOf(job.jobKey, secret, bytes, ...demands.rungs.map(({ key }) => key)),
    runId: randomUUID(),
    secret,
    source: { extension: plainExtension(source.path), bytes, blockBytes: blockBytesFor(bytes) },
  };
  let isReplaced = false;
  const renew = async (): Promise<void> => {
    isReplaced ||= (await untilAborted(stateOf(redis, sharedJob), signal)) === "replaced";
    if (isReplaced) fail(new ReelpackError("queue-failed", "The same job was started again, and that run took over."));
    throwIfAborted(signal);
    await untilAborted(markRunning(redis, sharedJob), signal);
  };
  const watch = {
    host: hostOf(settings.queue),
    patienceMs: (settings.stallTimeout ?? USUAL_STALL_SECONDS) * STALLS_OF_PATIENCE * 1000,
    onWarning: job.onWarning,
    readRegistry: () => untilAborted(readWorkerRegistry(redis, ffmpegVersion, demands), signal),
  };
  atEnd(watchWorkers(watch, fail));
  const workerSlots = await awaitWorkers(watch, signal);

  await untilAborted(markRunning(redis, sharedJob), signal);
  let sending: Promise<void> | undefined;
  const dispatcher = new Dispatcher(queueName(ffmpegVersion), redis);
  atEnd(async () => {
    await Promise.allSettled([
      isReplaced || waitWhileConnected(redis, markEnded(redis, sharedJob)),
      dispatcher.close(),
      sending,
    ]);
    if (isReplaced) return;
    await removeShare(store, sharedJob.share, AbortSignal.timeout(CLEAN_UP_DEADLINE_MS)).catch(() =>
      job.onWarning(
        "files-left",
        `Some of this job's files are still in ${store.address}. Workers remove them after a day.`,
      ),
    );
  });
  const touch = (): Promise<void> => touchShare(store, sharedJob.share, signal);
  atEnd(repeat(RENEW_MS, renew));
  atEnd(repeat(TOUCH_MS, touch));
  await touch();
  await collectLeftovers(media, sharedJob.share, { ...job, signal });

  let isRepairing = false;
  const repairSource = async (): Promise<void> => {
    // Tasks that meet the same damage share one repair.
    if (!isRepairing) {
      isRepairing = true;
      sending = Promise.resolve(sending)
        .then(() => repairBlocks(media, sharedJob, source.path, signal))
        .catch(fail)
        .finally(() => {
          isRepairing = false;
        });
    }
    await sending;
    throwIfAborted(signal);
  };
  const remote = {
    dispatcher,
    store: media,
    renew,
    repairSource,
    transfers: new PQueue({ concurrency: PARALLEL_TRANSFERS }),
  };
  return {
    slots: slotsOn(workerSlots, job.seconds),
    async run(task, control) {
      const both = AbortSignal.any([signal, control.signal]);
      setMaxListeners(0, both);
      try {
        sending ??= sendBlocks(media, sharedJob, source.path, signal).catch(fail);
        if (!store.streamsSource) await untilAborted(sending, both);
        throwIfAborted(both);
        await runRemoteTask({ ...sharedJob, task }, remote, { ...control, signal: both });
      } catch (error) {
        throw asReelpackError(error, both);
      }
    },
  };
}

/**
 * How many tasks to keep on the queue. It is a multiple of the workers' slots, so that they finish together; at least
 * double, so that none waits for its next task; and enough for all of a long video, so that late workers find work.
 */
export function slotsOn(workerSlots: number, seconds: number): number {
  return workerSlots * Math.max(2, Math.ceil(seconds / SECONDS_PER_SLOT / workerSlots));
}

async function collectLeftovers(store: SharedStore, share: string, job: Submission): Promise<void> {
  const segments = (await store.list(share, job.signal)).flatMap((path) => {
    const [, key, index] = /\/([0-9a-f]+)-(\d+)\.mp4$/.exec(path) ?? [];
    const rung = job.demands.rungs.find((each) => each.key === key);
    return rung ? [{ rung, index: Number(index) }] : [];
  });
  await forEachLimited(segments, PARALLEL_TRANSFERS, (segment) => collect(store, share, segment, job));
}
