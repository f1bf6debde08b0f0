import { type Node, type ObjectNode, parse, traverse } from "@humanwhocodes/momoa";
import type { z } from "zod";
import { type ErrorCode, ReelpackError } from "../../errors.ts";
import { readTextFile } from "../../text/read-text.ts";
import { suggestion } from "./parse.ts";

const CONFIG_VERSION = 1;
const MAX_CONFIG_BYTES = 1024 * 1024;
const MAX_UNKNOWN_KEYS_LISTED = 10;

/** Reads the options in a JSON config file. Only their names are checked, because the caller merges and parses them. */
export async function readConfig(path: string, shape: Record<string, z.ZodType>): Promise<Record<string, unknown>> {
  const text = await readTextFile(path, { what: "config file", maxBytes: MAX_CONFIG_BYTES });
  const config = parseConfig(text, path);
  if (typeof config !== "object" || config === null || Array.isArray(config)) {
    const message = `The config file ${path} must hold one object of options, such as { "heights": [720, 360] }.`;
    throw new ReelpackError("invalid-options", message);
  }
  const { version = CONFIG_VERSION, ...options }: Record<string, unknown> = Object.fromEntries(Object.entries(config));
  if (version !== CONFIG_VERSION) {
    const remedy =
      typeof version === "number" && version > CONFIG_VERSION
        ? "Upgrade Reelpack"
        : `Write "version": ${CONFIG_VERSION}`;
    const message = `The config file ${path} has version ${JSON.stringify(version)}, and this Reelpack reads version ${CONFIG_VERSION}. ${remedy}.`;
    throw new ReelpackError("invalid-options", message);
  }
  const faults = Object.keys(options)
    .filter((key) => !Object.hasOwn(shape, key))
    .slice(0, MAX_UNKNOWN_KEYS_LISTED)
    .map((key) => `Unknown option ${JSON.stringify(key)} in ${path}.${suggestion(key, Object.keys(shape))}`);
  if (faults.length > 0) throw new ReelpackError("invalid-options", faults.join("\n"));
  return options;
}

const isObject = (node: Node): node is ObjectNode => node.type === "Object";

/** `JSON.parse` alone would lose a repeated key unnoticed, and its messages quote the file, which may hold a secret. */
function parseConfig(text: string, path: string): unknown {
  const refusal = (fault: string, code: ErrorCode = "invalid-options"): ReelpackError =>
    new ReelpackError(code, `Cannot read the config file ${path} as JSON: ${fault}.`);
  try {
    traverse(parse(text), {
      enter(node) {
        if (!isObject(node)) return;
        const seen = new Set<unknown>();
        for (const { name, loc } of node.members) {
          const key = "value" in name && name.value;
          if (seen.has(key)) throw refusal(`line ${loc.start.line}: ${JSON.stringify(key)} is given twice`);
          seen.add(key);
        }
      },
    });
    return JSON.parse(text);
  } catch (error) {
    if (error instanceof ReelpackError) throw error;
    if (error instanceof RangeError) throw refusal("it nests too deeply", "limit-exceeded");
    const isPlaced = error instanceof Error && "line" in error && "column" in error;
    const rules = "JSON has no comments, no comma before } or ], only straight double quotes, and doubled backslashes";
    throw refusal(`${isPlaced ? `line ${error.line}, column ${error.column}` : "it"} is not valid. ${rules}`);
  }
}
