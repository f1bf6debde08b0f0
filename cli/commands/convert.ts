import type { Command } from "commander";
import { convert } from "../../src/pipelines/from-package/tools.ts";
import { convertOptions } from "../../src/tools/convert/options.ts";
import { addFlags, INPUT_DESCRIPTION } from "../flags.ts";
import { megabytes, Terminal } from "../terminal.ts";

export function define(command: Command, signal: AbortSignal): void {
  addFlags(
    command.argument("<input...>", `a package, or ${INPUT_DESCRIPTION}; several are joined end to end`),
    convertOptions,
  );
  command.action(async (inputs: string[], { output }: { output: string }) => {
    using terminal = new Terminal(command);
    const result = await convert(inputs, { ...terminal.jobOptions(signal), output });
    const streams = result.streams.map(({ type, codec, copied }) => `${type} ${codec}${copied ? " (copied)" : ""}`);
    terminal.result(result, () => `${output}: ${[megabytes(result.bytes), ...streams].join(", ")}`);
  });
}
