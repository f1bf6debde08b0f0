import { setFlagsFromString } from "node:v8";
import type { Command } from "commander";
import { printedTime } from "../../src/pipelines/packaged-part.ts";
import { repackageOptions } from "../../src/pipelines/ready-made/options.ts";
import { type RepackageResult, repackage } from "../../src/pipelines/ready-made/repackage.ts";
import { addFlags } from "../flags.ts";
import { packageSummary } from "../package-summary.ts";
import { Terminal } from "../terminal.ts";

const FILES = "encoded renditions of one video, audio and subtitle files, or a package";

export function define(command: Command, signal: AbortSignal): void {
  addFlags(command, repackageOptions)
    .argument("<file...>", FILES)
    .action(async (files: string[]) => {
      // Segments that are written wait for the next collection. A young heap that stays small has one often, and saves 25 MB.
      if (!("Deno" in globalThis || "Bun" in globalThis)) setFlagsFromString("--semi-space-growth-factor=1");
      using terminal = new Terminal(command);
      const result = await repackage(files, terminal.jobOptions(signal));
      terminal.result(result, () => [packageSummary(result), ...changes(result)].join("\n\n"));
    });
}

function changes({ clip, renditions, upToDate }: RepackageResult): string[] {
  const encoded = new Set(renditions.flatMap(({ id, encoder = "copy" }) => (encoder === "copy" || upToDate ? [] : id)));
  return [
    ...(clip ? [`Cut from ${printedTime(clip.startSeconds)} to ${printedTime(clip.endSeconds)} of the input.`] : []),
    ...(encoded.size > 0 ? [`Encoded to AAC, so that every player has sound: ${[...encoded].join(", ")}.`] : []),
  ];
}
