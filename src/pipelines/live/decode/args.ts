// The filters are those of `package`. Only the ends differ: a live track keeps its own times, and leaves as raw media.
import { limiter, type Mix, mixGraph, type SourceTrack } from "../../../ffmpeg/audio/mix.ts";
import { followAudioClock } from "../../../ffmpeg/clock.ts";
import type { Ffmpeg } from "../../../ffmpeg/find.ts";
import { decoderArgs, normalise } from "../../../ffmpeg/normalise.ts";
import { restoreFrames } from "../../../ffmpeg/pictures/restore-frames.ts";
import type { VideoStreamInfo } from "../../../ffmpeg/probe/video-stream-info.ts";
import { SAMPLE_RATE } from "../../../media/live/grid.ts";
import { nearestEven, type Size, squareSize } from "../../../media/sizes.ts";
import type { PictureFormat } from "../format.ts";
import type { Container } from "../input/demux/demuxed.ts";

/** What goes before a decoder's input, and after it. */
export interface DecoderOptions {
  input: string[];
  output: string[];
}

/** A shape that differs by less than this is stretched, rather than given bars of a pixel or two. */
const SAME_SHAPE = 0.01;

/** Opens one track on standard input. By default ffmpeg would look at five seconds of it before it decodes any. */
export function pipedTrack(container: Container, isWhole = false): string[] {
  const format = container === "flv" ? "live_flv" : container;
  return ["-f", format, ...(isWhole ? [] : ["-probesize", "32", "-fpsprobesize", "0"]), "-i", "pipe:0"];
}

/** Gives 4:2:0 frames in the stream's size and colours. `first` are filters for the frames as they are decoded. */
export function pictureOptions(
  picture: VideoStreamInfo,
  format: PictureFormat,
  { ffmpeg, cores }: { ffmpeg: Pick<Ffmpeg, "hasZimg">; cores: number },
  first: readonly string[] = [],
): DecoderOptions {
  const size = fitted(squareSize(picture), format);
  const filters = [
    ...["settb=AVTB", ...first, ...restoreFrames(picture)],
    ...normalise(picture, { ...size, colour: format.colour, pixelFormat: "yuv420p" }, ffmpeg),
    ...(size === format ? [] : [`pad=${format.width}:${format.height}:-1:-1`]),
  ];
  return {
    // Each further thread of a decoder holds one more frame.
    input: ["-threads", String(Math.min(4, Math.ceil(cores / 2))), "-filter_threads", "1", ...decoderArgs(picture)],
    output: [
      ...[
        "-map",
        `0:${picture.stream}`,
        "-vf",
        filters.join(),
        "-fps_mode",
        "passthrough",
        "-enc_time_base",
        "1:90000",
      ],
      ...["-c:v", "rawvideo", "-threads", "1"],
    ],
  };
}

/** Gives one track's share of a mix, as 16-bit stereo. It follows any change of the track's rate or layout. */
export function soundOptions(mix: Mix, track: SourceTrack, first: readonly string[] = []): DecoderOptions {
  const clock = followAudioClock({ timing: track.timing, stretches: true }, `out_sample_rate=${SAMPLE_RATE}`);
  const filters = [
    mixGraph({ ...mix, tracks: [track] }, 0, () => [...first, ...clock]),
    // In floating point a downmix keeps its loudness. Mono goes to both sides in full, as a player would send it.
    ...["aformat=sample_fmts=fltp:channel_layouts=mono|stereo", "pan=stereo|FL=FL+FC|FR=FR+FC", limiter()],
  ];
  return {
    input: ["-filter_complex_threads", "1"],
    output: ["-filter_complex", filters.join(), "-vn", "-sn", "-c:a", "pcm_s16le"],
  };
}

function fitted(source: Size, box: Size): Size {
  const stretch = source.width / source.height / (box.width / box.height);
  if (Math.abs(stretch - 1) < SAME_SHAPE) return box;
  return {
    width: nearestEven(box.width * Math.min(1, stretch)),
    height: nearestEven(box.height / Math.max(1, stretch)),
  };
}
