import type { Writable } from "node:stream";
import { messageOf, ReelpackError } from "../../core/errors.ts";
import type { EffectFrame } from "../../core/options/effects.ts";
import type { Size } from "../../media/sizes.ts";
import type { FrameFormat } from "./chain.ts";
import type { FunctionEffect } from "./resolved.ts";

interface Loop {
  functions: readonly FunctionEffect[];
  size: Size;
  frameRate: FrameFormat["frameRate"];
  firstFrame?: number;
}

/** Passes each rgb24 frame of `source` through the functions and into `sink`, no faster than `sink` takes them. */
export async function pumpFrames(source: AsyncIterable<Uint8Array>, sink: Writable, loop: Loop): Promise<void> {
  const frameBytes = loop.size.width * loop.size.height * 3;
  const slot = () => ({ data: new Uint8Array(frameBytes), written: Promise.resolve(true) });
  // One frame is filled while the one before is being written to the encoder.
  let [current, other] = [slot(), slot()];
  let filled = 0;
  let index = loop.firstFrame ?? 0;
  for await (const bytes of source) {
    for (let taken = 0; taken < bytes.length; ) {
      const part = bytes.subarray(taken, taken + frameBytes - filled);
      current.data.set(part, filled);
      taken += part.length;
      filled += part.length;
      if (filled < frameBytes) continue;
      const { data } = current;
      for (const effect of loop.functions) await applyTo(data, effect, index, loop);
      current.written = new Promise((resolve) => sink.write(data, (error) => resolve(!error)));
      [current, other] = [other, current];
      // A failed write means that ffmpeg has exited: it has all the frames it needs, or reports its own failure.
      if (!(await current.written)) return;
      filled = 0;
      index++;
    }
  }
  sink.end();
}

async function applyTo(
  data: Uint8Array,
  { apply }: FunctionEffect,
  index: number,
  { size, frameRate }: Loop,
): Promise<void> {
  const time = (index * frameRate.seconds) / frameRate.frames;
  const frame: EffectFrame = { data, width: size.width, height: size.height, format: "rgb24", index, time };
  const failure = (reason: string, cause?: unknown): ReelpackError =>
    new ReelpackError("effect-failed", `The effect failed on frame ${index} (at ${time.toFixed(3)} s): ${reason}`, {
      cause,
    });
  let result: unknown;
  try {
    result = await apply(frame);
  } catch (cause) {
    throw failure(messageOf(cause), cause);
  }
  const pixels = pixelsOf(result) ?? frame.data;
  if (pixels === data) return;
  if (!(pixels instanceof Uint8Array || pixels instanceof Uint8ClampedArray) || pixels.length !== data.length) {
    const wanted = `a Uint8Array of ${data.length} bytes (${size.width}x${size.height}, rgb24)`;
    throw failure(`it must change frame.data in place, or return ${wanted}. To change the size, add a resize effect.`);
  }
  data.set(pixels);
}

/** Ignores a return value that is not pixel data, such as the incidental value of an arrow function. */
function pixelsOf(result: unknown): unknown {
  if (ArrayBuffer.isView(result)) return result;
  return typeof result === "object" && result !== null && "data" in result ? result.data : undefined;
}
