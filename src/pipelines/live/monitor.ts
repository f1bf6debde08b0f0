import { perSecond } from "../../media/frame-rate.ts";
import type { LivePackager } from "../../packager/live/packager.ts";
import { type Broadcast, OUTAGE_SECONDS, streamClock } from "./broadcast.ts";
import type { Receiver } from "./input/receiver.ts";
import { type LiveStatus, RateMeter } from "./status.ts";

/** Reads the figures that the terminal, `/health` and `/metrics` show. */
export class Monitor {
  broadcast: Broadcast | undefined;
  isEnded = false;
  readonly #receiver: Receiver;
  readonly #packager: LivePackager;
  readonly #meters = { input: new RateMeter(), output: new RateMeter(), encoded: new RateMeter() };
  #rates = { input: 0, output: 0, encoded: 0 };

  constructor(receiver: Receiver, packager: LivePackager) {
    this.#receiver = receiver;
    this.#packager = packager;
  }

  /** Updates the rates. It is called every second. */
  measure(): void {
    const [ms, meters] = [streamClock(), this.#meters];
    this.#rates.input = meters.input.read(this.#receiver.receivedBytes * 8, ms);
    if (!this.broadcast) return;
    const { encoders, plan } = this.broadcast;
    this.#rates.output = meters.output.read(8 * encoders.all.reduce((sum, each) => sum + each.encodedBytes, 0), ms);
    this.#rates.encoded = meters.encoded.read(plan.grid.seconds(encoders.encodedFrames), ms);
  }

  status(): LiveStatus {
    const { described, feed, connections } = this.#receiver;
    const [media, videoRate] = [described?.media, described?.video?.frameRate];
    const [video] = media?.video ?? [];
    const { pacer, encoders, plan } = this.broadcast ?? {};
    const rounded = (value = 0): number => Number(value.toFixed(2));
    const running = pacer && pacer.outageSeconds >= OUTAGE_SECONDS ? "interrupted" : "live";
    const input = {
      codec: (video ?? media?.audio[0])?.codec,
      width: video?.width,
      height: video?.height,
      frameRate: videoRate && Number(perSecond(videoRate).toFixed(2)),
      bitsPerSecond: Math.round(this.#rates.input) || undefined,
    };
    return {
      state: this.isEnded ? "ended" : pacer && connections > 0 ? running : "waiting",
      input: feed?.isExhausted === false ? input : undefined,
      seconds: rounded(plan?.grid.seconds(pacer?.frame ?? 0)),
      bitsPerSecond: Math.round(this.#rates.output),
      speed: rounded(this.#rates.encoded),
      lagSeconds: rounded(pacer?.lagSeconds),
      droppedFrames: pacer?.droppedFrames ?? 0,
      filledFrames: pacer?.filledFrames ?? 0,
      connections,
      encoderRestarts: encoders?.all.reduce((sum, { restarts }) => sum + restarts, 0) ?? 0,
      uploadBacklogSeconds: rounded(this.#packager.backlogSeconds()),
    };
  }
}
