import type { Readable } from "node:stream";
import { type FfmpegContext, startFfmpeg } from "../../../ffmpeg/run.ts";
import type { Container } from "./demux/demuxed.ts";

/** One stretch of input. Destroying `bytes` closes it. */
export interface Connection {
  bytes: Readable;
  /** It is absent if the bytes must show it. */
  container?: Container;
  /** Rejects if the process that gives the bytes has failed. */
  done?: Promise<void>;
}

/** Runs an ffmpeg that only carries the input. Its arguments can be read by every user, so secrets go in `input`. */
export function startRelay(
  context: FfmpegContext,
  args: readonly string[],
  input: Readable | string,
): Omit<Connection, "container"> {
  const relay = startFfmpeg(context, [...args, "-flush_packets", "1", "pipe:1"]);
  if (typeof input === "string") relay.stdin.end(input);
  else input.on("error", () => relay.stdin.end()).pipe(relay.stdin);
  // One that has closed its output is about to say why.
  relay.stdout.once("close", () => relay.stdout.readableEnded || void relay.stop());
  return { bytes: relay.stdout, done: relay.done };
}

/** Matroska holds nearly every codec. `inputOptions` say what standard input has. */
export function relayAsMatroska(
  context: FfmpegContext,
  inputOptions: readonly string[],
  input: Readable | string,
): Connection {
  const args = [
    ...[...inputOptions, "-fpsprobesize", "0", "-i", "pipe:0", "-map", "0:V:0?", "-map", "0:a?", "-c", "copy"],
    // The muxer would hold a cluster for five seconds, and one track for ten while it waits for another.
    ...["-max_interleave_delta", "1", "-f", "matroska", "-live", "1", "-cluster_time_limit", "0", "-write_crc32", "0"],
  ];
  return { ...startRelay(context, args, input), container: "matroska" };
}
