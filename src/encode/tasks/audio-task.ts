import { pipeline } from "node:stream/promises";
import { ReelpackError } from "../../core/errors.ts";
import { words } from "../../core/message.ts";
import { damageError } from "../../ffmpeg/damage/file.ts";
import { DecodeWatch } from "../../ffmpeg/damage/log.ts";
import { type FfmpegContext, type FfmpegProcess, outputOf, type RunOptions, startFfmpeg } from "../../ffmpeg/run.ts";
import { readFragments } from "../../media/containers/read-fragments.ts";
import {
  audioEncoderArgs,
  audioInputArgs,
  levelFilters,
  placementGraph,
  preconversionGraph,
} from "../args/audio-args.ts";
import { PIPED_MP4 } from "../args/encoder-args.ts";
import type { AudioTask } from "../plan/audio.ts";
import { SegmentCutter } from "./segment-cutter.ts";
import type { TaskContext, TaskControl } from "./task-control.ts";

type Control = Pick<TaskControl, "signal" | "priority" | "onSegment" | "onWarning">;

// The meter reads -70 LUFS for silence, which no gain can help.
const SILENCE_LUFS = -69;

/** Encodes one audio rendition in one run, handing each segment over as it is finished. */
export async function runAudioTask(task: AudioTask, taskContext: TaskContext, control: Control): Promise<void> {
  const context = { ...taskContext, signal: control.signal };
  const { mix, track } = task.source;
  // Joined tracks must be aligned before they are added, which the first of two ffmpegs cannot do.
  const ways = mix.tracks.length > 1 ? [false] : track.changesFormat ? [true] : [false, true];
  const gain = task.lufs === undefined ? undefined : await gainToward(task.lufs, task, context, ways[0] ?? false);
  for (const isPreconverted of ways) {
    if (await attempt(task, context, control, gain, isPreconverted)) return;
  }
  throw new ReelpackError(
    "ffmpeg-failed",
    words`ffmpeg gave too little audio for ${task.id}. Leave the track out with --audio-tracks.`,
  );
}

/**
 * When a track changes its format mid-stream, as broadcasts do, ffmpeg rebuilds the filter graph, which then starts
 * counting from zero again. `isPreconverted` puts a first ffmpeg in front, whose output has one format throughout.
 */
async function attempt(
  task: AudioTask,
  context: TaskContext & FfmpegContext,
  control: Control,
  gain: number | undefined,
  isPreconverted: boolean,
): Promise<boolean> {
  const { timing } = task.source;
  const watch = new DecodeWatch({
    fromSeconds: task.originSeconds,
    lastSeconds: timing.lastStartSeconds,
    graceSeconds: 0.1,
  });
  // Audio gives way to a segment that a viewer waits for, but not to the bulk of the video.
  const niceness = control.priority === "background" ? 5 : 0;
  const watching = { logLevel: "info", onLog: watch.onLog, niceness } as const;
  const output = { filters: levelFilters(task, gain), args: [...audioEncoderArgs(task), ...PIPED_MP4] };
  const { decoder, encoder } = startAudio(task, context, isPreconverted, output, watching);

  const cutter = new SegmentCutter({
    firstSegment: 0,
    boundaries: task.boundaries,
    timescale: task.sampleRate,
    unitTicks: task.samplesPerPacket,
  });
  // AAC's first packet is the encoder's priming. Without it audio starts at zero in every player, with no edit list.
  let priming = task.codec === "aac" ? 1 : 0;
  const damage = (): string => `its audio breaks at ${((watch.lostAtSeconds ?? 0) - timing.startSeconds).toFixed(2)} s`;
  try {
    for await (const { format, samples } of readFragments(outputOf(encoder))) {
      if (watch.firstFrames.length > 1) return false;
      if (watch.lostAtSeconds !== undefined && !task.tolerateDamage) throw damageError(context.name, damage());
      for (const { index, bytes } of cutter.add(format, samples.slice(priming)))
        await control.onSegment(task, index, bytes);
      priming = Math.max(0, priming - samples.length);
    }
  } finally {
    await decoder?.stop();
  }
  if (watch.lostAtSeconds !== undefined)
    control.onWarning("source-damaged", `The source is damaged: ${damage()}. What decodes is packaged.`);
  else if (watch.hasBadEnd)
    control.onWarning("source-damaged", "The last audio packet of the source is bad. All that decodes is packaged.");
  return cutter.isComplete;
}

function startAudio(
  task: AudioTask,
  context: TaskContext & FfmpegContext,
  isPreconverted: boolean,
  output: { filters: string[]; args: string[] },
  options: RunOptions,
): { decoder?: FfmpegProcess; encoder: FfmpegProcess } {
  const graphArgs = (graph: string): string[] => [
    "-filter_complex_threads",
    "1",
    "-filter_complex",
    `${graph}[audio]`,
    "-map",
    "[audio]",
  ];
  const source = audioInputArgs(task, context.input);
  const encoding = [...graphArgs([placementGraph(task, isPreconverted), ...output.filters].join()), ...output.args];
  if (!isPreconverted) return { encoder: startFfmpeg(context, [...source, ...encoding], options) };
  const conversion = [...graphArgs(preconversionGraph(task)), "-c:a", "pcm_f32le", "-f", "nut", "pipe:1"];
  const decoder = startFfmpeg(context, [...source, ...conversion], options);
  const encoder = startFfmpeg(context, ["-copyts", "-f", "nut", "-i", "pipe:0", ...encoding], options);
  // The encoder stops reading when it has enough, and its own result tells whether it got that.
  pipeline(decoder.stdout, encoder.stdin).catch(() => {});
  return { decoder, encoder };
}

/** Measures the track to find one gain for all of it, so that its dynamics stay as they were mixed. */
async function gainToward(
  lufs: number,
  task: AudioTask,
  context: TaskContext & FfmpegContext,
  isPreconverted: boolean,
): Promise<number> {
  let measured = -Infinity;
  const meter = { filters: ["ebur128=framelog=verbose"], args: ["-f", "null", "-"] };
  const { decoder, encoder } = startAudio(task, context, isPreconverted, meter, {
    logLevel: "info",
    onLog: ({ text }) => {
      measured = Number(/^ +I: +(-?[\d.]+) LUFS/.exec(text)?.[1] ?? measured);
    },
  });
  await encoder.done.finally(() => decoder?.stop());
  return measured < SILENCE_LUFS ? 0 : lufs - measured;
}
