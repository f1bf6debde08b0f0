import { setTimeout as sleep } from "node:timers/promises";
import { ReelpackError } from "../../core/errors.ts";
import { words } from "../../core/message.ts";
import type { LivePackager } from "../../packager/live/packager.ts";
import type { PipelineContext, Tools } from "../context.ts";
import { Breaks } from "./breaks.ts";
import { Captions } from "./captions.ts";
import { Encoders, type EncodingPlan } from "./encode/encoders.ts";
import type { Feed } from "./feed/feed.ts";
import type { Mark } from "./feed/marks.ts";
import type { Receiver } from "./input/receiver.ts";
import type { StreamSettings } from "./options.ts";
import { Pacer } from "./pacer.ts";

/** Milliseconds since 1970, on a clock that never steps. */
export function streamClock(): number {
  return performance.timeOrigin + performance.now();
}

export interface BroadcastParts {
  settings: StreamSettings;
  packager: LivePackager;
  receiver: Receiver;
  tools: Tools;
  context: Pick<PipelineContext, "warn" | "machine">;
  /** The lengths that `cue()` has asked for since the last frame. */
  cues: number[];
}

const MAX_LAG_SECONDS = 60;
/** A shorter gap is jitter, and does not start the reconnect window. */
export const OUTAGE_SECONDS = 1;
/** A stream of sound alone keeps this much, so that it can begin again if a picture comes after all. */
const LATE_PICTURE_SECONDS = 60;
/** After a stop, no more than this of the input is still encoded. Only a sender that is faster than real time has more. */
const DRAIN = { seconds: 90, stalledMs: 40_000, pollMs: 10 };

/** A stream whose format is known: the clock, and the encoders that it feeds. */
export class Broadcast {
  readonly plan: EncodingPlan;
  readonly pacer: Pacer;
  readonly encoders: Encoders;
  readonly #parts: BroadcastParts;
  readonly #breaks: Breaks;
  readonly #captions: Captions;
  /** The sounds of each frame so far, for as long as a picture can still be added. */
  #history: Buffer[][] | undefined;
  /** The connection that the last frame came from. */
  #feed: Feed | undefined;
  /** It is set while the stream runs. */
  #goesOn: (() => boolean) | undefined;

