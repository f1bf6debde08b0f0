import { Command, CommanderError } from "commander";
import { asReelpackError, ReelpackError } from "../src/core/errors.ts";
import { VERSION } from "../src/core/version.ts";
import type { CommandTable } from "./command-module.ts";
import { describeError } from "./errors.ts";
import { helpLayout } from "./help.ts";
import { printable } from "./printable.ts";

// Only the command that was asked for is loaded, which keeps `--help` nearly as fast as the runtime's own start.
export const COMMANDS: CommandTable = {
  package: ["package a video, or a folder of them, to HLS and DASH", () => import("./commands/package.ts")],
  repackage: ["package encoded renditions, or an HLS package, as they are", () => import("./commands/repackage.ts")],
  update: ["change a package's tracks, poster or key where it is", () => import("./commands/update.ts")],
  join: ["put packages one after another, with no encode", () => import("./commands/join.ts")],
  remove: ["delete a package, and no other file", () => import("./commands/remove.ts")],
  live: ["package a live stream, and record it", () => import("./commands/live.ts")],
  plan: ["show what packaging would make, without encoding it", () => import("./commands/plan.ts")],
  probe: ["show the tracks of a media file", () => import("./commands/probe.ts")],
  verify: ["check an HLS or DASH package", () => import("./commands/verify.ts")],
  preview: ["play a package, or a video while it is packaged", () => import("./commands/preview.ts")],
  serve: ["run the upload-and-package server", () => import("./commands/serve.ts")],
  worker: ["encode chunks from a queue", () => import("./commands/worker.ts")],
  convert: ["convert, trim or join media files", () => import("./commands/convert.ts")],
  frame: ["save a still, or one every few seconds", () => import("./commands/frame.ts")],
  waveform: ["draw a file's audio as an image", () => import("./commands/waveform.ts")],
  doctor: ["show which ffmpeg was found and what it can do", () => import("./commands/doctor.ts")],
  clean: ["empty the work folder", () => import("./commands/clean.ts")],
  completion: [
    "print a completion script for bash, zsh or fish",
    async () => (await import("./commands/completion.ts")).completionOf(COMMANDS),
  ],
};

const EXIT = { done: 0, failed: 1, usage: 2, interrupted: 130 };

/** Runs the CLI and returns its exit status. */
export async function run(args: readonly string[]): Promise<number> {
  const interrupt = new AbortController();
  for (const name of ["SIGINT", "SIGTERM", ...(process.platform === "win32" ? ["SIGBREAK"] : [])]) {
    process.on(name, () => (interrupt.signal.aborted ? process.exit(EXIT.interrupted) : interrupt.abort()));
  }
  // A terminal that closes sends this twice, which is no demand to stop at once.
  process.on("SIGHUP", () => interrupt.abort());
  // Neither a pipe that closes early, as in `reelpack probe x | head`, nor a closed terminal is a failure.
  for (const stream of [process.stdout, process.stderr]) stream.on("error", () => {});
  const program = new Command("reelpack")
    .description("Package any video to HLS and DASH.")
    .version(VERSION)
    .configureHelp(helpLayout)
    .exitOverride();
  const asked = args[0] === "help" ? args[1] : args[0];
  try {
    for (const [name, [summary, load]] of Object.entries(COMMANDS)) {
      const command = program.command(name).description(summary);
      if (name === asked) (await load()).define(command, interrupt.signal);
    }
    await program.parseAsync(args, { from: "user" });
    return Number(process.exitCode ?? EXIT.done);
  } catch (thrown) {
    if (thrown instanceof CommanderError && thrown.exitCode === 0) return EXIT.done;
    const error =
      thrown instanceof CommanderError
        ? new ReelpackError("invalid-options", thrown.message)
        : asReelpackError(thrown, interrupt.signal);
    const { cause } = error;
    const { code, message } = describeError(
      error,
      program.commands.find((command) => command.name() === asked),
    );
    if (args.includes("--json")) process.stdout.write(`${JSON.stringify({ error: { code, message } }, null, 2)}\n`);
    if (!(thrown instanceof CommanderError)) process.stderr.write(`reelpack: ${printable(message)}\n`);
    if (args.includes("--verbose") && code === "internal" && cause instanceof Error)
      process.stderr.write(`${cause.stack}\n`);
    if (code === "aborted") return EXIT.interrupted;
    return code === "invalid-options" ? EXIT.usage : EXIT.failed;
  }
}
