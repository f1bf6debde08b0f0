import { unescape as percentDecode } from "node:querystring";
import ipaddr from "ipaddr.js";
import { ReelpackError } from "../../core/errors.ts";
import { classify, RequestFailure, statusFailure } from "../requests/request-failure.ts";

// A proxy would take these to mean its own machine.
const THIS_MACHINE = ["localhost", "127.0.0.1", "::1"];
const PROXY_REMEDY = "Check HTTP_PROXY and HTTPS_PROXY, or name the host in NO_PROXY.";

type Environment = Record<string, string | undefined>;

/** The lower-case name wins, as in curl. */
function variable(name: string, env: Environment): string {
  return env[name]?.trim() || env[name.toUpperCase()]?.trim() || "";
}

/** The proxy through which `url` is to be reached. It may hold a password, so print only its `host`. */
export function proxyFor(url: URL, env: Environment = process.env): URL | undefined {
  const name = url.protocol === "https:" ? "https_proxy" : "http_proxy";
  const given = variable(name, env);
  if (!given) return undefined;
  const exceptions = variable("no_proxy", env).toLowerCase();
  if ([...THIS_MACHINE, ...exceptions.split(/[\s,]+/)].some((entry) => covers(entry, url))) return undefined;
  const text = given.includes("://") ? given : `http://${given}`;
  const proxy = URL.canParse(text) ? new URL(text) : undefined;
  // With a bare "/", "?" or "#" in the password, a part of the credentials would be read as the host.
  const misread = proxy && (proxy.pathname + proxy.search + proxy.hash).includes("@");
  if (proxy && !misread && /^https?:$/.test(proxy.protocol)) return proxy;
  throw new ReelpackError(
    "invalid-options",
    `${name.toUpperCase()} is not the address of an HTTP proxy. Write http://host:port or ` +
      "http://user:password@host:port, with special characters percent-encoded. SOCKS is not supported.",
  );
}

/** An entry of NO_PROXY is `*`, a domain, an IP address or a CIDR range. A domain or an address may have a port. */
function covers(entry: string, url: URL): boolean {
  if (entry === "*") return true;
  const [, name = entry, port] = /^(\[.+\]|[^:]+):(\d+)$/.exec(entry) ?? [];
  if (port !== undefined && Number(port) !== portOf(url)) return false;
  const host = hostOf(url).replace(/\.$/, "");
  const pattern = name.replace(/^\*?\.|\.$|[[\]]/g, "");
  if (!ipaddr.isValid(host)) return pattern !== "" && (host === pattern || host.endsWith(`.${pattern}`));
  return isInRange(ipaddr.parse(host), pattern);
}

/** `range` is a CIDR range or one address. Any other text holds no address. */
export function isInRange(address: ipaddr.IPv4 | ipaddr.IPv6, range: string): boolean {
  const cidr = range.includes("/") ? range : `${range}/${range.includes(":") ? 128 : 32}`;
  if (!ipaddr.isValidCIDR(cidr)) return false;
  const [network, bits] = ipaddr.parseCIDR(cidr);
  return address.kind() === network.kind() && address.match(network, bits);
}

/** The host name, without the brackets of an IPv6 address. */
export function hostOf(url: URL): string {
  return url.hostname.replace(/^\[|\]$/g, "");
}

export function portOf(url: URL): number {
  return Number(url.port || (url.protocol === "https:" ? 443 : 80));
}

export function proxyCredentials({ username, password }: URL): Record<string, string> {
  const credentials = Buffer.from(percentDecode(`${username}:${password}`)).toString("base64");
  return username || password ? { "proxy-authorization": `Basic ${credentials}` } : {};
}

/** Carries no status, since a proxy's 403 says nothing about the credentials for the server. */
export function proxyRefusal(proxy: URL, status: number, target: string): RequestFailure {
  const message = `the proxy ${proxy.host} answered ${status} when asked for ${target}`;
  if (status !== 407) {
    const kind = statusFailure(status).kind === "temporary" ? "unreachable" : "final";
    return new RequestFailure(message, kind).advise(PROXY_REMEDY);
  }
  const remedy = "Give its user and password in HTTP_PROXY and HTTPS_PROXY, as http://user:password@host:port.";
  return new RequestFailure(message, "final").advise(remedy, "access-denied");
}

export function proxyFailure(proxy: URL, error: unknown): Error {
  const failure = classify(error);
  if (!(failure instanceof RequestFailure)) return failure;
  return new RequestFailure(`at the proxy ${proxy.host}, ${failure.message}`, failure.kind).advise(PROXY_REMEDY);
}
