import type { Command } from "commander";
import { waveformOptions } from "../../src/convert/options.ts";
import { saveWaveform } from "../../src/convert/waveform.ts";
import { addFlags, typedOptions } from "../flags.ts";
import { Terminal } from "../terminal.ts";

export function define(command: Command, signal: AbortSignal): void {
  addFlags(command.argument("<input>", "a path, an address or -"), waveformOptions);
  command.action(async (input: string, { output }: { output: string }) => {
    using terminal = new Terminal(command);
    const { logger, onProgress } = terminal;
    const result = await saveWaveform(input, { ...typedOptions(command), output, signal, logger, onProgress });
    terminal.result(result, () => result.output);
  });
}
