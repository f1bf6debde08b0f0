import { setTimeout as sleep } from "node:timers/promises";
import { untilAborted } from "../../../core/concurrency/until-aborted.ts";
import { ReelpackError } from "../../../core/errors.ts";
import { words } from "../../../core/message.ts";
import type { Warn } from "../../../core/warnings.ts";
import { repeat } from "../queue/repeat.ts";
import type { WorkerRegistry } from "../queue/worker-registry.ts";

// Workers that were started along with the submitter need a moment.
const FIRST_WAIT_MS = 10_000;
const FIRST_LOOKS_MS = 200;
const LOOK_MS = 1000;

export interface Watch {
  host: string;
  readRegistry(): Promise<WorkerRegistry>;
  /** How long a job goes on without Redis, or without any worker. */
  patienceMs: number;
  onWarning: Warn;
}

/** How many tasks the workers can run at once. Throws if that is none. */
export async function awaitWorkers(watch: Watch, signal: AbortSignal): Promise<number> {
  const until = performance.now() + Math.min(FIRST_WAIT_MS, watch.patienceMs);
  for (;;) {
    const registry = await watch.readRegistry();
    if (registry.slots > 0) {
      for (const refusal of registry.refusals) watch.onWarning("worker-refused", refusal);
      return registry.slots;
    }
    if (performance.now() > until) throw noWorkers(watch.host, registry);
    await untilAborted(sleep(FIRST_LOOKS_MS), signal);
  }
}

/** Calls `giveUp` when Redis or the workers have been gone for too long. Returns the function that ends the watch. */
export function watchWorkers(watch: Watch, giveUp: (error: ReelpackError) => void): () => void {
  let idleLooks = 0;
  const stopLooking = repeat(LOOK_MS, async () => {
    const registry = await watch.readRegistry();
    for (const refusal of registry.refusals) watch.onWarning("worker-refused", refusal);
    if (registry.slots > 0) idleLooks = 0;
    else if (idleLooks * LOOK_MS >= watch.patienceMs) giveUp(noWorkers(watch.host, registry));
  });
  // Ticks are counted in place of time, so that a machine which wakes from sleep does not give up at once.
  const stopCounting = repeat(LOOK_MS, async () => {
    if (++idleLooks * LOOK_MS < watch.patienceMs + 3 * LOOK_MS) return;
    giveUp(new ReelpackError("queue-failed", `Lost the Redis at ${watch.host}. Start it, and run the job again.`));
  });
  return () => {
    stopLooking();
    stopCounting();
  };
}

function noWorkers(host: string, { refusals }: WorkerRegistry): ReelpackError {
  const remedy = words`Start one with "reelpack worker" and the same --queue and --work-dir, or leave out --queue.`;
  const cause = refusals.length > 0 ? `No worker at ${host} can take this job.` : `No worker is connected to ${host}.`;
  return new ReelpackError("queue-failed", [cause, ...refusals, remedy].join(" "));
}
