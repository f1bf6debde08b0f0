import { ReelpackError, throwIfAborted } from "../../core/errors.ts";
import { type ReservedOutput, reserveOutput } from "../../core/files/output-file.ts";
import { type Ffmpeg, findFfmpeg } from "../../ffmpeg/find.ts";
import { fileAddress } from "../../ffmpeg/input.ts";
import type { FfmpegContext, FfmpegProcess } from "../../ffmpeg/run.ts";
import type { Lifetime } from "./lifetime.ts";
import type { WriteSettings } from "./options.ts";

export type EncodeContext = FfmpegContext & { ffmpeg: Ffmpeg };

/** One run of ffmpeg that turns raw bytes into a file. */
export class Encoder {
  readonly #process: FfmpegProcess;
  readonly #signal: AbortSignal;

  /** `args` are all but the output's name. */
  constructor(lifetime: Lifetime, context: FfmpegContext, args: readonly string[], output: ReservedOutput) {
    this.#signal = lifetime.signal;
    this.#process = lifetime.start(context, [...args, "-y", fileAddress(output.partialPath)]);
    this.#process.stdout.resume();
  }

  /** Resolves once the pipe has taken every byte, so the caller may reuse them and never runs ahead of ffmpeg. */
  async write(bytes: Uint8Array): Promise<void> {
    const { stdin, done } = this.#process;
    const failure = await new Promise((resolve) => stdin.write(bytes, resolve));
    throwIfAborted(this.#signal);
    if (!failure) return;
    await done;
    throw new ReelpackError("ffmpeg-failed", "ffmpeg ended before it had taken every frame.", { cause: failure });
  }

  async end(): Promise<void> {
    this.#process.stdin.end();
    await this.#process.done;
  }
}

export async function encodeContext(
  settings: WriteSettings,
  encoders: readonly string[],
  lifetime: Lifetime,
): Promise<EncodeContext> {
  return { ffmpeg: await findFfmpeg(settings.ffmpeg, encoders), signal: lifetime.signal, logger: settings.logger };
}

/** A partial file that goes with `lifetime`, unless it is committed. */
export async function partialOutput(
  path: string,
  rules: Parameters<typeof reserveOutput>[1],
  lifetime: Lifetime,
): Promise<ReservedOutput> {
  if (/^[a-z][a-z\d+]+:\/\//i.test(path)) {
    throw new ReelpackError(
      "unsupported",
      "Cannot write frames to a URL. Give the path of a file, and upload it afterwards.",
    );
  }
  const output = lifetime.use(await reserveOutput(path, rules));
  lifetime.removeAtExit(output.partialPath);
  return output;
}

export function threadArgs({ threads }: WriteSettings): string[] {
  return threads ? ["-threads", `${threads}`] : [];
}
