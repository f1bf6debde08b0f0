import { ReelpackError } from "../../core/errors.ts";
import { type LiveOptions, resolveLiveSettings } from "../../pipelines/live/options.ts";
import type { LiveResult } from "../../pipelines/live/result.ts";
import { runStream, type Serve } from "../../pipelines/live/run-stream.ts";

export type { LiveAddresses, LiveControls, LiveStatus } from "../../pipelines/live/status.ts";
export type { LiveOptions, LiveResult };

/**
 * Packages a live stream to HLS and DASH, and resolves when it has ended. `input` is an `rtmp://`, `rtmps://` or
 * `srt://` address to listen on, an `rtsp://` address to pull, `-` for standard input, or a file to play. The option `finish`
 * needs none.
 */
export async function packageLive(input: string | URL | undefined, options: LiveOptions): Promise<LiveResult> {
  const address = input instanceof URL ? input.href : input;
  if (!options?.finish && (typeof address !== "string" || address === "")) {
    throw new ReelpackError("invalid-options", "Give the input: an address such as rtmp://127.0.0.1/live, or a file.");
  }
  const settings = await resolveLiveSettings(options);
  const serve: Serve = async (stream) => (await import("./app.ts")).serveStream(stream, settings);
  return runStream(address, settings, settings.port === undefined ? undefined : serve);
}
