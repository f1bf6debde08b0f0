import { setTimeout as sleep } from "node:timers/promises";
import { messageOf, ReelpackError } from "../../../core/errors.ts";
import type { Warn } from "../../../core/warnings.ts";
import { type ListedStream, mainVideo, parseListing } from "../../../ffmpeg/listing.ts";
import type { LogLine } from "../../../ffmpeg/log.ts";
import { type FfmpegContext, type FfmpegProcess, startFfmpeg } from "../../../ffmpeg/run.ts";
import { FramePool } from "../frame-pool.ts";
import { JitterBuffer } from "../jitter-buffer.ts";
import { type RawFormat, readAvi } from "./avi.ts";
import { decoderArgs, type Target } from "./decoder-args.ts";
import type { Connection, LiveInput } from "./input.ts";
import { canWait, type InputKind } from "./kind.ts";

export interface ReceiverContext extends FfmpegContext {
  cores: number;
  warn: Warn;
  /** A connection has begun to give pictures. */
  onPictures(buffer: JitterBuffer, format: RawFormat, video: ListedStream | undefined): void;
  /** A frame or some audio has been put in the buffer. */
  onInput(): void;
}

/** A connection that gives no picture for this long has dropped. */
const SILENCE_MS = 10_000;
const FULL_WAIT_MS = 50;
const MAX_LISTING_LINES = 500;

/** Decodes one connection after another, each to the same raw format. */
export class Receiver {
  connections = 0;
  /** This counts only what passes through this process: RTMP and a pipe. */
  receivedBytes = 0;
  /** The video that is arriving now. */
  video: ListedStream | undefined;
  readonly frames = new FramePool();
  readonly #input: LiveInput;
  readonly #context: ReceiverContext;
  #target: Target;
  #decoder: FfmpegProcess | undefined;
  #isStopped = false;

  constructor(input: LiveInput, target: Target, context: ReceiverContext) {
    this.#input = input;
    this.#target = target;
    this.#context = context;
  }

  /** Resolves when the input has no more to give. It rejects if an input that we open gives no picture at all. */
  async run(): Promise<void> {
    const { kind, name, secrets } = this.#input;
    for (let connection = await this.#input.next(); connection; connection = await this.#input.next()) {
      const lines: LogLine[] = [];
      const before = this.connections;
      const error: unknown = await this.#decode(connection, lines).catch((thrown) => thrown);
      this.video = undefined;
      if (this.#isStopped) return;
      const listing = parseListing(lines);
      const hadPictures = this.connections > before;
      // An SRT listener ends with an error when no caller comes, and also after a clean goodbye.
      if (hadPictures ? !error || kind === "srt" : kind === "srt" && !listing) continue;
      const cause = hide(error ? messageOf(error) : "It ended before its first picture.", secrets);
      const lacksVideo = listing && !mainVideo(listing);
      const message = hadPictures
        ? `Reading ${name} broke off. ${cause}`
        : `Cannot get a picture from ${name}. ${lacksVideo ? "It has no video, which a live stream needs." : cause}${ADVICE[kind]}`;
      const isListener = kind === "rtmp" || kind === "srt";
      if (this.connections > 0 || isListener) this.#context.warn("input-interrupted", message);
      else throw new ReelpackError(kind === "rtsp" ? "input-unreadable" : "input-not-media", message);
    }
  }

  async stop(): Promise<void> {
    this.#isStopped = true;
    this.#input.close();
    await this.#decoder?.stop();
  }

  async #decode({ args, feed }: Connection, lines: LogLine[]): Promise<void> {
    if (this.#isStopped) return;
    const { kind, secrets } = this.#input;
    const { ffmpeg, signal, logger, cores, warn } = this.#context;
    const context = { ffmpeg, signal, logger: { debug: (line: string) => logger?.debug?.(hide(line, secrets)) } };
    let watchdog: ReturnType<typeof setTimeout> | undefined;
    const decoder = startFfmpeg(context, decoderArgs(args, kind, this.#target, cores), {
      logLevel: "info",
      onLog: (line) => {
        if (lines.length < MAX_LISTING_LINES) lines.push(line);
        if (line.text.includes(", Closed Captions"))
          warn("track-left-out", "The input has closed captions, which a live stream leaves out.");
        if (!line.text.startsWith("Stream mapping")) return;
        const listing = parseListing(lines);
        this.video = listing && mainVideo(listing);
        if (!canWait(kind)) watchdog ??= setTimeout(() => void decoder.stop(), SILENCE_MS);
      },
    });
    this.#decoder = decoder;
    feed?.on("data", (bytes: Buffer) => (this.receivedBytes += bytes.length)).pipe(decoder.stdin);
    feed?.on("error", () => {}).once("close", () => decoder.stdin.end());
    if (!feed || feed.destroyed) decoder.stdin.end();
    try {
      await this.#read(decoder, () => watchdog?.refresh());
      await decoder.done;
    } finally {
      clearTimeout(watchdog);
      feed?.destroy();
    }
  }

  async #read(decoder: FfmpegProcess, onFrame: () => void): Promise<void> {
    let buffer: JitterBuffer | undefined;
    let unannounced: RawFormat | undefined;
    try {
      for await (const item of readAvi(decoder.stdout, this.frames)) {
        if (item.type === "format") {
          buffer = new JitterBuffer(item.format.frameRate, {
            hasAudio: item.hasAudio,
            kind: this.#input.kind,
            pool: this.frames,
          });
          unannounced = item.format;
        } else if (item.type === "audio") buffer?.addAudio(item.bytes);
        else if (buffer) {
          onFrame();
          buffer.addFrame(item.bytes);
          if (unannounced) {
            this.#target = { format: unannounced };
            this.connections++;
            this.#context.onPictures(buffer, unannounced, this.video);
            unannounced = undefined;
          }
        }
        if (buffer?.depth) this.#context.onInput();
        while (buffer?.isFull && !this.#isStopped) await sleep(FULL_WAIT_MS);
      }
    } finally {
      buffer?.end();
    }
  }
}

const ADVICE: Record<InputKind, string> = {
  rtmp: "\nSet the encoder to H.264 and AAC. HEVC, AV1 and VP9 over RTMP need ffmpeg 6.1 or newer.",
  srt: "\nSend MPEG-TS with a video track.",
  rtsp: "\nCheck the camera's address and password.",
  pipe: "\nSend MPEG-TS, FLV, Matroska or fragmented MP4.",
  file: "\nGive a video file.",
};

function hide(text: string, secrets: readonly string[]): string {
  return secrets.reduce((safe, secret) => safe.replaceAll(secret, "***"), text);
}
