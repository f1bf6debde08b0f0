/** This covers the encoder's longest backlog. */
const MAX_SPARE_BYTES = 120e6;
/** After each span of this many frames, the spare ones that it never needed are given up, except for a few. */
const SPAN_FRAMES = 150;
const KEPT_FRAMES = 8;

/** Reuses the memory of raw frames. New memory for each frame costs page faults and garbage collection. */
export class FramePool {
  readonly #spare: Buffer[] = [];
  #span = { taken: 0, fewestSpare: Infinity };

  /** Gives the buffer that was released last, as it is the likeliest to be in the processor's cache. */
  take(bytes: number): Buffer {
    const spare = this.#spare.pop();
    const span = this.#span;
    span.fewestSpare = Math.min(span.fewestSpare, this.#spare.length);
    if (++span.taken === SPAN_FRAMES) {
      this.#spare.splice(0, span.fewestSpare - KEPT_FRAMES);
      this.#span = { taken: 0, fewestSpare: Infinity };
    }
    return spare?.length === bytes ? spare : Buffer.allocUnsafeSlow(bytes);
  }

  release(frame: Buffer): void {
    if (this.#spare.length * frame.length < MAX_SPARE_BYTES) this.#spare.push(frame);
  }
}
