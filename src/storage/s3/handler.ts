import { sendRequest } from "../http/transport.ts";

/** The part of the SDK's `HttpRequest` that is sent. */
interface SdkRequest {
  protocol: string;
  hostname: string;
  port?: number;
  method: string;
  path: string;
  query?: Record<string, string | string[] | null>;
  headers: Record<string, string>;
  body?: Uint8Array | string;
}

/** Sends the SDK's requests as all others are sent. It chooses the proxy anew for each, since their hosts differ. */
export const requestHandler = {
  async handle(request: SdkRequest, { abortSignal }: { abortSignal?: unknown } = {}) {
    const { protocol, hostname, port, method, headers, body } = request;
    const url = new URL(`${protocol}//${hostname}${port ? `:${port}` : ""}`);
    const query = Object.entries(request.query ?? {}).flatMap(([name, values]) =>
      [values].flat().map((value) => (value === null ? encode(name) : `${encode(name)}=${encode(value)}`)),
    );
    const path = query.length > 0 ? `${request.path}?${query.join("&")}` : request.path;
    const signal = abortSignal instanceof AbortSignal ? abortSignal : undefined;
    const answer = await sendRequest({ url, path, method, headers, body, signal });
    const answered = Object.fromEntries(Object.entries(answer.headers).map(([name, value]) => [name, String(value)]));
    return { response: { statusCode: answer.statusCode ?? 0, headers: answered, body: answer } };
  },
};

/** Signature Version 4 leaves only RFC 3986's unreserved characters as they are. */
function encode(text: string): string {
  return encodeURIComponent(text).replace(/[!'()*]/g, (sign) => `%${sign.charCodeAt(0).toString(16).toUpperCase()}`);
}
