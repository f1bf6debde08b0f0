import type { Context } from "hono";
import { basePath } from "hono/route";
import { z } from "zod";
import { notFound, Problem } from "../http/problem.ts";
import { metadataSchema } from "../intake/metadata.ts";
import { factsOf, isPublic, type Job } from "../jobs/job.ts";
import { isGuarded } from "../options.ts";
import type { Service } from "../service.ts";
import type { Action, JobFacts } from "./authorize.ts";
import { isLoopback } from "./loopback.ts";
import { RateLimit } from "./rate-limit.ts";
import { bearerOf, type Scope, sameSecret } from "./signing.ts";

// Node's adapter and Deno pass the client's address beside a request. Without it, all clients count as one.
const connectionSchema = z.union([
  z
    .object({ incoming: z.object({ socket: z.object({ remoteAddress: z.string() }) }) })
    .transform((env) => env.incoming.socket.remoteAddress),
  z.object({ remoteAddr: z.object({ hostname: z.string() }) }).transform((env) => env.remoteAddr.hostname),
]);

// Anything else refuses, so that a `Response` or a user that is returned by mistake lets nobody in.
const allowedSchema = z.union([
  z.literal(true).transform(() => ({ metadata: {} })),
  z.strictObject({ metadata: metadataSchema }),
]);

/** Decides which requests the server accepts: by host name, token, origin, rate, signature and `authorize`. */
export class Access {
  readonly #service: Service;
  readonly #rate: RateLimit;

  constructor(service: Service) {
    this.#service = service;
    this.#rate = new RateLimit(service.settings.rateLimit);
  }

