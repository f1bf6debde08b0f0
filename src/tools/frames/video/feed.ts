import { ReelpackError } from "../../../core/errors.ts";
import { warnTo } from "../../../core/warnings.ts";
import { isImage, type ListedStream, mainVideo, warnOfOtherVideos } from "../../../ffmpeg/listing.ts";
import { decoderArgs } from "../../../ffmpeg/normalise.ts";
import { choosePicture } from "../../../ffmpeg/pictures/picture-choices.ts";
import { frameFactor, leadFrames } from "../../../ffmpeg/pictures/restore-frames.ts";
import { scanPackets } from "../../../ffmpeg/probe/packets.ts";
import { readPicture } from "../../../ffmpeg/probe/picture.ts";
import { alphaDecoderOf, type VideoStreamInfo } from "../../../ffmpeg/probe/video-stream-info.ts";
import { Decoder } from "../decoder.ts";
import type { VideoReadSettings } from "../options.ts";
import type { Feed } from "../reader.ts";
import { requireFile, type Source, statedDuration } from "../source.ts";
import { microseconds, pictureFilters, timeFilters } from "./filters.ts";
import { describeShape, type PictureShape, pictureBytes, type VideoFrame } from "./frame.ts";
import { findHold, type Hold } from "./hold.ts";
import { findSeekPoint } from "./seek.ts";

/** These serve a pass that needs the frames' times but not their pixels. */
const ONE_PIXEL = ["scale=1:1:flags=neighbor", "format=gray"];

/** The pictures of a source. A seek starts a new ffmpeg. */
export class VideoFeed implements Feed<VideoFrame, Uint8Array> {
  readonly source: Source;
  /** Absent for a device. */
  readonly stream: ListedStream | undefined;
  readonly shape: PictureShape;
  /** The time of the first frame. Like the size, it is known once `open` has resolved. */
  startTime = 0;
  /** What `open` found of a video file. It is absent for a device or an image. */
  picture: VideoStreamInfo | undefined;
  #target: VideoReadSettings;
  #decoder: Decoder | undefined;
  /** The time of the last frame that the decoder gave. */
  #lastSeconds: number | undefined;
  #hold: Hold | undefined;
  #heldPicture: Uint8Array | undefined;
  #repeatsGiven = 0;
  #restartsClock: boolean | undefined;

  constructor(source: Source, settings: VideoReadSettings) {
    this.source = source;
    this.stream = source.file && videoOf(source);
    this.#target = settings;
    this.shape = { width: 0, height: 0, pixelFormat: settings.pixelFormat };
  }

