import { isFfmpegRefusal, ReelpackError } from "../../core/errors.ts";
import { type Wording, words } from "../../core/message.ts";
import { inputArgs } from "../input.ts";
import type { ListedStream } from "../listing.ts";
import type { SourceInfo } from "../probe/source-info.ts";
import { type FfmpegContext, runFfmpeg } from "../run.ts";

const ALWAYS_DECODABLE = /^(aac (LC|HE-AAC)|(mp[23]|e?ac3|opus|vorbis|flac|alac|pcm_\w+) )/;

/** Tries a stream whose format some builds lack. FLAC with 32 bits came with ffmpeg 6. */
export async function canDecode(context: FfmpegContext, path: string, stream: ListedStream): Promise<boolean> {
  const { index, codec, profile, channels, isFullDepth } = stream;
  if (codec === "none" || !channels) return false;
  if (ALWAYS_DECODABLE.test(`${codec} ${profile}`) && !(codec === "flac" && isFullDepth)) return true;
  try {
    const output = ["-map", `0:${index}`, "-frames:a", "1", "-f", "u8", "pipe:1"];
    return (await runFfmpeg(context, [...inputArgs(path), ...output])).length > 0;
  } catch (error) {
    if (isFfmpegRefusal(error)) return false;
    throw error;
  }
}

/** The name of a stream's format in a message. */
export function formatName({ codec, isFullDepth }: ListedStream): string {
  if (codec === "flac" && isFullDepth) return "32-bit FLAC";
  return codec === "none" ? "an unknown format" : codec;
}

/** `otherwise` is a second remedy, which starts with a comma. */
export function undecodableSound(name: string, format: string, otherwise: Wording = ""): ReelpackError {
  return new ReelpackError(
    "unsupported",
    words`This ffmpeg cannot decode the sound of ${name} (${format}). Give a newer one with --ffmpeg${otherwise}.`,
  );
}

/** Refuses a video that would come out silent although it has sound. `withoutSound` is the flag that accepts that. */
export function requireSound({ audio, lostSound }: SourceInfo, name: string, withoutSound: Wording): void {
  if (lostSound && audio.length === 0)
    throw undecodableSound(name, lostSound, words`, or leave the sound out with ${withoutSound}`);
}
