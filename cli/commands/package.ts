import { existsSync } from "node:fs";
import type { Command } from "commander";
import { packageOptions } from "../../src/options/package.ts";
import { type PackageResult, packageVideo } from "../../src/package/package-video.ts";
import { addFlags, typedOptions } from "../flags.ts";
import { renditionCells } from "../renditions.ts";
import { clock, kilobits, megabytes, Terminal, table } from "../terminal.ts";

export function define(command: Command, signal: AbortSignal): void {
  addFlags(command, packageOptions)
    .argument("<input>", "a file, an http(s):// or s3:// address, or - for standard input")
    .action(async (input: string) => {
      using terminal = new Terminal(command);
      const { onProgress, logger } = terminal;
      const result = await packageVideo(input, { ...typedOptions(command), signal, onProgress, logger });
      terminal.result(result, () => summary(result));
    });
}

function summary({ renditions, durationSeconds, output, hls, dash }: PackageResult): string {
  const rows = renditions.map((rendition) => {
    const { averageBitsPerSecond, peakBitsPerSecond, bytes, quality } = rendition;
    const scores = quality ? `SSIM ${quality.ssim.toFixed(4)}, PSNR ${quality.psnr.toFixed(1)} dB` : "";
    return [
      ...renditionCells(rendition),
      kilobits(averageBitsPerSecond),
      kilobits(peakBitsPerSecond),
      megabytes(bytes),
      scores,
    ];
  });
  const quoted = /^[\w./:\\-]+$/.test(output) ? output : `'${output.replaceAll("'", "'\\''")}'`;
  const places = [
    ["HLS", hls],
    ["DASH", dash],
    ["Play", existsSync(output) ? `reelpack preview ${quoted}` : "open a manifest's public address in a player"],
  ].flatMap(([name = "", place]) => (place ? [[name, place]] : []));
  const total = megabytes(renditions.reduce((sum, { bytes }) => sum + bytes, 0));
  return [
    table([["rendition", "codec", "", "average", "peak", "size", ""], ...rows]),
    `Packaged ${clock(durationSeconds)} in ${total}.\n${table(places)}`,
  ].join("\n\n");
}
