import { spawn } from "node:child_process";
import { createSocket } from "node:dgram";
import { once } from "node:events";
import { existsSync, readFileSync } from "node:fs";
import { connect, createServer } from "node:net";
import { delimiter, join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { expect } from "vitest";
import { verify } from "../../../src/index.ts";
import { encodeAmf } from "../../../src/pipelines/live/input/rtmp/amf.ts";
import { writeMessage } from "../../../src/pipelines/live/input/rtmp/chunks.ts";
import { packageLive } from "../../../src/server/live/index.ts";
import { runCli, start } from "../../support/cli.ts";
import { numberedClip } from "../../support/clips.ts";
import { scratch } from "../../support/scratch.ts";

/** Waits for a condition, however slow the machine is. */
export async function until(check) {
  for (const deadline = Date.now() + 120_000; Date.now() < deadline; await sleep(50)) {
    const found = await check();
    if (found) return found;
  }
  throw new Error(`This never came true: ${check}`);
}

export function clip(shape = {}) {
  return numberedClip({ size: "192x108", seconds: 3, args: ["-g", "12", "-bf", "0"], ...shape });
}

/** Sends a clip at its own speed, as an encoder would. With `loops`, it goes on until it is stopped. */
export function publish(path, address, { format = "flv", loops = false, from = 0, args = [], ffmpeg = "ffmpeg" } = {}) {
  const reading = [...(loops ? ["-stream_loop", "-1"] : []), ...(from ? ["-ss", String(from)] : [])];
  const input = ["-nostdin", "-v", "error", "-re", ...reading, "-i", path];
  const publisher = start(ffmpeg, [...input, "-c", "copy", ...args, "-f", format, address]);
  const stop = () => publisher.child.kill("SIGKILL") && publisher.ended;
  return { ended: publisher.ended, stop, [Symbol.asyncDispose]: async () => void (await stop()) };
}

export const [AUDIO, VIDEO, DATA] = [8, 9, 18];

/** The tags of an FLV file. `due` is when a publisher would send one, in milliseconds. */
export function tagsOf(path) {
  const [file, tags] = [readFileSync(path), []];
  for (let at = 13; at < file.length; at += 15 + tags.at(-1).body.length) {
    const [type, time, body] = [
      file[at],
      file.readUIntBE(at + 4, 3),
      file.subarray(at + 11, at + 11 + file.readUIntBE(at + 1, 3)),
    ];
    tags.push({ type, time, due: time, body, isHeader: type === DATA || body[1] === 0 });
  }
  return tags;
}

/** Connects as a publisher. `send` writes tags in the order in which they are due, and all at once. */
export async function tagPublisher({ publishUrl, streamKey }) {
  const socket = connect(Number(new URL(publishUrl).port), "127.0.0.1").on("error", () => {});
  const commands = [
    ["connect", 1, { app: "live" }],
    ["createStream", 2, null],
    ["publish", 3, null, streamKey],
  ];
  socket
    .resume()
    .write(
      Buffer.concat([
        Buffer.of(3),
        Buffer.alloc(2 * 1536),
        ...commands.map((command) => writeMessage(3, 20, encodeAmf(...command))),
      ]),
    );
  await once(socket, "connect");
  const send = (tags) => {
    for (const { type, time, body } of tags.toSorted((a, b) => a.due - b.due)) {
      const message = writeMessage(4, type, body, 1);
      message.writeUIntBE(time, 1, 3);
      socket.write(message);
    }
  };
  return { send, end: () => once(socket.end(), "close") };
}

/** The first ffmpeg on PATH that has SRT. Some builds, such as conda-forge's, lack it. */
export async function ffmpegWithSrt() {
  const paths = process.env.PATH.split(delimiter).map((folder) => join(folder, "ffmpeg"));
  for (const path of paths.filter(existsSync)) {
    if (/^\s*srt$/m.test((await start(path, ["-protocols"]).ended).stdout)) return path;
  }
  throw new Error("No ffmpeg on PATH has SRT");
}

/** Starts a stream with one-second segments and no stills. `end` gives its result. */
export async function startStream(input, options = {}) {
  const stop = new AbortController();
  const stream = { status: {} };
  const addresses = await new Promise((onReady, reject) => {
    const own = { signal: stop.signal, onReady, onStatus: (status) => (stream.status = status) };
    stream.result = packageLive(input, {
      output: join(scratch(), "out"),
      segmentDuration: 1,
      poster: false,
      thumbnails: false,
      ...own,
      ...options,
    });
    stream.result.catch(reject);
  });
  const end = () => {
    stop.abort();
    return stream.result;
  };
  return Object.assign(stream, addresses, { end, [Symbol.asyncDispose]: () => end().catch(() => {}) });
}

/** Records a file that comes through a pipe. Up to six seconds of it are taken at once. */
export async function piped(path, flags = [], { hasStills = false } = {}) {
  const args = ["live", "-", "-o", join(scratch(), "out"), "--record", "--segment-duration", "1", "--json", ...flags];
  const stills = hasStills ? [] : ["--no-poster", "--no-thumbnails"];
  const { status, stdout, stderr } = await runCli([...args, ...stills], { input: readFileSync(path) });
  expect(status, stderr).toBe(0);
  return JSON.parse(stdout);
}

export async function expectVerified(target, options) {
  const report = await verify(target, options);
  expect(report.faults).toEqual([]);
  return report;
}

/** An RTSP camera that sends a clip, with G.711 sound, over the same connection, to a client that gives the password. */
export async function startCamera(path, password) {
  const encoders = [];
  const sockets = [];
  const ports = [0, 1].map(() => createSocket("udp4").bind(0, "127.0.0.1"));
  await Promise.all(ports.map((rtp) => once(rtp, "listening")));
  const video = "m=video 0 RTP/AVP 96\r\na=rtpmap:96 H264/90000\r\na=fmtp:96 packetization-mode=1\r\n";
  const sdp = `v=0\r\ns=camera\r\nt=0 0\r\n${video}m=audio 0 RTP/AVP 0\r\n`;
  const codecs = ["-an -c copy -bsf:v h264_mp4toannexb", "-vn -c:a pcm_mulaw -ar 8000"];
  const server = createServer((socket) => {
    sockets.push(socket.on("error", () => {}));
    socket.on("data", (bytes) => {
      const [, method, sequence] = /^([A-Z_]+) .*?CSeq: (\d+)/s.exec(bytes.toString("latin1")) ?? [];
      const answer = (status, header, body = "") =>
        socket.write(
          `RTSP/1.0 ${status}\r\nCSeq: ${sequence}\r\n${header}\r\nContent-Length: ${body.length}\r\n\r\n${body}`,
        );
      if (!method) return;
      const channels = /interleaved=\d-\d/.exec(bytes) ?? "";
      if (!bytes.includes(btoa(`admin:${password}`)))
        answer("401 Unauthorized", 'WWW-Authenticate: Basic realm="camera"');
      else if (method === "DESCRIBE") answer("200 OK", "Content-Type: application/sdp", sdp);
      else answer("200 OK", `Session: 1\r\nTransport: RTP/AVP/TCP;unicast;${channels}`);
      if (method !== "PLAY") return;
      const outputs = ports.flatMap((rtp, index) => {
        rtp.on("message", (packet) =>
          socket.write(Buffer.concat([Buffer.of(36, 2 * index, packet.length >> 8, packet.length), packet])),
        );
        // Reports go to the same port as the media, so that nothing is sent to a port that is not ours.
        const address = `rtp://127.0.0.1:${rtp.address().port}?rtcpport=${rtp.address().port}`;
        return [...codecs[index].split(" "), "-rtpflags", "skip_rtcp", "-f", "rtp", address];
      });
      encoders.push(
        spawn("ffmpeg", ["-nostdin", "-re", "-stream_loop", "-1", "-i", path, ...outputs], { stdio: "ignore" }),
      );
    });
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  const drop = () => {
    for (const encoder of encoders.splice(0)) encoder.kill("SIGKILL");
    for (const socket of sockets.splice(0)) socket.destroy();
    for (const rtp of ports) rtp.removeAllListeners("message");
  };
  return {
    drop,
    host: `127.0.0.1:${server.address().port}`,
    [Symbol.dispose]() {
      drop();
      server.close();
      for (const rtp of ports) rtp.close();
    },
  };
}
