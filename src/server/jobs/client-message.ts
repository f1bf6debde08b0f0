import { asReelpackError, type ErrorCode, ReelpackError, systemCode } from "../../core/errors.ts";
import type { WarningCode, Warnings } from "../../core/warnings.ts";
import { OutboundRefusal } from "../access/outbound.ts";

// Any other message may name the server's folders, or the operator's bucket, identity or workers. The log has it.

/** The client's own files and options cause these, whose messages call the files by the client's names. */
export const CLIENT_FAULTS: readonly string[] = [
  "invalid-options",
  "input-empty",
  "input-not-media",
  "input-damaged",
  "invalid-subtitles",
  "limit-exceeded",
  "unsupported",
];

// biome-ignore format: one code a line would hide the rest of the file
const SHOWN_WARNINGS: readonly WarningCode[] = [
  "source-damaged", "clock-repaired", "program-chosen", "track-chosen", "track-left-out", "track-empty",
  "track-encoded", "track-length", "gap-filled", "part-left-out", "audio-arranged", "channels-lost", "deinterlaced",
  "interlacing-left", "colours-uncertain", "tone-mapped", "view-chosen", "encoding-guessed", "text-damaged",
  "cue-ignored", "cue-moved", "cue-unended", "speed-changed", "tag-lost", "option-unused", "ladder-adjusted",
  "quality-missed", "hdr-only", "not-passed-through", "segments-longer", "not-signalled",
];

const FAILURES: Partial<Record<ErrorCode, string>> = {
  "input-not-found": "The input was not found",
  "download-failed": "The input could not be downloaded",
  "access-denied": "The server was refused access",
  "upload-failed": "The package could not be published",
  "output-unwritable": "The package could not be written",
  "disk-full": "The server's disk is full",
  "queue-failed": "The workers could not encode it",
  "ffmpeg-failed": "ffmpeg failed",
  "ffmpeg-incapable": "The server's ffmpeg cannot do what the job needs",
  "invalid-key": "Its key could not be had",
  timeout: "The job ran out of time",
};
const SERVICES = { http: "the other server", s3: "S3", azure: "Azure" };

/** Tells whether a client may read this error's own message. */
export function isShown(error: unknown): error is ReelpackError {
  if (!(error instanceof ReelpackError) || error.fields.service || systemCode(error.cause)) return false;
  return error instanceof OutboundRefusal || error.code === "input-unreadable" || CLIENT_FAULTS.includes(error.code);
}

export function failureForClient(thrown: unknown): { code: ErrorCode; message: string } {
  if (isShown(thrown)) return { code: thrown.code, message: thrown.message };
  const { code, fields } = asReelpackError(thrown);
  const { service = "http", status, errorName } = fields;
  const answer = status ? `: ${SERVICES[service]} answered ${status}${errorName ? ` (${errorName})` : ""}` : "";
  const advice = "Ask the server's operator, whose log has the details.";
  return { code, message: `${FAILURES[code] ?? "The job failed"}${answer}. ${advice}` };
}

export function warningsForClient({ warnings, warningCodes }: Warnings): Warnings {
  const shown = warningCodes.map((code, index) => {
    return (
      (SHOWN_WARNINGS.includes(code) && warnings[index]) || `The server's log has a warning for its operator: ${code}.`
    );
  });
  return { warnings: shown, warningCodes };
}
