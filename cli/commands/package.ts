import { existsSync, readdirSync } from "node:fs";
import { extname } from "node:path";
import type { Command } from "commander";
import { ReelpackError } from "../../src/core/errors.ts";
import { isFolder } from "../../src/core/files/folders.ts";
import { packageOptions } from "../../src/core/options/package.ts";
import { packageVideos } from "../../src/pipelines/batch/package-videos.ts";
import { packageVideo } from "../../src/pipelines/on-demand/package-video.ts";
import { isPackage } from "../../src/storage/records/locate-package.ts";
import { batchSummary } from "../batch-summary.ts";
import { describeError } from "../errors.ts";
import { addFlags } from "../flags.ts";
import { packageSummary } from "../package-summary.ts";
import { Terminal } from "../terminal.ts";

const INPUTS =
  "a file, a folder, a package, an http(s)://, s3:// or azure:// address, or - for standard input; with a folder or several inputs, each video gets its own package under --output";

export function define(command: Command, signal: AbortSignal): void {
  addFlags(command, packageOptions)
    .argument("<input...>", INPUTS)
    .action(async (inputs: [string, ...string[]]) => {
      using terminal = new Terminal(command);
      const options = terminal.jobOptions(signal);
      if (inputs.length === 1 && (!isFolder(inputs[0]) || (await isPackage(inputs[0], {}, signal)))) {
        const result = await packageVideo(inputs[0], options);
        return terminal.result(result, () => packageSummary(result));
      }
      if (!("output" in options)) refuseOutputAsInput(inputs);
      const batch = await packageVideos(inputs, options);
      const packages = batch.packages.map((entry) => {
        if (entry.status !== "failed") return entry;
        const error = describeError(entry.error, command);
        terminal.error(`${entry.input}: ${error.message}`);
        process.exitCode = 1;
        return { ...entry, error };
      });
      terminal.result({ ...batch, packages }, () => batchSummary(batch));
    });
}

/** `package talk.mp4 out` is a forgotten `-o`, if `out` is not named like a file and holds no videos. */
function refuseOutputAsInput(inputs: readonly string[]): void {
  const last = inputs.at(-1) ?? "";
  if (inputs.length < 2 || /^https?:/i.test(last)) return;
  const isOutput = isFolder(last)
    ? inputs.length === 2 && readdirSync(last).every((name) => name.startsWith("."))
    : !existsSync(last) && /^(|\.m3u8|\.mpd)$/i.test(extname(last));
  if (!isOutput) return;
  throw new ReelpackError("invalid-options", `${last} is not a video. If it is the output, write: -o ${last}`);
}
