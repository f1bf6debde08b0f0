import { createCipheriv, createDecipheriv, randomBytes } from "node:crypto";

const IV_BYTES = 16;

/** Encrypts media that is stored for a while, with a key of 32 bytes. Its checksum is the caller's to add. */
export function seal(key: Uint8Array, bytes: Uint8Array): Uint8Array {
  const iv = randomBytes(IV_BYTES);
  return Buffer.concat([iv, createCipheriv("aes-256-ctr", key, iv).update(bytes)]);
}

export function unseal(key: Uint8Array, sealed: Uint8Array): Uint8Array {
  if (sealed.length < IV_BYTES) return new Uint8Array();
  return createDecipheriv("aes-256-ctr", key, sealed.subarray(0, IV_BYTES)).update(sealed.subarray(IV_BYTES));
}
