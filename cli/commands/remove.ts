import { createInterface } from "node:readline/promises";
import type { Command } from "commander";
import { ReelpackError } from "../../src/core/errors.ts";
import { type RemoveResult, removeOptions, removePackage } from "../../src/pipelines/remove.ts";
import { addFlags, typedOptions } from "../flags.ts";
import { printable } from "../printable.ts";
import { Terminal } from "../terminal.ts";

export function define(command: Command, signal: AbortSignal): void {
  command.optionsGroup("Common options:").option("-y, --yes", "do not ask; required without a terminal");
  addFlags(command, removeOptions)
    .argument("<package>", "a package's folder, or its s3://, azure:// or http(s):// address")
    .action(async (address: string) => {
      using terminal = new Terminal(command);
      const { yes, ...options } = typedOptions(command);
      if (!yes && !process.stdin.isTTY) {
        throw new ReelpackError("invalid-options", "There is no terminal to ask in. To remove the package, add --yes.");
      }
      const confirm = yes ? undefined : (found: RemoveResult) => ask(found, signal);
      const result = await removePackage(address, { ...options, confirm, signal, logger: terminal.logger });
      const others = result.otherFiles > 0 ? ` Its ${result.otherFiles} other files stay.` : "";
      terminal.result(result, () => `Removed ${result.files} files from ${result.output}.${others}`);
    });
}

async function ask({ output, files }: RemoveResult, signal: AbortSignal): Promise<boolean> {
  const lines = createInterface({ input: process.stdin, output: process.stderr, terminal: false });
  try {
    const closed = new Promise<string>((resolve) => lines.once("close", () => resolve("")));
    const question = lines.question(`Remove the ${files} files of the package at ${printable(output)}? [y/N] `, {
      signal,
    });
    return /^y(es)?$/i.test((await Promise.race([question, closed])).trim());
  } finally {
    lines.close();
  }
}
