import type { z } from "zod";
import { parseOptions } from "../../../core/options/parsing/parse.ts";
import type { Input } from "../../../storage/sources/source.ts";
import { holdStreamErrors } from "../../../storage/sources/streamed-input.ts";
import type { Layout } from "../channels.ts";
import { Lifetime } from "../lifetime.ts";
import { type AudioReadSettings, audioReadOptions } from "../options.ts";
import { readProgress } from "../read-progress.ts";
import { Reader } from "../reader.ts";
import { type CaptureDevice, openSource, type Source, statedDuration } from "../source.ts";
import { chooseMix } from "./choose-mix.ts";
import { AudioFeed } from "./feed.ts";
import type { AudioFrame } from "./frame.ts";

export type AudioReaderOptions = z.input<typeof audioReadOptions>;

/** Reads audio in frames of `samplesPerFrame`. Only the last may be shorter. */
export class AudioReader extends Reader<AudioFrame, Float32Array> {
  /** The format of the frames that it gives. */
  readonly sampleRate: number;
  readonly channels: number;
  readonly layout: Layout;
  readonly samplesPerFrame: number;
  /** The time of the first sample, in seconds, on the same clock as the file's video. */
  readonly startTime: number;
  /** Seconds from `startTime` to the stated end of the file. Devices and some recordings state none. */
  readonly duration: number | undefined;

  constructor(feed: AudioFeed, { layout, samplesPerFrame, maxFrames, onProgress }: AudioReadSettings) {
    const { source, startTime } = feed;
    const duration = source.file && statedDuration(source.file.listing, startTime);
    super({ feed, lifetime: source.lifetime, maxFrames, onRead: readProgress(onProgress, { startTime, duration }) });
    this.sampleRate = feed.sampleRate;
    this.channels = feed.channels;
    this.layout = layout;
    this.samplesPerFrame = samplesPerFrame;
    this.startTime = startTime;
    this.duration = duration;
  }
}

/** Opens the audio of a path, URL or bytes, or a microphone. */
export async function openAudio(input: Input | CaptureDevice, options: AudioReaderOptions = {}): Promise<AudioReader> {
  holdStreamErrors(input);
  const settings = parseOptions(audioReadOptions, options);
  const lifetime = new Lifetime(settings);
  return lifetime.run(async () => readAudio(await openSource(input, settings, lifetime), settings));
}

export async function readAudio(source: Source, settings: AudioReadSettings): Promise<AudioReader> {
  const feed = new AudioFeed(source, settings, await chooseMix(source, settings));
  await feed.open();
  return new AudioReader(feed, settings);
}
