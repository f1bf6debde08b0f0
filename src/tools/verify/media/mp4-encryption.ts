import { createDecipheriv } from "node:crypto";
import { bodyAt, readBoxes } from "../../../media/containers/boxes.ts";
import { ascii, ByteReader, hex } from "../../../media/containers/bytes.ts";
import type { TrackFragment } from "../../../media/containers/headers/mp4-fragments.ts";
import { damaged } from "../findings.ts";
import { fullBoxReader } from "./mp4-boxes.ts";
import type { CipherClaim } from "./span.ts";

// Samples are decrypted here (ISO 23001-7) and not by ffmpeg, which would need the key on its command line.

export interface SampleEncryption {
  scheme: string;
  keyId: string;
  /** This is the size of each sample's own IV. If it is 0, all samples use `constantIv`. */
  ivBytes: number;
  constantIv?: Uint8Array;
  /** So many blocks are encrypted, and then so many skipped. */
  pattern: { encrypted: number; skipped: number };
}

const BLOCK_BYTES = 16;
const HAS_SUBSAMPLES = 0x2;
const ENCRYPTION_BOXES = ["senc", "saiz", "saio"];

export function isKnownScheme(scheme: string): boolean {
  return /^(cen[cs]|cbc[1s])$/.test(scheme);
}

/** Finds the ALGID of a PlayReady header, which is XML in UTF-16, within a `pssh` box or a PlayReady object. */
export function playReadyCiphers(bytes: Uint8Array): CipherClaim[] {
  const text = Buffer.from(bytes).toString("latin1").replaceAll("\0", "");
  const modes = (["CTR", "CBC"] as const).filter((mode) => new RegExp(`ALGID(>|=["'])AES${mode}`).test(text));
  // A header that lists several keys may name both.
  return modes.length > 1 ? [] : modes.map((mode) => ({ mode, claimant: `A PlayReady header's ALGID, AES${mode},` }));
}

/** Reads the scheme and the track encryption box (§8.2). */
export function readEncryption(sinf: Uint8Array): SampleEncryption {
  const scheme = new ByteReader(bodyAt(sinf, "schm")).skip(4).text(4);
  if (!isKnownScheme(scheme)) return { scheme, keyId: "", ivBytes: 0, pattern: { encrypted: 0, skipped: 0 } };
  const tenc = new ByteReader(bodyAt(sinf, "schi", "tenc")).skip(5);
  const [blocks, isProtected, ivBytes, keyId] = [tenc.uint(1), tenc.uint(1), tenc.uint(1), hex(tenc.take(16))];
  const constantIv = isProtected && ivBytes === 0 ? tenc.take(tenc.uint(1)) : undefined;
  return { scheme, keyId, ivBytes, constantIv, pattern: { encrypted: blocks >> 4, skipped: blocks & 15 } };
}

/** Returns false for rare schemes, for IVs outside a `senc` box, and if a sample group names another key (§6). */
export function canDecrypt({ traf }: TrackFragment<unknown>, { scheme, constantIv }: SampleEncryption): boolean {
  const boxes = readBoxes(traf);
  const changesKey = boxes.some(({ type, body }) => type === "sbgp" && new ByteReader(body).skip(4).text(4) === "seig");
  const hasIvs = constantIv !== undefined || boxes.some(({ type }) => type === "senc");
  return (scheme === "cenc" || scheme === "cbcs") && hasIvs && !changesKey;
}

/** Decrypts a fragment's samples in place, and turns the boxes that describe their encryption into free space. */
export function decryptFragment(
  segment: Buffer,
  { traf, samples }: TrackFragment<unknown>,
  encryption: SampleEncryption,
  key: Uint8Array,
): void {
  const boxes = readBoxes(traf).filter(({ type }) => ENCRYPTION_BOXES.includes(type));
  const senc = boxes.find(({ type }) => type === "senc");
  const entries = senc && fullBoxReader(senc.body);
  entries?.reader.skip(4);
  for (const { position, size } of samples) {
    const data = segment.subarray(position, position + size);
    const iv = Buffer.alloc(BLOCK_BYTES);
    iv.set((encryption.constantIv ?? entries?.reader.take(encryption.ivBytes) ?? iv).subarray(0, BLOCK_BYTES));
    const ranges = entries && entries.flags & HAS_SUBSAMPLES ? protectedRanges(data, entries.reader) : [data];
    if (encryption.scheme === "cenc") {
      const decipher = createDecipheriv("aes-128-ctr", key, iv);
      for (const range of ranges) range.set(decipher.update(range));
    } else for (const range of ranges) decryptPattern(range, encryption, key, iv);
  }
  for (const { whole } of boxes) whole.set(ascii("free"), 4);
}

/** §9.5: a sample is divided into runs of clear bytes, each followed by protected ones. */
function protectedRanges(sample: Buffer, entry: ByteReader): Buffer[] {
  let end = 0;
  const ranges = Array.from({ length: entry.uint(2) }, () => {
    const start = end + entry.uint(2);
    end = start + entry.uint(4);
    return sample.subarray(start, end);
  });
  if (ranges.length === 0) return [sample];
  if (end !== sample.length) throw damaged("The clear and encrypted parts of a frame do not add up to its size.");
  return ranges;
}

/** §10.4: each range starts a new chain, which runs through its encrypted blocks only. A last part block is clear. */
function decryptPattern(range: Buffer, { pattern }: SampleEncryption, key: Uint8Array, iv: Buffer): void {
  const decipher = createDecipheriv("aes-128-cbc", key, iv).setAutoPadding(false);
  const whole = range.subarray(0, range.length - (range.length % BLOCK_BYTES));
  const runBytes = pattern.encrypted && pattern.skipped ? pattern.encrypted * BLOCK_BYTES : whole.length;
  const runs: Buffer[] = [];
  for (let at = 0; at < whole.length; at += runBytes + pattern.skipped * BLOCK_BYTES) {
    runs.push(whole.subarray(at, at + runBytes));
  }
  const clear = Buffer.concat([decipher.update(Buffer.concat(runs)), decipher.final()]);
  for (const [index, run] of runs.entries()) clear.copy(run, 0, index * runBytes);
}
