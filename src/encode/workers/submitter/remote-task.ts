import { setTimeout as sleep } from "node:timers/promises";
import type PQueue from "p-queue";
import { forEachLimited } from "../../../core/concurrency/pool.ts";
import { ReelpackError, throwIfAborted } from "../../../core/errors.ts";
import { checkedContent } from "../../../core/files/checksum.ts";
import type { Rung } from "../../plan/task.ts";
import type { TaskControl } from "../../tasks/task-control.ts";
import { endSegment, restOf, type TaskMessage } from "../queue/messages.ts";
import { type SharedStore, segmentPath } from "../shared-store/shared-store.ts";
import type { Dispatcher } from "./dispatcher.ts";

const MAX_ROUNDS_WITHOUT_PROGRESS = 5;
// A network file system may show a new file late.
const WAITS_FOR_SEGMENT_MS = [100, 1000, 5000, 0];

interface Segment {
  rung: Rung;
  index: number;
}

export interface Remote {
  dispatcher: Dispatcher;
  store: SharedStore;
  /** All tasks of a job share this pool. */
  transfers: PQueue;
  /** Tells the workers that the run is alive, which a restarted Redis has forgotten. */
  renew(): Promise<void>;
  /** Sends again the blocks of the source that are damaged or gone. */
  repairSource(): Promise<void>;
}

/**
 * Has workers encode a task, and collects each segment as it appears. What Redis loses, and what the shared store
 * loses or damages, is submitted again.
 */
export async function runRemoteTask(message: TaskMessage, remote: Remote, control: TaskControl): Promise<void> {
  const { task, share } = message;
  const indices = Array.from({ length: endSegment(task) - task.firstSegment }, (_, n) => task.firstSegment + n);
  const missing = new Set(indices.flatMap((index) => task.rungs.map((rung) => ({ rung, index }))));
  let roundsWithoutProgress = 0;
  let isStoreAtFault = false;
  for (let [first] = missing; first; [first] = missing) {
    if (roundsWithoutProgress++ === MAX_ROUNDS_WITHOUT_PROGRESS)
      throw keepsLosing(first.index, isStoreAtFault && remote.store);
    let reported = first.index;
    let hasLostBlock = false;
    isStoreAtFault = false;
    for await (const report of remote.dispatcher.follow({ ...message, task: restOf(task, reported) }, control.signal)) {
      for (const warning of report.warnings) control.onWarning(warning.code, warning.message);
      control.onFrames(Math.max(0, report.frame - (task.boundaries[0] ?? 0)));
      hasLostBlock ||= report.hasLostBlock ?? false;
      const ready = [...missing].filter(({ index }) => index >= reported && index < report.nextSegment);
      reported = Math.max(reported, report.nextSegment);
      const take = async (segment: Segment): Promise<void> => {
        if (await collect(remote.store, share, segment, control)) {
          missing.delete(segment);
          roundsWithoutProgress = 0;
        } else isStoreAtFault = true;
      };
      await forEachLimited(ready, remote.transfers, take);
    }
    isStoreAtFault ||= hasLostBlock;
    if (hasLostBlock) await remote.repairSource();
    if (missing.size > 0) await remote.renew();
  }
}

function keepsLosing(index: number, store: SharedStore | false): ReelpackError {
  const message = store
    ? `${store.address} keeps losing or damaging the files for segment ${index + 1}. Check its disk, and that nothing else empties it`
    : `Redis keeps losing the task for segment ${index + 1}. Check that its maxmemory-policy is "noeviction"`;
  return new ReelpackError("queue-failed", `${message}, and run it again.`);
}

/** Moves one segment from the shared store to the submitter's own store. Returns false if it is damaged or gone. */
export async function collect(
  store: SharedStore,
  share: string,
  { rung, index }: { rung: { id: string; key: string }; index: number },
  { signal, onSegment }: Pick<TaskControl, "signal" | "onSegment">,
): Promise<boolean> {
  const path = segmentPath(share, rung, index);
  for (const waitMs of WAITS_FOR_SEGMENT_MS) {
    const stored = await store.get(path, signal);
    if (stored) {
      const bytes = checkedContent(path, stored);
      if (bytes) await onSegment(rung, index, bytes);
      await store.delete(path, signal);
      return bytes !== undefined;
    }
    await sleep(waitMs, undefined, { signal }).catch(() => throwIfAborted(signal));
  }
  return false;
}
