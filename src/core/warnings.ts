import { z } from "zod";
import type { Logger } from "./progress.ts";

const warningCode = z.enum([
  // The source.
  "source-damaged",
  "clock-repaired",
  "program-chosen",
  "track-chosen",
  "track-left-out",
  "track-empty",
  "track-encoded",
  "track-length",
  "gap-filled",
  "part-left-out",
  "audio-arranged",
  "channels-lost",
  "deinterlaced",
  "interlacing-left",
  "colours-uncertain",
  "tone-mapped",
  "view-chosen",
  "encoding-guessed",
  "text-damaged",
  "cue-ignored",
  "clip-moved",
  "cue-moved",
  "cue-unended",
  "speed-changed",
  "tag-lost",
  // Encoding.
  "option-unused",
  "ladder-adjusted",
  "quality-missed",
  "hdr-only",
  "not-sampled",
  "not-measured",
  "not-passed-through",
  "encoder-fallback",
  "encoder-slow",
  "worker-refused",
  "segments-longer",
  "not-signalled",
  // The destination.
  "files-removed",
  "files-left",
  "address-taken",
  "key-changed",
  "player-without-key",
  "upload-delayed",
  // Live streams.
  "input-interrupted",
  "input-changed",
  "connection-refused",
  "port-in-use",
  "frames-dropped",
  "encoder-restarted",
]);

/** These codes are stable, so programs can switch on them. Messages may be reworded. */
export type WarningCode = z.output<typeof warningCode>;

export const warningSchema = z.object({ code: warningCode, message: z.string() });
export type Warning = z.output<typeof warningSchema>;

export type Warn = (code: WarningCode, message: string) => void;

/** A result's warnings. */
export interface Warnings {
  warnings: string[];
  /** The code of each warning, in the same order. */
  warningCodes: WarningCode[];
}

/** Returns a `warn` that adds to `list`, and tells `logger`. A repeated warning counts once. */
export function warnInto(list: Warning[], logger?: Logger): Warn {
  return (code, message) => {
    if (list.some((earlier) => earlier.message === message)) return;
    list.push({ code, message });
    logger?.warn?.(message);
  };
}

/** Returns a `warn` for work that has no result to keep warnings in. */
export function warnTo(logger: Logger | undefined): Warn {
  return (_code, message) => logger?.warn?.(message);
}

export function listWarnings(list: readonly Warning[]): Warnings {
  return { warnings: list.map(({ message }) => message), warningCodes: list.map(({ code }) => code) };
}
