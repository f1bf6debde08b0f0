import { perSecond } from "../../media/frame-rate.ts";
import type { Rung, VideoTask } from "../plan/task.ts";
import { MODELS } from "../quality/coefficients.ts";
import { shiftCrf } from "../quality/encoder-scales.ts";
import type { TaskControl } from "./task-control.ts";

// A segment may also spend this much of a buffer, as it could under an encoder's own cap.
const BUFFER_SECONDS = 0.5;
const AIM_UNDER_LIMIT = 0.92;
const MOST_RETRIES = 2;

/**
 * SVT-AV1's own cap starves keyframes, and costs up to two fifths more bytes for the same quality. So such a rung is
 * encoded without it, and a segment that comes out too heavy is encoded again at a higher CRF. The task waits for
 * that, so segments still arrive in order.
 */
export function holdingPeaks(
  task: VideoTask,
  control: TaskControl,
  encode: (task: VideoTask, control: TaskControl) => Promise<void>,
): TaskControl {
  const lightened = async (rung: Rung, index: number, bytes: Uint8Array, retries: number): Promise<Uint8Array> => {
    const boundaries = task.boundaries.slice(index - task.firstSegment, index - task.firstSegment + 2);
    const seconds = ((boundaries[1] ?? 0) - (boundaries[0] ?? 0)) / perSecond(task.rate);
    const excess = (8 * bytes.length) / (rung.capBitsPerSecond * (seconds + BUFFER_SECONDS));
    if (excess <= 1 || retries === MOST_RETRIES || rung.crf === undefined) return bytes;
    const levels = Math.log(excess / AIM_UNDER_LIMIT) / -MODELS.svtAv1.rate.level;
    const lighter = { ...rung, crf: shiftCrf(rung.encoder, rung.crf, levels) };
    if (lighter.crf === rung.crf) return bytes;
    const { keyframeSeconds } = task.segmentSeeks?.find(({ segment }) => segment === index) ?? task;
    let again = bytes;
    const onSegment: TaskControl["onSegment"] = async (_rung, _index, encoded) => {
      again = encoded;
    };
    const alone = { ...task, firstSegment: index, boundaries, keyframeSeconds, rungs: [lighter] };
    await encode(alone, { ...control, onSegment, onFrames: () => {} });
    return lightened(lighter, index, again, retries + 1);
  };
  return {
    ...control,
    async onSegment(rendition, index, bytes) {
      const rung = task.rungs.find(({ id, retriesPeaks }) => retriesPeaks && id === rendition.id);
      await control.onSegment(rendition, index, rung ? await lightened(rung, index, bytes, 0) : bytes);
    },
  };
}
