import { once } from "node:events";
import { readFileSync } from "node:fs";
import { createServer } from "node:http";
import { setTimeout as sleep } from "node:timers/promises";
import { onTestFinished } from "vitest";
import { listen } from "../../src/server/http/listen.ts";
import { createApp } from "../../src/server/index.ts";
import { startCli } from "./cli.ts";
import { colourClip } from "./clips.ts";
import { ffprobe } from "./ffmpeg.ts";
import { scratch } from "./scratch.ts";

/** Options that make a job as cheap as one can be. */
export const QUICK = { preset: "fast", rendition: "160x90@100k", thumbnails: false, poster: false };

/** Polls `check`, and returns its first truthy value. */
export async function eventually(check) {
  for (const deadline = Date.now() + 150_000; Date.now() < deadline; await sleep(50)) {
    const value = await check();
    if (value) return value;
  }
  throw new Error(`Never came true: ${check}`);
}

export async function freePort() {
  const listener = await listen({ fetch: () => new Response() }, "127.0.0.1", 0);
  await listener.close();
  return new URL(listener.url).port;
}

export function clientOf(url, token) {
  const call = (path, { headers, ...init } = {}) =>
    fetch(url + path, { ...init, headers: { ...(token && { authorization: `Bearer ${token}` }), ...headers } });
  const job = async (id) => (await call(`/jobs/${id}`)).json();
  const upload = async ({ clip, name = "clip.mp4", options = QUICK, query = "", headers, ...fields } = {}) => {
    const body = new FormData();
    body.append("file", new Blob([clip ?? readFileSync(await colourClip())]), name);
    for (const field of Object.entries({ options: JSON.stringify(options), ...fields })) body.append(...field);
    return call(`/jobs${query}`, { method: "POST", body, headers });
  };
  return {
    url,
    call,
    job,
    upload,
    post: (json, query = "") =>
      call(`/jobs${query}`, {
        method: "POST",
        headers: { "content-type": "application/json" },
        body: JSON.stringify(json),
      }),
    patch: (id, body) =>
      call(`/jobs/${id}`, { method: "PATCH", body: body instanceof FormData ? body : JSON.stringify(body) }),
    packaged: async (fields) => (await upload({ ...fields, query: "?wait=true" })).json(),
    finished: (id) => eventually(() => job(id).then((now) => now.endedAt && now)),
  };
}

/** Starts the app in this process, on a free port unless one is given. */
export async function openServer({ port = 0, ...options } = {}) {
  const { dataDir = scratch(), token } = options;
  const logged = [];
  const app = createApp({ minFreeDisk: 0, ...options, dataDir, log: (entry) => logged.push(entry) });
  await app.ready;
  const listener = await listen(app, "127.0.0.1", port);
  const close = () => app.close().then(listener.close);
  return { ...clientOf(listener.url, token), app, dataDir, logged, close };
}

/** Starts the app in this process, and closes it when the test ends. */
export async function testServer(options) {
  const server = await openServer(options);
  onTestFinished(server.close);
  return server;
}

/** Starts `reelpack serve` or `preview` on a free port, and stops it when the test ends. */
export async function startListening(args, options) {
  const started = startCli([...args, "--port", "0"], options);
  onTestFinished(() => started.child.kill("SIGTERM") && started.ended);
  const url = await eventually(() => {
    if (started.child.exitCode !== null) throw new Error(started.output.stderr);
    return /http:\/\/[\d.:]+/.exec(started.output.stdout)?.[0];
  });
  return { ...started, ...clientOf(url, options?.token) };
}

/** Starts another server on loopback, such as a file host or a webhook's receiver. `seen` lists its requests. */
export async function otherServer(answer, host = "127.0.0.1", wantedPort = 0) {
  const seen = [];
  const server = createServer(async (request, response) => {
    const { url, headers } = request;
    seen.push({ url, headers, body: Buffer.concat(await request.toArray()).toString() });
    answer(request, response, seen.length);
  });
  await once(server.listen(wantedPort, host), "listening");
  onTestFinished(() => server.close().closeAllConnections());
  const { port } = server.address();
  return { url: `http://${host}:${port}`, port, seen };
}

/** How many frames of its first video a package decodes to. */
export async function framesAt(address) {
  const args = ["-allowed_extensions", "ALL", "-count_frames", "-select_streams", "v:0", "-show_streams"];
  return Number((await ffprobe(...args, address)).streams[0].nb_read_frames);
}
