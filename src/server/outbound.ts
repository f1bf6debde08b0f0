import { lookup } from "node:dns/promises";
import { request as httpRequest, type IncomingMessage } from "node:http";
import { request as httpsRequest } from "node:https";
import { isIP, type LookupFunction } from "node:net";
import ipaddr from "ipaddr.js";
import { ReelpackError } from "../errors.ts";
import type { ServerSettings } from "./options.ts";

/** Where the server may go on a request's behalf. */
export type OutboundRules = Pick<ServerSettings, "allowHost" | "allowPrivate" | "resolveHost">;

export function isAllowedHost(url: URL, patterns: readonly string[]): boolean {
  if (url.protocol !== "http:" && url.protocol !== "https:") return false;
  const port = url.port || (url.protocol === "https:" ? "443" : "80");
  return patterns.some((written) => {
    const pattern = written.toLowerCase();
    const host = /:\d+$/.test(pattern) ? `${url.hostname}:${port}` : url.hostname;
    return pattern.startsWith("*") ? host.endsWith(pattern.slice(1)) : host === pattern;
  });
}

/** A key is taken as typed, but some stores resolve `..` in it as a file system would. */
export function isAllowedObject(address: string, patterns: readonly string[]): boolean {
  if (address.split(/[/\\]/).includes("..")) return false;
  return patterns.some((pattern) => pattern.startsWith("s3://") && address.startsWith(pattern.replace(/\/*$/, "/")));
}

export function isAllowedAddress(text: string, privateRanges: readonly string[]): boolean {
  const address = ipaddr.process(text);
  // Outside 2000::/3 (RFC 4291 §2.4) lie forms such as ::127.0.0.1, which the library counts as unicast.
  const isGlobal = address.kind() === "ipv4" || address.match(ipaddr.parseCIDR("2000::/3"));
  if (isGlobal && address.range() === "unicast") return true;
  return privateRanges.some((range) => {
    const [network, bits] = ipaddr.parseCIDR(
      range.includes("/") ? range : `${range}/${range.includes(":") ? 128 : 32}`,
    );
    return network.kind() === address.kind() && address.match(network, bits);
  });
}

/** The addresses at which `url` may be reached. Throws if the operator's rules forbid it. */
export async function allowedAddresses(url: URL, rules: OutboundRules): Promise<string[]> {
  if (!isAllowedHost(url, rules.allowHost)) {
    const message = `The server may not reach ${url.protocol}//${url.host}. Its operator can allow it with --allow-host.`;
    throw new ReelpackError("access-denied", message);
  }
  const hostname = url.hostname.replace(/^\[|\]$/g, "");
  const addresses = isIP(hostname) ? [hostname] : await (rules.resolveHost ?? systemAddresses)(hostname);
  const allowed = addresses.filter((address) => isAllowedAddress(address, rules.allowPrivate));
  if (allowed.length > 0) return allowed;
  const message = `${url.hostname} is a private or link-local address. The operator can allow it with --allow-private.`;
  throw new ReelpackError("access-denied", message);
}

async function systemAddresses(hostname: string): Promise<string[]> {
  return (await lookup(hostname, { all: true })).map(({ address }) => address);
}

/**
 * A `fetch` for one hop, which connects only to the addresses that it has checked. The runtime's own would look the
 * name up again, and might get another answer.
 */
export function guardedFetch(rules: OutboundRules): (url: string | URL, init?: RequestInit) => Promise<Response> {
  return async (target, init = {}) => {
    const url = new URL(target);
    const found = (await allowedAddresses(url, rules)).map((address) => ({ address, family: isIP(address) }));
    const pinned: LookupFunction = (_hostname, { all }, answer) =>
      setImmediate(() => (all ? answer(null, found) : answer(null, found[0]?.address ?? "", found[0]?.family)));
    const options = {
      method: init.method,
      headers: Object.fromEntries(new Headers(init.headers)),
      signal: init.signal ?? undefined,
      lookup: pinned,
      // A pooled connection might have been opened by someone who did not check it.
      agent: false,
    };
    const body = init.body ? Buffer.from(await new Response(init.body).arrayBuffer()) : undefined;
    const request = url.protocol === "https:" ? httpsRequest : httpRequest;
    return asResponse(
      await new Promise((resolve, reject) => request(url, options, resolve).on("error", reject).end(body)),
    );
  };
}

function asResponse(message: IncomingMessage): Response {
  const { statusCode: status = 0, statusMessage: statusText } = message;
  const headers = Object.entries(message.headers).map(([name, value]): [string, string] => [name, String(value)]);
  // RFC 9110 §15: these have no body, and `Response` refuses to be given one.
  if ([204, 205, 304].includes(status)) {
    message.destroy();
    return new Response(null, { status, statusText, headers });
  }
  const chunks: AsyncIterator<Uint8Array> = message[Symbol.asyncIterator]();
  const body = new ReadableStream<Uint8Array>({
    async pull(controller) {
      const { done, value } = await chunks.next();
      if (done) controller.close();
      else controller.enqueue(value);
    },
    cancel: () => void message.destroy(),
  });
  return new Response(body, { status, statusText, headers });
}
