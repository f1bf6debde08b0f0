import { createHash, createHmac, timingSafeEqual } from "node:crypto";
import type { Context } from "hono";
import { isGuarded, type ServerSettings } from "../options.ts";
import type { DataFolder } from "../store/data-folder.ts";

/** Each use is signed separately, because a job's events and its archive tell more than a viewer should know. */
export type Scope = "play" | "events" | "archive" | "keys" | "upload";

/** This expiry, the last second of the year 9999, stands for none. */
export const NEVER = 253_402_300_799;

export function bearerOf(c: Context): string {
  return /^bearer +(.*)$/i.exec(c.req.header("authorization") ?? "")?.[1] ?? "";
}

/** Compares in constant time, whatever the lengths. */
export function sameSecret(given: string, expected: string): boolean {
  const digest = (text: string): Buffer => createHash("sha256").update(text).digest();
  return timingSafeEqual(digest(given), digest(expected));
}

/** Makes and checks the `<expiry>.<mac>` that stands in for the token in one job's addresses. */
export class Signer {
  readonly #settings: ServerSettings;
  readonly #folder: DataFolder;

  constructor(settings: ServerSettings, folder: DataFolder) {
    this.#settings = settings;
    this.#folder = folder;
  }

  /** Returns seconds since 1970, rounded up so that an address stays the same, and stays cached, for a while. */
  nextExpiry(): number {
    const { linkExpiry } = this.#settings;
    if (linkExpiry >= NEVER) return NEVER;
    const step = Math.ceil(linkExpiry / 24);
    return Math.min(NEVER, Math.ceil((Date.now() / 1000 + linkExpiry) / step) * step);
  }

  /** Returns undefined on an open server, where only an upload link needs a signature. */
  sign(scope: Scope, id: string, expiry: number): string | undefined {
    const { token = "" } = this.#settings;
    if (!isGuarded(this.#settings) && scope !== "upload") return undefined;
    // The token is in the key, so a new one revokes every address. The secret prevents offline guessing of it.
    const mac = createHmac("sha256", this.#folder.secret + token).update(`${scope} ${id} ${expiry}`);
    return `${expiry}.${mac.digest("hex").slice(0, 32)}`;
  }

  /** This bearer token gets one job's keys and nothing else. It needs no record, so it outlives the job. */
  keyToken(id: string): string | undefined {
    return this.sign("keys", id, NEVER);
  }

  /** Returns the expiry of a genuine signature, even if it has passed. */
  expiryOf(signature: string, scope: Scope, id: string): number | undefined {
    const expiry = Number.parseInt(signature, 10);
    const expected = this.sign(scope, id, expiry);
    return expected && sameSecret(signature, expected) ? expiry : undefined;
  }
}
