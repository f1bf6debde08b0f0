import { throwIfAborted } from "../../core/errors.ts";
import type { Warn } from "../../core/warnings.ts";
import type { FfmpegContext } from "../run.ts";
import { seekArgs } from "../seek.ts";
import { INTERLACING_FRAMES, SECONDS_PER_LATE_SAMPLE } from "./picture-samples.ts";
import { decodeSamples, type PictureSample } from "./picture-strips.ts";
import type { VideoStreamInfo } from "./video-stream-info.ts";

const SAMPLES_PER_RUN = 8;

/**
 * Samples the gaps that planning left between two times on the source's clock, and warns of combing that is not
 * flagged. It is for after that part is encoded, when nobody waits for it. `input` ends in `-i` and its address.
 */
export async function warnOfMissedCombing(
  context: FfmpegContext,
  input: readonly string[],
  picture: VideoStreamInfo,
  { fromSeconds, toSeconds }: { fromSeconds: number; toSeconds: number },
  warn: Warn,
): Promise<void> {
  if (!picture.hasUnsampledGaps) return;
  const stream = { index: picture.stream, height: picture.crop?.fromHeight ?? picture.height };
  const step = SECONDS_PER_LATE_SAMPLE;
  // Each sample of a run holds a decoder, so a run takes only a few.
  for (let start = Math.ceil(fromSeconds / step) * step; start < toSeconds; start += step * SAMPLES_PER_RUN) {
    const times = Array.from({ length: SAMPLES_PER_RUN }, (_, index) => start + index * step);
    const seeks = times.filter((time) => time < toSeconds).map(seekArgs);
    const found = await decodeSamples(context, input, stream, { seeks, frames: INTERLACING_FRAMES, options: [] }).catch(
      () => throwIfAborted(context.signal),
    );
    const isMissed = ({ fields, log }: PictureSample): boolean =>
      fields !== undefined && "order" in fields && !(picture.interlacing === "flagged" && / i:[TB] /.test(log));
    if (!found?.samples.some(isMissed)) continue;
    warn(
      "interlacing-left",
      "A part of the video is marked progressive but looks interlaced, and was left so. Use --deinterlace on.",
    );
    return;
  }
}
