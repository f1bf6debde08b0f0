import { type ClientRequest, Agent as HttpAgent, request as httpRequest, type IncomingMessage } from "node:http";
import { Agent as HttpsAgent, request as httpsRequest, type RequestOptions } from "node:https";
import { isIP, type LookupFunction } from "node:net";
import { Readable } from "node:stream";
import { FileBody } from "./file-body.ts";
import { hostOf, portOf, proxyCredentials, proxyFailure, proxyFor, proxyRefusal } from "./proxy.ts";

export interface RawRequest {
  /** Only the origin of this URL is used. */
  url: URL;
  /** The path and query, which are sent unchanged because a URL would resolve the ".." in an S3 key. */
  path: string;
  method: string;
  headers: Record<string, string>;
  body?: Uint8Array | string | FileBody;
  signal?: AbortSignal;
  /** Connect to one of these IP addresses, and let nobody look the name up again, not even a proxy. */
  addresses?: readonly string[];
}

type Options = RequestOptions & { headers: Record<string, string> };

// Idle connections are dropped before most servers would drop them.
const POOL = { keepAlive: true, timeout: 4000 };
// A pooled tunnel cannot be aborted while the proxy has not answered, so only this timeout ends it.
const TUNNEL_POOL = { keepAlive: true, timeout: 15_000 };
const pools = { http: new HttpAgent(POOL), https: new HttpsAgent(POOL) };
const tunnelPools = new Map<string, HttpAgent>();

/** Makes one request, through the proxy that the environment names for it, if any. */
export async function sendRequest(request: RawRequest): Promise<IncomingMessage> {
  const { url, path, method, body, signal, addresses } = request;
  const options = {
    host: hostOf(url),
    port: portOf(url),
    path,
    method,
    signal,
    headers: { host: url.host, ...request.headers },
  };
  const proxy = proxyFor(url);
  if (!proxy) {
    // A pooled connection might have been opened by someone who did not check its address.
    const route = addresses ? { agent: false, lookup: pinnedLookup(addresses) } : { agent: poolFor(url) };
    return answerTo(start(url, { ...options, ...route }), body);
  }
  // Many proxies tunnel only to port 443, so plain HTTP is handed over whole (RFC 9112 §3.2.2).
  return url.protocol === "http:" && !addresses ? handOver(proxy, request, options) : tunnel(proxy, request, options);
}

async function handOver(proxy: URL, { url, path, body }: RawRequest, options: Options): Promise<IncomingMessage> {
  const headers = { ...options.headers, ...proxyCredentials(proxy) };
  const route = { host: hostOf(proxy), port: portOf(proxy), path: url.origin + path, agent: poolFor(proxy) };
  const answer = await answerTo(start(proxy, { ...options, ...route, headers }), body).catch((error: unknown) =>
    Promise.reject(proxyFailure(proxy, error)),
  );
  if (answer.statusCode !== 407) return answer;
  answer.destroy();
  throw proxyRefusal(proxy, 407, url.host);
}

/** RFC 9110 §9.3.6. */
async function tunnel(
  proxy: URL,
  { url, body, signal, addresses }: RawRequest,
  options: Options,
): Promise<IncomingMessage> {
  const { HttpsProxyAgent } = await import("https-proxy-agent");
  // The agent would print credentials that are in its address under DEBUG=*.
  const access = { headers: proxyCredentials(proxy) };
  const agent = addresses
    ? new HttpsProxyAgent(proxy.origin, { ...access, signal })
    : (tunnelPools.get(proxy.href) ?? new HttpsProxyAgent(proxy.origin, { ...access, ...TUNNEL_POOL }));
  if (!addresses) tunnelPools.set(proxy.href, agent);
  let failure: unknown;
  // A name may have addresses that the proxy has no route to, such as those of IPv6.
  for (const host of addresses ?? [hostOf(url)]) {
    let status: number | undefined;
    const sent = start(url, { ...options, host, agent }).on("proxyConnect", ({ statusCode }) => {
      status = statusCode;
    });
    try {
      const answer = await answerTo(sent, body);
      if (status === undefined || status === 200) return answer;
      // The agent passes the proxy's refusal off as the server's answer.
      answer.destroy();
      failure = proxyRefusal(proxy, status, url.host);
    } catch (error) {
      throw status || sent.reusedSocket ? error : proxyFailure(proxy, error);
    }
  }
  throw failure;
}

const poolFor = (url: URL): HttpAgent => (url.protocol === "https:" ? pools.https : pools.http);

/** The certificate is checked against `server`, whatever the Host header names or the address is. */
function start(server: URL, options: RequestOptions): ClientRequest {
  if (server.protocol === "http:") return httpRequest(options);
  return httpsRequest({ ...options, protocol: "https:", servername: isIP(hostOf(server)) ? "" : hostOf(server) });
}

function answerTo(request: ClientRequest, body: RawRequest["body"]): Promise<IncomingMessage> {
  return new Promise((resolve, reject) => {
    request.on("response", resolve).on("error", reject);
    if (!(body instanceof FileBody)) return void request.end(body);
    const pieces = Readable.from(body.pieces(), { objectMode: false }).on("error", (error) => {
      reject(error);
      request.destroy();
    });
    pieces.pipe(request.on("close", () => pieces.destroy()));
    request.on("response", (answer) => {
      // A server that refuses the file early will not read the rest.
      if (!pieces.readableEnded && (answer.statusCode ?? 0) >= 300) request.destroy();
    });
  });
}

function pinnedLookup(addresses: readonly string[]): LookupFunction {
  const found = addresses.map((address) => ({ address, family: isIP(address) }));
  return (_hostname, { all }, answer) =>
    setImmediate(() => (all ? answer(null, found) : answer(null, found[0]?.address ?? "", found[0]?.family)));
}
