import { ReelpackError } from "../errors.ts";
import { inputArgs } from "../ffmpeg/input.ts";
import type { Listing } from "../ffmpeg/listing.ts";
import type { LogLine } from "../ffmpeg/log.ts";
import { type FfmpegContext, runFfmpeg } from "../ffmpeg/run.ts";

// ffmpeg exits with 0 after each of these. The wording differs between its versions.
const CUT_SHORT = /partial file|ended prematurely|Packet corrupt|corrupt input packet|Truncating packet/i;
const BROKEN_FRAME = /corrupt decoded frame|Could not find ref with POC/i;
// A WAV written to a pipe states no length, so its last packet is short without being damaged.
const NO_STATED_LENGTH = /Ignoring maximum wav data size/;
const STATES_LENGTH = ["avi", "flv", "asf", "mxf", "mp3", "flac", "wav", "aiff", "caf", "wv"];

/** Watches one decode's log for signs that the file is cut short or its frames are wrong. */
export class DamageWatch {
  /** ffmpeg's first complaint. */
  sign: string | undefined;
  #openEnded = false;

  readonly onLog = ({ text }: LogLine): void => {
    this.#openEnded ||= NO_STATED_LENGTH.test(text);
    if (this.#openEnded) return;
    this.sign ??= (CUT_SHORT.exec(text) ?? BROKEN_FRAME.exec(text))?.[0].toLowerCase();
  };
}

/** ffmpeg says nothing when a file of these formats is cut between two packets, so its header is held against it. */
export async function brokenPromise(
  { path, listing }: { path: string; listing: Listing },
  context: FfmpegContext,
): Promise<string | undefined> {
  const { format, statedSeconds = 0, durationGuessed } = listing;
  if (!STATES_LENGTH.includes(format) || durationGuessed) return undefined;
  let heldSeconds = 0;
  const onProgress = ({ seconds }: { seconds: number }): void => {
    heldSeconds = seconds;
  };
  const copy = ["-copyts", ...inputArgs(path), "-map", "0:V?", "-map", "0:a?", "-c", "copy", "-f", "null", "-"];
  await runFfmpeg(context, copy, { onProgress });
  // ffmpeg reports when the last packet starts, not when it ends.
  const slackSeconds = Math.max(0.5, ...listing.streams.map(({ frameRate }) => (frameRate ? 4 / frameRate : 0)));
  if (statedSeconds - heldSeconds <= slackSeconds) return undefined;
  return `it breaks off at ${heldSeconds.toFixed(2)} s of ${statedSeconds.toFixed(2)} s`;
}

export function damageError(name: string, sign: string): ReelpackError {
  const message = `${name} is cut short or damaged (${sign}). Get a whole copy, or set allowDamaged to read what there is.`;
  return new ReelpackError("input-damaged", message);
}
