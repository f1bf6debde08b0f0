import { createSocket } from "node:dgram";
import { once } from "node:events";
import { setTimeout as sleep } from "node:timers/promises";
import { messageOf, ReelpackError, systemCode } from "../../../core/errors.ts";
import { words } from "../../../core/message.ts";
import type { Warn } from "../../../core/warnings.ts";
import { type FfmpegContext, runFfmpeg } from "../../../ffmpeg/run.ts";
import { type Connection, startRelay } from "./relay.ts";

// ffmpeg is the listener. It is started anew this often, so that one left by a killed run frees the port.
const LISTEN_SECONDS = 10;
/** ffmpeg passes on a twenty-fifth of this at a time, which is one datagram of SRT. */
const SAMPLE_RATE = 25 * 1316;

/**
 * Waits for one caller, and gives its bytes as they came. lavfi is the only input that takes both its options and its
 * format from a pipe, which keeps the passphrase out of the process list. Read as 8-bit samples, no byte is changed.
 */
export function listenForSrt(context: FfmpegContext, address: string, passphrase: string): Connection {
  const options = { mode: "listener", listen_timeout: LISTEN_SECONDS * 1e6, passphrase, sample_rate: SAMPLE_RATE };
  const quoted = (text: string): string => `'${text.replaceAll(":", "\\:")}'`;
  const settings = Object.entries(options).map(([name, value]) => `${name}=${value}`);
  const graph = `amovie=filename=${quoted(address)}:f=u8:format_opts=${quoted(settings.join(":"))}`;
  const args = ["-f", "lavfi", "-graph_file", "pipe:0", "-probesize", "32", "-i", "srt", "-f", "u8"];
  const relay = startRelay(context, args, graph);
  const startedMs = performance.now();
  // It fails when no caller comes, and also after a clean goodbye. Only a failure to listen is worth telling.
  const done = relay.done?.catch((error: unknown) => {
    if (!relay.bytes.readableDidRead && performance.now() - startedMs < 500 * LISTEN_SECONDS) throw error;
  });
  done?.catch(() => {});
  return { ...relay, done, container: "mpegts" };
}

/** Makes sure that ffmpeg will be able to listen here, and gives the port. */
export async function reserveSrtPort(
  host: string,
  port: number,
  context: FfmpegContext & { warn: Warn },
): Promise<number> {
  if (!/^\s*srt\s*$/m.test(String(await runFfmpeg(context, ["-protocols"])))) {
    const message = words`The ffmpeg at ${context.ffmpeg.path} was built without SRT. Give one that has it with --ffmpeg, or use rtmp://.`;
    throw new ReelpackError("ffmpeg-incapable", message);
  }
  for (let waited = 0; ; waited++) {
    const socket = createSocket(host.includes(":") ? "udp6" : "udp4");
    try {
      const listening = once(socket, "listening");
      socket.bind(port, host);
      await listening;
      return socket.address().port;
    } catch (cause) {
      const isInUse = systemCode(cause) === "EADDRINUSE";
      if (!isInUse || waited > LISTEN_SECONDS) {
        const message = `Cannot listen for a publisher on ${host}:${port}: ${isInUse ? "the port is in use" : messageOf(cause)}. Give a free port and an address of this machine.`;
        throw new ReelpackError("access-denied", message, { cause });
      }
      context.warn("port-in-use", `The UDP port ${port} is in use. Waiting ${LISTEN_SECONDS} s for it.`);
    } finally {
      socket.close();
    }
    await sleep(1000);
  }
}
