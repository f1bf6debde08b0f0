import { type Cipher, createCipheriv, createDecipheriv, type Decipher } from "node:crypto";
import { type Bytes, concat, zeros } from "../../media/containers/bytes.ts";
import { BLOCK_BYTES } from "./subsamples/subsamples.ts";

/** RFC 8216 §4.3.2.4: CBC over the whole segment, with PKCS#7 padding. */
export function encryptWhole(bytes: Uint8Array, key: Uint8Array, iv: Uint8Array): Uint8Array {
  const cipher = createCipheriv("aes-128-cbc", key, iv);
  return concat([cipher.update(bytes), cipher.final()]);
}

/** Gives `undefined` if the padding is wrong, as it mostly is under a wrong key. */
export function decryptWhole(bytes: Uint8Array, key: Uint8Array, iv: Uint8Array): Buffer | undefined {
  const decipher = createDecipheriv("aes-128-cbc", key, iv);
  try {
    return Buffer.concat([decipher.update(bytes), decipher.final()]);
  } catch {
    return undefined;
  }
}

/** `cenc`, ISO 23001-7 §9.5.2.3: one key stream runs through all of a sample's ranges. It works in place, both ways. */
export function encryptWithCounter(ranges: readonly Uint8Array[], key: Uint8Array, iv: Bytes): void {
  const cipher = createCipheriv("aes-128-ctr", key, concat([iv, zeros(BLOCK_BYTES - iv.length)]));
  for (const range of ranges) range.set(cipher.update(range));
}

/** Making a cipher costs more than a sample does, so each key keeps one each way, with the last encrypted block. */
const encrypting = new WeakMap<Uint8Array, { cipher: Cipher; last: Uint8Array }>();
const decrypting = new WeakMap<Uint8Array, { cipher: Decipher; last: Uint8Array }>();
let gathered = new DataView(new ArrayBuffer(0));

/** `cbcs`, §9.6: one block in every `period` is encrypted, chained from `iv`; a last part block stays clear. */
export function encryptPattern(range: Uint8Array, key: Uint8Array, iv: Uint8Array, period: number): void {
  const chain = encrypting.get(key) ?? startChain(createCipheriv, key);
  encrypting.set(key, chain);
  changeBlocks(range, period, (blocks) => {
    restartChain(blocks, chain.last, iv);
    blocks.set(chain.cipher.update(blocks));
    chain.last.set(blocks.subarray(-BLOCK_BYTES));
  });
}

export function decryptPattern(range: Uint8Array, key: Uint8Array, iv: Uint8Array, period: number): void {
  const chain = decrypting.get(key) ?? startChain(createDecipheriv, key);
  decrypting.set(key, chain);
  changeBlocks(range, period, (blocks) => {
    const clear = chain.cipher.update(blocks);
    restartChain(clear, chain.last, iv);
    chain.last.set(blocks.subarray(-BLOCK_BYTES));
    blocks.set(clear);
  });
}

function startChain<Made extends Cipher | Decipher>(
  create: (name: string, key: Uint8Array, iv: Uint8Array) => Made,
  key: Uint8Array,
): { cipher: Made; last: Uint8Array } {
  const cipher = create("aes-128-cbc", key, zeros(BLOCK_BYTES));
  cipher.setAutoPadding(false);
  return { cipher, last: zeros(BLOCK_BYTES) };
}

/** The cipher mixes its last block into the next. Mixing that in here too cancels it, and leaves `iv` in its place. */
function restartChain(blocks: Uint8Array, last: Uint8Array, iv: Uint8Array): void {
  for (let at = 0; at < BLOCK_BYTES; at++) blocks[at] = (blocks[at] ?? 0) ^ (last[at] ?? 0) ^ (iv[at] ?? 0);
}

/** The pattern's blocks are gathered first, since a call of the cipher costs far more than a block does. */
function changeBlocks(range: Uint8Array, period: number, change: (blocks: Uint8Array) => void): void {
  const count = Math.ceil(Math.floor(range.length / BLOCK_BYTES) / period);
  const size = count * BLOCK_BYTES;
  if (count === 0) return;
  if (period === 1) {
    change(range.subarray(0, size));
    return;
  }
  if (gathered.byteLength < size) gathered = new DataView(new ArrayBuffer(2 * size));
  const sample = new DataView(range.buffer, range.byteOffset, range.length);
  copyBlocks(sample, period, gathered, 1, count);
  change(new Uint8Array(gathered.buffer, 0, size));
  copyBlocks(gathered, 1, sample, period, count);
}

/** The steps are in blocks. */
function copyBlocks(from: DataView, fromStep: number, to: DataView, toStep: number, count: number): void {
  for (let block = 0; block < count; block++) {
    const source = block * fromStep * BLOCK_BYTES;
    const target = block * toStep * BLOCK_BYTES;
    for (let at = 0; at < BLOCK_BYTES; at += 4) to.setInt32(target + at, from.getInt32(source + at, true), true);
  }
}
