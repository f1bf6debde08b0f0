import { ReelpackError } from "../../../core/errors.ts";
import { audioEncoding } from "../../../ffmpeg/audio/encoding.ts";
import { audioFromZero } from "../../../ffmpeg/clock.ts";
import type { StreamOptions } from "../../../ffmpeg/encoders.ts";
import { findFfmpeg } from "../../../ffmpeg/find.ts";
import type { ListedStream } from "../../../ffmpeg/listing.ts";
import { normalise } from "../../../ffmpeg/normalise.ts";
import { choosePicture } from "../../../ffmpeg/pictures/picture-choices.ts";
import { restoreFrames } from "../../../ffmpeg/pictures/restore-frames.ts";
import { readPicture } from "../../../ffmpeg/probe/picture.ts";
import type { Container } from "../../containers.ts";
import { encoderFor, videoOptions } from "../../encoders.ts";
import type { ConvertContext } from "../context.ts";
import { cannotCopy, checkCopy, fitsAsItIs, subtitleCodec, tagFor } from "../copying.ts";
import { outputFormatOf } from "../graphs/output-format.ts";
import { forEncoder } from "../graphs/picture-graph.ts";
import { dropFrom, type MappedInput } from "./inputs.ts";
import type { StreamSettings } from "./options.ts";

/** How one stream gets from its input into `container`. */
export async function streamOptions(
  context: ConvertContext,
  input: MappedInput,
  source: ListedStream,
  wanted: StreamSettings,
  container: Container,
): Promise<StreamOptions> {
  const { codec, bitrate, crf, channels, sampleRate } = wanted;
  const { from, to } = input;
  const ffmpeg = await findFfmpeg(context.ffmpeg.path);
  const isVideo = source.type === "video";
  const usual =
    source.type === "subtitle" ? subtitleCodec(source, container) : (isVideo ? container.video : container.audio)?.[0];
  if (!usual) {
    throw new ReelpackError(
      "invalid-options",
      `${container.name} cannot hold the ${source.type} stream (${source.codec}) of ${input.name}. Write MKV, or leave it out.`,
    );
  }
  if (source.type === "subtitle") {
    const c = !codec || (codec === "copy" && source.codec === "text") ? usual : codec;
    // A clip of MP4's subtitles comes back as SubRip, and must be encoded again.
    const isCopy = c === "copy" && (source.codec !== "mov_text" || (from === undefined && to === undefined));
    return { c: isCopy ? c : encoderFor(c === "copy" ? source.codec : c, ffmpeg) };
  }

  const isChanged = [bitrate, crf, channels, sampleRate].some((value) => value !== undefined);
  if (codec === "copy" && isChanged)
    throw cannotCopy(source.type, "a bitrate, CRF, channel count or sample rate needs it encoded");
  const isEnough = !isChanged && from === undefined && to === undefined && fitsAsItIs(source, input.listing, container);
  if (codec === "copy" || (!codec && isEnough && container.freeTiming)) {
    checkCopy(source, container);
    // A video needs the frames back to its keyframe, but audio can begin at any packet.
    return {
      c: "copy",
      ...tagFor(source.codec, container),
      copypriorss: isVideo || from === undefined ? undefined : 0,
      bsf: to === undefined ? undefined : dropFrom(to),
    };
  }

  const trim = `start=${from ?? 0}${to === undefined ? "" : `:end=${to}`}`;
  if (!isVideo) {
    const { options, filter } = audioEncoding(encoderFor(codec ?? usual, ffmpeg), source, wanted);
    // Silence fills the offset, since formats such as WAV and MP3 have no way to state one.
    return { ...options, filter: [...audioFromZero({ trim }), filter].join() };
  }
  const picture = choosePicture(await readPicture(context, input, source), { deinterlace: "auto" }, context.warn);
  const format = outputFormatOf(picture);
  const end = forEncoder(format, format);
  return {
    ...videoOptions(encoderFor(codec ?? usual, ffmpeg, format), container, wanted),
    ...end.options,
    threads: context.threads,
    // Otherwise the first picture would be repeated through the offset.
    fps_mode: container.freeTiming ? "vfr" : "cfr",
    filter: [...restoreFrames(picture), `trim=${trim}`, ...normalise(picture, format, ffmpeg), end.filters].join(),
  };
}
