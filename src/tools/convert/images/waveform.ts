import { resolve } from "node:path";
import { ReelpackError } from "../../../core/errors.ts";
import { byExtension } from "../../../core/files/by-extension.ts";
import { parseOptions } from "../../../core/options/parsing/parse.ts";
import { mixGraph } from "../../../ffmpeg/audio/mix.ts";
import { colourDigits } from "../../../ffmpeg/effects/colour-name.ts";
import { fileAddress } from "../../../ffmpeg/input.ts";
import { outputOf, startFfmpeg } from "../../../ffmpeg/run.ts";
import { audioSeek, openAt } from "../../../ffmpeg/seek.ts";
import type { Size } from "../../../media/sizes.ts";
import type { Input } from "../../../storage/sources/source.ts";
import { rawInputArgs } from "../../frames/video/frame.ts";
import { oneMix } from "../../one-mix.ts";
import { type ConvertContext, type ListedSource, runConversion } from "../context.ts";
import { fromZero, untilEnd } from "../graphs/audio-graph.ts";
import type { Clip } from "../graphs/clip.ts";
import { type WaveformOptions, waveformSchema } from "../options.ts";
import { Peaks } from "./peaks.ts";

/** Draws the audio of a file as a PNG: each column spans the lowest to the highest sample of any channel. */
export async function saveWaveform(
  input: Input,
  options: WaveformOptions,
): Promise<{ output: string; width: number; height: number }> {
  const settings = parseOptions(waveformSchema, options);
  const { size } = settings;
  const encoder = byExtension({ png: "png" }, settings.output);
  return runConversion(settings, async (job) => {
    const output = await job.reserve(settings.output, [input]);
    const file = await job.list(await job.open(input), settings);
    const context = { ...job, ffmpeg: file.ffmpeg };
    const [wave, background] = [
      await colourDigits(settings.color, context),
      await colourDigits(settings.background, context),
    ];
    const peaks = await measure(context, file, settings, size.width);
    const raw = rawInputArgs({ ...size, pixelFormat: "rgba" }, 1);
    const args = [...raw, "-c:v", encoder, "-f", "image2pipe", "-y", fileAddress(output.partialPath)];
    const process = startFfmpeg(context, args);
    process.stdin.write(paint(peaks, size, wave, background));
    await job.finish(process);
    await output.commit();
    return { output: resolve(settings.output), ...size };
  });
}

// ffmpeg's own `showwavespic` holds the whole audio in memory.
async function measure(
  context: ConvertContext,
  { path, name, listing }: ListedSource,
  clip: Clip,
  columns: number,
): Promise<Peaks> {
  if (!listing.streams.some(({ channels }) => channels))
    throw new ReelpackError("unsupported", `${name} has no audio to draw. Give a file that has some.`);
  const mix = await oneMix(context, { path, name, listing }, {}, context.warn);
  const graph = [mixGraph(mix, 0, () => fromZero({ isRenumbered: false }, clip.start)), ...untilEnd(clip)];
  const args = [
    ...openAt({ path, listing }, clip.start, audioSeek(listing, clip.start)),
    ...["-filter_complex", `${graph}[audio]`, "-map", "[audio]", "-f", "s16le", "pipe:1"],
  ];
  const onProgress = context.progressOver(
    clip.duration ?? (listing.statedSeconds && listing.statedSeconds - clip.start),
  );
  const peaks = new Peaks(columns);
  let rest: Uint8Array = new Uint8Array();
  for await (const bytes of outputOf(startFfmpeg(context, args, { onProgress }))) {
    // A read may end in the middle of a sample.
    const whole = new Uint8Array(Buffer.concat([rest, bytes]));
    peaks.add(new Int16Array(whole.buffer, 0, whole.length >> 1));
    rest = whole.subarray(whole.length & ~1);
  }
  if (!peaks.isEmpty) return peaks;
  throw new ReelpackError("invalid-options", `${name} has no audio after ${clip.start} s. Choose an earlier time.`);
}

function paint(peaks: Peaks, { width, height }: Size, wave: string, background: string): Uint8Array {
  const pixels = Buffer.alloc(4 * width * height, background, "hex");
  const ink = Buffer.from(wave, "hex");
  const rowOf = (level: number): number => Math.round(((1 - level) / 2) * (height - 1));
  for (let x = 0; x < width; x++) {
    const { low, high } = peaks.column(x, width);
    for (let y = rowOf(high); y <= rowOf(low); y++) pixels.set(ink, 4 * (y * width + x));
  }
  return pixels;
}
