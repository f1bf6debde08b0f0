import { messageOf, ReelpackError, throwIfAborted } from "../../../core/errors.ts";
import type { PipelineContext, Tools } from "../../context.ts";
import type { Feed } from "../feed/feed.ts";
import { FramePool } from "../feed/frame-pool.ts";
import { formatOf, type InputDescription, type StreamFormat } from "../format.ts";
import { demux } from "./demux/demux.ts";
import { playFile } from "./file-source.ts";
import type { LiveInput, StreamInput } from "./input.ts";
import type { SourceContext } from "./source.ts";
import { StreamSource } from "./stream-source.ts";

export interface ReceiverEvents {
  /** The format or the feed has changed, or the feed has more. */
  onInput(): void;
  /** Whether a stream of sound alone can still begin again with a picture. */
  canAddPicture(): boolean;
  playedSeconds: Promise<number>;
}

const ADVICE: Record<StreamInput["kind"], string> = {
  rtmp: "Set the encoder to H.264 and AAC.",
  srt: "Send MPEG-TS.",
  rtsp: "Check the camera's address and password.",
  pipe: "Send MPEG-TS, FLV, Matroska or fragmented MP4.",
};

/** Decodes one connection after another, each to the format that the first one set. */
export class Receiver {
  format: StreamFormat | undefined;
  /** That of the latest connection which has had something that decodes. */
  feed: Feed | undefined;
  /** What that connection has. */
  described: InputDescription | undefined;
  connections = 0;
  readonly frames = new FramePool();
  readonly #input: LiveInput;
  readonly #tools: Tools;
  readonly #context: PipelineContext;
  readonly #events: ReceiverEvents;
  readonly #stopped = new AbortController();
  #source: StreamSource | undefined;
  #earlierBytes = 0;

  /** `format` is that of a killed run, which this one continues. */
  constructor(
    input: LiveInput,
    format: StreamFormat | undefined,
    tools: Tools,
    context: PipelineContext,
    events: ReceiverEvents,
  ) {
    this.format = format;
    this.#input = input;
    this.#tools = tools;
    this.#context = context;
    this.#events = events;
  }

  /** A file is not counted. */
  get receivedBytes(): number {
    return this.#earlierBytes + (this.#source?.arrivals.receivedBytes ?? 0);
  }

  /** Resolves when the input has no more to give. It rejects if an input that we open gives nothing at all. */
  async run(): Promise<void> {
    const input = this.#input;
    const { settings, warn, machine, work } = this.#context;
    const context: SourceContext = {
      ...{ ...this.#tools, settings, warn, cores: machine.cores, frames: this.frames },
      format: () => this.format,
      onDescribed: (description, feed) => this.#onDescribed(description, feed),
      onDecoded: this.#events.onInput,
    };
    try {
      if (input.kind !== "file") return await this.#receive(input, context);
      const signal = AbortSignal.any([context.signal, this.#stopped.signal]);
      await playFile(input, {
        ...context,
        signal,
        tempFolder: work.tempFolder,
        playedSeconds: this.#events.playedSeconds,
      });
    } catch (error) {
      if (!this.#stopped.signal.aborted) throw error;
    }
  }

  /** Takes nothing more. What a publisher has sent by now is still decoded. */
  stop(): void {
    this.#stopped.abort();
    if (this.#input.kind !== "file") this.#input.close();
    if (this.feed?.pace !== "live") this.feed?.abandon();
  }

  async #receive(input: StreamInput, context: SourceContext): Promise<void> {
    const { kind, name, secrets } = input;
    const { settings, warn } = context;
    for (let connection = await input.next(); connection; connection = await input.next()) {
      const { bytes } = connection;
      this.#earlierBytes = this.receivedBytes;
      const source = new StreamSource(name, kind === "pipe" ? "pipe" : "live", context);
      this.#source = source;
      const items = demux(connection, { name, program: settings.program, warn }, context);
      const error: unknown = await source.run(items, () => bytes.destroy()).catch((thrown) => thrown);
      bytes.destroy();
      throwIfAborted(context.signal);
      if (this.#stopped.signal.aborted) return;
      if (error instanceof ReelpackError && error.code === "invalid-options" && !this.format) throw error;
      // A listener also ends when no caller has come.
      const isListener = kind === "rtmp" || kind === "srt";
      if (!error && (source.isOnAir || (isListener && source.arrivals.receivedBytes === 0))) continue;
      const cause = secrets.reduce(
        (safe, secret) => safe.replaceAll(secret, "***"),
        error ? messageOf(error) : "It has no video or audio that ffmpeg can decode.",
      );
      const message = source.isOnAir
        ? `Reading ${name} broke off. ${cause}`
        : `Cannot get a stream from ${name}. ${cause}\n${ADVICE[kind]}`;
      if (this.connections > 0 || isListener) warn("input-interrupted", message);
      else throw new ReelpackError(kind === "rtsp" ? "input-unreadable" : "input-not-media", message);
    }
  }

  #onDescribed(input: InputDescription, feed: Feed): StreamFormat {
    const earlier = this.format;
    let format = earlier ?? formatOf(input, this.#context);
    if (input.video && !format.picture && this.#events.canAddPicture())
      format = { ...formatOf(input, this.#context), audio: format.audio };
    else if (input.video && !format.picture) {
      const message =
        "A picture came long after the stream had begun as sound alone, and is left out. Start the stream again to have it.";
      this.#context.warn("track-left-out", message);
    }
    // Once something else has been played, the stream's time no longer says where the file was.
    if (format.fileKey !== input.fileKey) format.fileKey = undefined;
    if (feed !== this.feed) this.connections++;
    Object.assign(this, { format, feed, described: input });
    this.#events.onInput();
    return format;
  }
}
