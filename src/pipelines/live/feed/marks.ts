import { breakEnd, type EventChange } from "../../../media/events/tracker.ts";
import type { AdBreak, TimedMetadata } from "../../../media/presentation.ts";
import type { CaptionPair } from "../../../media/subtitles/caption-data.ts";
import type { Cue } from "../../../media/subtitles/cue.ts";

/** Something that an input ties to a picture. It is passed on with that picture, wherever in the stream that comes. */
export type Mark =
  | { kind: "pairs"; pairs: CaptionPair[] }
  | { kind: "caption"; channel: number; cue: Cue }
  | { kind: "out" | "in"; adBreak: AdBreak }
  | TimedMetadata;

/** A stream is read a few seconds ahead, so only one that sends cues for times far off comes near this. */
const MOST_WAITING = 4096;

/** The marks of one connection that are still to come. Times are on its timeline. */
export class Marks {
  #waiting: { seconds: number; mark: Mark }[] = [];
  readonly #limit: number;
  #opened: AdBreak | undefined;

  /** A file's marks are all known at the start, and have been counted. */
  constructor(isFile: boolean) {
    this.#limit = isFile ? Infinity : MOST_WAITING;
  }

  add(seconds: number, mark: Mark): void {
    this.#waiting.splice(this.#waiting.findLastIndex((other) => other.seconds <= seconds) + 1, 0, { seconds, mark });
    if (this.#waiting.length > this.#limit) this.#waiting.pop();
  }

  change({ event, isCancelled }: EventChange): void {
    if (event.kind === "id3") this.add(event.startSeconds, event);
    else this.#changeBreak(event, isCancelled);
  }

  takeUntil(seconds: number): Mark[] {
    const later = this.#waiting.findIndex((each) => each.seconds > seconds);
    const marks = this.#waiting.splice(0, later < 0 ? Infinity : later).map(({ mark }) => mark);
    for (const mark of marks) if (mark.kind === "out") this.#opened = mark.adBreak;
    return marks;
  }

  /** A break may be moved or withdrawn until it starts, and ended early until it ends. */
  #changeBreak(adBreak: AdBreak, isCancelled = false): void {
    this.#waiting = this.#waiting.filter(({ mark }) => !("adBreak" in mark && isSameBreak(mark.adBreak, adBreak)));
    const hasOpened = this.#opened !== undefined && isSameBreak(this.#opened, adBreak);
    if (!hasOpened && !isCancelled) this.add(adBreak.startSeconds, { kind: "out", adBreak });
    if (hasOpened || !isCancelled) this.add(breakEnd(adBreak), { kind: "in", adBreak });
  }
}

export function isSameBreak(a: AdBreak, b: AdBreak): boolean {
  return a.id === b.id && a.startSeconds === b.startSeconds;
}
