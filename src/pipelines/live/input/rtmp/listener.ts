import { once } from "node:events";
import { createServer, type Server, type Socket } from "node:net";
import { PassThrough, type Readable } from "node:stream";
import { messageOf, ReelpackError, systemCode } from "../../../../core/errors.ts";
import { words } from "../../../../core/message.ts";
import { RtmpSession } from "./session.ts";

export interface RtmpSettings {
  host: string;
  port: number;
  key: string;
  /** In PEM. With these, the listener speaks RTMPS. */
  tls?: { cert: Buffer; key: Buffer };
  /** Gets the FLV of a publisher whose key is right. Destroying it closes the connection. */
  onPublisher(flv: Readable): void;
  onRefusal(reason: string): void;
}

const KEY_DEADLINE_MS = 10_000;
/** A still screen without sound sends nothing, and a new publisher need not wait for this. */
const SILENCE_MS = 60_000;
const MAX_UNPROVEN_CONNECTIONS = 32;
const MAX_UNDECODED_BYTES = 16 * 1024 * 1024;
const MAX_UNSENT_BYTES = 64 * 1024;

/** Listens for publishers, and gives the port. */
export async function listenForRtmp(settings: RtmpSettings): Promise<{ port: number; close(): void }> {
  const { host, port } = settings;
  const sockets = new Set<Socket>();
  const unproven = new Set<Socket>();
  const accept = (socket: Socket): void => {
    // The oldest makes way, so that idle connections cannot lock the publisher out.
    const [oldest] = unproven;
    if (oldest && unproven.size >= MAX_UNPROVEN_CONNECTIONS) {
      unproven.delete(oldest);
      oldest.destroy();
    }
    for (const set of [sockets, unproven]) {
      set.add(socket);
      socket.once("close", () => set.delete(socket));
    }
    serve(socket, settings, () => unproven.delete(socket));
  };
  const server = settings.tls ? await createTlsServer(settings.tls, accept) : createServer(accept);
  try {
    await once(server.listen(port, host), "listening");
  } catch (cause) {
    const reason = systemCode(cause) === "EADDRINUSE" ? "the port is in use" : messageOf(cause);
    const message = `Cannot listen for a publisher on ${host}:${port}: ${reason}. Give a free port and an address of this machine.`;
    throw new ReelpackError("access-denied", message, { cause });
  }
  server.on("error", (error) => settings.onRefusal(error.message));
  const address = server.address();
  return {
    port: typeof address === "object" && address ? address.port : port,
    close() {
      server.close();
      for (const socket of sockets) socket.destroy();
    },
  };
}

async function createTlsServer(pem: { cert: Buffer; key: Buffer }, accept: (socket: Socket) => void): Promise<Server> {
  const tls = await import("node:tls");
  try {
    const server = tls.createServer({ cert: pem.cert, key: pem.key, handshakeTimeout: KEY_DEADLINE_MS }, accept);
    server.maxConnections = 8 * MAX_UNPROVEN_CONNECTIONS;
    return server.on("tlsClientError", (_, socket) => socket.destroy());
  } catch (cause) {
    const message = words`Cannot use --tls-cert and --tls-key: ${messageOf(cause)}. Give a certificate and its unencrypted key, both in PEM.`;
    throw new ReelpackError("invalid-options", message, { cause });
  }
}

function serve(socket: Socket, { key, onPublisher, onRefusal }: RtmpSettings, onProven: () => void): void {
  const flv = new PassThrough();
  let deadline = setTimeout(() => socket.destroy(), KEY_DEADLINE_MS);
  let isPublishing = false;
  let isClosing = false;
  let hasSaidGoodbye = false;
  const close = (): void => {
    isClosing = true;
    socket.end();
    flv.end();
  };
  const session = new RtmpSession(key, {
    send(bytes) {
      if (socket.writableLength > MAX_UNSENT_BYTES) throw new Error("it does not read its answers");
      socket.write(bytes);
    },
    onPublish() {
      isPublishing = true;
      clearTimeout(deadline);
      deadline = setTimeout(() => socket.destroy(), SILENCE_MS);
      onProven();
      onPublisher(flv.once("close", () => hasSaidGoodbye || socket.destroy()));
    },
    onFlv(bytes) {
      if (flv.writableLength > MAX_UNDECODED_BYTES) throw new Error("it sends faster than this machine can decode");
      if (!isClosing) flv.write(bytes);
    },
    onEnd() {
      // GStreamer reports an error if the server is the first to close.
      isClosing = hasSaidGoodbye = true;
      flv.end();
    },
  });
  socket.setNoDelay(true);
  socket.on("error", () => socket.destroy());
  socket.once("close", () => {
    clearTimeout(deadline);
    flv.end();
  });
  socket.on("data", (bytes: Buffer) => {
    if (isClosing) return;
    if (isPublishing) deadline.refresh();
    try {
      session.receive(bytes);
    } catch (error) {
      onRefusal(messageOf(error));
      close();
    }
  });
}
