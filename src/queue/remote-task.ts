import { setTimeout as sleep } from "node:timers/promises";
import type { Pool } from "../encode/pool.ts";
import type { TaskControl } from "../encode/task-control.ts";
import { ReelpackError, throwIfAborted } from "../errors.ts";
import type { Dispatcher } from "./dispatcher.ts";
import { endSegment, type Order, restOf } from "./messages.ts";
import { type Place, segmentPath } from "./place.ts";
import { transferEach } from "./transfers.ts";

const MOST_FRUITLESS_ROUNDS = 5;
// A network file system may show a new file late.
const WAITS_FOR_SEGMENT_MS = [100, 1000, 5000, 0];

export interface Remote {
  dispatcher: Dispatcher;
  place: Place;
  /** Shared by all tasks of a job. */
  transfers: Pool;
  /** Tells the workers that the run is alive, which a restarted Redis has forgotten. */
  renew(): Promise<void>;
}

/** Has workers encode a task, and collects each segment as it appears. What Redis loses is submitted again. */
export async function runRemoteTask(order: Order, remote: Remote, control: TaskControl): Promise<void> {
  const { task, share } = order;
  let next = task.firstSegment;
  for (let fruitless = 0; fruitless < MOST_FRUITLESS_ROUNDS; fruitless++) {
    for await (const report of remote.dispatcher.follow({ ...order, task: restOf(task, next) }, control.signal)) {
      for (const warning of report.warnings) control.onWarning(warning);
      control.onFrames(Math.max(0, report.frame - (task.boundaries[0] ?? 0)));
      const indices = Array.from({ length: Math.min(report.nextSegment, endSegment(task)) - next }, (_, n) => next + n);
      const segments = indices.flatMap((index) => task.rungs.map((rung) => ({ rung, index })));
      await transferEach(segments, (segment) => collect(remote.place, share, segment, control), remote.transfers);
      next += indices.length;
      if (indices.length > 0) fruitless = 0;
    }
    if (next === endSegment(task)) return;
    await remote.renew();
  }
  const remedy = 'Check that its maxmemory-policy is "noeviction", and run it again';
  throw new ReelpackError("queue-failed", `Redis keeps losing the task for segment ${next + 1}. ${remedy}.`);
}

/** Moves one segment from the shared place to the submitter's own store. */
export async function collect(
  place: Place,
  share: string,
  { rung, index }: { rung: { id: string; key: string }; index: number },
  { signal, onSegment }: Pick<TaskControl, "signal" | "onSegment">,
): Promise<void> {
  const path = segmentPath(share, rung, index);
  for (const waitMs of WAITS_FOR_SEGMENT_MS) {
    const bytes = await place.get(path, signal);
    if (bytes) {
      await onSegment(rung, index, bytes);
      return place.delete(path, signal);
    }
    await sleep(waitMs, undefined, { signal }).catch(() => throwIfAborted(signal));
  }
  const remedy = "Check that nothing else empties it, and run it again";
  throw new ReelpackError("queue-failed", `Segment ${index + 1} of ${rung.id} is not in ${place.address}. ${remedy}.`);
}
