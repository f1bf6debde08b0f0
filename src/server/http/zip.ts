import { createReadStream, type ReadStream } from "node:fs";
import { join } from "node:path";
import { PassThrough, Readable } from "node:stream";

/** Streams files as a zip, with ZIP64 records where they are needed. It reads only as fast as the client does. */
export async function zipOf(folder: string, paths: string[]): Promise<ReadableStream<Uint8Array>> {
  const { ZipFile } = await import("yazl");
  const zip = new ZipFile();
  const output = zip.outputStream.pipe(new PassThrough());
  const fail = (error: Error): void => void output.destroy(error);
  zip.on("error", fail);
  // yazl's own `addFile` would leave its file open when the client goes away.
  let reading: ReadStream | undefined;
  output.on("error", () => {}).on("close", () => reading?.destroy());
  for (const path of paths) {
    // Media is compressed already.
    zip.addReadStreamLazy(path, { compress: false }, (give) => {
      if (output.destroyed) return;
      reading = createReadStream(join(folder, path)).on("error", fail);
      give(null, reading);
    });
  }
  zip.end();

  return Readable.toWeb(output) as ReadableStream<Uint8Array>;
}
