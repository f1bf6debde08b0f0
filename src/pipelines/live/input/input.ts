import { randomBytes } from "node:crypto";
import { readFile } from "node:fs/promises";
import type { Readable } from "node:stream";
import { setTimeout as sleep } from "node:timers/promises";
import { ReelpackError } from "../../../core/errors.ts";
import { checkFile } from "../../../core/files/check-file.ts";
import { type Wording, words } from "../../../core/message.ts";
import type { Warn } from "../../../core/warnings.ts";
import { inputArgs } from "../../../ffmpeg/input.ts";
import type { FfmpegContext } from "../../../ffmpeg/run.ts";
import { localPath } from "../../../storage/sources/source.ts";
import type { StreamSettings } from "../options.ts";
import type { InputKind } from "./kind.ts";
import { listenForRtmp } from "./rtmp/listener.ts";
import { reserveSrtPort, srtArgs } from "./srt.ts";

/** One stretch of input, which one decoder reads. */
export interface Connection {
  args: string[];
  /** The decoder's standard input. */
  feed?: Readable;
}

export interface LiveInput {
  kind: InputKind;
  /** Safe to print. */
  name: string;
  publishUrl?: string;
  streamKey?: string;
  /** Text that must not reach a log. */
  secrets: string[];
  /** Waits for the next connection. Gives undefined if there will be none. */
  next(): Promise<Connection | undefined>;
  close(): void;
}

type InputSettings = Pick<StreamSettings, "streamKey" | "tlsCert" | "tlsKey">;
type InputContext = FfmpegContext & { warn: Warn };

const RETRY_MS = 500;
// By default ffmpeg looks at five seconds of a stream before it decodes any.
const probing = (seconds: number): string[] => ["-analyzeduration", String(seconds * 1e6)];
const usageError = (message: Wording): ReelpackError => new ReelpackError("invalid-options", message);

export async function openInput(input: string, settings: InputSettings, context: InputContext): Promise<LiveInput> {
  const scheme = /^([a-z]{2,}):\/\//i.exec(input)?.[1]?.toLowerCase() ?? "file";
  if ((scheme === "rtmps") !== Boolean(settings.tlsCert) || (scheme === "rtmps") !== Boolean(settings.tlsKey)) {
    throw usageError(words`An rtmps:// input needs both --tls-cert and --tls-key, and no other input takes them.`);
  }
  if (input === "-") {
    if (process.stdin.isTTY) throw usageError("Standard input is a terminal. Pipe MPEG-TS, FLV or Matroska into it.");
    const args = ["-protocol_whitelist", "pipe", ...probing(1), "-i", "pipe:0"];
    return readOnce("pipe", "standard input", { args, feed: process.stdin });
  }
  if (scheme === "file") {
    const path = localPath(input) ?? input;
    await checkFile(path, path);
    return readOnce("file", path, { args: inputArgs(path) });
  }
  const url = URL.canParse(input) ? new URL(input) : undefined;
  if (!url?.hostname || !["rtmp", "rtmps", "srt", "rtsp", "rtsps"].includes(scheme)) {
    throw usageError(
      "Cannot take a live stream from this address. Give rtmp://, rtmps:// or srt:// with a host to listen on, rtsp:// to pull from a camera, - for a pipe, or a file.",
    );
  }
  if (scheme.startsWith("rtsp")) return camera(url);
  if (url.search || url.username) {
    throw usageError(words`An address to listen on takes no query or password. Give the key with --stream-key.`);
  }
  const key = settings.streamKey ?? randomBytes(16).toString("hex");
  return scheme === "srt" ? srtListener(url, key, context) : rtmpListener(url, key, settings, context);
}

function readOnce(kind: "file" | "pipe", name: string, connection: Connection): LiveInput {
  const connections = [connection];
  return { kind, name, secrets: [], next: async () => connections.pop(), close: () => connection.feed?.destroy() };
}

/** Runs ffmpeg with the same arguments again and again. */
function repeated(args: string[]): Pick<LiveInput, "next" | "close"> {
  let lastMs = -Infinity;
  let isClosed = false;
  return {
    async next() {
      await sleep(Math.max(0, lastMs + RETRY_MS - performance.now()));
      lastMs = performance.now();
      return isClosed ? undefined : { args };
    },
    close() {
      isClosed = true;
    },
  };
}

function camera(url: URL): LiveInput {
  const args = [
    // Over UDP, a lost packet damages the picture until the next keyframe.
    ...["-rtsp_transport", "tcp", "-protocol_whitelist", "tcp,tls,rtp", "-timeout", "10000000"],
    ...[...probing(1), "-i", url.href],
  ];
  // The log has the command as a shell would take it, where an apostrophe is escaped.
  const secrets = [url.password, url.password.replaceAll("'", "'\\''"), url.search.slice(1)].filter(Boolean);
  return { kind: "rtsp", name: `${url.protocol}//${url.host}${url.pathname}`, secrets, ...repeated(args) };
}

async function srtListener(url: URL, key: string, context: InputContext): Promise<LiveInput> {
  if (key.length < 10 || key.length > 64) throw usageError(words`For SRT, --stream-key must have 10 to 64 characters.`);
  if (!url.port) throw usageError("An srt:// address needs a port, as in srt://127.0.0.1:9000.");
  const name = `srt://${url.hostname}:${await reserveSrtPort(bareHost(url), Number(url.port), context)}`;
  const args = [...probing(1), ...srtArgs(name, key)];
  return { kind: "srt", name, publishUrl: name, streamKey: key, secrets: [key], ...repeated(args) };
}

async function rtmpListener(
  url: URL,
  key: string,
  settings: InputSettings,
  { warn }: InputContext,
): Promise<LiveInput> {
  const read = (path: string): Promise<Buffer> => checkFile(path, path).then(() => readFile(path));
  const { tlsCert, tlsKey } = settings;
  const tls = tlsCert && tlsKey ? { cert: await read(tlsCert), key: await read(tlsKey) } : undefined;
  let latest: Readable | undefined;
  let given: Readable | undefined;
  let isClosed = false;
  let wake = (): void => {};
  const listener = await listenForRtmp({
    host: bareHost(url),
    port: url.port ? Number(url.port) : tls ? 443 : 1935,
    key,
    tls,
    onPublisher(flv) {
      // An encoder that reconnects may have left a socket behind that is not known to be dead.
      latest?.destroy();
      latest = flv;
      wake();
    },
    onRefusal: (reason) => warn("connection-refused", `A connection to the RTMP port was closed: ${reason}.`),
  });
  const name = `${url.protocol}//${url.hostname}:${listener.port}${url.pathname.replace(/\/+$/, "") || "/live"}`;
  return {
    kind: "rtmp",
    name,
    publishUrl: name,
    streamKey: key,
    secrets: [],
    async next() {
      if (latest === given && !isClosed) await new Promise<void>((resolve) => (wake = resolve));
      given = latest;
      return isClosed ? undefined : { args: ["-f", "live_flv", ...probing(0.5), "-i", "pipe:0"], feed: latest };
    },
    close() {
      isClosed = true;
      listener.close();
      wake();
    },
  };
}

function bareHost({ hostname }: URL): string {
  return hostname.replace(/^\[|\]$/g, "");
}
