// The framing of FLV 10.1, annex E.

export const TAG_TYPES = { audio: 8, video: 9, data: 18 };
export const TAG_HEADER_BYTES = 11;
/** Version 1, with audio and video, and the size of the tag before the first. */
export const FLV_HEADER = Buffer.from("464c5601050000000900000000", "hex");

/** `time` is in milliseconds, and has 32 bits. */
export function flvTag({ type, time, body }: { type: number; time: number; body: Uint8Array }): Buffer {
  const tagBytes = TAG_HEADER_BYTES + body.length;
  const tag = Buffer.allocUnsafe(tagBytes + 4).fill(0, 0, TAG_HEADER_BYTES);
  tag.writeUInt8(type);
  tag.writeUIntBE(body.length, 1, 3);
  tag.writeUIntBE(time & 0xffffff, 4, 3);
  tag.writeUInt8(time >>> 24, 7);
  tag.set(body, TAG_HEADER_BYTES);
  tag.writeUInt32BE(tagBytes, tagBytes);
  return tag;
}

export function tagTime(tag: Buffer): number {
  return tag.readUInt8(7) * 2 ** 24 + tag.readUIntBE(4, 3);
}
