import { chainColour } from "../../encode/args/source-graph.ts";
import type { Encoding } from "../../encode/encoding.ts";
import { videoTask } from "../../encode/plan/make-task.ts";
import type { Rung, VideoTask } from "../../encode/plan/task.ts";
import { segmentCount } from "../../encode/plan/timeline.ts";
import { frameSource } from "../../encode/tasks/video-task.ts";
import { hasFunction, sizeAfter } from "../../ffmpeg/effects/describe.ts";
import { startWithEffects } from "../../ffmpeg/effects/run.ts";
import { filtersOf } from "../../ffmpeg/find.ts";
import { inputArgs } from "../../ffmpeg/input.ts";
import type { LogLine } from "../../ffmpeg/log.ts";
import { dynamicRange } from "../../ffmpeg/pictures/picture-filters.ts";
import { toneMap } from "../../ffmpeg/pictures/tone-map.ts";
import type { SampleRun } from "../../media/containers/track.ts";
import { displaySize } from "../../media/sizes.ts";
import type { Quality } from "../analysis.ts";
import type { PipelineContext } from "../context.ts";
import { feedRuns, PIPED_RUNS } from "../decode-runs.ts";
import type { Prepared } from "./prepare.ts";

const SCORES = { ssim: /^SSIM .*All:([\d.]+)/, psnr: /^PSNR .*average:([\d.]+|inf)/, vmaf: /^VMAF score: ([\d.]+)/ };

/** Scores each rung if the user asked for that, which costs one more decode of the source a rung. */
export async function measureQuality(
  prepared: Prepared,
  encoding: Encoding,
  context: PipelineContext,
): Promise<Map<string, Quality>> {
  const { plan } = prepared;
  const scores = new Map<string, Quality>();
  if (!plan.video || !context.settings.measureQuality) return scores;
  if (hasFunction(plan.video.effects)) {
    context.warn(
      "not-measured",
      "Quality is not measured: that would hand each frame to your effect function a second time.",
    );
    return scores;
  }
  const task = videoTask(plan, plan.video, { first: 0, end: segmentCount(plan.timeline) }, []);
  for (const rung of plan.video.rungs) scores.set(rung.id, await compare(prepared, task, rung, encoding, context));
  return scores;
}

async function compare(
  { tools, source }: Prepared,
  task: VideoTask,
  rung: Rung,
  encoding: Encoding,
  context: PipelineContext,
): Promise<Quality> {
  const shown = displaySize(task.picture);
  const { width, height } = sizeAfter(task.effects, shown);
  const colour = chainColour(task);
  const metrics = ["ssim", "psnr", ...((await filtersOf(tools.ffmpeg)).has("libvmaf") ? ["libvmaf"] : [])];
  // Frames are paired by number. Each frame of a half-rate rung is compared with both frames that it replaces.
  const numbered = (step: number): string => `settb=1/25,setpts=N*${step}`;
  const even = `crop=${width - (width % 2)}:${height - (height % 2)}:0:0`;
  const reference = [
    even,
    ...(dynamicRange(colour) === dynamicRange(rung.colour) ? [] : [toneMap(colour, tools.ffmpeg)]),
    numbered(1),
  ];
  const tail = [
    `[effected]${reference.join(",")},split=${metrics.length}${metrics.map((name) => `[${name}]`).join("")}`,
    `[1:v]scale=${width - (width % 2)}:${height - (height % 2)},${numbered(rung.frameStep)},fps=25[shown0]`,
    ...metrics.map((name, position) => `[shown${position}][${name}]${name}[shown${position + 1}]`),
  ].join(";");
  const frames = frameSource(task, inputArgs(source.path), undefined, context.machine.cores, shown, tools.ffmpeg);
  const quality: Quality = { ssim: 0, psnr: 0 };
  const onLog = ({ text }: LogLine): void => {
    for (const name of ["ssim", "psnr", "vmaf"] as const) {
      const found = SCORES[name].exec(text)?.[1];
      if (found) quality[name] = found === "inf" ? 100 : Number(found);
    }
  };
  const run = {
    ...frames,
    inputArgs: [...frames.inputArgs, ...PIPED_RUNS],
    tail,
    outputArgs: ["-map", `[shown${metrics.length}]`, "-f", "null", "-"],
  };
  async function* runs(): AsyncGenerator<SampleRun> {
    for (let index = 0; index < task.boundaries.length - 1; index++) yield await encoding.segment(rung, index);
  }
  for await (const _ of feedRuns(startWithEffects(tools, run, { logLevel: "info", onLog }), runs()));
  return quality;
}
