import { ReelpackError } from "../../core/errors.ts";

/** Bad data in our own encodes is an internal error. `verify` catches it, and reports a damaged file instead. */
export function malformed(fault: string): ReelpackError {
  return new ReelpackError("internal", `Cannot read the encoded media: ${fault}.`, { reason: fault });
}

/** Reads big-endian fields in order, and throws rather than read past the end. */
export class ByteReader {
  private readonly bytes: Uint8Array;
  private position = 0;

  constructor(bytes: Uint8Array) {
    this.bytes = bytes;
  }

  get remaining(): number {
    return this.bytes.length - this.position;
  }

  /** Returns a view, not a copy. */
  take(count: number): Uint8Array {
    return this.bytes.subarray(this.position, this.skip(count).position);
  }

  skip(count: number): this {
    if (count < 0 || count > this.remaining) throw malformed("it is cut short");
    this.position += count;
    return this;
  }

  uint(size: number): number {
    const start = this.position;
    this.skip(size);
    let value = 0;
    for (let at = start; at < this.position; at++) value = value * 256 + (this.bytes[at] ?? 0);
    return value;
  }

  int32(): number {
    return this.uint(4) | 0;
  }

  text(count: number): string {
    return String.fromCharCode(...this.take(count));
  }
}

export type Bytes = Uint8Array | readonly number[];

export function concat(parts: readonly Bytes[]): Uint8Array {
  const whole = new Uint8Array(parts.reduce((total, part) => total + part.length, 0));
  let at = 0;
  for (const part of parts) {
    whole.set(part, at);
    at += part.length;
  }
  return whole;
}

/** Encodes a number big-endian, in two's complement if it is negative. */
export function uint(size: number, value: number): number[] {
  const bytes: number[] = [];
  for (let rest = Math.floor(value); bytes.length < size; rest = Math.floor(rest / 256)) bytes.push(rest & 0xff);
  return bytes.reverse();
}

export function zeros(count: number): Uint8Array {
  return new Uint8Array(count);
}

export function ascii(text: string): Uint8Array {
  return new TextEncoder().encode(text);
}

export function hex(bytes: Bytes): string {
  return Array.from(bytes, (byte) => byte.toString(16).padStart(2, "0")).join("");
}
