import { createHmac } from "node:crypto";
import { setTimeout as sleep } from "node:timers/promises";
import { messageOf } from "../errors.ts";
import { jobSignal } from "../options/run.ts";
import type { Job, JobStore } from "./job-store.ts";
import { viewOf } from "./job-view.ts";
import { log, type ServerSettings } from "./options.ts";
import { guardedFetch } from "./outbound.ts";
import type { Signer } from "./signing.ts";

const RETRY_SECONDS = [1, 5, 30, 300, 1800, 7200, 21_600];
const ANSWER_SECONDS = 15;

interface Parts {
  settings: ServerSettings;
  jobs: JobStore;
  signer: Signer;
  stopping: AbortSignal;
}

/** Reports a job's end until the receiver takes it. What is still pending at a stop goes on after the next start. */
export async function deliverWebhook(job: Job, parts: Parts): Promise<void> {
  const { settings, jobs, stopping } = parts;
  while (job.record.delivery?.status === "pending" && jobs.get(job.record.id) && !stopping.aborted) {
    const attempts = job.record.delivery.attempts + 1;
    const error = await post(job, parts).catch(messageOf);
    if (stopping.aborted) return;
    const pause = error ? RETRY_SECONDS[attempts - 1] : undefined;
    const status = error ? (pause ? "pending" : "failed") : "delivered";
    await jobs.update(job, { delivery: { status, attempts } });
    log(settings, error ? "warn" : "info", `webhook ${status}`, { job: job.record.id, attempts, error });
    if (pause) await sleep(pause * 1000, undefined, { ref: false, signal: stopping }).catch(() => {});
  }
}

/** Signed as the Standard Webhooks specification says, so that its libraries can check it. */
async function post(job: Job, { settings, signer, stopping }: Parts): Promise<undefined> {
  const { id, status, base, webhook = "" } = job.record;
  const { webhookSecret: secret } = settings;
  if (!secret) throw new Error("The server has no --webhook-secret.");
  const data = viewOf(job, base, signer);
  const body = JSON.stringify({ type: `job.${status}`, timestamp: data.endedAt, data });
  const timestamp = String(Math.floor(Date.now() / 1000));
  const key = secret.startsWith("whsec_") ? Buffer.from(secret.slice("whsec_".length), "base64") : secret;
  const signature = createHmac("sha256", key).update(`${id}.${timestamp}.${body}`).digest("base64");
  const response = await guardedFetch(settings)(webhook, {
    method: "POST",
    headers: {
      "content-type": "application/json",
      "webhook-id": id,
      "webhook-timestamp": timestamp,
      "webhook-signature": `v1,${signature}`,
    },
    body,
    signal: jobSignal({ signal: stopping, timeout: ANSWER_SECONDS }),
  });
  await response.body?.cancel();
  if (!response.ok) throw new Error(`The receiver answered ${response.status}.`);
}
