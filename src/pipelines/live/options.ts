import { z } from "zod";
import { ReelpackError, refuseConflicts } from "../../core/errors.ts";
import { words } from "../../core/message.ts";
import { destinationOptions } from "../../core/options/destination.ts";
import { encryptionOptions, encryptionScheme } from "../../core/options/encryption.ts";
import { packageOptions, type Settings } from "../../core/options/package.ts";
import { inGroup } from "../../core/options/parsing/groups.ts";
import { parseOptions } from "../../core/options/parsing/parse.ts";
import { callback, numeric, option, time } from "../../core/options/parsing/values.ts";
import { resolveSettings } from "../../core/options/settings.ts";
import { trackOptions } from "../../core/options/tracks.ts";
import type { LiveControls, LiveStatus } from "./status.ts";

const DEFAULTS = { partSeconds: 0.25, windowSeconds: 300 };
const path = () => z.string().min(1).optional();

const streamOptions = {
  output: option(destinationOptions.output.unwrap(), {
    flag: "-o, --output <dest>",
    description: "where the stream is written: a folder, a bucket or an http(s):// address",
  }),
  streamKey: option(
    z
      .string()
      .regex(/^[\w.~-]{1,128}$/, "expected up to 128 letters, digits and the signs - _ . ~")
      .optional(),
    {
      flag: "--stream-key <key>",
      description: "the key that a publisher must give, or SRT's passphrase (default: REELPACK_STREAM_KEY, or random)",
    },
  ),
  port: option(numeric(z.number().int().min(0).max(65_535)).optional(), {
    flag: "--port <n>",
    description: "serve the stream and a player on this port; 0 takes any free one",
  }),
  host: option(z.string().min(1).optional(), {
    flag: "--host <address>",
    description: "the address for --port to listen on (default: 127.0.0.1)",
  }),
  token: option(z.string().min(16).optional(), {
    flag: "--token <token>",
    description: "opens /metrics and the details of /health on a public --port (default: REELPACK_TOKEN)",
  }),
  lowLatency: option(z.boolean().optional(), {
    flag: "--low-latency",
    negation: "serve whole segments only",
    description: "serve Low-Latency HLS and low-latency DASH on --port (default: on, except with AES-128)",
  }),
  record: option(z.boolean().default(false), {
    flag: "--record",
    description: "keep every segment, and make the output an on-demand package when the stream ends",
  }),
  finish: option(z.boolean().default(false), {
    flag: "--finish",
    description: "take no input, and complete the recording that a killed or failed run left at --output",
  }),
  window: option(time(z.number().positive().max(86_400)).optional(), {
    flag: "--window <time>",
    description: "how far back viewers can go; at least six segments (default: 5 minutes)",
  }),
  event: option(z.boolean().default(false), {
    flag: "--event",
    description: "let viewers go back to the start, in place of a sliding window",
  }),
  segmentDuration: option(time(z.number().min(0.5).max(10)).default(2), {
    flag: "--segment-duration <seconds>",
    description: "length of a segment, rounded to whole frames (default: 2)",
  }),
  partDuration: option(time(z.number().min(0.1).max(2)).optional(), {
    flag: "--part-duration <seconds>",
    description: "length of a low-latency part; the delay is about four of them (default: 0.25)",
  }),
  duration: option(time(z.number().positive()).optional(), {
    flag: "--duration <time>",
    description: "end the stream after this long",
  }),
  reconnectWindow: option(time().default(300), {
    flag: "--reconnect-window <time>",
    description: "end the stream when its input has been gone for this long (default: 5 minutes)",
  }),
  timeUrl: option(z.url({ protocol: /^https?$/ }).optional(), {
    flag: "--time-url <url>",
    description: "where DASH players get the time, in ISO 8601 (default: from the server of the manifest)",
  }),
  tlsCert: option(path(), { flag: "--tls-cert <file>", description: "the certificate for an rtmps:// input, in PEM" }),
  tlsKey: option(path(), { flag: "--tls-key <file>", description: "that certificate's private key, in PEM" }),
  signal: option(z.instanceof(AbortSignal).optional(), {
    description: "ends the stream; the recording is then completed, and the call resolves",
  }),
  onReady: option(callback<(stream: LiveControls) => void>().optional(), {
    description: "is called once a publisher and viewers can connect, with their addresses and cue()",
  }),
  onStatus: option(callback<(status: LiveStatus) => void>().optional(), { description: "is called every second" }),
};

