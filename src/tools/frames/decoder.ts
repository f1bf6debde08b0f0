import { ReelpackError, throwIfAborted } from "../../core/errors.ts";
import { complainsWhenWhole, findSilentCut } from "../../ffmpeg/damage/file.ts";
import { DecodeWatch } from "../../ffmpeg/damage/log.ts";
import type { FfmpegProcess } from "../../ffmpeg/run.ts";
import { ByteReader } from "./pipe/byte-reader.ts";
import { NutEnded, type NutPacket, NutReader, type NutStream, nutOutputArgs, TIME_OFFSET_SECONDS } from "./pipe/nut.ts";
import type { Source } from "./source.ts";

/** One run of ffmpeg that decodes one stream, read a packet at a time. */
export class Decoder {
  readonly #source: Source;
  readonly #process: FfmpegProcess;
  readonly #nut: NutReader;
  readonly #damage = new DecodeWatch();
  #peeked: NutPacket | undefined;
  #checked = false;

  constructor(source: Source, args: { input?: readonly string[]; output: readonly string[] }) {
    const threads = source.threads ? ["-filter_threads", `${source.threads}`, "-threads", `${source.threads}`] : [];
    const command = [
      // Without -copyts ffmpeg moves the times so that the file, or the seek, starts at zero.
      ...(source.file ? ["-copyts"] : []),
      ...[...threads, ...(args.input ?? []), ...source.args, ...args.output],
      ...nutOutputArgs(),
    ];
    this.#source = source;
    this.#process = source.lifetime.start(source.context, command, { onLog: this.#damage.onLog });
    this.#nut = new NutReader(new ByteReader(this.#process.stdout));
  }

  get stream(): NutStream {
    return this.#nut.stream;
  }

  /** This is certain only once ffmpeg has exited. */
  get hasBrokenFrames(): boolean {
    return this.#damage.brokenFrame !== undefined;
  }

  /** The packet that `take` will take. There is none only once ffmpeg has ended well. */
  async peek(): Promise<NutPacket | undefined> {
    if (this.#peeked) return this.#peeked;
    const packet = await this.#nut.next().catch((error) => this.#explain(error));
    if (packet) this.#peeked = { ...packet, seconds: packet.seconds - TIME_OFFSET_SECONDS };
    else await this.#process.done;
    return this.#peeked;
  }

  /** Moves past the peeked packet, and copies it to `target` if there is one. */
  async take(target?: Uint8Array): Promise<void> {
    this.#peeked = undefined;
    if (target) await this.#nut.read(target).catch((error) => this.#explain(error));
  }

  /** The first packet, which proves that the source opens and decodes. */
  async first(): Promise<NutPacket> {
    const { name, file } = this.#source;
    const packet = await this.peek().catch((cause: unknown) => {
      if (!(cause instanceof ReelpackError) || cause.code !== "ffmpeg-failed") throw cause;
      const remedy = file ? "Check that it plays." : "Check its name and settings, and that you may use it.";
      const code = file ? "input-damaged" : "input-unreadable";
      throw new ReelpackError(code, `Cannot read ${name}: ${cause.message}\n${remedy}`, { cause });
    });
    if (packet) return packet;
    throw new ReelpackError("input-damaged", `Not one frame of ${name} can be decoded. Check that it plays.`);
  }

  /** After the last packet: reports a file that was cut short or damaged, once. */
  async checkWhole(): Promise<void> {
    if (this.#checked) return;
    this.#checked = true;
    const { name, file, context, reportDamage } = this.#source;
    const { cut, brokenFrame } = this.#damage;
    const isHarmless = file && complainsWhenWhole(file.listing);
    const sign = (isHarmless ? undefined : cut) ?? brokenFrame ?? (file && (await findSilentCut(context, file)));
    if (sign) reportDamage(sign);
    else if (cut) context.logger?.warn?.(`${name} has a cut or malformed block (${cut}). All that decodes was read.`);
  }

  stop(): Promise<void> {
    return this.#process.stop();
  }

  async #explain(error: unknown): Promise<never> {
    throwIfAborted(this.#source.context.signal);
    if (error instanceof NutEnded) await this.#process.done;
    throw error;
  }
}
