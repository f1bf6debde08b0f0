import type { z } from "zod";
import { ReelpackError } from "../../errors.ts";

/** Words an error for the module's callers, who know `--key-file` as the option `keyFile` of `shape`. */
export function withOptionNames(error: unknown, shape: Record<string, z.ZodType>): unknown {
  if (!(error instanceof ReelpackError)) return error;
  const names = new Map<string, string>();
  for (const [name, schema] of Object.entries(shape)) {
    for (const flag of String(schema.meta()?.flag).match(/--[\w-]+/g) ?? []) {
      names.set(flag, flag.startsWith("--no-") ? `\`${name}: false\`` : `\`${name}\``);
    }
  }
  return error.spelled((mention) => ("flag" in mention ? names.get(mention.flag) : undefined));
}