  /** Returns the app's address as this client sees it, with no slash at the end. */
  base(c: Context): string {
    return (this.#service.settings.publicUrl ?? new URL(c.req.url).origin + basePath(c)).replace(/\/+$/, "");
  }

  /** Returns the path that the app is mounted at, as this client sees it. */
  prefix(c: Context): string {
    return new URL(this.base(c)).pathname.replace(/\/$/, "");
  }

  /** An open server refuses other host names: a web site may have pointed its own name at this machine. */
  checkHost(c: Context): void {
    const { settings } = this.#service;
    const { hostname } = new URL(c.req.url);
    const isNamed = settings.publicUrl && new URL(settings.publicUrl).hostname === hostname;
    if (isGuarded(settings) || isLoopback(hostname) || isNamed) return;
    const detail = `Without a token the server answers only as localhost, not as ${hostname}. Set --token or --public-url.`;
    throw new Problem(403, "wrong-host", detail);
  }

  /** Guards an action that has no job yet. Returns the metadata that `authorize` gives a new one. */
  check(c: Context, action: Action): Promise<Record<string, string>> {
    this.admit(c);
    return this.require(c, action);
  }

  /** Guards an action on the job that the route names, and returns the job. */
  async job(c: Context, action: Action): Promise<Job> {
    this.admit(c);
    const job = this.#service.jobs.get(c.req.param("id") ?? "");
    if (!job) throw notFound("job");
    await this.require(c, action, factsOf(job.record));
    return job;
  }

  /** Checks a request's rate, token and origin. `authorize`, if there is one, has yet to be asked. */
  admit(c: Context): void {
    const { token, authorize } = this.#service.settings;
    this.checkRate(c);
    if (token && this.#isOperator(c)) return;
    if (token && !authorize) {
      const detail = 'Send the server\'s token as "Authorization: Bearer TOKEN".';
      throw new Problem(401, "unauthorized", detail, { "www-authenticate": "Bearer" });
    }
    const origin = c.req.header("origin");
    if (origin === undefined) return;
    // A proxy that ends TLS changes the scheme, so the hosts are compared.
    const host = URL.canParse(origin) && new URL(origin).host;
    if ([c.req.url, this.base(c)].some((address) => new URL(address).host === host)) return;
    if (!authorize) {
      throw new Problem(403, "wrong-origin", "Without a token, only the server's own page may use it. Set --token.");
    }
    // A browser adds these credentials by itself, to any site's request.
    if (c.req.header("cookie") || /^(basic|digest|negotiate|ntlm) /i.test(c.req.header("authorization") ?? "")) {
      throw new Problem(403, "wrong-origin", "A page on another origin cannot use this site's sign-in.");
    }
  }

  checkRate(c: Context): void {
    // Requests without the token are counted apart, so they cannot use up its holder's limit behind one proxy.
    const wait = this.#rate.take(`${this.#isOperator(c)} ${connectionSchema.safeParse(c.env).data}`);
    if (wait === 0) return;
    const detail = `More than ${this.#service.settings.rateLimit} requests a minute. Try again in ${wait} s.`;
    throw new Problem(429, "rate-limited", detail, { "retry-after": String(wait) });
  }

  async allows(c: Context, action: Action, job?: JobFacts): Promise<boolean> {
    return (await this.#decide(c, action, job)) !== undefined;
  }

  /** Throws unless the action is allowed. A job that the client may not read does not exist for it. */
  async require(c: Context, action: Action, job?: JobFacts): Promise<Record<string, string>> {
    const metadata = await this.#decide(c, action, job);
    if (metadata) return metadata;
    if (job?.id && (action === "read" || !(await this.allows(c, "read", job)))) throw notFound("job");
    throw new Problem(403, "forbidden", "You may not do that. Sign in as someone who may.");
  }

  /** Accepts a signature for this job, and returns its expiry. */
  checkSignature(scope: Scope, id: string, signature: string): number {
    const expiry = this.#service.signer.expiryOf(signature, scope, id);
    if (expiry === undefined) throw new Problem(403, "wrong-signature", "The address's signature is wrong.");
    if (expiry * 1000 > Date.now()) return expiry;
    throw new Problem(403, "expired", "The address has expired. Ask for a new one.");
  }

  /** Accepts the token, a signature or `authorize`'s word. Returns the expiry if a signature was used. */
  async checkViewer(c: Context, scope: Scope, { id, signature }: Signed, action: Action): Promise<number | undefined> {
    const { jobs, keys, settings } = this.#service;
    if (this.#isOperator(c)) return undefined;
    if (signature !== undefined) return this.checkSignature(scope, id, signature);
    // Playback is not counted against the rate limit.
    if (!settings.authorize || action !== "play") this.admit(c);
    const record = jobs.get(id)?.record;
    const job = record ? factsOf(record) : await keys.factsOf(id);
    if (!job) throw notFound("job");
    await this.require(c, action, job);
    return undefined;
  }

  /** Checks the viewer of a stream or an embed page. Returns the expiry if a signature was needed. */
  async checkPlayback(c: Context, address: Signed): Promise<number | undefined> {
    const job = this.#service.jobs.get(address.id);
    return job && isPublic(job.record) ? undefined : this.checkViewer(c, "play", address, "play");
  }

  /** Keys also go to the holder of the job's key token. Neither that nor public playback ends with the job. */
  async checkKeyReader(c: Context, address: Signed): Promise<void> {
    const { jobs, keys, signer } = this.#service;
    const keyToken = signer.keyToken(address.id);
    if (keyToken && sameSecret(bearerOf(c), keyToken)) return;
    if (!(await keys.arePublic(address.id, jobs.get(address.id)))) await this.checkViewer(c, "play", address, "play");
  }

  async #decide(c: Context, action: Action, job?: JobFacts): Promise<Record<string, string> | undefined> {
    if (this.#isOperator(c)) return {};
    return allowedSchema.safeParse(await this.#service.settings.authorize?.(c.req.raw, { action, job })).data?.metadata;
  }

  /** On an open server, everyone is. */
  #isOperator(c: Context): boolean {
    const { settings } = this.#service;
    return settings.token ? sameSecret(bearerOf(c), settings.token) : !isGuarded(settings);
  }
}

interface Signed {
  id: string;
  signature?: string;
}

/** Reads `/<route>/<id>/[~<signature>/]<path>`. The path stays encoded. */
export function playbackAddress(c: Context): Signed & { path: string } {
  const depth = basePath(c).split("/").filter(Boolean).length;
  const [id = "", ...steps] = new URL(c.req.url).pathname.split("/").slice(depth + 2);
  const signature = /^(?:~|%7e)([\w.]+)$/i.exec(steps[0] ?? "")?.[1];
  return { id, signature, path: steps.slice(signature ? 1 : 0).join("/") };
}
