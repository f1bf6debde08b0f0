import type { z } from "zod";

/** Reads JSON that we stored. It gives `undefined` if that is missing, damaged or of another shape. */
export function parseStored<Value>(
  schema: z.ZodType<Value>,
  stored: string | Uint8Array | undefined,
): Value | undefined {
  try {
    return schema.parse(JSON.parse(typeof stored === "string" ? stored : new TextDecoder().decode(stored)));
  } catch {
    return undefined;
  }
}
