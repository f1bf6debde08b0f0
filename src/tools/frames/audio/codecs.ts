import { ReelpackError, refuseConflicts } from "../../../core/errors.ts";
import { audioEncoding, isLossless } from "../../../ffmpeg/audio/encoding.ts";
import { forStream } from "../../../ffmpeg/encoders.ts";
import type { Container } from "../../containers.ts";
import type { AudioWriteSettings } from "../options.ts";

export function chooseAudioCodec(
  path: string,
  container: Container,
  { lossless, bitrate }: AudioWriteSettings,
): string {
  // Samples that were never compressed stay so in Matroska's audio files.
  const usual = container.name === "MKA" && !bitrate ? container.lossless?.audio : container.audio?.[0];
  if (!usual) throw new ReelpackError("unsupported", `${path} cannot hold audio. End the name in .wav or .m4a.`);
  const codec = lossless ? "pcm_f32le" : usual;
  refuseConflicts([
    [!container.audio?.includes(codec), `${path} cannot hold 32-bit floats exactly. Write a .wav or .mka file.`],
    [bitrate && isLossless(codec), `The format of ${path} has no bitrate to choose. Leave it out.`],
  ]);
  return codec;
}

export function audioEncodeArgs(
  encoder: string,
  source: { channels: number; sampleRate: number },
  bitrate?: number,
): string[] {
  const { options, filter } = audioEncoding(encoder, source, { bitrate });
  // Bare channels have no layout, so a lossless file takes them as they come.
  return forStream("a", { ...options, filter: isLossless(encoder) ? undefined : filter });
}
