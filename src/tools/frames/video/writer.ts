import type { z } from "zod";
import { ReelpackError } from "../../../core/errors.ts";
import { parseOptions } from "../../../core/options/parsing/parse.ts";
import { containerFor, muxerArgs } from "../../containers.ts";
import { encoderFor } from "../../encoders.ts";
import { Encoder, encodeContext, partialOutput, threadArgs } from "../encoder.ts";
import { Lifetime } from "../lifetime.ts";
import { type VideoWriteSettings, videoWriteOptions } from "../options.ts";
import { type Sink, Writer } from "../writer.ts";
import { chooseCodec, encodeOptions } from "./codecs.ts";
import { checkPicture, describeShape, type Picture, type PictureShape, rawInputArgs } from "./frame.ts";
import { openSoundtrack } from "./soundtrack.ts";

export type VideoWriterOptions = z.input<typeof videoWriteOptions>;
/** Takes pictures, or their bare bytes. Frame n is shown at n / `frameRate`, whatever its `time`. */
export type VideoWriter = Writer<Picture | Uint8Array>;

/** Starts a video file, in the container that its extension names. Call `finish` to keep it. */
export async function createVideoWriter(path: string, options: VideoWriterOptions = {}): Promise<VideoWriter> {
  const settings = parseOptions(videoWriteOptions, options);
  const lifetime = new Lifetime(settings);
  return new Writer(await lifetime.run(() => videoSink(path, settings, lifetime)), lifetime);
}

async function videoSink(
  path: string,
  settings: VideoWriteSettings,
  lifetime: Lifetime,
): Promise<Sink<Picture | Uint8Array>> {
  const { audioFrom, overwrite, frameRate, lossless } = settings;
  const container = containerFor(path, "unsupported");
  const context = await encodeContext(settings, [], lifetime);
  const codec = chooseCodec(path, container, settings, context.ffmpeg);
  const audioCodec = (lossless ? container.lossless?.audio : undefined) ?? container.audio?.[0];
  const soundtrack =
    audioFrom !== undefined &&
    audioCodec &&
    (await openSoundtrack(audioFrom, encoderFor(audioCodec, context.ffmpeg), settings, lifetime));
  const rules = { overwrite, inputs: soundtrack ? [soundtrack.path] : [] };
  const output = await partialOutput(path, rules, lifetime);
  // The length is known only at the end, so audio is added in a second pass that copies the video.
  const pictures = soundtrack ? await partialOutput(`${output.partialPath}.silent`, {}, lifetime) : output;
  // MPEG-TS would start the video late, and the audio would no longer meet it.
  const silentMuxer = ["-f", container.muxer === "mpegts" ? "mp4" : container.muxer];
  let running: { encoder: Encoder; shape: PictureShape } | undefined;

  const start = ({ data: _, ...shape }: Picture): NonNullable<typeof running> => {
    const args = [
      ...rawInputArgs(shape, frameRate),
      ...encodeOptions(codec, container, shape, settings, context.ffmpeg),
      ...threadArgs(settings),
    ];
    return {
      shape,
      encoder: new Encoder(
        lifetime,
        context,
        [...args, ...(soundtrack ? silentMuxer : muxerArgs(container))],
        pictures,
      ),
    };
  };
  return {
    async write(frame, index) {
      const picture = asPicture(frame, running?.shape ?? settings, `Frame ${index}`);
      running ??= start(picture);
      await running.encoder.write(picture.data);
    },
    async finish(frameCount) {
      await running?.encoder.end();
      if (soundtrack) {
        const args = [...soundtrack.muxArgs(pictures.partialPath, frameCount / frameRate), ...muxerArgs(container)];
        await new Encoder(lifetime, context, args, output).end();
      }
      await output.commit();
    },
  };
}

/** Checks a frame against what is known of the video's shape. */
function asPicture(frame: Picture | Uint8Array, video: Partial<PictureShape>, name: string): Picture {
  if (frame instanceof Uint8Array) {
    const { width, height, pixelFormat = "rgb24" } = video;
    if (width && height) return asPicture({ data: frame, width, height, pixelFormat }, video, name);
    throw new ReelpackError("invalid-frame", `${name} is bare bytes. Give the writer a width and a height.`);
  }
  checkPicture(frame, name);
  const { width = frame.width, height = frame.height, pixelFormat = frame.pixelFormat } = video;
  const expected = describeShape({ width, height, pixelFormat });
  if (describeShape(frame) === expected) return frame;
  const message = `${name} is ${describeShape(frame)}, but the video is ${expected}. Give every frame the same size and pixel format.`;
  throw new ReelpackError("invalid-frame", message);
}
