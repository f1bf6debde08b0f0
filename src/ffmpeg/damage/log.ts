import type { LogLine } from "../log.ts";

/** Names of the filters whose log lines tell how far decoding has come, and which frame was let through first. */
export const MARKS = { decoded: "decoded", first: "first" };

// ffmpeg exits with 0 after each of these messages. The wording differs between its versions.
const CUT_SHORT = /partial file|ended prematurely|Packet corrupt|corrupt input packet|Truncating packet/i;
const CORRUPT_FRAME = /corrupt decoded frame/i;
// With several threads, the H.264 decoder often does not mark the frame, and only names the block at which it failed.
const BROKEN_BLOCK = /error while decoding MB/;
// Packets before the first keyframe are rejected too, so this counts only once frames have come out.
const REJECTED_PACKET = /Error while decoding stream|Decoding error|Error submitting packet to decoder/;
// HEVC goes on without a picture that others refer to, and says only this. It says so at any open GOP's start too.
const LOST_REFERENCE = /Could not find ref with POC/;
const JPEG_CUT_SHORT = /^overread/;
// A WAV written to a pipe states no length, so its last packet is short without being damaged.
const NO_STATED_LENGTH = /Ignoring maximum wav data size/;
const SETTLING_SECONDS = 1;
const FINAL_SECONDS = 0.5;
/** The threads of a decoder are at most this far ahead of the frames that have come out. */
const THREADS_LEAD_SECONDS = 0.7;
const FINAL_COMPLAINTS = 2;

/** Filters that log the time of each frame for which `when` holds, under the source name `metadata@<name>`. */
export function mark(name: string, when: string, filter = "metadata"): string[] {
  return [`${filter}=mode=add:key=${name}:value=1:enable='${when}'`, `${filter}@${name}=mode=print:key=${name}`];
}

interface WatchedSpan {
  /** Damage before this cannot reach the frames that are wanted. */
  fromSeconds?: number;
  /** When the stream's last frame starts. */
  lastSeconds?: number;
  /** Complaints this soon after the first frame do not count, because audio starts with half a frame after a seek. */
  graceSeconds?: number;
}

/** Follows ffmpeg's log to tell whether decoding went wrong. With `MARKS` in the filter graph it also tells where. */
export class DecodeWatch {
  /** The first complaint that the container is cut short. */
  cut: string | undefined;
  /** The first complaint about a decoded frame, wherever it is. */
  brokenFrame: string | undefined;
  /** Where wanted frames were first lost, on the clock of the marks. */
  lostAtSeconds: number | undefined;
  /** Only the last packet or two are bad, as when a recording is cut off. */
  hasBadEnd = false;
  /** The time of each frame that a filter graph began with. A second one means that the graph was rebuilt. */
  readonly firstFrames: number[] = [];
  readonly #span: WatchedSpan;
  #since: number | undefined;
  #now = 0;
  #finalComplaints = 0;
  #isOpenEnded = false;

  constructor(span: WatchedSpan = {}) {
    this.#span = span;
  }

  readonly onLog = ({ source, text }: LogLine): void => {
    const time = /pts_time:(-?[\d.e+-]+)/.exec(text)?.[1];
    if (time && source.endsWith(MARKS.first)) this.firstFrames.push(Number(time));
    else if (time && source.endsWith(MARKS.decoded)) {
      this.#now = Number(time);
      this.#since ??= this.#now;
    } else {
      this.#noteComplaint(source, text);
      this.#locateLoss(text);
    }
  };

  #noteComplaint(source: string, text: string): void {
    this.#isOpenEnded ||= NO_STATED_LENGTH.test(text);
    if (this.#isOpenEnded) return;
    if (source.includes("mjpeg") && JPEG_CUT_SHORT.test(text)) this.brokenFrame ??= "a picture breaks off";
    this.cut ??= CUT_SHORT.exec(text)?.[0].toLowerCase();
    this.brokenFrame ??= (CORRUPT_FRAME.exec(text) ?? LOST_REFERENCE.exec(text))?.[0].toLowerCase();
  }

  #locateLoss(text: string): void {
    const { fromSeconds = -Infinity, lastSeconds = Infinity, graceSeconds = 0 } = this.#span;
    // Frames before the first wanted keyframe refer to pictures that lie before the seek.
    if (this.#since === undefined || this.#now < fromSeconds - 0.5) return;
    const isOfBlock = BROKEN_BLOCK.test(text);
    const isLost = isOfBlock || CORRUPT_FRAME.test(text) || REJECTED_PACKET.test(text);
    const wait = isLost ? graceSeconds : LOST_REFERENCE.test(text) ? SETTLING_SECONDS : Infinity;
    if (this.#now - this.#since < wait) return;
    const left = lastSeconds - this.#now - (isOfBlock ? THREADS_LEAD_SECONDS : 0);
    // A frame may have several bad blocks, so they do not count as complaints of their own.
    if (left <= FINAL_SECONDS && (isOfBlock || ++this.#finalComplaints <= FINAL_COMPLAINTS)) this.hasBadEnd = true;
    else this.lostAtSeconds ??= this.#now;
  }
}
