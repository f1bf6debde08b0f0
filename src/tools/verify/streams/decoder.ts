import { ReelpackError } from "../../../core/errors.ts";
import { findFfmpeg } from "../../../ffmpeg/find.ts";
import { isError, type LogLine } from "../../../ffmpeg/log.ts";
import { type FfmpegContext, runFfmpeg } from "../../../ffmpeg/run.ts";
import type { ByteRange } from "../files/download.ts";
import type { Keys } from "../files/keys.ts";
import type { Findings } from "../findings.ts";
import { demuxerOf, type StreamRole } from "../media/measure.ts";
import { canDecrypt, decryptFragment } from "../media/mp4-encryption.ts";
import { fragmentsOf } from "../media/mp4-segment.ts";
import type { SegmentContent } from "../media/span.ts";
import type { VerifySettings } from "../options.ts";

export interface ReadSegment {
  stream: { name: string; role: StreamRole };
  file: { url: URL; range?: ByteRange };
  where: string;
  /** AES-128 has already been removed from these bytes. Encrypted samples in them are decrypted in place. */
  bytes: Buffer;
  init: Buffer | undefined;
  /** The content is absent for WebM, which is not parsed. */
  content: SegmentContent | undefined;
}

/** A decoder logs the damage that it conceals below the error level. */
const HIDDEN_DAMAGE = /^concealing \d+|corrupt decoded frame/;
/** The leading pictures of an open GOP refer to the segment before. */
const NO_REFERENCE = /mmco: unref short|reference picture|co located POCs|Could not find ref|short buffer state/i;
const NAL_CODECS = /^(avc|hvc|hev|dv[ah])/;
const SAMPLED_FRAMES = 25;
const NO_DECODER = /Decoder \(codec .*\) not found|no decoder found|doesn't support hardware accelerated/i;
const NO_KEY = "It is encrypted, so it was not decoded. Give the key with --key-file.";
const OTHER_ENCRYPTION =
  "It was not decoded: only AES-128, and cenc or cbcs with one key for a track, can be decrypted.";

/** Decodes each segment by itself, as a player must that seeks to it, so that a fault names its segment. */
export class Decoder {
  /** Otherwise it tries only the first frames of each H.264 and HEVC stream, whose units do not show a lost end. */
  readonly decodesAll: boolean;
  readonly #ffmpegPath: string | undefined;
  readonly #signal: AbortSignal;
  readonly #keys: Keys;
  readonly #findings: Findings;
  /** HLS and DASH often share their segments. */
  readonly #decoded = new Set<string>();
  readonly #sampled = new Set<string>();

  constructor({ decode, ffmpeg }: VerifySettings, signal: AbortSignal, keys: Keys, findings: Findings) {
    this.decodesAll = decode === true;
    this.#ffmpegPath = ffmpeg;
    this.#signal = signal;
    this.#keys = keys;
    this.#findings = findings;
  }

  async check(segment: ReadSegment): Promise<void> {
    const { stream, file, where, content } = segment;
    // An I-frame playlist names parts of segments that are decoded whole.
    if (stream.role === "text" || stream.role === "i-frames") return;
    // That is reported already, and it cannot be decoded by itself.
    if (content?.spans.some(({ format, startsOnKeyframe }) => format.kind === "video" && !startsOnKeyframe)) return;
    if (!this.decodesAll) {
      const isSampled = content?.spans.some(({ format, isSplit }) => NAL_CODECS.test(format.codecs) && !isSplit);
      if (!isSampled || this.#sampled.has(stream.name)) return;
      this.#sampled.add(stream.name);
    }
    const identity = `${file.url.href} ${file.range?.offset} ${file.range?.length}`;
    if (this.#decoded.has(identity)) return;
    const obstacle = content?.isSampleAes ? OTHER_ENCRYPTION : await this.#decryptSamples(segment);
    if (obstacle) return this.decodesAll ? this.#findings.warn("unchecked", stream.name, obstacle) : undefined;
    const ffmpeg = await findFfmpeg(this.#ffmpegPath).catch(() => undefined);
    if (!ffmpeg)
      return this.#findings.warn("unchecked", stream.name, "No frame of it was decoded: there is no ffmpeg.");
    this.#decoded.add(identity);
    const complaint = await this.#firstComplaint(segment, { ffmpeg, signal: this.#signal });
    if (!complaint) return;
    if (NO_DECODER.test(complaint)) {
      return this.#findings.warn("unchecked", stream.name, `This ffmpeg cannot decode its codec: ${complaint}`);
    }
    const isEncrypted = content?.spans.some(({ format }) => format.protection);
    const cause = isEncrypted ? ", so it is damaged or the key is wrong" : "";
    this.#findings.fault("decode", where, `It does not decode${cause}: ${complaint}`);
  }

  /** Decrypts the samples in place, or returns the reason why that cannot be done. */
  async #decryptSamples({ bytes, content }: ReadSegment): Promise<string | undefined> {
    if (!content?.tracks) return undefined;
    for (const fragment of fragmentsOf(bytes, content.tracks)) {
      const encryption = fragment.track.encryption[fragment.entryNumber - 1];
      if (!encryption) continue;
      if (!canDecrypt(fragment, encryption)) return OTHER_ENCRYPTION;
      const key = await this.#keys.withId(encryption.keyId);
      if (!key) return NO_KEY;
      decryptFragment(bytes, fragment, encryption, key);
    }
    return undefined;
  }

  async #firstComplaint(
    { stream, bytes, init, content }: ReadSegment,
    context: FfmpegContext,
  ): Promise<string | undefined> {
    const demuxer = demuxerOf(bytes, stream.role, content);
    const kinds = content?.spans.map(({ format }) => format.kind);
    const hasPictures = stream.role === "image" || kinds?.includes("video");
    const args = [
      // The format is named, so that no segment can pass for a playlist and have ffmpeg open other files.
      ...["-protocol_whitelist", "pipe", "-f", demuxer],
      // An edit list may hide frames, and they are to be decoded too.
      ...(demuxer === "mov" ? ["-ignore_editlist", "1"] : []),
      ...["-err_detect", "crccheck", "-i", "pipe:0"],
      ...(hasPictures || !kinds ? ["-map", "0:v?"] : []),
      ...(!this.decodesAll
        ? ["-frames:v", `${SAMPLED_FRAMES}`]
        : kinds?.includes("audio") || !kinds
          ? ["-map", "0:a?"]
          : []),
      ...["-fps_mode", "passthrough", "-f", "null", "-"],
    ];
    let complaint: string | undefined;
    let pictures = 0;
    const isOpen = content?.spans.some((span) => span.isOpen);
    const onLog = (line: LogLine): void => {
      if (isOpen && NO_REFERENCE.test(line.text)) return;
      // The null muxer objects to time stamps that are rounded to the same frame.
      if (line.source !== "null" && (isError(line) || HIDDEN_DAMAGE.test(line.text))) complaint ??= line.text.trim();
    };
    const onProgress = ({ frames }: { frames: number }): void => {
      pictures = frames;
    };
    const input = init ? Buffer.concat([init, bytes]) : bytes;
    try {
      await runFfmpeg(context, args, { input, logLevel: "info", onLog, onProgress });
    } catch (error) {
      const isAboutMedia = complaint && error instanceof ReelpackError && error.code === "ffmpeg-failed";
      if (!isAboutMedia) throw error;
    }
    return complaint ?? (hasPictures && !isOpen && pictures === 0 ? "ffmpeg gets no picture from it." : undefined);
  }
}
