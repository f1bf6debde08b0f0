import type { Command } from "commander";
import { saveStills } from "../../src/pipelines/from-package/tools.ts";
import { stillOptions } from "../../src/tools/convert/options.ts";
import { addFlags, INPUT_DESCRIPTION } from "../flags.ts";
import { Terminal } from "../terminal.ts";

export function define(command: Command, signal: AbortSignal): void {
  addFlags(command.argument("<input>", `a package, or ${INPUT_DESCRIPTION}`), stillOptions);
  command.action(async (input: string, { output }: { output: string }) => {
    using terminal = new Terminal(command);
    const stills = await saveStills(input, { ...terminal.jobOptions(signal), output });
    terminal.result({ stills }, () => stills.map(({ path }) => path).join("\n"));
  });
}
