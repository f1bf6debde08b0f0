import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import type { Size } from "../../media/sizes.ts";
import { fileAddress } from "../input.ts";
import { type FfmpegContext, type FfmpegProcess, outputOf, type RunOptions, startFfmpeg } from "../run.ts";
import { Chain, type FrameFormat } from "./chain.ts";
import { addEffect } from "./filters.ts";
import { pumpFrames } from "./frame-loop.ts";
import type { FilterEffect, FunctionEffect, ResolvedEffect } from "./resolved.ts";

export type { FrameFormat } from "./chain.ts";

export interface EffectRun {
  inputArgs: readonly string[];
  /** This filter chain begins with its input label, has no output label, and gives frames as `picture` says. */
  head: string;
  picture: FrameFormat;
  effects: readonly ResolvedEffect[];
  /** This graph takes `[effected]`, in the format of `picture`, and makes the labels that `outputArgs` map. */
  tail: string;
  outputArgs: readonly string[];
  /** Set this if `tail` or `outputArgs` take other streams of the inputs, such as their audio. */
  sharesInputs?: boolean;
  /** The index that functions are told for the first frame, where a run goes on from an earlier one. */
  firstFrame?: number;
}

/** A stage is one ffmpeg process with its filters, followed by the functions that its frames go to. */
interface Stage {
  filters: FilterEffect[];
  functions: FunctionEffect[];
}

/** Runs ffmpeg with effects between `head` and `tail`. Each run of functions splits it into one more process. */
export function startWithEffects(context: FfmpegContext, run: EffectRun, options: RunOptions = {}): FfmpegProcess {
  const images = new ImageFiles();
  const processes: FfmpegProcess[] = [];
  const pumps: Promise<void>[] = [];
  let size: Size = run.picture;
  let previousFunctions: FunctionEffect[] = [];
  try {
    for (const stage of stagesOf(run.effects)) {
      const previous = processes.at(-1);
      const { args, sizeAfter } = stageArgs(run, stage, size, previous === undefined, images);
      const process = startFfmpeg(
        context,
        args,
        stage.functions.length ? { ...options, onProgress: undefined } : options,
      );
      processes.push(process);
      const loop = { functions: previousFunctions, size, frameRate: run.picture.frameRate, firstFrame: run.firstFrame };
      if (previous) pumps.push(pumpFrames(outputOf(previous), process.stdin, loop));
      [size, previousFunctions] = [sizeAfter, stage.functions];
    }
  } catch (error) {
    for (const process of processes) void process.stop();
    for (const pump of pumps) pump.catch(() => {});
    images.remove();
    throw error;
  }
  return asOneProcess(processes, pumps, images);
}

function stagesOf(effects: readonly ResolvedEffect[]): Stage[] {
  const stages: Stage[] = [];
  let filters: FilterEffect[] = [];
  for (const effect of effects) {
    const previous = stages.at(-1);
    if (effect.name !== "function") {
      if (effect.name !== "fps") filters.push(effect);
    } else if (previous && filters.length === 0) previous.functions.push(effect);
    else {
      stages.push({ filters, functions: [effect] });
      filters = [];
    }
  }
  return [...stages, { filters, functions: [] }];
}

function stageArgs(
  run: EffectRun,
  stage: Stage,
  size: Size,
  first: boolean,
  images: ImageFiles,
): { args: string[]; sizeAfter: Size } {
  const { picture } = run;
  const last = stage.functions.length === 0;
  const args = first || (last && run.sharesInputs) ? [...run.inputArgs] : [];
  const nextInput = (): string => `[${args.filter((word) => word === "-i").length}:v]`;
  const chain = first
    ? new Chain(run.head, picture, size, picture.pixelFormat)
    : new Chain(`${nextInput()}setsar=1`, picture, size, "rgb24");
  if (!first) {
    const rate = `${picture.frameRate.frames}/${picture.frameRate.seconds}`;
    args.push("-f", "rawvideo", "-pixel_format", "rgb24", "-video_size", `${size.width}x${size.height}`);
    args.push("-framerate", rate, "-i", "pipe:0");
  }
  if (!last) chain.endFormat = "rgb24";
  for (const effect of stage.filters) {
    addEffect(chain, effect, (png) => {
      const label = nextInput();
      args.push("-f", "png_pipe", "-i", fileAddress(images.add(png)));
      return label;
    });
  }
  const graph = chain.to(chain.endFormat).end("[effected]");
  if (last) args.push("-filter_complex", `${graph};${run.tail}`, ...run.outputArgs);
  // Without passthrough, ffmpeg may repeat or drop frames to fit a rate of its own choice.
  else
    args.push("-filter_complex", graph, "-map", "[effected]", "-fps_mode", "passthrough", "-f", "rawvideo", "pipe:1");
  return { args, sizeAfter: chain.size };
}

function asOneProcess(processes: FfmpegProcess[], pumps: Promise<void>[], images: ImageFiles): FfmpegProcess {
  const [first, last] = [processes[0], processes.at(-1)];
  if (!first || !last) throw new Error("There is always one stage");
  let stopped = false;
  const stopAll = (): Promise<unknown> => Promise.all(processes.map((process) => process.stop()));
  const done = (async () => {
    try {
      // A pump can fail the run but not finish it: the last process does that, even if a function hangs.
      await new Promise<void>((resolve, reject) => {
        for (const pump of pumps) pump.catch(reject);
        last.done.then(resolve, reject);
      });
    } catch (error) {
      if (!stopped) throw error;
    } finally {
      await stopAll();
      images.remove();
    }
  })();
  done.catch(() => {});
  const stop = async (): Promise<void> => {
    stopped = true;
    await stopAll();
    await done.catch(() => {});
  };
  const keepAlive = (wanted: boolean): void => {
    for (const process of processes) process.keepAlive(wanted);
  };
  return { stdin: first.stdin, stdout: last.stdout, done, stop, keepAlive };
}

/** Writes watermarks to temporary files, because effects hold them as data and ffmpeg needs files. */
class ImageFiles {
  #folder: string | undefined;
  #count = 0;

  add(base64: string): string {
    this.#folder ??= mkdtempSync(join(tmpdir(), "reelpack-watermark-"));
    const path = join(this.#folder, `${this.#count++}.png`);
    writeFileSync(path, Buffer.from(base64, "base64"));
    return path;
  }

  remove(): void {
    if (this.#folder) rmSync(this.#folder, { recursive: true, force: true });
  }
}
