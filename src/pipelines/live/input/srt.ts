import { createSocket } from "node:dgram";
import { once } from "node:events";
import { setTimeout as sleep } from "node:timers/promises";
import { messageOf, ReelpackError, systemCode } from "../../../core/errors.ts";
import { words } from "../../../core/message.ts";
import type { Warn } from "../../../core/warnings.ts";
import { type FfmpegContext, runFfmpeg } from "../../../ffmpeg/run.ts";

// ffmpeg is the listener. It is started anew this often, so that one left by a killed run frees the port.
const LISTEN_SECONDS = 10;

export function srtArgs(address: string, passphrase: string): string[] {
  return [
    ...["-f", "mpegts", "-mode", "listener", "-listen_timeout", String(LISTEN_SECONDS * 1e6)],
    // In the address, the passphrase would be part of ffmpeg's error messages.
    ...["-passphrase", passphrase, "-i", address],
  ];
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
