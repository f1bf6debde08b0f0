import { z } from "zod";
import { ReelpackError, throwIfAborted } from "../../core/errors.ts";
import { parseOptions } from "../../core/options/parsing/parse.ts";
import { byteSize } from "../../core/options/parsing/values.ts";
import { mainVideo } from "../../ffmpeg/listing.ts";
import type { Input } from "../../storage/sources/source.ts";
import { holdStreamErrors } from "../../storage/sources/streamed-input.ts";
import { type AudioReader, type AudioReaderOptions, readAudio } from "../frames/audio/reader.ts";
import { Lifetime } from "../frames/lifetime.ts";
import { audioReadOptions, readOptions, videoReadOptions } from "../frames/options.ts";
import { fileSource, type LocalFile, localFile, type Source } from "../frames/source.ts";
import { readVideo, type VideoReader, type VideoReaderOptions } from "../frames/video/reader.ts";
import { formatOf } from "./detect.ts";
import type { Format, Loaded, LoadedKinds } from "./format.ts";
import { formatFailure } from "./registry.ts";
import { wholeAudio, wholeImage, wholeVideo } from "./whole.ts";

const loadOptions = z.looseObject({
  ...readOptions.shape,
  kind: z.string().optional(),
  stream: z.boolean().default(false),
  maxBytes: byteSize().default(2 * 1024 ** 3),
});

/** Takes the options of the reader for the file's kind, and those below. A registered format receives them all. */
export type LoadOptions = VideoReaderOptions &
  AudioReaderOptions & {
    /** Chooses what to load. The default is the video, or else the audio, or an image for an image format. */
    kind?: keyof LoadedKinds;
    /** Gives a reader, not the whole content. */
    stream?: boolean;
    /** Refuses to hold more than this of decoded frames. Default: 2G. */
    maxBytes?: number | string;
    [option: string]: unknown;
  };

/** Decodes a video, audio or image file from a path, URL or bytes: whole, or with `stream` as a reader. */
export function load(
  input: Input,
  options: LoadOptions & { stream: true; kind: "video" | "image" },
): Promise<VideoReader>;
export function load(input: Input, options: LoadOptions & { stream: true; kind: "audio" }): Promise<AudioReader>;
export function load(
  input: Input,
  options: LoadOptions & { stream: true },
): Promise<AsyncIterable<unknown> & AsyncDisposable>;
export function load<Kind extends keyof LoadedKinds>(
  input: Input,
  options?: LoadOptions & { stream?: false; kind?: Kind },
): Promise<LoadedKinds[Kind]>;
export async function load(input: Input, options: LoadOptions = {}): Promise<Loaded | AsyncIterable<unknown>> {
  holdStreamErrors(input);
  const settings = parseOptions(loadOptions, options);
  const { kind: _kind, stream: _stream, maxBytes: _maxBytes, ...readerOptions } = options;
  const lifetime = new Lifetime(settings);
  const { file, format } = await lifetime.run(async () => {
    const file = await localFile(input, settings, lifetime);
    return { file, format: await formatOf(file) };
  });
  try {
    if (format?.load || format?.stream) {
      return await (settings.stream ? streamRegistered : loadRegistered)(format, file, options, lifetime);
    }
    const source = await lifetime.run(() => fileSource(file, settings, lifetime));
    const kind = settings.kind ?? kindOf(source, format);
    const limit = { name: file.name, maxBytes: settings.maxBytes };
    if (kind === "audio") {
      const reader = await lifetime.run(() =>
        readAudio(source, parseOptions(audioReadOptions, readerOptions, " for audio")),
      );
      return settings.stream ? reader : await wholeAudio(reader, limit);
    }
    if (kind !== "video" && kind !== "image") {
      throw new ReelpackError(
        "invalid-options",
        `Cannot load ${file.name} as "${kind}". Choose video, audio or image.`,
      );
    }
    const reader = await lifetime.run(() =>
      readVideo(source, parseOptions(videoReadOptions, readerOptions, ` for ${kind}`)),
    );
    return settings.stream ? reader : await (kind === "image" ? wholeImage : wholeVideo)(reader, limit);
  } catch (error) {
    await lifetime.close();
    throw error;
  } finally {
    if (!settings.stream) await lifetime.close();
  }
}

/** The container does not decide the kind, because an MP4 may hold only audio. */
function kindOf({ file }: Source, format: Format | undefined): string {
  if (!file || !mainVideo(file.listing)) return "audio";
  return format?.kind === "image" || /^image2$|_pipe$/.test(file.listing.format) ? "image" : "video";
}

async function loadRegistered(
  format: Format,
  { path, name }: LocalFile,
  options: LoadOptions,
  { signal }: Lifetime,
): Promise<Loaded> {
  if (!format.load)
    throw new ReelpackError("unsupported", `The format "${format.name}" only streams. Set stream: true.`);
  try {
    return await format.load(path, { ...options, signal });
  } catch (cause) {
    throwIfAborted(signal);
    throw formatFailure(format, "input-unreadable", name, cause);
  }
}

function streamRegistered(
  format: Format,
  { path, name }: LocalFile,
  options: LoadOptions,
  lifetime: Lifetime,
): AsyncIterable<unknown> & AsyncDisposable {
  if (!format.stream)
    throw new ReelpackError("unsupported", `The format "${format.name}" cannot stream. Load it whole.`);
  const items = (async function* () {
    try {
      for await (const item of format.stream?.(path, { ...options, signal: lifetime.signal }) ?? []) {
        throwIfAborted(lifetime.signal);
        yield item;
      }
    } catch (cause) {
      throw formatFailure(format, "input-unreadable", name, cause);
    } finally {
      await lifetime.close();
    }
  })();
  lifetime.endWith(items);
  return {
    [Symbol.asyncIterator]: () => items,
    async [Symbol.asyncDispose]() {
      await items.return();
      await lifetime.close();
    },
  };
}
