import type { Command } from "commander";
import type { VerifyFinding } from "../../src/tools/verify/findings.ts";
import { verifyOptions } from "../../src/tools/verify/options.ts";
import { type VerifyReport, verify } from "../../src/tools/verify/verify.ts";
import { addFlags, typedOptions } from "../flags.ts";
import { kilobits, Terminal, table } from "../terminal.ts";

export function define(command: Command, signal: AbortSignal): void {
  addFlags(
    command.argument("<package>", "a folder or a manifest, as a path or an http(s)://, s3:// or azure:// address"),
    verifyOptions,
  );
  command.action(async (target: string) => {
    const report = await verify(target, { ...typedOptions(command), signal });
    new Terminal(command).result(report, () => describe(report));
    if (report.ok) return;
    process.exitCode = 1;
    if (command.opts().quiet) process.stderr.write(`reelpack: ${verdict(report)}\n`);
  });
}

function describe(report: VerifyReport): string {
  const rows = report.streams.map((stream) => [
    stream.name,
    stream.kind,
    stream.codecs.join(","),
    stream.width ? `${stream.width}x${stream.height}` : "",
    counted(stream.segments, "segment"),
    `${stream.durationSeconds} s`,
    kilobits(stream.averageBitsPerSecond),
  ]);
  const lines = (label: string, findings: readonly VerifyFinding[]): string =>
    findings
      .map(
        ({ rule, where, message, count }) =>
          `${label} (${rule}) ${where}${count ? ` and ${count - 1} more` : ""}: ${message}`,
      )
      .join("\n");
  return [table(rows), lines("warning", report.warnings), lines("FAULT", report.faults), verdict(report)]
    .filter(Boolean)
    .join("\n\n");
}

function verdict({ manifests, faults, warnings, unlisted }: VerifyReport): string {
  const more = unlisted > 0 ? `, and ${unlisted} more of the same kinds` : "";
  return `Checked ${manifests.join(", ") || "the folder"}: ${counted(faults.length, "fault")}, ${counted(warnings.length, "warning")}${more}.`;
}

function counted(count: number, noun: string): string {
  return `${count || "no"} ${noun}${count === 1 ? "" : "s"}`;
}