/** These options mean the same as for `packageVideo`. */
const sharedSchema = z.object(packageOptions).pick({
  overwrite: true,
  heights: true,
  rendition: true,
  preset: true,
  deinterlace: true,
  audioTracks: true,
  audioMap: true,
  program: true,
  effect: true,
  format: true,
  hlsName: true,
  dashName: true,
  title: true,
  poster: true,
  thumbnails: true,
  player: true,
  iframePlaylists: true,
  analysis: true,
  cue: true,
  ffmpeg: true,
  threads: true,
  logger: true,
  config: true,
});
const { keyRotation: _keyRotation, ...keyOptions } = encryptionOptions;
const { output: _output, skipExisting: _skipExisting, ...uploadOptions } = destinationOptions;

const COMMON = ["output", "streamKey", "port", "lowLatency", "record"] as const;

export const liveOptions = {
  ...inGroup("The stream", streamOptions, COMMON),
  ...sharedSchema.shape,
  ...inGroup("Audio and subtitles", { audioBitrate: trackOptions.audioBitrate }),
  ...inGroup("Encryption", keyOptions),
  ...uploadOptions,
};
const liveSchema = z.strictObject(liveOptions);

/** `packageLive` takes every flag of `reelpack live` as an option, in camel case. */
export interface LiveOptions extends z.input<typeof liveSchema> {}

export type StreamSettings = z.output<z.ZodObject<typeof streamOptions>> & {
  /** The options that every pipeline has. */
  shared: Settings;
  lowLatency: boolean;
  /** Absent without low latency. */
  partSeconds: number | undefined;
  /** Infinity for an event. */
  windowSeconds: number;
};

export async function resolveLiveSettings(options: unknown): Promise<StreamSettings> {
  const { config, ...given } = parseOptions(z.looseObject({ config: liveOptions.config }), options);
  const stored = config
    ? await (await import("../../core/options/parsing/config.ts")).readConfig(config, liveOptions)
    : {};
  const defined = Object.entries(given).filter(([, value]) => value !== undefined);
  const [streamKey, token] = [process.env.REELPACK_STREAM_KEY || undefined, process.env.REELPACK_TOKEN || undefined];
  const merged: Record<string, unknown> = { streamKey, token, ...stored, ...Object.fromEntries(defined) };
  if (merged.output === undefined || merged.output === "-") {
    throw new ReelpackError(
      "invalid-options",
      words`A live stream needs somewhere to go. Name a folder with --output.`,
    );
  }
  const stream = parseOptions(liveSchema, merged);
  const others = Object.entries(merged).filter(([name]) => name === "output" || !(name in streamOptions));
  const shared = await resolveSettings(Object.fromEntries(others));
  const partSeconds = stream.partDuration ?? Math.min(DEFAULTS.partSeconds, stream.segmentDuration / 2);
  const isWhole = encryptionScheme(shared) === "aes-128";
  const lowLatency = stream.lowLatency ?? (stream.port !== undefined && !isWhole);
  refuseConflicts([
    [
      lowLatency && stream.port === undefined,
      words`Low latency needs a server that can hold a request, which a folder or a bucket cannot. Add --port.`,
    ],
    [
      lowLatency && isWhole,
      words`AES-128 covers a whole segment, so it cannot be sent in parts. Use --encryption cbcs, or leave out --low-latency.`,
    ],
    [
      stream.partDuration !== undefined && !lowLatency,
      words`--part-duration is for low latency. Add --port and --low-latency.`,
    ],
    [partSeconds > stream.segmentDuration / 2, words`A segment has at least two parts. Shorten --part-duration.`],
    [
      stream.event && stream.window !== undefined,
      words`An event has no sliding window. Give --event or --window, not both.`,
    ],
    [stream.host !== undefined && stream.port === undefined, words`--host is the address for --port. Add --port.`],
  ]);
  return {
    ...stream,
    output: shared.output ?? stream.output,
    shared,
    lowLatency,
    partSeconds: lowLatency ? partSeconds : undefined,
    windowSeconds: stream.event ? Infinity : (stream.window ?? DEFAULTS.windowSeconds),
  };
}
