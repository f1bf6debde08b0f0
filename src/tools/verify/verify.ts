import { fileURLToPath } from "node:url";
import { ReelpackError } from "../../core/errors.ts";
import { parseOptions } from "../../core/options/parsing/parse.ts";
import { runJob } from "../../ffmpeg/job.ts";
import type { VerifyReport } from "./inspect.ts";
import { type VerifyOptions, verifySchema } from "./options.ts";

export type { VerifyOptions, VerifyReport };

/**
 * Checks an HLS or DASH package, whoever made it. `target` is a folder, a manifest, or the web address of either.
 * Faults are in the report; it only throws if there is nothing to check.
 */
export async function verify(target: string | URL, options: VerifyOptions = {}): Promise<VerifyReport> {
  const settings = parseOptions(verifySchema, options);
  return runJob(settings, async ({ signal }) => {
    const text = target instanceof URL ? target.href : target;
    if (typeof text !== "string" || text === "") {
      throw new ReelpackError("invalid-options", "Give the folder, manifest or address to verify.");
    }
    const { inspect } = await import("./inspect.ts");
    return inspect(text.startsWith("file://") ? fileURLToPath(text) : text, settings, signal);
  });
}
