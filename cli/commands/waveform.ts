import type { Command } from "commander";
import { saveWaveform } from "../../src/pipelines/from-package/tools.ts";
import { waveformOptions } from "../../src/tools/convert/options.ts";
import { addFlags, INPUT_DESCRIPTION } from "../flags.ts";
import { Terminal } from "../terminal.ts";

export function define(command: Command, signal: AbortSignal): void {
  addFlags(command.argument("<input>", `a package, or ${INPUT_DESCRIPTION}`), waveformOptions);
  command.action(async (input: string, { output }: { output: string }) => {
    using terminal = new Terminal(command);
    const result = await saveWaveform(input, { ...terminal.jobOptions(signal), output });
    terminal.result(result, () => result.output);
  });
}
