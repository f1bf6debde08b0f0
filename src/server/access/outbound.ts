import { lookup } from "node:dns/promises";
import { isIP } from "node:net";
import ipaddr from "ipaddr.js";
import { ReelpackError } from "../../core/errors.ts";
import { isBucketAddress } from "../../storage/address.ts";
import { fetchOnce } from "../../storage/http/fetch.ts";
import { hostOf, isInRange, portOf } from "../../storage/http/proxy.ts";
import type { ServerSettings } from "../options.ts";

/** These settings limit the hosts that a request can make the server connect to. */
export type OutboundRules = Pick<ServerSettings, "allowHost" | "allowPrivate" | "resolveHost">;

/** The message names only the address that the client gave. */
export class OutboundRefusal extends ReelpackError {
  constructor(message: string) {
    super("access-denied", message);
  }
}

export function isAllowedHost(url: URL, patterns: readonly string[]): boolean {
  if (url.protocol !== "http:" && url.protocol !== "https:") return false;
  const port = portOf(url);
  return patterns.some((written) => {
    const pattern = written.toLowerCase();
    const host = /:\d+$/.test(pattern) ? `${url.hostname}:${port}` : url.hostname;
    return pattern.startsWith("*") ? host.endsWith(pattern.slice(1)) : host === pattern;
  });
}

/** Refuses `..` in a key: S3 takes it literally, but some stores resolve it as a file system would. */
export function isAllowedObject(address: string, patterns: readonly string[]): boolean {
  if (address.split(/[/\\]/).includes("..")) return false;
  return patterns.some((pattern) => isBucketAddress(pattern) && address.startsWith(pattern.replace(/\/*$/, "/")));
}

export function isAllowedAddress(text: string, privateRanges: readonly string[]): boolean {
  const address = ipaddr.process(text);
  // The library counts forms such as ::127.0.0.1 as unicast, but only 2000::/3 is global (RFC 4291 §2.4).
  const isGlobal = address.kind() === "ipv4" || address.match(ipaddr.parseCIDR("2000::/3"));
  if (isGlobal && address.range() === "unicast") return true;
  return privateRanges.some((range) => isInRange(address, range));
}

/** Returns the IP addresses at which `url` may be reached. Throws if the operator's rules forbid it. */
export async function allowedAddresses(url: URL, rules: OutboundRules): Promise<string[]> {
  if (!isAllowedHost(url, rules.allowHost)) {
    const message = `The server may not reach ${url.protocol}//${url.host}. Its operator can allow it with --allow-host.`;
    throw new OutboundRefusal(message);
  }
  const hostname = hostOf(url);
  const addresses = isIP(hostname) ? [hostname] : await (rules.resolveHost ?? systemAddresses)(hostname);
  const allowed = addresses.filter((address) => isAllowedAddress(address, rules.allowPrivate));
  if (allowed.length > 0) return allowed;
  const message = `${url.hostname} is a private or link-local address. The operator can allow it with --allow-private.`;
  throw new OutboundRefusal(message);
}

async function systemAddresses(hostname: string): Promise<string[]> {
  return (await lookup(hostname, { all: true })).map(({ address }) => address);
}

/**
 * Returns a `fetch` that follows no redirect and connects only to addresses that it has checked. The runtime's own
 * `fetch`, or a proxy that was given the name, would look the name up again and might get another answer.
 */
export function guardedFetch(rules: OutboundRules): (url: string | URL, init?: RequestInit) => Promise<Response> {
  return async (target, init = {}) => {
    const url = new URL(target);
    return fetchOnce(url, init, await allowedAddresses(url, rules));
  };
}
