import { randomBytes } from "node:crypto";
import { readFile } from "node:fs/promises";
import type { Readable } from "node:stream";
import { setTimeout as sleep } from "node:timers/promises";
import { ReelpackError } from "../../../core/errors.ts";
import { checkFile } from "../../../core/files/check-file.ts";
import { type Wording, words } from "../../../core/message.ts";
import type { Warn } from "../../../core/warnings.ts";
import type { FfmpegContext } from "../../../ffmpeg/run.ts";
import { localPath } from "../../../storage/sources/source.ts";
import type { StreamSettings } from "../options.ts";
import { type Connection, relayAsMatroska } from "./relay.ts";
import { listenForRtmp } from "./rtmp/listener.ts";
import { listenForSrt, reserveSrtPort } from "./srt.ts";

/** A pipe is read once, and can be made to wait. The other kinds come at their own pace, and may return. */
export interface StreamInput {
  kind: "rtmp" | "srt" | "rtsp" | "pipe";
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

export interface FileInput {
  kind: "file";
  name: string;
  path: string;
}

export type LiveInput = StreamInput | FileInput;

type InputSettings = Pick<StreamSettings, "streamKey" | "tlsCert" | "tlsKey">;
type InputContext = FfmpegContext & { warn: Warn };

const RETRY_MS = 500;
const usageError = (message: Wording): ReelpackError => new ReelpackError("invalid-options", message);

export async function openInput(input: string, settings: InputSettings, context: InputContext): Promise<LiveInput> {
  const scheme = /^([a-z]{2,}):\/\//i.exec(input)?.[1]?.toLowerCase() ?? "file";
  if ((scheme === "rtmps") !== Boolean(settings.tlsCert) || (scheme === "rtmps") !== Boolean(settings.tlsKey)) {
    throw usageError(words`An rtmps:// input needs both --tls-cert and --tls-key, and no other input takes them.`);
  }
  if (input === "-") {
    if (process.stdin.isTTY) throw usageError("Standard input is a terminal. Pipe MPEG-TS, FLV or Matroska into it.");
    return pipe(process.stdin);
  }
  if (scheme === "file") {
    const path = localPath(input) ?? input;
    await checkFile(path, path);
    return { kind: "file", name: path, path };
  }
  const url = URL.canParse(input) ? new URL(input) : undefined;
  if (!url?.hostname || !["rtmp", "rtmps", "srt", "rtsp", "rtsps"].includes(scheme)) {
    throw usageError(
      "Cannot take a live stream from this address. Give rtmp://, rtmps:// or srt:// with a host to listen on, rtsp:// to pull from a camera, - for a pipe, or a file.",
    );
  }
  if (scheme.startsWith("rtsp")) return camera(url, context);
  if (url.search || url.username) {
    throw usageError(words`An address to listen on takes no query or password. Give the key with --stream-key.`);
  }
  const key = settings.streamKey ?? randomBytes(16).toString("hex");
  return scheme === "srt" ? srtListener(url, key, context) : rtmpListener(url, key, settings, context);
}

function pipe(bytes: Readable): StreamInput {
  const connections = [{ bytes }];
  return {
    kind: "pipe",
    name: "standard input",
    secrets: [],
    next: async () => connections.pop(),
    close: () => bytes.destroy(),
  };
}

/** Connects again whenever the last connection has ended. */
function repeated(connect: () => Connection): Pick<StreamInput, "next" | "close"> {
  let lastMs = -Infinity;
  let isClosed = false;
  let latest: Connection | undefined;
  return {
    async next() {
      latest?.bytes.destroy();
      await sleep(Math.max(0, lastMs + RETRY_MS - performance.now()));
      lastMs = performance.now();
      latest = isClosed ? undefined : connect();
      return latest;
    },
    close() {
      isClosed = true;
      latest?.bytes.destroy();
    },
  };
}

function camera(url: URL, context: InputContext): StreamInput {
  // A script for the concat demuxer keeps the password out of the process list.
  const script = [
    ...["ffconcat version 1.0", `file '${url.href.replaceAll("'", "'\\''")}'`],
    // Over UDP, a lost packet damages the picture until the next keyframe.
    ...["option rtsp_transport tcp", "option timeout 10000000", "option fpsprobesize 0", ""],
  ].join("\n");
  const options = ["-f", "concat", "-safe", "0", "-protocol_whitelist", "pipe,tcp,tls,rtp", "-probesize", "32"];
  const secrets = [url.password, url.search.slice(1)].filter(Boolean);
  const name = `${url.protocol}//${url.host}${url.pathname}`;
  return { kind: "rtsp", name, secrets, ...repeated(() => relayAsMatroska(context, options, script)) };
}

async function srtListener(url: URL, key: string, context: InputContext): Promise<StreamInput> {
  if (key.length < 10 || key.length > 64) throw usageError(words`For SRT, --stream-key must have 10 to 64 characters.`);
  if (!url.port) throw usageError("An srt:// address needs a port, as in srt://127.0.0.1:9000.");
  const name = `srt://${url.hostname}:${await reserveSrtPort(bareHost(url), Number(url.port), context)}`;
  const connections = repeated(() => listenForSrt(context, name, key));
  return { kind: "srt", name, publishUrl: name, streamKey: key, secrets: [key], ...connections };
}

async function rtmpListener(
  url: URL,
  key: string,
  settings: InputSettings,
  { warn }: InputContext,
): Promise<StreamInput> {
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
      return isClosed || !latest ? undefined : { bytes: latest, container: "flv" };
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
