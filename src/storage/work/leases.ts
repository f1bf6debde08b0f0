import { readdir, readFile, rm, stat } from "node:fs/promises";
import { hostname } from "node:os";
import { join } from "node:path";
import { z } from "zod";
import { parseStored } from "../../core/text/json.ts";
import { processExists } from "../writer.ts";
import { RUNS } from "./location.ts";

export const LEASE_FILE = "lease.json";
export const HEARTBEAT_MS = 15_000;
// A run on another machine, or a process that is paused, shows only through its heartbeat.
const SILENT_ELSEWHERE_MS = 5 * 60_000;
const SILENT_HERE_MS = 24 * 3600_000;

const leaseSchema = z.object({
  version: z.literal(1),
  host: z.string(),
  pid: z.int(),
  source: z.string().optional(),
  others: z.array(z.string()).optional(),
});

export function leaseText(source?: string, ...others: string[]): string {
  return JSON.stringify({ version: 1, host: hostname(), pid: process.pid, source, others });
}

/** The sources that running jobs use, but for the job in `ignoredFolder`. What dead runs left behind, such as a download, is removed on the way. */
export async function leasedSources(workDir: string, ignoredFolder?: string): Promise<Set<string>> {
  const leased = new Set<string>();
  for (const name of await readdir(join(workDir, RUNS)).catch(() => [])) {
    const folder = join(workDir, RUNS, name);
    const lease = parseStored(leaseSchema, await readFile(join(folder, LEASE_FILE), "utf8").catch(() => ""));
    const touched = await stat(lease ? join(folder, LEASE_FILE) : folder).catch(() => undefined);
    const silentMs = Date.now() - (touched?.mtimeMs ?? 0);
    const isAlive =
      lease?.host === hostname()
        ? processExists(lease.pid) && silentMs < SILENT_HERE_MS
        : silentMs < SILENT_ELSEWHERE_MS;
    if (!isAlive) await rm(folder, { recursive: true, force: true }).catch(() => {});
    else if (lease?.source && folder !== ignoredFolder)
      for (const source of [lease.source, ...(lease.others ?? [])]) leased.add(source);
  }
  return leased;
}
