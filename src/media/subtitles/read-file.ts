import { ReelpackError } from "../../core/errors.ts";
import { readTextFile } from "../../core/text/read-text.ts";
import type { Warn } from "../../core/warnings.ts";
import type { Cue } from "./cue.ts";
import { MAX_SUBTITLE_BYTES, parseSubtitleFile } from "./parse.ts";
import { isTelemetry } from "./telemetry.ts";

export type { Cue };

export const SUBTITLE_NAME = /\.(srt|vtt|ass|ssa|sbv|ttml|dfxp|itt|scc|sami|smi)$/i;

export interface SubtitleFileOptions {
  /** Messages use this name instead of the path. */
  name?: string;
  encoding?: string;
  language?: string;
  onWarning: Warn;
}

/** Reads the cues of a subtitle file, in order of time. */
export async function readSubtitleFile(path: string, options: SubtitleFileOptions): Promise<Cue[]> {
  const what = "subtitle file";
  const reading = { ...options, what, maxBytes: MAX_SUBTITLE_BYTES, encodingOption: "--subtitle-encoding" };
  const text = await readTextFile(path, reading).catch((error: unknown) => {
    // An error with no system error as its cause is about the file's content.
    const isContent = error instanceof ReelpackError && error.code === "input-unreadable" && !error.cause;
    throw isContent ? new ReelpackError("invalid-subtitles", error.wording) : error;
  });
  const { name = path } = options;
  const cues = await parseSubtitleFile(text, `the ${what} ${name}`, options);
  if (cues.length === 0) options.onWarning("track-empty", `The ${what} ${name} has no text to show.`);
  return cues;
}

/** Whether a file is a camera's log, which a drone saves beside its video. One that cannot be read fails where it is used. */
export async function isTelemetryFile(path: string): Promise<boolean> {
  return isTelemetry(await readSubtitleFile(path, { onWarning: () => {} }).catch(() => []));
}
