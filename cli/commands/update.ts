import type { Command } from "commander";
import { printedTime } from "../../src/pipelines/packaged-part.ts";
import { updateOptions } from "../../src/pipelines/update/options.ts";
import { updatePackage } from "../../src/pipelines/update/update.ts";
import { addFlags } from "../flags.ts";
import { packageSummary } from "../package-summary.ts";
import { Terminal } from "../terminal.ts";

export function define(command: Command, signal: AbortSignal): void {
  addFlags(command, updateOptions)
    .argument("<package>", "a package's folder, its s3://, azure:// or http(s):// address, or its manifest")
    .action(async (address: string) => {
      using terminal = new Terminal(command);
      const result = await updatePackage(address, terminal.jobOptions(signal));
      const cues = (result.cues ?? []).map(({ startSeconds, durationSeconds }) =>
        durationSeconds > 0
          ? `Marked a break from ${printedTime(startSeconds)} to ${printedTime(startSeconds + durationSeconds)}.`
          : `Marked a place to insert at ${printedTime(startSeconds)}.`,
      );
      terminal.result(result, () => [packageSummary(result, "Updated"), ...cues].join("\n"));
    });
}
