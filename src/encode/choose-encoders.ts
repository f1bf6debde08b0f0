import { ReelpackError, throwIfAborted } from "../core/errors.ts";
import { type Codec, type EncodingSettings, HARDWARE } from "../core/options/encoding.ts";
import type { Warn } from "../core/warnings.ts";
import { SOFTWARE_ENCODERS } from "../ffmpeg/encoders.ts";
import { type Ffmpeg, requireEncoders } from "../ffmpeg/find.ts";
import { BT709 } from "../ffmpeg/pictures/picture-filters.ts";
import { type FfmpegContext, runFfmpeg } from "../ffmpeg/run.ts";
import { encoderArgs } from "./args/encoder-args.ts";
import { deviceArgs, uploadFilters } from "./args/hardware-args.ts";
import { withHardwareSessions } from "./hardware-sessions.ts";
import type { Rung } from "./plan/task.ts";
import type { ChosenEncoder } from "./quality/encoder-scales.ts";
import { oldSvtAv1Warning, withVersion } from "./quality/svt-av1-version.ts";

type Context = FfmpegContext & { ffmpeg: Ffmpeg };

const TRIAL_DEADLINE_MS = 20_000;

/** An encoder for each codec: hardware if it is asked for and passes a trial, else software. */
export async function chooseEncoders(
  context: Context,
  { codec, hardware }: Pick<EncodingSettings, "codec" | "hardware">,
  warn: Warn,
): Promise<Partial<Record<Codec, ChosenEncoder>>> {
  const kinds = hardware === true || hardware === "auto" ? HARDWARE : hardware ? [hardware] : [];
  const chosen: Partial<Record<Codec, ChosenEncoder>> = {};
  for (const name of codec) {
    for (const kind of kinds) {
      const encoder = `${name}_${kind}`;
      if (!chosen[name] && (await encoderWorks(context, name, encoder))) chosen[name] = { name: encoder };
    }
    if (chosen[name]) continue;
    const software = SOFTWARE_ENCODERS[name].find((encoder) => context.ffmpeg.encoders.has(encoder));
    if (!software) requireEncoders(context.ffmpeg, SOFTWARE_ENCODERS[name]);
    if (kinds.length > 0)
      warn(
        "encoder-fallback",
        `No hardware encoder for ${name} works here (tried ${kinds.join(", ")}), so ${software} is used.`,
      );
    const encoder = await withVersion(context, software ?? "");
    const warning = oldSvtAv1Warning(encoder);
    if (warning) warn("encoder-slow", warning);
    chosen[name] = encoder;
  }
  return chosen;
}

/** ffmpeg lists the encoders that it was built with, whether or not there is a device and a driver for them. */
export async function encoderWorks(context: Context, codec: Codec, encoder: string): Promise<boolean> {
  if (!context.ffmpeg.encoders.has(encoder)) return false;
  // A GPU that is busy with other jobs would fail the trial.
  const turn = { signal: context.signal, isUrgent: true };
  return withHardwareSessions([{ encoder }], turn, () => passesTrial(context, codec, encoder));
}

async function passesTrial(context: Context, codec: Codec, encoder: string): Promise<boolean> {
  const rung: Rung = {
    id: "trial",
    key: "",
    codec,
    encoder,
    preset: "balanced",
    width: 640,
    height: 360,
    frameStep: 1,
    colour: BT709,
    capBitsPerSecond: 1e6,
    encoderOptions: [],
  };
  const args = [
    ...deviceArgs([encoder]),
    ...["-f", "lavfi", "-i", "testsrc2=s=640x360:r=25:d=0.4"],
    ...["-vf", ["format=yuv420p", ...uploadFilters(encoder, BT709)].join(",")],
    ...encoderArgs({ boundaries: [0, 10], keyframeInterval: 10, picture: {} }, rung, 0, 1),
    ...["-f", "framecrc", "pipe:1"],
  ];
  const deadline = AbortSignal.timeout(TRIAL_DEADLINE_MS);
  try {
    const signal = context.signal ? AbortSignal.any([context.signal, deadline]) : deadline;
    return /^0,/m.test((await runFfmpeg({ ...context, signal }, args)).toString());
  } catch (error) {
    throwIfAborted(context.signal);
    const reason = deadline.aborted ? "no answer" : error instanceof ReelpackError ? error.message : error;
    context.logger?.debug?.(`The trial of ${encoder} failed: ${reason}`);
    return false;
  }
}
