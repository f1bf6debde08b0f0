import { ReelpackError } from "../../core/errors.ts";
import { bodyAt, readBoxes } from "../../media/containers/boxes.ts";
import { ascii, ByteReader, hex, malformed } from "../../media/containers/bytes.ts";
import { decryptPattern, encryptWithCounter } from "./ciphers.ts";
import { protectedRanges } from "./common-encryption.ts";

// ISO 23001-7.

/** How a track's samples are encrypted (§8.2). */
export interface TrackEncryption {
  scheme: "cenc" | "cbcs";
  keyId: string;
  /** The size of each sample's IV. It is 0 where all share `iv`. */
  ivBytes: number;
  iv?: Uint8Array;
  /** One block in so many is encrypted. */
  period: number;
}

const HAS_SUBSAMPLES = 0x2;
const ENCRYPTION_BOXES = ["senc", "saiz", "saio"];

export function readTrackEncryption(sinf: Uint8Array): TrackEncryption {
  const scheme = new ByteReader(bodyAt(sinf, "schm")).skip(4).text(4);
  const tenc = new ByteReader(bodyAt(sinf, "schi", "tenc")).skip(5);
  const [pattern, , ivBytes, keyId] = [tenc.uint(1), tenc.uint(1), tenc.uint(1), hex(tenc.take(16))];
  const [encrypted, skipped] = [pattern >> 4, pattern & 15];
  if ((scheme !== "cenc" && scheme !== "cbcs") || (encrypted > 1 && skipped > 0)) throw undecryptable(`"${scheme}"`);
  const iv = ivBytes === 0 && tenc.remaining > 0 ? tenc.take(tenc.uint(1)) : undefined;
  return { scheme, keyId, ivBytes, iv, period: encrypted ? 1 + skipped : 1 };
}

/** Decrypts a fragment's samples in place, and turns the boxes that describe their encryption into free space. */
export function decryptSamples(
  traf: Uint8Array,
  samples: readonly Uint8Array[],
  { scheme, ivBytes, iv: constantIv, period }: TrackEncryption,
  key: Uint8Array,
): void {
  const boxes = readBoxes(traf);
  if (boxes.some(({ type, body }) => type === "sbgp" && new ByteReader(body).skip(4).text(4) === "seig")) {
    throw undecryptable("keys that change within a track");
  }
  const senc = boxes.find(({ type }) => type === "senc");
  if (!senc && !constantIv) throw undecryptable("IVs outside a senc box");
  const entries = senc && new ByteReader(senc.body);
  const hasSubsamples = entries && entries.uint(4) & HAS_SUBSAMPLES;
  if (entries && entries.uint(4) !== samples.length) throw malformed("its senc box lists other samples");
  const iv = new Uint8Array(16);
  for (const data of samples) {
    iv.set(constantIv ?? entries?.take(ivBytes) ?? []);
    const subsamples = Array.from({ length: hasSubsamples ? entries.uint(2) : 0 }, () => ({
      clearBytes: entries?.uint(2) ?? 0,
      protectedBytes: entries?.uint(4) ?? 0,
    }));
    const ranges = subsamples.length > 0 ? protectedRanges(data, subsamples) : [data];
    if (scheme === "cenc") encryptWithCounter(ranges, key, iv);
    else for (const range of ranges) decryptPattern(range, key, iv, period);
  }
  for (const { type, whole } of boxes) if (ENCRYPTION_BOXES.includes(type)) whole.set(ascii("free"), 4);
}

export function undecryptable(what: string): ReelpackError {
  return new ReelpackError("unsupported", `Cannot decrypt a package that uses ${what}. Give its clear version.`);
}
