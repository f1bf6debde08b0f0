import type { Command } from "commander";
import { asReelpackError } from "../../src/core/errors.ts";
import { liveOptions } from "../../src/pipelines/live/options.ts";
import { type LiveAddresses, type LiveResult, type LiveStatus, packageLive } from "../../src/server/live/index.ts";
import { addFlags, typedOptions } from "../flags.ts";
import { encryptionLines } from "../package-summary.ts";
import { clock, kilobits, Terminal, table } from "../terminal.ts";

export function define(command: Command, signal: AbortSignal): void {
  addFlags(command, liveOptions)
    .argument("[input]", "rtmp://, rtmps:// or srt:// to listen on, rtsp:// to pull, - for standard input, or a file")
    .action(async (input: string | undefined) => {
      using terminal = new Terminal(command);
      const { json, quiet, output, streamKey } = command.opts();
      // With --json, standard output is for the result alone.
      const notes = json || quiet ? process.stderr : process.stdout;
      let state: LiveStatus["state"] = "waiting";
      const running = packageLive(input, {
        ...typedOptions(command),
        output,
        signal,
        logger: terminal.logger,
        onReady(addresses) {
          const isKeyNew = addresses.streamKey && !streamKey && !process.env.REELPACK_STREAM_KEY;
          if (!quiet || isKeyNew) notes.write(announcement(addresses));
        },
        onStatus(status) {
          // A log gets a line for each change of state, in place of one that is redrawn.
          if (!process.stderr.isTTY && !quiet && status.state !== state)
            process.stderr.write(`${statusLine(status)}\n`);
          state = status.state;
          terminal.status(statusLine(status));
        },
      });
      try {
        const result = await running;
        terminal.result(result, () => summary(result));
      } catch (thrown) {
        if (!signal.aborted) throw thrown;
        // Ctrl-C is how a stream ends, so a failure after it must not be reported as an interruption.
        const { code, message } = asReelpackError(thrown);
        if (json) terminal.result({ error: { code, message } }, () => "");
        terminal.error(message);
        process.exitCode = 1;
      }
    });
}

function announcement({ publishUrl, streamKey, player, hls, dash }: LiveAddresses): string {
  const isSrt = publishUrl?.startsWith("srt:");
  const rows = [
    ["Server", publishUrl],
    [isSrt ? "Passphrase" : "Stream key", streamKey],
    ["In one", publishUrl && `${publishUrl}${isSrt ? "?passphrase=" : "/"}${streamKey}`],
    ["Watch", player],
    ["HLS", hls],
    ["DASH", dash],
  ];
  return `${[addressTable(rows), "Ctrl-C ends the stream."].filter(Boolean).join("\n")}\n`;
}

function addressTable(rows: (string | undefined)[][]): string {
  return table(rows.flatMap(([name = "", value]) => (value ? [[name, value]] : [])));
}

function statusLine({ state, input, seconds, bitsPerSecond, speed, droppedFrames }: LiveStatus): string {
  if (state === "waiting") return "waiting for the input";
  const details = [input?.codec, input?.width && `${input.width}x${input.height}`, kilobits(input?.bitsPerSecond)];
  const source = state === "live" && input ? details.filter(Boolean).join(" ") : "no input";
  const encoding = bitsPerSecond > 0 ? ` > ${kilobits(bitsPerSecond)} ${speed.toFixed(2)}x` : "";
  return `${state} ${clock(seconds)}  ${source}${encoding}  ${droppedFrames} dropped`;
}

function summary({ output, hls, dash, isRecorded, durationSeconds, renditions, encryption }: LiveResult): string {
  if (!output) return "No picture or sound arrived, so nothing was written.";
  const rungs = renditions.length > 0 ? `in ${renditions.map(({ id }) => id).join(", ")}` : "of sound alone";
  return [
    `${isRecorded ? "Recorded" : "Streamed"} ${clock(durationSeconds)} ${rungs}.`,
    addressTable([
      ["HLS", hls],
      ["DASH", dash],
    ]),
    ...(encryption ? encryptionLines(encryption) : []),
  ].join("\n");
}
