import { type FfmpegContext, type FfmpegProcess, startFfmpeg } from "../../../ffmpeg/run.ts";
import { SAMPLE_RATE } from "../../../media/live/grid.ts";
import { ByteReader } from "../../../tools/frames/pipe/byte-reader.ts";
import { NutEnded, NutReader, nutOutputArgs, TIME_OFFSET_SECONDS } from "../../../tools/frames/pipe/nut.ts";
import { PictureBuffer, SAMPLE_BYTES, type SoundBuffer } from "../feed/buffers.ts";
import type { FramePool } from "../feed/frame-pool.ts";
import type { DecoderOptions } from "./args.ts";

export interface DecoderContext extends FfmpegContext {
  frames: FramePool;
  /** Something has been put in a buffer. */
  onDecoded(): void;
}

export function startDecoder(context: FfmpegContext, input: readonly string[], options: DecoderOptions): FfmpegProcess {
  // Damage costs a live stream some frames, and must not end it.
  const args = ["-copyts", "-max_error_rate", "1", ...options.input, ...input, ...options.output];
  return startFfmpeg(context, [...args, ...nutOutputArgs()], { logLevel: "error" });
}

interface Reading {
  /** What is added to the times of something that ends at this time. */
  shiftAt?(seconds: number): number;
  /** The end of the decoder that this one follows. */
  after?: Promise<unknown>;
}

/** Moves all that a decoder gives into its track's buffer, and rejects if it failed. */
export async function readDecoded(
  decoder: FfmpegProcess,
  buffer: PictureBuffer | SoundBuffer,
  { frames, onDecoded }: DecoderContext,
  { shiftAt, after }: Reading = {},
): Promise<void> {
  const isSound = !(buffer instanceof PictureBuffer);
  const nut = new NutReader(new ByteReader(decoder.stdout));
  try {
    await after;
    for (let packet = await nut.next(); packet && !buffer.isEnded; packet = await nut.next()) {
      const bytes = isSound ? Buffer.allocUnsafe(packet.bytes) : frames.take(packet.bytes);
      await nut.read(bytes);
      const seconds = packet.seconds - TIME_OFFSET_SECONDS;
      const length = isSound ? packet.bytes / SAMPLE_BYTES / SAMPLE_RATE : 0;
      buffer.add(seconds + (shiftAt?.(seconds + length) ?? 0), bytes);
      buffer.activeMs = performance.now();
      onDecoded();
      await buffer.room();
    }
  } catch (error) {
    if (!(error instanceof NutEnded)) throw error;
  }
  await (buffer.isEnded ? decoder.stop() : decoder.done);
}
