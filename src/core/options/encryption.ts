import { z } from "zod";
import { asksForDrm, drmOptions } from "./drm.ts";
import { callback, numeric, option, repeatable } from "./parsing/values.ts";

export type EncryptionScheme = "aes-128" | "cenc" | "cbcs";

/** A `KeyProvider` returns this. Each value of 16 bytes may also be given as 32 hex digits. */
export interface ProvidedKey {
  key: Uint8Array | string;
  /** Players fetch the key from this address. It defaults to the `keyUrl` option. */
  url?: string;
  /** Fixes the IV, for AES-128 and `cbcs`. */
  iv?: Uint8Array | string;
  /** This is used by `cenc` and `cbcs`. It defaults to the `keyId` option. */
  keyId?: Uint8Array | string;
}

/** A key provider is called once for each key, in order, before anything is encoded. `number` counts from 1. */
export type KeyProvider = (request: { number: number; signal?: AbortSignal }) => ProvidedKey | Promise<ProvidedKey>;

const MAX_ADDRESS_LENGTH = 4096;
const MAX_PSSH_LENGTH = 128 * 1024;

const bytesOrText = (error: string) =>
  z.union([z.string(), z.custom<Uint8Array>((value) => value instanceof Uint8Array)], { error });

const NOT_16_BYTES = "expected 16 bytes, or 32 hex digits";

/** Parses bytes, hex or a UUID into lower-case hex. Its error never includes the value, which may be a key. */
export const sixteenBytes = bytesOrText(NOT_16_BYTES)
  .transform((value) =>
    typeof value === "string" ? value.trim().toLowerCase().replace(/^0x|-/g, "") : Buffer.from(value).toString("hex"),
  )
  .pipe(z.string().regex(/^[\da-f]{32}$/, NOT_16_BYTES));

/** RFC 8216 §4.2: a playlist has no way to write a quote or a line break in an address. */
export const keyAddress = z
  .string()
  .max(MAX_ADDRESS_LENGTH)
  .regex(/^[^"\p{Cc}]+$/u, "expected an address without quotes or line breaks");

const psshBoxes = bytesOrText("expected bytes, base64 or hex").refine(
  ({ length }) => length <= MAX_PSSH_LENGTH,
  `is longer than the limit of ${MAX_PSSH_LENGTH}`,
);

export const encryptionOptions = {
  encryption: option(z.enum(["aes-128", "cenc", "cbcs"]).optional(), {
    flag: "--encryption <aes-128|cenc|cbcs>",
    description:
      "aes-128 is for HLS; cenc and cbcs also serve DASH (default: cbcs with DRM, else aes-128 when a key is given)",
    remote: true,
  }),
  keyUrl: option(keyAddress.optional(), {
    flag: "--key-url <url>",
    description: "where HLS players fetch the key; {n} is the key's number",
  }),
  keyFile: option(z.string().min(1).optional(), {
    flag: "--key-file <path>",
    description:
      "the file of the 16-byte key, which is created with a random key if it does not exist; {n} is the key's number",
  }),
  keyInfo: option(z.string().min(1).optional(), {
    flag: "--key-info <file>",
    description: "an ffmpeg key info file: key URL, key path and optional IV",
  }),
  key: option(sixteenBytes.optional(), {
    flag: "--key <hex>",
    description: "the key as 32 hex digits; other users of the machine can see flags, so prefer --key-file",
  }),
  keyProvider: option(callback<KeyProvider>().optional(), {
    description: "supplies keys from your own store",
  }),
  keyRotation: option(numeric(z.number().int().min(1)).optional(), {
    flag: "--key-rotation <segments>",
    description: "change the AES-128 key after this many segments",
    remote: true,
  }),
  allowKeyInOutput: option(z.boolean().optional(), {
    flag: "--allow-key-in-output",
    description: "allow a key file inside the package's folder, although viewers could then download it",
  }),
  keyId: option(sixteenBytes.optional(), {
    flag: "--key-id <hex>",
    description: "the key id for cenc and cbcs, as 32 hex digits or a UUID (default: derived from the key)",
  }),
  iv: option(sixteenBytes.optional(), {
    flag: "--iv <hex>",
    description: "the constant IV of cbcs or AES-128, as 32 hex digits (default: derived from the key for cbcs)",
  }),
  licenseUrl: option(keyAddress.optional(), {
    flag: "--license-url <url>",
    description: "a ClearKey licence server, for cenc and cbcs",
  }),
  pssh: option(repeatable(psshBoxes).optional(), {
    flag: "--pssh <box>",
    description: "a DRM system's PSSH box in base64 or hex, for cenc and cbcs; repeatable",
    repeat: true,
  }),
  ...drmOptions,
};

export type EncryptionSettings = z.output<z.ZodObject<typeof encryptionOptions>>;

/** Any key option turns encryption on, so that an incomplete request fails instead of publishing unencrypted. */
export function encryptionScheme(settings: EncryptionSettings): EncryptionScheme | undefined {
  const { encryption, keyUrl, keyFile, keyInfo, key, keyProvider, keyRotation, keyId, iv, licenseUrl, pssh } = settings;
  const isAsked =
    keyUrl || keyFile || keyInfo || key || keyProvider || keyRotation || keyId || iv || licenseUrl || pssh?.length;
  if (asksForDrm(settings)) return encryption ?? "cbcs";
  return encryption ?? (isAsked ? "aes-128" : undefined);
}
