import { unescape as percentDecode } from "node:querystring";
import { untilAborted } from "../../core/concurrency/until-aborted.ts";
import type { Auth, Pair } from "../../core/options/request.ts";
import type { Fetch } from "../../core/options/source.ts";
import { VERSION } from "../../core/version.ts";
import { RequestFailure, statusFailure } from "../requests/request-failure.ts";
import { type Challenge, digestAuthorization, readChallenge } from "./digest-auth.ts";
import { fetchOnce } from "./fetch.ts";
import { FileBody } from "./file-body.ts";

const MAX_REDIRECTS = 20;
const REDIRECTS = new Set([301, 302, 303, 307, 308]);
// Any other header of the user's may be a credential, such as Cookie or X-Api-Key.
const HARMLESS_HEADER = /^(user-agent|accept|accept-language|cache-control)$/i;

export interface HttpRequest {
  url: URL;
  method: string;
  headers?: Record<string, string>;
  body?: BodyInit | FileBody;
  /** The body holds the user's form fields, which may be credentials. */
  privateBody?: boolean;
  /** A redirect that would drop the body is returned, not followed. */
  needsBody?: boolean;
  signal: AbortSignal;
}

/** Requests that start at one origin. Credentials go to that origin alone. */
export class HttpClient {
  readonly #origin: string;
  readonly #auth: Auth | undefined;
  readonly #headers: readonly Pair[];
  readonly #fetch: Fetch;
  #digest: { challenge: Challenge; count: number } | undefined;

  constructor(url: URL, options: { auth?: Auth; headers?: readonly Pair[]; fetch?: Fetch }) {
    this.#origin = url.origin;
    this.#auth = options.auth ?? authInUrl(url);
    this.#headers = options.headers ?? [];
    this.#fetch = options.fetch ?? fetchOnce;
  }

  async send(first: HttpRequest): Promise<Response> {
    let request = first;
    let trusted = true;
    for (let hop = 0; hop <= MAX_REDIRECTS; hop++) {
      // After a redirect to another origin, credentials are withheld even if it redirects back.
      trusted &&= request.url.origin === this.#origin;
      if (!trusted && request.privateBody) {
        throw new RequestFailure(`it redirects to ${request.url.origin}, and form fields do not follow there`, "final");
      }
      let response = await this.#once(request, trusted);
      if (trusted && this.#learnChallenge(response)) {
        discard(response);
        response = await this.#once(request, trusted);
      }
      const location = REDIRECTS.has(response.status) ? response.headers.get("location") : null;
      const keepsBody = response.status >= 307;
      if (location === null || (request.needsBody && !keepsBody)) return response;
      discard(response);
      const url = URL.canParse(location, request.url.href) ? new URL(location, request.url) : undefined;
      if (url?.protocol !== "http:" && url?.protocol !== "https:") {
        throw new RequestFailure("it redirects to an address that is not http:// or https://", "final");
      }
      // RFC 9110 §15.4: only 307 and 308 promise that the method stays.
      request = keepsBody
        ? { ...request, url }
        : { ...request, url, method: "GET", body: undefined, privateBody: false };
    }
    throw new RequestFailure(`it redirects more than ${MAX_REDIRECTS} times`, "final");
  }

  #once({ url, method, body, signal, ...request }: HttpRequest, trusted: boolean): Promise<Response> {
    const headers = new Headers({ "user-agent": `reelpack/${VERSION}`, ...request.headers });
    const own = this.#headers.filter(([name]) => trusted || HARMLESS_HEADER.test(name));
    for (const [name] of own) headers.delete(name);
    for (const [name, value] of own) headers.append(name, value);
    const authorization = trusted ? this.#authorization(method, url) : undefined;
    if (authorization) headers.set("authorization", authorization);
    if (body instanceof FileBody) return untilAborted(fetchOnce(url, { method, headers, body, signal }), signal);
    const address = url.origin + url.pathname + url.search;
    return untilAborted(this.#fetch(address, { method, headers, body, signal, redirect: "manual" }), signal);
  }

  #authorization(method: string, url: URL): string | undefined {
    const auth = this.#auth;
    if (!auth) return undefined;
    if (auth.type === "bearer") return `Bearer ${auth.token}`;
    if (auth.type === "basic") return `Basic ${Buffer.from(`${auth.user}:${auth.password}`).toString("base64")}`;
    if (!this.#digest) return undefined;
    const count = ++this.#digest.count;
    return digestAuthorization(this.#digest.challenge, { ...auth, method, uri: url.pathname + url.search, count });
  }

  #learnChallenge({ status, headers }: Response): boolean {
    if (status !== 401 || this.#auth?.type !== "digest") return false;
    const challenge = readChallenge(headers.get("www-authenticate") ?? "");
    if (!challenge) return false;
    // A count may not be used twice with one nonce.
    if (challenge.get("nonce") !== this.#digest?.challenge.get("nonce")) this.#digest = { challenge, count: 0 };
    return true;
  }
}

function authInUrl({ username, password }: URL): Auth | undefined {
  return username || password
    ? { type: "basic", user: percentDecode(username), password: percentDecode(password) }
    : undefined;
}

/** Frees the connection of a response whose body is of no use. */
export function discard(response: Response): void {
  response.body?.cancel().catch(() => {});
}

export function expectOk(response: Response): Response {
  if (response.ok) return response;
  discard(response);
  throw statusFailure(response.status, response.headers.get("retry-after"));
}
