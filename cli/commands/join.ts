import type { Command } from "commander";
import { joinPackages } from "../../src/pipelines/join/join.ts";
import { joinOptions } from "../../src/pipelines/join/options.ts";
import { addFlags } from "../flags.ts";
import { packageSummary } from "../package-summary.ts";
import { Terminal } from "../terminal.ts";

export function define(command: Command, signal: AbortSignal): void {
  addFlags(command, joinOptions)
    .argument("<package...>", "packages in the order in which they play: folders, addresses or manifests")
    .action(async (packages: string[]) => {
      using terminal = new Terminal(command);
      const result = await joinPackages(packages, terminal.jobOptions(signal));
      // The parts' renditions have the same ids.
      const renditions = result.renditions.map((rendition) => ({
        ...rendition,
        id: `${rendition.period}: ${rendition.id}`,
      }));
      terminal.result(result, () => packageSummary({ ...result, renditions }, "Joined"));
    });
}
