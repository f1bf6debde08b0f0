import { damageError } from "../../ffmpeg/damage/file.ts";
import { DecodeWatch } from "../../ffmpeg/damage/log.ts";
import { hasFunction, sizeAfter } from "../../ffmpeg/effects/describe.ts";
import { type EffectRun, startWithEffects } from "../../ffmpeg/effects/run.ts";
import { type Ffmpeg, inspect } from "../../ffmpeg/find.ts";
import { pixelFormatOf, scalerMatrix } from "../../ffmpeg/pictures/picture-filters.ts";
import { warnOfMissedCombing } from "../../ffmpeg/probe/picture-gaps.ts";
import { type FfmpegProcess, outputOf } from "../../ffmpeg/run.ts";
import { trySeeks } from "../../ffmpeg/seek.ts";
import { withSphericalBoxes } from "../../media/containers/layout/spherical.ts";
import { readFragments } from "../../media/containers/read-fragments.ts";
import { displaySize, pixels, type Size } from "../../media/sizes.ts";
import { encoderArgs, PIPED_MP4 } from "../args/encoder-args.ts";
import { deviceArgs } from "../args/hardware-args.ts";
import { withHdr10Boxes } from "../args/hdr10.ts";
import { isSharpened, ladderGraph } from "../args/ladder-graph.ts";
import { chainColour, chunkStartSeconds, sourceArgs, sourceChain } from "../args/source-graph.ts";
import { withTrueLevel } from "../args/vp9-level.ts";
import { withHardwareSessions } from "../hardware-sessions.ts";
import type { Rung, VideoTask } from "../plan/task.ts";
import { checkDecoding } from "./check-decoding.ts";
import { holdingPeaks } from "./hold-peaks.ts";
import { SegmentCutter, videoClock } from "./segment-cutter.ts";
import { nicenessOf, type TaskContext, type TaskControl } from "./task-control.ts";

/** Encodes a task's segments, handing each over as it is finished. A task without rungs only decodes. */
export async function runVideoTask(task: VideoTask, context: TaskContext, control: TaskControl): Promise<void> {
  if (task.rungs.length === 0) return checkDecoding(task, context, control);
  const turn = { signal: control.signal, isUrgent: control.priority === "urgent" };
  const holding = holdingPeaks(task, control, (part, partControl) => encodeVideo(part, context, partControl));
  await withHardwareSessions(task.rungs, turn, () => encodeVideo(task, context, holding));
  // A viewer who waits for this chunk is about to wait for the next.
  if (turn.isUrgent) return;
  const toSeconds = chunkStartSeconds({ ...task, boundaries: task.boundaries.slice(-1) });
  const span = { fromSeconds: chunkStartSeconds(task), toSeconds };
  const tools = { ...context, signal: control.signal };
  await warnOfMissedCombing(tools, context.input, task.picture, span, control.onWarning);
}

async function encodeVideo(task: VideoTask, context: TaskContext, control: TaskControl): Promise<void> {
  let earlierLoss: number | undefined;
  // An effect function must see each frame once, so it gets the one run that needs no second try.
  await trySeeks(hasFunction(task.effects) ? [] : task.keyframeSeconds, async (keyframe) => {
    const { whole, lostAtSeconds } = await attempt(task, keyframe, context, control, earlierLoss);
    if (whole) return true;
    if (keyframe === undefined || (lostAtSeconds !== undefined && isSameLoss(lostAtSeconds, earlierLoss))) {
      const at = (lostAtSeconds ?? chunkStartSeconds(task)) - task.picture.firstSeconds;
      const fault = lostAtSeconds === undefined ? "frames are missing after" : "its video breaks at";
      throw damageError(context.name, `${fault} ${at.toFixed(2)} s`);
    }
    earlierLoss = lostAtSeconds;
    return undefined;
  });
}

/** A loss at the same time after a different seek is damage in the file. */
function isSameLoss(seconds: number, earlier: number | undefined): boolean {
  return earlier !== undefined && Math.abs(seconds - earlier) < 1;
}

/** The part of an ffmpeg run that gives the task's frames, with its effects, as `[effected]`. */
export function frameSource(
  task: VideoTask,
  input: readonly string[],
  keyframe: number | undefined,
  threads: number,
  size: Size,
  ffmpeg: Pick<Ffmpeg, "hasZimg">,
): Omit<EffectRun, "tail" | "outputArgs"> {
  const colour = chainColour(task);
  return {
    inputArgs: sourceArgs(task, input, keyframe, threads),
    head: sourceChain(task, size, keyframe, ffmpeg),
    picture: { ...size, frameRate: task.rate, pixelFormat: pixelFormatOf(colour), matrix: scalerMatrix(colour.matrix) },
    effects: task.effects,
  };
}

