import type { CueSetting } from "../../core/options/cues.ts";
import type { Warn } from "../../core/warnings.ts";
import { EVENT_LIMITS } from "../../media/events/limits.ts";
import { makeBreak } from "../../media/events/place.ts";
import { perSecond } from "../../media/frame-rate.ts";
import type { Grid } from "../../media/live/grid.ts";
import type { AdBreak, TimelineEvent } from "../../media/presentation.ts";
import { isSameBreak, type Mark } from "./feed/marks.ts";

export interface BreakOutput {
  addEvent(event: TimelineEvent): void;
  warn: Warn;
  /** The stream keeps all its events, so their number is limited as a file's is. */
  keepsAll: boolean;
}

interface Running {
  event: AdBreak;
  startFrame: number;
  /** The input's own break, which the input ends. */
  source?: AdBreak;
  endFrame: number;
}

/** Each end of a break starts the encoder anew. */
const SHORTEST_SPACING_SECONDS = 1;

/** Puts ad breaks and ID3 tags on the stream's timeline. Both ends of a break start a segment. */
export class Breaks {
  readonly #grid: Grid;
  readonly #output: BreakOutput;
  readonly #coming: { id: number; startFrame: number; endFrame: number }[];
  #running: Running | undefined;
  #lastStartFrame = -Infinity;
  #lastId: number;
  readonly #count = { breaks: 0, tags: 0, allTagBytes: 0 };

  constructor(grid: Grid, firstFrame: number, cues: readonly CueSetting[], output: BreakOutput) {
    this.#grid = grid;
    this.#output = output;
    this.#lastId = cues.length;
    this.#coming = cues
      .map(({ time, duration }, index) => ({
        id: index + 1,
        startFrame: this.#frames(time),
        endFrame: this.#frames(time + duration),
      }))
      .filter(({ endFrame }) => endFrame >= firstFrame);
  }

  /** Takes what happens at this frame, before the frame is encoded. `cues` are the lengths that `cue()` has asked for. */
  before(frame: number, marks: readonly Mark[], cues: readonly number[]): void {
    if (frame >= (this.#running?.endFrame ?? Infinity)) this.#close(frame);
    const asked = cues.map((seconds) => ({
      id: ++this.#lastId,
      startFrame: frame,
      endFrame: frame + this.#frames(seconds),
    }));
    const due = this.#coming[0] && this.#coming[0].startFrame <= frame ? this.#coming.splice(0, 1) : [];
    for (const { id, startFrame, endFrame } of [...due, ...asked]) {
      const event = makeBreak(id, this.#grid.seconds(startFrame), this.#grid.seconds(endFrame - startFrame));
      this.#open(frame, { event, startFrame, endFrame });
    }
    for (const mark of marks) this.#follow(frame, mark);
  }

  /** The connection that opened the running break will never end it. */
  onInputLost(frame: number): void {
    const running = this.#running;
    if (!running?.source) return;
    const { plannedSeconds } = running.event;
    if (plannedSeconds === undefined)
      this.#output.warn(
        "cue-unended",
        "An ad break has no length and no end, so it ends with the connection that began it.",
      );
    running.endFrame = Math.max(frame, running.startFrame + this.#frames(plannedSeconds ?? 0));
    running.source = undefined;
  }

  end(frame: number): void {
    const [next] = this.#coming;
    if (next)
      this.#output.warn(
        "cue-ignored",
        `The stream ended before the cue at ${this.#grid.seconds(next.startFrame).toFixed(2)} s.`,
      );
    const running = this.#running;
    if (!running) return;
    const isUnended = running.event.plannedSeconds === undefined;
    // To end such a break anywhere else would let an advertisement replace some of the programme.
    if (isUnended)
      this.#output.warn("cue-unended", "An ad break has no length and no end, so it is marked as a place to insert.");
    this.#output.addEvent({
      ...running.event,
      durationSeconds: isUnended ? 0 : this.#grid.seconds(frame - running.startFrame),
    });
  }

  #follow(frame: number, mark: Mark): void {
    const [running, startSeconds] = [this.#running, this.#grid.seconds(frame)];
    if (mark.kind === "id3") {
      this.#count.allTagBytes += Buffer.byteLength(mark.data, "base64");
      if (this.#isWithinLimits("tags")) this.#output.addEvent({ ...mark, startSeconds });
    } else if (mark.kind === "in" && running?.source && isSameBreak(running.source, mark.adBreak)) {
      running.event = { ...running.event, in: mark.adBreak.in };
      this.#close(frame);
    } else if (mark.kind === "out" && (!running || running.source)) {
      if (this.#grid.seconds(frame - this.#lastStartFrame) < SHORTEST_SPACING_SECONDS) {
        this.#output.warn(
          "cue-ignored",
          `An ad break begins less than ${SHORTEST_SPACING_SECONDS} s after another, and is ignored.`,
        );
        return;
      }
      this.#open(frame, {
        event: { ...mark.adBreak, startSeconds },
        startFrame: frame,
        source: mark.adBreak,
        endFrame: Infinity,
      });
    }
  }

  #open(frame: number, running: Running): void {
    if (!this.#isWithinLimits("breaks")) return;
    this.#close(frame);
    this.#running = running;
    this.#lastStartFrame = frame;
    this.#grid.cutAt(frame);
    if (running.endFrame <= frame) this.#close(frame);
    else this.#output.addEvent({ ...running.event, durationSeconds: undefined, in: undefined });
  }

  #close(frame: number): void {
    const running = this.#running;
    if (!running) return;
    this.#running = undefined;
    this.#grid.cutAt(frame);
    this.#output.addEvent({ ...running.event, durationSeconds: this.#grid.seconds(frame - running.startFrame) });
  }

  #isWithinLimits(kind: "breaks" | "tags"): boolean {
    const { keepsAll, warn } = this.#output;
    const hasRoom =
      ++this.#count[kind] <= EVENT_LIMITS[kind] &&
      (kind === "breaks" || this.#count.allTagBytes <= EVENT_LIMITS.allTagBytes);
    if (keepsAll && !hasRoom)
      warn(
        "cue-ignored",
        `The recording has as many ${kind === "tags" ? "ID3 tags" : "ad breaks"} as it can hold, so later ones are ignored.`,
      );
    return hasRoom || !keepsAll;
  }

  #frames(seconds: number): number {
    return Math.round(seconds * perSecond(this.#grid.frameRate));
  }
}
