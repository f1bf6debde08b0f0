import { ReelpackError } from "../../../core/errors.ts";
import { type Mix, mixGraph } from "../../../ffmpeg/audio/mix.ts";
import { audioFromZero, followAudioClock, steadyClock } from "../../../ffmpeg/clock.ts";
import { copyChannels } from "../channels.ts";
import { Decoder } from "../decoder.ts";
import type { AudioReadSettings } from "../options.ts";
import type { Feed } from "../reader.ts";
import { requireFile, type Source } from "../source.ts";
import { type AudioFrame, bytesOf } from "./frame.ts";

const BYTES_PER_VALUE = 4;

/** The samples of a source, cut into frames of one length. */
export class AudioFeed implements Feed<AudioFrame, Float32Array> {
  readonly source: Source;
  /** These three are known once `open` has resolved. */
  sampleRate: number;
  channels: number;
  startTime = 0;
  readonly #settings: AudioReadSettings;
  /** A device has none. */
  readonly #mix: Mix | undefined;
  #decoder: Decoder;
  #samplesPassed = 0;
  #packetMemory = new Uint8Array(0);
  #unread = this.#packetMemory;
  #interleaved: Float32Array | undefined;

  constructor(source: Source, settings: AudioReadSettings, mix: Mix | undefined) {
    const changing = mix?.tracks.find(({ changesFormat }) => changesFormat);
    this.source = source;
    this.#settings = settings;
    this.#mix = mix;
    this.sampleRate = settings.sampleRate ?? changing?.sampleRate ?? 0;
    this.channels = settings.channels ?? (changing && mix?.channels) ?? 0;
    this.#decoder = this.#decode([]);
  }

  async open(): Promise<void> {
    const { seconds } = await this.#decoder.first();
    this.sampleRate = this.#decoder.stream.sampleRate;
    this.channels = this.#decoder.stream.channels;
    this.startTime = Math.round(seconds * this.sampleRate) / this.sampleRate;
  }

  checkBuffer(buffer: Float32Array): void {
    if (buffer instanceof Float32Array && buffer.length >= this.#frameValues) return;
    const message = `The buffer cannot hold a frame. Give a Float32Array of ${this.#frameValues} values (samplesPerFrame times channels).`;
    throw new ReelpackError("invalid-frame", message);
  }

  async read(buffer?: Float32Array): Promise<AudioFrame | undefined> {
    const { sampleRate, channels } = this;
    const time = this.startTime + this.#samplesPassed / sampleRate;
    const samples = await this.#gather();
    if (samples.length === 0) return undefined;
    const data = buffer?.subarray(0, samples.length) ?? new Float32Array(samples.length);
    const frame = { data, channels, layout: this.#settings.layout, sampleRate, time };
    copyChannels({ data: samples, channels, layout: "interleaved" }, frame);
    return frame;
  }

  async skip(): Promise<boolean> {
    return (await this.#gather()).length > 0;
  }

  /** Decodes from the start: many audio formats cannot jump to an exact sample, and decoding audio is quick. */
  async seek(seconds: number): Promise<void> {
    requireFile(this.source, "seek in");
    await this.#decoder.stop();
    this.#samplesPassed = Math.max(0, Math.round((seconds - this.startTime) * this.sampleRate));
    this.#unread = this.#unread.subarray(0, 0);
    const firstTick = Math.round(this.startTime * this.sampleRate) + this.#samplesPassed;
    this.#decoder = this.#decode([`atrim=start_pts=${firstTick}`]);
  }

  get #frameValues(): number {
    return this.#settings.samplesPerFrame * this.channels;
  }

  /** The next frame's values, interleaved, in memory that the next call reuses. */
  async #gather(): Promise<Float32Array> {
    this.#interleaved ??= new Float32Array(this.#frameValues);
    const target = bytesOf(this.#interleaved);
    let filled = 0;
    while (filled < target.length && (this.#unread.length > 0 || (await this.#nextPacket()))) {
      const part = this.#unread.subarray(0, target.length - filled);
      target.set(part, filled);
      filled += part.length;
      this.#unread = this.#unread.subarray(part.length);
    }
    if (filled === 0) await this.#decoder.checkWhole();
    this.#samplesPassed += filled / BYTES_PER_VALUE / this.channels;
    return this.#interleaved.subarray(0, filled / BYTES_PER_VALUE);
  }

  async #nextPacket(): Promise<boolean> {
    const packet = await this.#decoder.peek();
    if (!packet) return false;
    if (this.#packetMemory.length < packet.bytes) this.#packetMemory = new Uint8Array(packet.bytes);
    this.#unread = this.#packetMemory.subarray(0, packet.bytes);
    await this.#decoder.take(this.#unread);
    return true;
  }

  #decode(trim: readonly string[]): Decoder {
    const mix = this.#mix;
    // Tracks that are joined all start where the file does.
    const originSeconds = mix && mix.tracks.length > 1 ? this.source.file?.listing.startSeconds : undefined;
    // Gaps become silence, so that counting samples keeps the file's time. A downmix of floats must stay within 1.
    const follow = originSeconds === undefined ? followAudioClock : audioFromZero;
    const clock = [
      "asettb=AVTB",
      `asetpts=${steadyClock("NB_SAMPLES/SR/TB")}`,
      ...follow({ originSeconds }, "rematrix_maxval=1"),
    ];
    const format = [
      ...(originSeconds ? [`asetpts=PTS+round(${originSeconds}/TB)`] : []),
      ...(mix?.routes ? ["aresample=rematrix_maxval=1"] : []),
      // Holds the conversion to the filter above, so that the trim counts samples of the final rate.
      `aformat=sample_fmts=flt${this.sampleRate ? `:sample_rates=${this.sampleRate}` : ""}`,
      ...trim,
    ];
    const stream = mix ? `0:${mix.tracks[0].index}` : `0:a:${(this.#settings.track ?? 1) - 1}`;
    const graph = mix?.routes
      ? ["-filter_complex", `${mixGraph(mix, 0, () => clock)},${format}[audio]`, "-map", "[audio]"]
      : ["-map", stream, "-af", [...clock, ...format].join()];
    const channels = this.channels ? ["-ac", `${this.channels}`] : [];
    return new Decoder(this.source, { output: [...graph, ...channels, "-c:a", "pcm_f32le"] });
  }
}
