/** H.264 §7.3.2.3: an SEI unit is a list of messages, each a type, a size and a payload, and then a stop bit. */
export function* seiMessages(
  unit: Uint8Array,
  isHevc: boolean,
): Generator<{ type: number; payload: Buffer; whole: Buffer }> {
  const body = withoutEscapes(unit.subarray(isHevc ? 2 : 1));
  let at = 0;
  const number = (): number => {
    let sum = 0;
    for (; body[at] === 0xff; at++) sum += 0xff;
    return sum + (body[at++] ?? 0);
  };
  while (at < body.length - 1) {
    const [start, type, size] = [at, number(), number()];
    at += size;
    yield { type, payload: body.subarray(at - size, at), whole: body.subarray(start, at) };
  }
}

/** H.264 §7.4.1: a 3 is put after two zeros wherever they could be taken for a start code. */
export function withoutEscapes(bytes: Uint8Array): Buffer {
  return Buffer.from(Buffer.from(bytes).toString("latin1").replaceAll("\0\0\x03", "\0\0"), "latin1");
}

export function withEscapes(bytes: Iterable<number>): number[] {
  const escaped: number[] = [];
  for (const byte of bytes) {
    if (byte <= 3 && escaped.at(-1) === 0 && escaped.at(-2) === 0) escaped.push(3);
    escaped.push(byte);
  }
  return escaped;
}
