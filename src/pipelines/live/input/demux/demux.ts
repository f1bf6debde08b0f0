import { Readable } from "node:stream";
import { ReelpackError } from "../../../../core/errors.ts";
import { words } from "../../../../core/message.ts";
import type { FfmpegContext } from "../../../../ffmpeg/run.ts";
import { packetStride } from "../../../../media/containers/headers/ts-packets.ts";
import { type Connection, relayAsMatroska } from "../relay.ts";
import type { Container, Demuxed } from "./demuxed.ts";
import { demuxFlv } from "./flv.ts";
import { demuxMatroska } from "./matroska.ts";
import type { ProgramChoice } from "./programs.ts";
import { demuxTransport } from "./transport.ts";

const SIGNATURES: Record<string, Container> = { "464c5601": "flv", "1a45dfa3": "matroska" };
/** This shows a transport stream, even one that is joined in the middle of a packet. */
const SNIFFED_BYTES = 1316;

/** Splits a connection into tracks. What is in another container is first put into Matroska. */
export async function* demux(
  connection: Connection,
  choice: ProgramChoice,
  context: FfmpegContext,
): AsyncGenerator<Demuxed> {
  const { container, bytes, stride } = connection.container
    ? { ...connection, stride: undefined }
    : await sniff(connection.bytes);
  if (container === "mpegts") yield* demuxTransport(bytes, choice, stride);
  else if (container === "flv") yield* withoutPrograms(demuxFlv(bytes), choice);
  else if (container === "matroska") yield* withoutPrograms(demuxMatroska(bytes), choice);
  else
    yield* demux(
      relayAsMatroska(context, ["-protocol_whitelist", "pipe", "-fflags", "+genpts"], bytes),
      choice,
      context,
    );
  await connection.done;
}

async function* withoutPrograms(
  items: AsyncIterable<Demuxed>,
  { name, program }: ProgramChoice,
): AsyncGenerator<Demuxed> {
  for await (const item of items) {
    if (program === undefined) yield item;
    else
      throw new ReelpackError(
        "invalid-options",
        words`${name} is not a transport stream, so it has no programmes. Leave out --program.`,
      );
  }
}

async function sniff(source: Readable): Promise<{ container?: Container; bytes: Readable; stride?: number }> {
  const chunks = source[Symbol.asyncIterator]();
  let head = Buffer.alloc(0);
  const signed = (): Container | undefined => SIGNATURES[head.toString("hex", 0, 4)];
  for (let isEnded = false; !isEnded && !signed() && head.length < SNIFFED_BYTES; ) {
    const { value, done = false } = await chunks.next();
    [head, isEnded] = [done ? head : Buffer.concat([head, value]), done];
  }
  async function* whole(): AsyncGenerator<Buffer> {
    yield head;
    yield* chunks;
  }
  const stride = signed() ? undefined : packetStride(head);
  return { container: stride ? "mpegts" : signed(), bytes: Readable.from(whole(), { objectMode: false }), stride };
}
