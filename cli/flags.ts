import { type Command, Option } from "commander";
import type { z } from "zod";

/** Offers each option that names a flag. Values stay text, for the schema to read. */
export function addFlags(command: Command, shape: Record<string, z.ZodType>): Command {
  for (const schema of Object.values(shape)) {
    const { flag, description, repeat } = schema.meta() ?? {};
    if (typeof flag !== "string") continue;
    const option = new Option(flag, description);
    if (repeat) option.argParser((value, earlier: string[] = []) => [...earlier, value]);
    command.addOption(option);
  }
  return command
    .option("--json", "print the result as one JSON document")
    .option("--quiet", "print nothing but errors")
    .option("--verbose", "print each ffmpeg command");
}

/** The options that the user typed. Commander's own defaults are left out, so that they cannot mask a config file. */
export function typedOptions(command: Command): Record<string, unknown> {
  const { json: _json, quiet: _quiet, verbose: _verbose, ...options } = command.opts();
  return Object.fromEntries(Object.entries(options).filter(([name]) => command.getOptionValueSource(name) === "cli"));
}
