import { ReelpackError } from "../../core/errors.ts";
import { type Wording, words } from "../../core/message.ts";
import { isTextSubtitle } from "../../ffmpeg/embedded-subtitles.ts";
import { mp4TagOptions, type StreamOptions } from "../../ffmpeg/encoders.ts";
import type { ListedStream, Listing } from "../../ffmpeg/listing.ts";
import type { VideoStreamInfo } from "../../ffmpeg/probe/video-stream-info.ts";
import { type Container, isMp4 } from "../containers.ts";

// These store when each frame is shown. AVI and raw streams leave it to the decoder.
const TIMED_FORMATS = ["mov", "matroska", "mpegts", "flv", "ogg", "ivf"];

/** Whether the stream, copied as it is, would play in `container` as it does now. */
export function fitsAsItIs(stream: ListedStream, listing: Listing, container: Container): boolean {
  if (stream.type === "audio") return container.audio?.includes(stream.codec) ?? false;
  if (!container.video?.includes(stream.codec)) return false;
  // Only MP4 keeps a rotation in every version of ffmpeg.
  if (stream.rotation && !isMp4(container)) return false;
  if (stream.metadata.alpha_mode === "1" && isMp4(container)) return false;
  return (
    listing.format === container.muxer || (TIMED_FORMATS.includes(listing.format) && container.freeTiming === true)
  );
}

/** Whether players would show a copy of the video as it is meant. */
export function looksRightCopied({ crop, isCropped, stereo, parts, scan }: VideoStreamInfo): boolean {
  // A container states one format for all parts, and no player removes combing that is not flagged.
  if (parts || scan === "unflagged" || scan === "telecine") return false;
  // ffmpeg does not copy a crop in every version, and cannot copy one view of 3D video.
  return !isCropped && (!crop || stereo !== undefined);
}

export function tagFor(codec: string, container: Container): StreamOptions {
  return isMp4(container) ? mp4TagOptions(codec) : {};
}

/** `copy`, the encoder that the container needs, or nothing if it cannot hold these subtitles. */
export function subtitleCodec(stream: ListedStream, container: Container): string | undefined {
  if (container.subtitles?.includes(stream.codec)) return "copy";
  return isTextSubtitle(stream) ? container.subtitles?.[0] : undefined;
}

export function cannotCopy(kind: string, reason: Wording): ReelpackError {
  return new ReelpackError(
    "invalid-options",
    words`Cannot copy the ${kind}: ${reason}. Leave out "copy", and it is encoded.`,
  );
}

/** Refuses a forced copy into a container that holds only the codecs it lists. The others take nearly anything. */
export function checkCopy({ type, codec }: ListedStream, container: Container): void {
  const isLenient = ["matroska", "mp4", "mov", "avi", "asf", "wav"].includes(container.muxer);
  if (isLenient || (type === "video" ? container.video : container.audio)?.includes(codec)) return;
  throw cannotCopy(type, `${container.name} cannot hold ${codec}`);
}
