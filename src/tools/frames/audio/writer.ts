import type { z } from "zod";
import { ReelpackError } from "../../../core/errors.ts";
import { parseOptions } from "../../../core/options/parsing/parse.ts";
import { containerFor, muxerArgs } from "../../containers.ts";
import { encoderFor } from "../../encoders.ts";
import { copyChannels } from "../channels.ts";
import { Encoder, encodeContext, partialOutput, threadArgs } from "../encoder.ts";
import { Lifetime } from "../lifetime.ts";
import { type AudioWriteSettings, audioWriteOptions } from "../options.ts";
import { type Sink, Writer } from "../writer.ts";
import { audioEncodeArgs, chooseAudioCodec } from "./codecs.ts";
import { bytesOf, type Samples } from "./frame.ts";

export type AudioWriterOptions = z.input<typeof audioWriteOptions>;
/** Takes frames of any length, or their bare samples, and plays them one after the other. */
export type AudioWriter = Writer<Samples | Float32Array>;

/** Starts an audio file, in the format that its extension names. Call `finish` to keep it. */
export async function createAudioWriter(path: string, options: AudioWriterOptions = {}): Promise<AudioWriter> {
  const settings = parseOptions(audioWriteOptions, options);
  const lifetime = new Lifetime(settings);
  return new Writer(await lifetime.run(() => audioSink(path, settings, lifetime)), lifetime);
}

async function audioSink(
  path: string,
  settings: AudioWriteSettings,
  lifetime: Lifetime,
): Promise<Sink<Samples | Float32Array>> {
  const container = containerFor(path, "unsupported");
  const context = await encodeContext(settings, [], lifetime);
  const name = encoderFor(chooseAudioCodec(path, container, settings), context.ffmpeg);
  const output = await partialOutput(path, settings, lifetime);
  let known = settings;
  let encoder: Encoder | undefined;

  const start = ({ sampleRate, channels }: Samples): Encoder => {
    known = { ...settings, sampleRate, channels };
    const args = [
      ...["-f", "f32le", "-ar", `${sampleRate}`, "-ac", `${channels}`, "-i", "pipe:0"],
      ...[...audioEncodeArgs(name, { sampleRate, channels }, settings.bitrate), ...threadArgs(settings)],
      ...muxerArgs(container),
    ];
    return new Encoder(lifetime, context, args, output);
  };
  return {
    async write(frame, index) {
      const samples = asSamples(frame, known, `Frame ${index}`);
      encoder ??= start(samples);
      await encoder.write(bytesOf(interleaved(samples)));
    },
    async finish() {
      await encoder?.end();
      await output.commit();
    },
  };
}

function interleaved(samples: Samples): Float32Array {
  if (samples.layout === "interleaved") return samples.data;
  const data = new Float32Array(samples.data.length);
  copyChannels(samples, { data, channels: samples.channels, layout: "interleaved" });
  return data;
}

/** Checks a frame against what is known of the file's audio. */
function asSamples(frame: Samples | Float32Array, file: AudioWriteSettings, name: string): Samples {
  const refuse = (fault: string): never => {
    throw new ReelpackError("invalid-frame", `${name} ${fault}`);
  };
  if (frame instanceof Float32Array) {
    const { sampleRate, channels, layout } = file;
    if (sampleRate && channels) return asSamples({ data: frame, sampleRate, channels, layout }, file, name);
    return refuse("is bare samples. Give the writer a sampleRate and a number of channels.");
  }
  const isCount = (value: number): boolean => Number.isInteger(value) && value > 0;
  const hasLayout = frame?.layout === "interleaved" || frame?.layout === "planar";
  if (!(hasLayout && frame.data instanceof Float32Array && isCount(frame.sampleRate) && isCount(frame.channels))) {
    refuse("needs data in a Float32Array, a sampleRate, channels and a layout (interleaved, planar).");
  }
  const { sampleRate = frame.sampleRate, channels = frame.channels } = file;
  if (frame.sampleRate !== sampleRate || frame.channels !== channels) {
    const given = `${frame.channels}-channel audio at ${frame.sampleRate} Hz`;
    refuse(`is ${given}, but the file is ${channels}-channel at ${sampleRate} Hz. Let the reader convert it.`);
  }
  if (frame.data.length % channels !== 0) {
    refuse(`has ${frame.data.length} values, which ${channels} channels cannot share. Give each channel as many.`);
  }
  return frame;
}
