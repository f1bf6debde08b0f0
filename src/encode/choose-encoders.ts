import { ReelpackError, throwIfAborted } from "../core/errors.ts";
import { type Codec, type EncodingSettings, HARDWARE } from "../core/options/encoding.ts";
import type { Warn } from "../core/warnings.ts";
import { SOFTWARE_ENCODERS } from "../ffmpeg/encoders.ts";
import { type Ffmpeg, requireEncoders } from "../ffmpeg/find.ts";
import { BT709, pixelFormatOf } from "../ffmpeg/pictures/picture-filters.ts";
import { type FfmpegContext, runFfmpeg } from "../ffmpeg/run.ts";
import { encoderArgs } from "./args/encoder-args.ts";
import { deviceArgs, uploadFilters } from "./args/hardware-args.ts";
import { sessionsFor, withHardwareSessions } from "./hardware-sessions.ts";
import type { Rung } from "./plan/task.ts";
import type { ChosenEncoder } from "./quality/encoder-scales.ts";
import { oldSvtAv1Warning, withVersion } from "./quality/svt-av1-version.ts";

type Context = FfmpegContext & { ffmpeg: Ffmpeg };

const TRIAL_DEADLINE_MS = 20_000;
const TRIAL_RUNG: Omit<Rung, "codec" | "encoder"> = {
  id: "trial",
  key: "",
  preset: "balanced",
  width: 640,
  height: 360,
  frameStep: 1,
  colour: BT709,
  capBitsPerSecond: 1e6,
  encoderOptions: [],
};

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
    const software = await softwareEncoder(context, name, warn);
    if (kinds.length > 0) {
      const message = `No hardware encoder for ${name} works here (tried ${kinds.join(", ")}), so ${software.name} is used.`;
      warn("encoder-fallback", message);
    }
    chosen[name] = software;
  }
  return chosen;
}

/** A chip has limits of size and bit depth, so each rung gets a trial. Gives software for those that fail, by id. */
export async function fallbackEncoders(
  context: Context,
  rungs: readonly Rung[],
  warn: Warn,
): Promise<Map<string, ChosenEncoder>> {
  const fallbacks = new Map<string, ChosenEncoder>();
  for (const rung of rungs) {
    if (sessionsFor([rung]) === 0 || (await passesTrial(context, { ...rung, encoderOptions: [] }))) continue;
    const software = await softwareEncoder(context, rung.codec, warn);
    warn("encoder-fallback", `${rung.encoder} cannot encode the rung ${rung.id}, so ${software.name} does.`);
    fallbacks.set(rung.id, software);
  }
  return fallbacks;
}

async function softwareEncoder(context: Context, codec: Codec, warn: Warn): Promise<ChosenEncoder> {
  const name = SOFTWARE_ENCODERS[codec].find((encoder) => context.ffmpeg.encoders.has(encoder));
  if (!name) requireEncoders(context.ffmpeg, SOFTWARE_ENCODERS[codec]);
  const encoder = await withVersion(context, name ?? "");
  const warning = oldSvtAv1Warning(encoder);
  if (warning) warn("encoder-slow", warning);
  return encoder;
}

/** ffmpeg lists the encoders that it was built with, whether or not there is a device and a driver for them. */
export async function encoderWorks(context: Context, codec: Codec, encoder: string): Promise<boolean> {
  return context.ffmpeg.encoders.has(encoder) && passesTrial(context, { ...TRIAL_RUNG, codec, encoder });
}

function passesTrial(context: Context, rung: Rung): Promise<boolean> {
  // A GPU that is busy with other jobs would fail the trial.
  return withHardwareSessions([rung], { signal: context.signal, isUrgent: true }, () => encodesFrames(context, rung));
}

async function encodesFrames(context: Context, rung: Rung): Promise<boolean> {
  const { encoder, width, height, colour } = rung;
  const args = [
    ...deviceArgs([encoder]),
    ...["-f", "lavfi", "-i", `color=gray:s=${width}x${height}:r=25:d=0.4`],
    ...["-vf", [`format=${pixelFormatOf(colour)}`, ...uploadFilters(encoder, colour)].join(",")],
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