  /** Decodes the first frame, which settles what headers leave open: rotation by EXIF, and the time it is shown. */
  async open(): Promise<void> {
    const { frameRate, pixelFormat } = this.#target;
    this.picture = await this.#readPicture();
    const { filters, colorMatrix } = pictureFilters(this, this.#target, this.source.context.ffmpeg);
    const isLive = !this.source.file;
    this.#decoder = this.#decode([], [...timeFilters(isLive ? { frameRate } : { picture: this.picture }), ...filters]);
    this.startTime = microseconds((await this.#decoder.first()).seconds) / 1e6;
    const { width, height } = this.#decoder.stream;
    Object.assign(this.shape, { width, height }, pixelFormat === "yuv420p" ? { colorMatrix } : {});
    // A stream may change its size midway; frames after a seek must still have the first one's.
    this.#target = { ...this.#target, width, height };
    // The grid of a new rate starts at the first frame, whose time was not known until now.
    if (frameRate && !isLive) await this.seek(-Infinity);
  }

  /** The rate that the header states, for the frames as they are restored. */
  get statedRate(): number | undefined {
    const listed = this.stream?.frameRate;
    return listed && exactRate(listed) * (this.picture ? frameFactor(this.picture) : 1);
  }

  checkBuffer(buffer: Uint8Array): void {
    const bytes = pictureBytes(this.shape);
    if (buffer instanceof Uint8Array && buffer.length >= bytes) return;
    const message = `The buffer cannot hold a ${describeShape(this.shape)} frame. Give a Uint8Array of ${bytes} bytes (reader.frameBytes).`;
    throw new ReelpackError("invalid-frame", message);
  }

  async read(buffer?: Uint8Array): Promise<VideoFrame | undefined> {
    const decodedTime = await this.#nextTime(this.#decoder);
    const time = decodedTime ?? (await this.#nextRepeat());
    if (time === undefined) return undefined;
    const bytes = pictureBytes(this.shape);
    // Every byte is about to be written, so the memory need not be zeroed first.
    const data = buffer?.subarray(0, bytes) ?? new Uint8Array(Buffer.allocUnsafeSlow(bytes).buffer, 0, bytes);
    if (decodedTime === undefined) data.set(await this.#lastPicture());
    else await this.#take(decodedTime, data);
    return { ...this.shape, data, time };
  }

  async skip(): Promise<boolean> {
    const time = await this.#nextTime(this.#decoder);
    if (time === undefined) return (await this.#nextRepeat()) !== undefined;
    await this.#take(time);
    return true;
  }

  async seek(seconds: number): Promise<void> {
    requireFile(this.source, "seek in");
    await this.stop();
    const { decoder, lastSeconds } = await this.#decodeFrom(seconds);
    this.#decoder = decoder;
    this.#lastSeconds = lastSeconds;
    this.#repeatsGiven = 0;
    const hold = lastSeconds === undefined ? undefined : await this.#holdAfter(lastSeconds);
    const repeat = hold?.count ? Math.floor((seconds + 0.001 - hold.lastSeconds) / hold.step) : 0;
    if (repeat < 1) return;
    await this.stop();
    this.#repeatsGiven = repeat - 1;
  }

  /** `lastSeconds` is given if the frame at `seconds` is the last one. */
  async #decodeFrom(seconds: number): Promise<{ decoder: Decoder; lastSeconds?: number }> {
    const { path, listing } = requireFile(this.source, "seek in");
    if (listing.format === "mpegts" && seconds > this.startTime)
      this.#restartsClock ??= (await scanPackets(this.source.context, path, listing)).runsBackwards;
    const clock = timeFilters({ frameRate: this.#target.frameRate, startTime: this.startTime, picture: this.picture });
    const point = await findSeekPoint(seconds, {
      format: listing.format,
      restartsClock: this.#restartsClock,
      startTime: this.startTime,
      duration: statedDuration(listing, this.startTime),
      frameRate: this.#target.frameRate ?? this.statedRate,
      leadSeconds: this.picture ? leadFrames(this.picture) / (this.statedRate || 25) : 0,
      decodeTimes: (input, before) => this.#decode(input, [...before, ...clock, ...ONE_PIXEL]),
    });
    const { filters } = pictureFilters(this, this.#target, this.source.context.ffmpeg);
    const decoder = this.#decode(point.input, [...point.before, ...clock, ...point.after, ...filters]);
    return { decoder, lastSeconds: point.lastSeconds };
  }

  /** Decodes the whole stream in a second ffmpeg, so the reader keeps its position. */
  async count(): Promise<number> {
    requireFile(this.source, "count the frames of");
    const clock = timeFilters({ frameRate: this.#target.frameRate, startTime: this.startTime, picture: this.picture });
    const decoder = this.#decode([], [...clock, ...ONE_PIXEL]);
    let count = 0;
    let lastSeconds = 0;
    for (let time = await this.#nextTime(decoder); time !== undefined; time = await this.#nextTime(decoder)) {
      await decoder.take();
      lastSeconds = time;
      count++;
    }
    return count + ((await this.#holdAfter(lastSeconds))?.count ?? 0);
  }

  async stop(): Promise<void> {
    await this.#decoder?.stop();
    this.#decoder = undefined;
  }

  async #take(time: number, data?: Uint8Array): Promise<void> {
    this.#lastSeconds = time;
    await this.#decoder?.take(data);
  }

  async #holdAfter(lastSeconds: number): Promise<Hold | undefined> {
    const rate = this.#target.frameRate ?? this.statedRate;
    this.#hold ??= this.picture && (await findHold(this.source, this.picture.stream, lastSeconds, rate));
    return this.#hold;
  }

  /** Moves on to the next repeat of the last picture, and gives its time. */
  async #nextRepeat(): Promise<number | undefined> {
    const hold = this.#lastSeconds === undefined ? undefined : await this.#holdAfter(this.#lastSeconds);
    if (!hold || this.#repeatsGiven >= hold.count) return undefined;
    return microseconds(hold.lastSeconds + ++this.#repeatsGiven * hold.step) / 1e6;
  }

  /** It is decoded again, since keeping every frame in case it is the last would cost a copy of each. */
  async #lastPicture(): Promise<Uint8Array> {
    if (this.#heldPicture) return this.#heldPicture;
    const { decoder } = await this.#decodeFrom(this.#hold?.lastSeconds ?? 0);
    const picture = new Uint8Array(pictureBytes(this.shape));
    await decoder.first();
    await decoder.take(picture);
    await decoder.stop();
    this.#heldPicture = picture;
    return picture;
  }

  async #nextTime(decoder: Decoder | undefined): Promise<number | undefined> {
    const packet = await decoder?.peek();
    if (packet) return microseconds(packet.seconds) / 1e6;
    await decoder?.checkWhole();
    return undefined;
  }

  #decode(input: readonly string[], filters: readonly string[]): Decoder {
    return new Decoder(this.source, {
      input: [...input, ...this.#decoderArgs()],
      output: [
        ...["-map", this.stream ? `0:${this.stream.index}` : "0:v:0", "-vf", filters.join(",")],
        // Neither drop nor repeat frames, and do not round their times to a guessed rate.
        ...["-fps_mode", "passthrough", "-enc_time_base", "1:1000000"],
        // Encoder threads would only hold more frames in memory, and delay a camera's.
        ...["-c:v", "rawvideo", "-threads", "1"],
      ],
    });
  }

  #decoderArgs(): string[] {
    if (!this.stream) return [];
    const { ffmpeg } = this.source.context;
    const alphaDecoder = this.#target.pixelFormat === "rgba" ? alphaDecoderOf(this.stream, ffmpeg) : undefined;
    // An image may be turned by its EXIF data.
    return decoderArgs({ isRotated: true, ...this.picture, stream: this.stream.index, alphaDecoder });
  }

  async #readPicture(): Promise<VideoStreamInfo | undefined> {
    const { file, name, context } = this.source;
    if (!file || !this.stream || (this.stream.width && isImage(file.listing))) return undefined;
    const found = await readPicture(context, { ...file, name }, this.stream);
    return choosePicture(found, this.#target, warnTo(context.logger));
  }
}

/** ffmpeg lists rates to two decimals, which makes 23.98 of 24000/1001. */
function exactRate(listed: number): number {
  const ntsc = [24, 30, 48, 60, 120].map((whole) => (whole * 1000) / 1001);
  return ntsc.find((rate) => Math.abs(rate - listed) < 0.006) ?? listed;
}

function videoOf(source: Source): ListedStream {
  const { listing } = requireFile(source, "list");
  const stream = mainVideo(listing);
  warnOfOtherVideos(listing, source.name, source.lifetime.warn);
  if (stream) return stream;
  const remedy = listing.streams.some(({ type }) => type === "audio")
    ? "Read its audio with openAudio."
    : "Give a video.";
  throw new ReelpackError("input-not-media", `${source.name} has no video. ${remedy}`);
}
