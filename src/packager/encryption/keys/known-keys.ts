import { z } from "zod";
import { hex } from "../../../media/containers/bytes.ts";
import { type Presentation, type Protection, renditionsOf } from "../../../media/presentation.ts";
import { encodeAddress } from "../../manifests/addresses.ts";
import { derive } from "./keys.ts";

export const knownKeySchema = z.object({
  /** How players ask for it: its URL, its licence server and its key id. */
  addresses: z.array(z.string()),
  /** A hash, which tells the right key from another. Manifests and records of version 1 have none. */
  check: z.string().optional(),
});

/** What a package says of one of its keys. */
export type KnownKey = z.output<typeof knownKeySchema>;

export function checkOf(key: Uint8Array): string {
  return hex(derive(key, "key note").subarray(0, 8));
}

export function keyIdAddress(keyId: string): string {
  return `key id ${keyId}`;
}

/** The addresses of each key that a rendition uses. */
export function keyAddresses(protection: Protection | undefined, isOnlyKey = false): string[][] {
  if (!protection) return [];
  if (protection.scheme === "aes-128") return protection.keys.map(({ url }) => [encodeAddress(url)]);
  // A licence server that several keys share does not identify any of them.
  const urls = [protection.keyUrl, isOnlyKey && protection.licenseUrl].flatMap((url) =>
    url ? encodeAddress(url) : [],
  );
  return [[...urls, keyIdAddress(protection.keyId)]];
}

/** The keys that a presentation names, in the order in which they first appear. */
export function keysNamedIn(presentation: Pick<Presentation, "periods">): KnownKey[] {
  const distinct = (isOnlyKey: boolean): KnownKey[] => {
    const all = renditionsOf(presentation).flatMap(({ protection }) => keyAddresses(protection, isOnlyKey));
    return [...new Map(all.map((addresses) => [addresses.at(-1), { addresses }])).values()];
  };
  return distinct(distinct(false).length === 1);
}

/** The schemes of a presentation's renditions, with `undefined` for a clear one. */
export function schemesOf(presentation: Pick<Presentation, "periods">): (Protection["scheme"] | undefined)[] {
  return [...new Set(renditionsOf(presentation).map(({ protection }) => protection?.scheme))];
}
