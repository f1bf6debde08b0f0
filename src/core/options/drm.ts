import { z } from "zod";
import { inGroup } from "./parsing/groups.ts";
import { list, option } from "./parsing/values.ts";
import { headers } from "./request.ts";

/** The server's operator sets these too. Either can hold a credential, so no error includes one. */
export const keyServiceOptions = inGroup("DRM", {
  spekeUrl: option(z.url({ protocol: /^https?$/, error: "expected an address that starts with https://" }).optional(), {
    flag: "--speke-url <url>",
    description: "a SPEKE v2 key service, which supplies the keys and the DRM signalling",
  }),
  spekeHeader: option(headers().optional(), {
    flag: "--speke-header <name:value>",
    description: "a header for the key service or the CPIX address, such as its credentials; repeatable",
    repeat: true,
  }),
});

export const SKD_ADDRESS = /^skd:\/\/[!#-~]{1,4096}$/;

export const drmOptions = inGroup("DRM", {
  drm: option(list(z.enum(["widevine", "playready", "fairplay", "clearkey"])).optional(), {
    flag: "--drm <widevine,playready,fairplay>",
    description: "the DRM systems to signal; add clearkey to signal that too (default: those in the CPIX document)",
    remote: true,
  }),
  fairplayUri: option(
    z.string().regex(SKD_ADDRESS, "expected an address that starts with skd://, without spaces or quotes").optional(),
    {
      flag: "--fairplay-uri <skd://...>",
      description: "the key's address for FairPlay; {kid} is the key's id, and {iv} the IV",
    },
  ),
  cpix: option(z.string().min(1).optional(), {
    flag: "--cpix <file|url>",
    description: "a CPIX document or its https:// address, which supplies the keys and the DRM signalling",
  }),
  cpixPrivateKey: option(z.string().min(1).optional(), {
    flag: "--cpix-private-key <file>",
    description: "the RSA key, in PEM, that decrypts the keys of the CPIX document or the key service",
  }),
  ...keyServiceOptions,
  contentId: option(
    z
      .string()
      .regex(/^[^\p{Cc}]{1,256}$/u, "expected 1 to 256 characters on one line")
      .optional(),
    { flag: "--content-id <id>", description: "the title's name at the key service; the same id gets the same keys" },
  ),
});

export type DrmSettings = z.output<z.ZodObject<typeof drmOptions>>;

/** The address from which the keys are fetched, if they are. It may hold a credential. */
export function keyServiceUrl({ spekeUrl, cpix }: DrmSettings): string | undefined {
  return spekeUrl ?? (cpix && /^https?:\/\//i.test(cpix) ? cpix : undefined);
}

export function asksForDrm(settings: DrmSettings): boolean {
  const { drm, fairplayUri, cpix, cpixPrivateKey, spekeUrl, spekeHeader, contentId } = settings;
  return Boolean(drm || fairplayUri || cpix || cpixPrivateKey || spekeUrl || spekeHeader?.length || contentId);
}
