import type { Readable } from "node:stream";
import { untilAborted } from "./until-aborted.ts";

/** The pieces of a stream of bytes, which is ended when the reader leaves early or `signal` fires. */
export async function* piecesOf(
  stream: ReadableStream<Uint8Array> | Readable,
  signal: AbortSignal,
): AsyncGenerator<Uint8Array> {
  const reader = stream instanceof ReadableStream ? stream.getReader() : readerOf(stream);
  try {
    for (;;) {
      const { done, value } = await untilAborted(reader.read(), signal);
      if (done) return;
      yield value;
    }
  } finally {
    // A read that is still pending would keep the process alive.
    reader.cancel().catch(() => {});
  }
}

function readerOf(stream: Readable) {
  const pieces = stream[Symbol.asyncIterator]();
  return { read: () => pieces.next(), cancel: async () => void stream.destroy() };
}

/** Joins the pieces. It stops, and gives `undefined`, once they hold more than `maxBytes`. */
export async function readAtMost(
  pieces: AsyncIterable<Uint8Array> | Iterable<Uint8Array>,
  maxBytes: number,
  onPiece?: () => void,
): Promise<Buffer | undefined> {
  const parts: Uint8Array[] = [];
  let size = 0;
  for await (const piece of pieces) {
    onPiece?.();
    size += piece.length;
    if (size > maxBytes) return undefined;
    parts.push(piece);
  }
  return Buffer.concat(parts);
}