  /** `earlier` is the stream of sound alone that this one replaces. */
  constructor(plan: EncodingPlan, firstFrame: number, parts: BroadcastParts, earlier?: Broadcast) {
    const { settings, packager, receiver, tools, context } = parts;
    const { grid, format } = plan;
    const { warn } = context;
    this.plan = plan;
    this.#parts = parts;
    this.#history = format.picture || firstFrame > 0 ? undefined : [];
    const encoders = new Encoders(plan, firstFrame, tools, {
      onSample: (...sample) => packager.addSample(...sample),
      warn,
    });
    this.encoders = encoders;
    const keepsAll = settings.record || settings.event;
    this.#breaks = new Breaks(grid, firstFrame, settings.shared.cue ?? [], {
      addEvent: (event) => packager.addEvent(event),
      warn,
      keepsAll,
    });
    this.#captions = new Captions(grid, format.audio.find(({ isDefault }) => isDefault)?.language, packager);
    const history = earlier ? earlier.#history : undefined;
    const prelude =
      history && format.audio.map((_, index) => Buffer.concat(history.flatMap((sounds) => sounds[index] ?? [])));
    this.pacer = new Pacer(
      { grid, size: format.picture, audioRenditions: format.audio.length, firstFrame, prelude },
      {
        encodedFrames: () => encoders.encodedFrames,
        sentFrames: () => encoders.sentFrames,
        write: (...frame) => this.#write(...frame),
        release: (picture) => receiver.frames.release(picture),
        onClock: (startMs) => packager.setClock(performance.timeOrigin + startMs),
      },
    );
  }

  get canAddPicture(): boolean {
    return this.#history !== undefined;
  }

  /** Whether the receiver has another format by now, which needs another broadcast. */
  get isReplaced(): boolean {
    return this.#parts.receiver.format !== this.plan.format;
  }

  /** Passes on what the input has just given, without waiting for the clock. */
  onInput(): void {
    if (this.#goesOn) this.#tick(this.#goesOn);
  }

  /** Runs until the stream is to end or is replaced, and then until all of it is encoded. */
  async run(endFrame: number, isInputEnded: () => boolean): Promise<void> {
    const { pacer, encoders } = this;
    const { settings, receiver, tools, context } = this.#parts;
    const isGone = (): boolean => pacer.outageSeconds > Math.max(OUTAGE_SECONDS, settings.reconnectWindow);
    const isOver = (): boolean => isInputEnded() && pacer.isDrained && pacer.feed === receiver.feed;
    const hasRoom = (): boolean => pacer.frame < endFrame && !this.isReplaced;
    const goesOn = (): boolean => hasRoom() && !settings.signal?.aborted && !isOver() && !isGone();
    this.#goesOn = goesOn;
    const pacing = new Promise<void>((resolve, reject) => {
      const tick = (): void => {
        if (tools.signal.aborted) return;
        const waitMs = this.#tick(goesOn);
        if (pacer.lagSeconds > MAX_LAG_SECONDS) {
          const message = words`The encoder has fallen ${MAX_LAG_SECONDS} s behind, so ${context.machine.cores} cores cannot make this ladder now. Ask for less with --heights, use --preset fast, or leave out an effect. What was stored is kept: the same command goes on from it.`;
          reject(new ReelpackError("limit-exceeded", message));
        } else if (goesOn()) setTimeout(tick, Math.ceil(waitMs));
        else resolve();
      };
      tick();
    });
    await Promise.race([pacing, encoders.done]).finally(() => (this.#goesOn = undefined));
    if (isGone()) {
      context.warn(
        "input-interrupted",
        `The stream has ended, as its input was gone for ${settings.reconnectWindow} s (see --reconnect-window).`,
      );
    }
    if (hasRoom()) receiver.stop();
    await this.#drain(() => hasRoom() && !isOver());
    if (!this.isReplaced) {
      receiver.stop();
      pacer.end(performance.now());
      this.#breaks.end(pacer.frame);
      this.#captions.end(pacer.frame, context.warn);
    }
    await encoders.end();
  }

  /** Encodes what a publisher had sent before the stop, however slow the machine is. */
  async #drain(goesOn: () => boolean): Promise<void> {
    const { receiver, tools } = this.#parts;
    const lastFrame = this.pacer.frame + this.plan.grid.frames(DRAIN.seconds);
    for (
      let activeMs = performance.now();
      receiver.feed?.pace === "live" && goesOn() && this.pacer.frame < lastFrame;
    ) {
      this.pacer.connect(receiver.feed);
      if (this.pacer.hurry(performance.now())) activeMs = performance.now();
      else if (performance.now() - activeMs > DRAIN.stalledMs) return;
      else await sleep(DRAIN.pollMs, undefined, tools);
    }
  }

  #tick(goesOn: () => boolean): number {
    const { feed } = this.#parts.receiver;
    if (feed) this.pacer.connect(feed);
    return this.pacer.tick(performance.now(), goesOn);
  }

  #write(frame: number, picture: Buffer, sounds: Buffer[], marks: readonly Mark[]): void {
    const { feed, contentEnd } = this.pacer;
    const isFilled = contentEnd <= frame;
    if (this.#feed && (this.#feed !== feed || (isFilled && feed.isExhausted && this.#goesOn))) {
      this.#breaks.onInputLost(frame);
      this.#captions.onInputLost(frame);
      this.#feed = undefined;
    }
    if (!isFilled) this.#feed = feed;
    this.#breaks.before(frame, marks, this.#parts.cues.splice(0));
    this.#captions.before(frame, marks);
    if (this.plan.grid.seconds(frame) > LATE_PICTURE_SECONDS) this.#history = undefined;
    // The wait for a late picture to be measured is no part of the stream.
    if (!isFilled || feed?.pictures.fedSeconds === -Infinity) this.#history?.push(sounds);
    this.encoders.write(picture, sounds);
  }
}
