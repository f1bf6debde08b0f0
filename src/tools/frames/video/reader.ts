import type { z } from "zod";
import { parseOptions } from "../../../core/options/parsing/parse.ts";
import { numberIn, readMediaInfo } from "../../../ffmpeg/probe/media-info.ts";
import type { Input } from "../../../storage/sources/source.ts";
import { holdStreamErrors } from "../../../storage/sources/streamed-input.ts";
import { Lifetime } from "../lifetime.ts";
import { type VideoReadSettings, videoReadOptions } from "../options.ts";
import { readProgress } from "../read-progress.ts";
import { Reader } from "../reader.ts";
import { type CaptureDevice, openSource, type Source, statedDuration } from "../source.ts";
import { VideoFeed } from "./feed.ts";
import { type PixelFormat, pictureBytes, type VideoFrame } from "./frame.ts";

export type VideoReaderOptions = z.input<typeof videoReadOptions>;

/** Reads a video's frames as they are shown: upright, progressive, with square pixels, at their own times. */
export class VideoReader extends Reader<VideoFrame, Uint8Array> {
  /** The size and format of the frames that it gives. */
  readonly width: number;
  readonly height: number;
  readonly pixelFormat: PixelFormat;
  /** The size of a buffer for `read`. */
  readonly frameBytes: number;
  /** The option, or else the file's stated rate, which is an average if the rate varies. */
  readonly frameRate: number | undefined;
  /** The time of the first frame, in seconds. It need not be zero. */
  readonly startTime: number;
  /** Seconds from `startTime` to the stated end of the file. Devices and some recordings state none. */
  readonly duration: number | undefined;
  readonly #feed: VideoFeed;

  constructor(feed: VideoFeed, { frameRate, maxFrames, onProgress }: VideoReadSettings) {
    const { source, shape, startTime } = feed;
    const duration = source.file && statedDuration(source.file.listing, startTime);
    super({ feed, lifetime: source.lifetime, maxFrames, onRead: readProgress(onProgress, { startTime, duration }) });
    this.width = shape.width;
    this.height = shape.height;
    this.pixelFormat = shape.pixelFormat;
    this.frameBytes = pictureBytes(shape);
    this.frameRate = frameRate ?? feed.statedRate;
    this.startTime = startTime;
    this.duration = duration;
    this.#feed = feed;
  }

  /** The number of frames that the file's header claims, if any. It is quick to read, but wrong in some files. */
  statedFrameCount(): Promise<number | undefined> {
    const { file, context, lifetime } = this.#feed.source;
    return lifetime.run(async () => {
      const listed = file?.listing.streams.filter(({ type }) => type === "video") ?? [];
      const tracks = file ? await readMediaInfo(file.path, context) : [];
      const videos = tracks.filter((track) => track["@type"] === "Video");
      return numberIn(
        videos[listed.findIndex(({ index }) => index === this.#feed.stream?.index)] ?? videos[0],
        "FrameCount",
      );
    });
  }

  /** Decodes the whole video to count the frames that it gives, whatever `maxFrames` is. The reader keeps its position. */
  countFrames(): Promise<number> {
    return this.#feed.source.lifetime.run(() => this.#feed.count());
  }
}

/** Opens a video or a still image from a path, URL or bytes, or a camera. */
export async function openVideo(input: Input | CaptureDevice, options: VideoReaderOptions = {}): Promise<VideoReader> {
  holdStreamErrors(input);
  const settings = parseOptions(videoReadOptions, options);
  const lifetime = new Lifetime(settings);
  return lifetime.run(async () =>
    readVideo(await openSource(input, { ...settings, isPictureOnly: true }, lifetime), settings),
  );
}

export async function readVideo(source: Source, settings: VideoReadSettings): Promise<VideoReader> {
  const feed = new VideoFeed(source, settings);
  await feed.open();
  return new VideoReader(feed, settings);
}
