import { ReelpackError } from "../core/errors.ts";
import { type Wording, words } from "../core/message.ts";
import type { Logger } from "../core/progress.ts";
import { type Warn, warnTo } from "../core/warnings.ts";

export interface LogLine {
  /** `panic`, `fatal`, `error`, `warning` or `info`. */
  level: string;
  /** The part of ffmpeg that logged it, such as `h264`; empty for the program itself. */
  source: string;
  text: string;
}

interface Listeners {
  onLog?: (line: LogLine) => void;
  onProgress?: (written: { frames: number; seconds: number }) => void;
}

const LINE = /^(?:\[([^\]]+?) @ \w+\] )*\[(panic|fatal|error|warning|info)\] (.*)$/s;
// Newer ffmpeg says `in#0/mpegts` where older says `mpegts`.
const INPUT_PREFIX = /^in#\d+\//;
const STOP_SIGNALS = ["SIGTERM", "SIGINT", "SIGHUP"];
const KEPT_ERRORS = 6;
const LONGEST_LINE = 1 << 16;

const MOST_LOG_TRIES = 4;

/**
 * `showinfo` and `ashowinfo` write a line in pieces. From ffmpeg 7 on, another thread's message now and then falls
 * between them, so a sampling run that has lost lines is repeated.
 */
export async function untilLogIsWhole<Found extends { isLogWhole: boolean }>(
  { warn, logger }: { warn?: Warn; logger?: Logger },
  subject: string,
  sample: () => Promise<Found>,
): Promise<Found> {
  for (let tries = 1; ; tries++) {
    const found = await sample();
    if (found.isLogWhole) return found;
    logger?.debug?.(
      `Lines of ffmpeg's log ran together while ${subject} was sampled (try ${tries} of ${MOST_LOG_TRIES}).`,
    );
    if (tries < MOST_LOG_TRIES) continue;
    const message = `Some samples of ${subject} could not be read from ffmpeg's log, so a change of its format may be missed. Run it again, or use another ffmpeg.`;
    (warn ?? warnTo(logger))("not-sampled", message);
    return found;
  }
}

export function isError({ level }: LogLine): boolean {
  return level === "error" || level === "fatal" || level === "panic";
}

function adviceAfter(signal: string): Wording {
  if (signal === "SIGKILL") return words`It may have run out of memory: lower --threads.`;
  const mayBeIconv = process.platform === "linux" && ["SIGSEGV", "SIGABRT", "SIGFPE"].includes(signal);
  return mayBeIconv
    ? words`A static build, such as ffmpeg-static's, can crash on MPEG-TS when it loads this system's iconv modules (GCONV_PATH). Install your distribution's ffmpeg, or give another build with --ffmpeg.`
    : "Try another build of it.";
}

/** Splits ffmpeg's stderr into log lines and progress, and remembers enough to explain a failure. */
export class LogReader {
  readonly #listeners: Listeners;
  readonly #errors: string[] = [];
  #rest = "";
  #written = { frames: 0, seconds: 0 };

  constructor(listeners: Listeners) {
    this.#listeners = listeners;
  }

  push(text: string): void {
    const lines = (this.#rest + text).split(/\r?\n/);
    this.#rest = (lines.pop() ?? "").slice(0, LONGEST_LINE);
    for (const line of lines) this.#read(line);
  }

  end(): void {
    if (this.#rest) this.push("\n");
  }

  failure(status: number | null, signal: string | null): ReelpackError {
    const said = this.#errors.join("\n  ");
    if (/No space left on device|Disk quota exceeded/.test(said)) {
      return new ReelpackError("disk-full", "ffmpeg cannot write: the disk is full. Free some space and run it again.");
    }
    if (/Unknown encoder|No such filter|Unrecognized option/.test(said)) {
      const message = `This ffmpeg lacks something that the job needs:\n  ${said}\nRun "reelpack doctor" to see what it can do.`;
      return new ReelpackError("ffmpeg-incapable", message);
    }
    // ffmpeg catches SIGTERM and SIGINT, and then exits with 255; after more than three, with 123.
    if (
      signal ? STOP_SIGNALS.includes(signal) : status === 255 || status === 123 || /Immediate exit requested/.test(said)
    ) {
      const message = `ffmpeg was stopped from outside, by ${signal ?? "a signal such as SIGTERM"}. Run the same command again: packaging resumes where it stopped.`;
      return new ReelpackError("ffmpeg-failed", message, { wasStopped: true });
    }
    const how = signal
      ? words`was ended by ${signal}. ${adviceAfter(signal)}`
      : `failed with status ${status}${said ? ":" : "."}`;
    return new ReelpackError("ffmpeg-failed", words`ffmpeg ${how}${said && `\n  ${said}`}`, {
      exitStatus: signal ? undefined : (status ?? undefined),
    });
  }

  #read(raw: string): void {
    const match = LINE.exec(raw);
    if (!match) {
      const [key, value] = raw.split("=");
      if (key === "frame") this.#written.frames = Number(value) || 0;
      else if (key === "out_time_us") this.#written.seconds = Math.max(0, Number(value) / 1e6 || 0);
      else if (key === "progress") this.#listeners.onProgress?.({ ...this.#written });
      // SVT-AV1 writes to stderr itself.
      else if (raw.startsWith("Svt[info]")) this.#listeners.onLog?.({ source: "svt", level: "info", text: raw });
      // A message of several lines has its level on the first only.
      else if (raw.startsWith(" ")) this.#listeners.onLog?.({ source: "continued", level: "info", text: raw });
      return;
    }
    const line = { source: match[1]?.replace(INPUT_PREFIX, "") ?? "", level: match[2] ?? "", text: match[3] ?? "" };
    if (isError(line) && !this.#errors.includes(line.text)) {
      this.#errors.push(line.text.slice(0, 500));
      // The first lines tend to hold the cause, and the last ones the consequence.
      if (this.#errors.length > KEPT_ERRORS) this.#errors.splice(KEPT_ERRORS / 2, 1);
    }
    this.#listeners.onLog?.(line);
  }
}
