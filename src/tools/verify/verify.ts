import { ReelpackError } from "../../core/errors.ts";
import { parseOptions } from "../../core/options/parsing/parse.ts";
import { runJob } from "../../ffmpeg/job.ts";
import type { VerifyReport } from "./inspect.ts";
import { type VerifyOptions, verifySchema } from "./options.ts";

export type { VerifyOptions, VerifyReport };

/**
 * Checks an HLS or DASH package, whoever made it. `target` is the path or address of a folder or a manifest.
 * Faults are in the report; it only throws if there is nothing to check.
 */
export async function verify(target: string | URL, options: VerifyOptions = {}): Promise<VerifyReport> {
  const settings = parseOptions(verifySchema, options);
  return runJob(settings, async (job) => {
    if (!(target instanceof URL) && (typeof target !== "string" || target === ""))
      throw new ReelpackError("invalid-options", "Give the folder, manifest or address to verify.");
    return (await import("./inspect.ts")).inspect(target, settings, job);
  });
}
