import { z } from "zod";
import { ReelpackError, throwIfAborted } from "../../core/errors.ts";
import { parseOptions } from "../../core/options/parsing/parse.ts";
import { runOptions } from "../../core/options/run.ts";
import { type Progress, progressReporter } from "../../core/progress.ts";
import type { Samples } from "../frames/audio/frame.ts";
import { type AudioWriterOptions, createAudioWriter } from "../frames/audio/writer.ts";
import { partialOutput } from "../frames/encoder.ts";
import { Lifetime } from "../frames/lifetime.ts";
import { writeOptions } from "../frames/options.ts";
import type { Picture } from "../frames/video/frame.ts";
import { type ImageOptions, writeImage } from "../frames/video/image.ts";
import { createVideoWriter, type VideoWriterOptions } from "../frames/video/writer.ts";
import type { Writer } from "../frames/writer.ts";
import type { Format, Loaded } from "./format.ts";
import { formatFailure, hasExtension, knownFormats } from "./registry.ts";

const saveOptions = z.looseObject({ ...writeOptions.shape, onProgress: runOptions.onProgress });

type Frame = Picture | Uint8Array | Samples | Float32Array;

/** `save` takes what `load` returned, one picture, some samples, or frames from an array, a generator or a reader. */
export type Saveable = Loaded | Frame | Iterable<Frame> | AsyncIterable<Frame>;

/** Takes the options of the writer for the content's kind. A registered format receives them all. */
export type SaveOptions = VideoWriterOptions &
  AudioWriterOptions &
  ImageOptions & { onProgress?: (progress: Progress) => void; [option: string]: unknown };

/** Writes a video, audio or image file in the format that its extension names. Iterables are streamed. */
export async function save(path: string, content: Saveable, options: SaveOptions = {}): Promise<void> {
  const settings = parseOptions(saveOptions, options);
  if (typeof path !== "string") throw new ReelpackError("invalid-options", "The output must be a path, as a string.");
  const report = progressReporter(settings.onProgress);
  const registered = knownFormats().find((format) => format.save && hasExtension(format, path));
  if (registered) await saveRegistered(registered, path, content, options, settings);
  else await encode(path, content, options, (fraction) => report("encode", fraction));
  report("done", 1);
}

async function encode(
  path: string,
  content: Saveable,
  options: SaveOptions,
  report: (fraction: number) => void,
): Promise<void> {
  const { onProgress: _, ...writerOptions } = options;
  if (!(content instanceof Object))
    throw new ReelpackError("invalid-frame", "There is nothing to save. Give frames or samples.");
  if ("data" in content && "width" in content) return writeImage(path, content, writerOptions);
  const frames = "frames" in content ? content.frames : isFrame(content) ? [content] : content;
  if (!(Symbol.iterator in frames || Symbol.asyncIterator in frames)) {
    throw new ReelpackError(
      "invalid-frame",
      "Cannot save this value. Give a picture, samples, or an iterable of frames.",
    );
  }
  // A loaded video and a reader know their registered rate.
  const frameRate =
    options.frameRate ??
    ("frameRate" in content && typeof content.frameRate === "number" ? content.frameRate : undefined);
  // The first frame decides between audio and video. Each writer checks every frame, and refuses the other kind.
  let writer: Writer<Frame> | undefined;
  try {
    for await (const frame of frames) {
      writer ??= await (isAudio(frame)
        ? createAudioWriter(path, writerOptions)
        : createVideoWriter(path, { ...writerOptions, frameRate }));
      await writer.write(frame);
      report(Array.isArray(frames) ? writer.frameCount / frames.length : 0);
    }
    if (!writer) throw new ReelpackError("invalid-frame", "There is nothing to save. Give at least one frame.");
    await writer.finish();
  } finally {
    await writer?.discard();
  }
}

function isFrame(content: object): content is Frame {
  return ArrayBuffer.isView(content) || "data" in content;
}

function isAudio(frame: Frame): boolean {
  return frame instanceof Float32Array || (frame instanceof Object && "sampleRate" in frame);
}

async function saveRegistered(
  format: Format,
  path: string,
  content: Saveable,
  options: SaveOptions,
  settings: z.output<typeof saveOptions>,
): Promise<void> {
  const lifetime = new Lifetime(settings);
  await lifetime.run(async () => {
    const output = await partialOutput(path, { overwrite: settings.overwrite }, lifetime);
    try {
      await format.save?.(output.partialPath, content, { ...options, signal: lifetime.signal });
    } catch (cause) {
      throw formatFailure(format, "output-unwritable", path, cause);
    }
    throwIfAborted(lifetime.signal);
    await output.commit();
  });
  await lifetime.close();
}
