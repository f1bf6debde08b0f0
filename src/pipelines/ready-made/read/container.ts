import { setImmediate } from "node:timers/promises";
import { ReelpackError, throwIfAborted } from "../../../core/errors.ts";
import { id3Bytes } from "../../../media/containers/headers/id3.ts";
import { packedAudioTicks } from "../../../media/containers/headers/mpeg-ts.ts";
import { PACKET_BYTES, SYNC_BYTE } from "../../../media/containers/transport-packets.ts";
import { AdtsStream } from "./elementary-streams.ts";
import { type FilePart, JoinedFiles } from "./joined-files.ts";
import { readMp4 } from "./mp4.ts";
import { damaged, type StoredTrack, unsupported } from "./stored-track.ts";
import { type ReadContext, readTransportStream } from "./transport-stream.ts";

const FIRST_BOXES = ["ftyp", "styp", "moov", "moof", "mdat", "free", "skip", "wide"];
const READ_BYTES = 1024 * 1024;

/** Indexes the tracks of one file, or of a playlist's segments. The container is known by its content. */
export async function readContainer(parts: FilePart[], name: string, context: ReadContext): Promise<StoredTrack[]> {
  const bytes = new JoinedFiles(parts);
  try {
    const head = bytes.read(0, 2 * PACKET_BYTES);
    if (FIRST_BOXES.includes(head.toString("latin1", 4, 8))) return readMp4(bytes, name, context.warn);
    if (head[0] === SYNC_BYTE && head[PACKET_BYTES] === SYNC_BYTE)
      return await readTransportStream(bytes, name, context);
    const audio = bytes.read(id3Bytes(head), 2);
    if (audio.length === 2 && (audio.readUInt16BE() & 0xfff6) === 0xfff0) return await readAdts(bytes, name, context);
    throw unsupported(name, "it is not MP4, MPEG-TS, AAC or an HLS playlist");
  } catch (error) {
    throw asDamage(error, name);
  } finally {
    bytes.close();
  }
}

/** The readers of boxes and bits take bad data for an internal error. In a user's file it is damage. */
export function asDamage(error: unknown, name: string): unknown {
  if (error instanceof RangeError) return damaged(name, "its index or a header is incomplete");
  if (!(error instanceof ReelpackError) || error.code !== "internal") return error;
  return damaged(name, error.fields.reason ?? error.message);
}

async function readAdts(bytes: JoinedFiles, name: string, { folder, signal }: ReadContext): Promise<StoredTrack[]> {
  const stream = new AdtsStream(name, folder);
  for (const { position, length } of bytes.parts) {
    const tag = bytes.read(position, id3Bytes(bytes.read(position, 10)));
    let pts = packedAudioTicks(tag);
    for (let done = tag.length; done < length; done += READ_BYTES) {
      stream.push(bytes.read(position + done, Math.min(READ_BYTES, length - done)), pts);
      pts = undefined;
      await setImmediate();
      throwIfAborted(signal);
    }
  }
  return stream.finish();
}
