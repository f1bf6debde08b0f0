import { ReelpackError } from "../../core/errors.ts";
import { words } from "../../core/message.ts";
import type { LivePackager } from "../../packager/live/packager.ts";
import type { PipelineContext, Tools } from "../context.ts";
import { Encoders, type EncodingPlan } from "./encode/encoders.ts";
import type { FramePool } from "./frame-pool.ts";
import type { StreamSettings } from "./options.ts";
import { Pacer } from "./pacer.ts";

/** Milliseconds since 1970, on a clock that never steps. */
export function streamClock(): number {
  return performance.timeOrigin + performance.now();
}

interface Parts {
  packager: LivePackager;
  frames: FramePool;
  tools: Tools;
}

type Context = Pick<PipelineContext, "signal" | "warn" | "machine">;

const MAX_LAG_SECONDS = 60;
/** A shorter gap is jitter, and does not start the reconnect window. */
export const OUTAGE_SECONDS = 1;

/** A stream that has had its first picture: the clock, and the encoders that it feeds. */
export class Broadcast {
  readonly plan: EncodingPlan;
  readonly pacer: Pacer;
  readonly encoders: Encoders;
  readonly #context: Context;
  /** It is set while the stream runs. */
  #goesOn: (() => boolean) | undefined;

  constructor(plan: EncodingPlan, firstFrame: number, { packager, frames, tools }: Parts, context: Context) {
    this.plan = plan;
    this.#context = context;
    const encoders = new Encoders(plan, firstFrame, tools, {
      onSample: (...sample) => packager.addSample(...sample),
      warn: context.warn,
    });
    this.encoders = encoders;
    this.pacer = new Pacer(plan.grid, plan.format, firstFrame, {
      encodedFrames: () => encoders.video.encodedUnits,
      sentFrames: () => encoders.sentFrames,
      write: (frame, pcm) => encoders.write(frame, pcm),
      release: (frame) => frames.release(frame),
      onClock: (startMs) => packager.setClock(startMs),
    });
  }

  /** Passes on what the input has just given, without waiting for the clock. */
  onInput(): void {
    if (this.#goesOn) this.pacer.tick(streamClock(), this.#goesOn);
  }

  /** Runs until the stream is to end, and then until all of it is encoded. */
  async run(
    { duration, reconnectWindow }: StreamSettings,
    input: { isStopped(): boolean; isEnded(): boolean; stop(): void },
  ): Promise<void> {
    const { pacer, encoders, plan } = this;
    const { signal, warn, machine } = this.#context;
    const limit = duration ? pacer.frame + Math.max(1, plan.grid.frames(duration)) : Infinity;
    const isGone = (): boolean => pacer.outageSeconds > Math.max(OUTAGE_SECONDS, reconnectWindow);
    const goesOn = (): boolean =>
      !input.isStopped() && !(input.isEnded() && pacer.isDrained) && pacer.frame < limit && !isGone();
    this.#goesOn = goesOn;
    const pacing = new Promise<void>((resolve, reject) => {
      const tick = (): void => {
        if (signal.aborted) return;
        const waitMs = pacer.tick(streamClock(), goesOn);
        if (pacer.lagSeconds > MAX_LAG_SECONDS) {
          const message = words`The encoder has fallen ${MAX_LAG_SECONDS} s behind, so ${machine.cores} cores cannot make this ladder now. Ask for less with --heights, use --preset fast, or leave out an effect. What was stored is kept: the same command goes on from it.`;
          reject(new ReelpackError("limit-exceeded", message));
        } else if (goesOn()) setTimeout(tick, Math.ceil(waitMs));
        else resolve();
      };
      tick();
    });
    await Promise.race([pacing, encoders.video.done, encoders.audio.done]).finally(() => (this.#goesOn = undefined));
    if (isGone())
      warn(
        "input-interrupted",
        `The stream has ended, as its input was gone for ${reconnectWindow} s (see --reconnect-window).`,
      );
    input.stop();
    pacer.end(streamClock(), limit);
    await encoders.end();
  }
}
