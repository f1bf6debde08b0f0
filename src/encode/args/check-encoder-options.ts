import { ReelpackError } from "../../core/errors.ts";
import { words } from "../../core/message.ts";
import { isError, type LogLine } from "../../ffmpeg/log.ts";
import { pixelFormatOf } from "../../ffmpeg/pictures/picture-filters.ts";
import { type FfmpegContext, runFfmpeg } from "../../ffmpeg/run.ts";
import type { Rung } from "../plan/task.ts";
import { encoderArgs } from "./encoder-args.ts";
import { deviceArgs, uploadFilters } from "./hardware-args.ts";

// ffmpeg and the encoders log these for an option that they then ignore.
const IGNORED =
  /Error parsing option|Unknown option|Invalid (value|parameter)|has not been used for any stream|Cannot find aom option|not a encoding option/i;
// This is small enough to be quick, and large enough for every hardware encoder.
const TRIAL_SIZE = "256x256";

/**
 * Refuses an `--encoder-option` that its encoder rejects or would ignore, by encoding two frames with it. Without
 * such options it starts no process.
 */
export async function checkEncoderOptions(context: FfmpegContext, rungs: readonly Rung[]): Promise<void> {
  const withOptions = rungs.filter(({ encoder, encoderOptions }) => encoder !== "copy" && encoderOptions.length > 0);
  for (const rung of new Map(withOptions.map((each) => [each.encoder, each])).values()) {
    const complaintWith = (count: number) =>
      complaintOf(context, { ...rung, encoderOptions: rung.encoderOptions.slice(0, count) });
    let count = rung.encoderOptions.length;
    let complaint = await complaintWith(count);
    // Options can depend on each other, so they are taken away from the end until the trial passes.
    while (complaint && count > 0) {
      const without = await complaintWith(--count);
      if (!without) throw refusal(rung, count, complaint, rungs);
      complaint = without;
    }
  }
}

function refusal(rung: Rung, index: number, complaint: string, rungs: readonly Rung[]): ReelpackError {
  const option = rung.encoderOptions[index]?.join("=");
  const other = rungs.find(({ codec }) => codec !== rung.codec);
  const scoping = other ? ` If it is meant for one codec, name that first, as in ${other.codec}:${option}.` : "";
  return new ReelpackError(
    "invalid-options",
    words`${rung.encoder} does not take --encoder-option ${option}:\n  ${complaint}\nCorrect its name or value: "ffmpeg -h encoder=${rung.encoder}" lists the options.${scoping}`,
  );
}

async function complaintOf(context: FfmpegContext, rung: Rung): Promise<string | undefined> {
  const { encoder, colour } = rung;
  const args = [
    ...deviceArgs([encoder]),
    ...["-f", "lavfi", "-i", `color=gray:s=${TRIAL_SIZE}:r=25:d=0.08`],
    ...["-vf", [`format=${pixelFormatOf(colour)}`, ...uploadFilters(encoder, colour)].join(",")],
    ...encoderArgs({ boundaries: [0, 50], keyframeInterval: 50, picture: {} }, rung, 0, 1),
    ...["-f", "null", "-"],
  ];
  let ignored: string | undefined;
  let firstError: string | undefined;
  const onLog = (line: LogLine): void => {
    if (IGNORED.test(line.text)) ignored ??= line.text.split(". The most likely")[0];
    if (isError(line)) firstError ??= line.text;
  };
  try {
    await runFfmpeg(context, args, { onLog });
    return ignored;
  } catch (error) {
    if (!(error instanceof ReelpackError) || !["ffmpeg-failed", "ffmpeg-incapable"].includes(error.code)) throw error;
    return ignored ?? firstError ?? error.message;
  }
}