async function attempt(
  task: VideoTask,
  keyframe: number | undefined,
  context: TaskContext,
  control: TaskControl,
  earlierLoss: number | undefined,
) {
  const { rungs, effects, tolerateDamage } = task;
  const { threads, signal } = control;
  const ffmpeg = await inspect(context.ffmpeg.path);
  const size = chainSize(task, ffmpeg.hasZimg);
  const outputArgs = [
    ...deviceArgs(rungs.map(({ encoder }) => encoder)),
    ...["-filter_complex_threads", String(threads), "-fps_mode", "passthrough"],
    ...rungs.flatMap((rung, index) => ["-map", `[rung${index}]`, ...encoderArgs(task, rung, index, threads)]),
    ...PIPED_MP4,
  ];
  const tail = ladderGraph(rungs, sizeAfter(effects, size), chainColour(task), ffmpeg);
  const watch = new DecodeWatch({ fromSeconds: task.keyframeSeconds[0], lastSeconds: task.lastPictureSeconds });
  const process = startWithEffects(
    { ...context, signal },
    { ...frameSource(task, context.input, keyframe, threads, size, ffmpeg), tail, outputArgs },
    {
      logLevel: "info",
      onLog: watch.onLog,
      onProgress: ({ frames }) => control.onFrames(frames * (rungs[0]?.frameStep ?? 1)),
      niceness: nicenessOf(control),
    },
  );

  const isLastResort = keyframe === undefined;
  const isBroken = (): boolean => {
    const lost = watch.lostAtSeconds;
    if (keyframe !== undefined && (watch.firstFrames[0] ?? 0) !== 0) return true;
    return lost !== undefined && !(tolerateDamage && (isLastResort || isSameLoss(lost, earlierLoss)));
  };
  const whole = await deliver(task, process, control, isBroken);
  if (whole && watch.hasBadEnd)
    control.onWarning("source-damaged", "The last video packet of the source is bad. All that decodes is packaged.");
  if (whole && watch.lostAtSeconds !== undefined) {
    control.onWarning(
      "source-damaged",
      `The source's video is damaged at ${(watch.lostAtSeconds - task.picture.firstSeconds).toFixed(1)} s. What decodes is packaged.`,
    );
  }
  return { whole, lostAtSeconds: watch.lostAtSeconds };
}

/** The size at which frames leave the source's chain: their own, or that of the largest rung where that saves a pass. */
function chainSize({ picture, rungs, effects }: VideoTask, hasZimg: boolean): Size {
  const { width, height } = rungs.reduce((best, rung) => (pixels(rung) > pixels(best) ? rung : best));
  const shown = displaySize(picture);
  // Only the ladder's graph sharpens, and a rung must look the same whichever others share its task.
  if (isSharpened(shown, { width, height })) return shown;
  const needsConverting =
    picture.pixelFormat !== pixelFormatOf(picture.colour) || picture.isFullRange || pixels(picture) !== pixels(shown);
  const isScaledAtOnce = effects.length === 0 && width * height <= pixels(shown) && (needsConverting || !hasZimg);
  return isScaledAtOnce ? { width, height } : shown;
}

/** Says whether every segment of every rung came out. */
async function deliver(
  task: VideoTask,
  process: FfmpegProcess,
  control: TaskControl,
  isBroken: () => boolean,
): Promise<boolean> {
  const cutters = task.rungs.map((rung) => ({ rung, cutter: cutterFor(task, rung) }));
  for await (const { track, format, samples } of readFragments(outputOf(process))) {
    if (isBroken()) return false;
    const { rung, cutter } = cutters[track] ?? {};
    if (!rung || !cutter) continue;
    const described = withHdr10Boxes(withTrueLevel(format, rung, task.rate), rung, task.picture);
    for (const { index, bytes } of cutter.add(withSphericalBoxes(described, task.picture), samples))
      await control.onSegment(rung, index, bytes);
  }
  return !isBroken() && cutters.every(({ cutter }) => cutter.isComplete);
}

function cutterFor({ rate, firstSegment, boundaries }: VideoTask, { frameStep }: Rung): SegmentCutter {
  const { timescale, frameTicks } = videoClock(rate);
  const units = boundaries.map((frame) => Math.ceil(frame / frameStep));
  return new SegmentCutter({ firstSegment, boundaries: units, timescale, unitTicks: frameTicks * frameStep });
}
