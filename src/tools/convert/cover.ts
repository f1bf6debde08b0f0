import { readFile, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { ReelpackError } from "../../core/errors.ts";
import { checkFile } from "../../core/files/check-file.ts";
import { words } from "../../core/message.ts";
import { fileAddress, inputArgs } from "../../ffmpeg/input.ts";
import { type ListedStream, listStreams } from "../../ffmpeg/listing.ts";
import { runFfmpeg } from "../../ffmpeg/run.ts";
import type { ConvertContext } from "./context.ts";
import { metadataFile } from "./tags.ts";
import type { Conversion } from "./tracks.ts";

/** Cover art as a JPEG or PNG file in the job's folder. */
export interface Cover {
  path: string;
  name: string;
  mimeType: string;
  width: number;
  height: number;
}

// RFC 9639 §8.1: a FLAC metadata block states its length in 24 bits.
const LARGEST_COVER_BYTES = 16_000_000;
const FRONT_COVER = 3;

/** The image that was asked for, else the main input's. */
export async function chooseCover({
  context,
  main: part,
  container,
  settings,
}: Conversion): Promise<Cover | undefined> {
  const { cover } = settings;
  if (cover === undefined) {
    const art = part.listing.streams.find(({ dispositions, width }) => width && dispositions.includes("attached pic"));
    const keeps = container.cover && !settings.stripCover && !settings.stripMetadata;
    return art && keeps ? extract(context, part.path, art) : undefined;
  }
  if (!container.cover) {
    const message = `${container.name} has no place for cover art. Write MP3, FLAC, M4A, MP4, MKV, Ogg or Opus, or leave it out.`;
    throw new ReelpackError("invalid-options", message);
  }
  const { path, name } = await context.fetchFile(cover);
  await checkFile(path, `the cover ${name}`);
  const stream = (await listStreams(context, path, `The cover ${name}`)).streams.find(({ width }) => width);
  if (!stream)
    throw new ReelpackError("input-not-media", `The cover ${name} is not an image. Give a JPEG or PNG file.`);
  return extract(context, path, stream);
}

async function extract(
  context: ConvertContext,
  from: string,
  { index, codec, width = 0, height = 0 }: ListedStream,
): Promise<Cover> {
  const [name, mimeType] = codec === "mjpeg" ? ["cover.jpg", "image/jpeg"] : ["cover.png", "image/png"];
  const path = join(context.folder, name);
  const encoder = ["mjpeg", "png"].includes(codec) ? "copy" : "png";
  await runFfmpeg(context, [
    ...inputArgs(from),
    "-map",
    `0:${index}`,
    "-c",
    encoder,
    "-frames:v",
    "1",
    "-f",
    "image2pipe",
    fileAddress(path),
  ]);
  if ((await checkFile(path, "the cover art")).size > LARGEST_COVER_BYTES) {
    throw new ReelpackError(
      "limit-exceeded",
      words`The cover art is over 16 MB. Give a smaller image, or pass --strip-cover.`,
    );
  }
  return { path, name, mimeType, width, height };
}

/** The arguments that put a cover in, given how many inputs and output streams come before it. */
export async function coverArgs(
  { context, container }: Conversion,
  cover: Cover,
  input: number,
  streamIndex: number,
): Promise<{ inputs: string[]; outputs: string[] }> {
  if (container.cover === "attachment") return { inputs: [], outputs: attachmentArgs(cover, streamIndex) };
  if (container.cover === "stream") {
    const outputs = ["-map", `${input}:0`, `-c:${streamIndex}`, "copy", `-disposition:${streamIndex}`, "attached_pic"];
    // MP3 and FLAC take the kind of picture from this.
    return {
      inputs: inputArgs(cover.path),
      outputs: [...outputs, `-metadata:s:${streamIndex}`, "comment=Cover (front)"],
    };
  }
  // Ogg keeps the picture in a tag, which is too long for a command line.
  const path = join(context.folder, "cover.txt");
  await writeFile(path, metadataFile({ METADATA_BLOCK_PICTURE: (await pictureBlock(cover)).toString("base64") }));
  return {
    inputs: ["-f", "ffmetadata", "-i", fileAddress(path)],
    outputs: [`-map_metadata:s:${streamIndex - 1}`, `${input}:g`],
  };
}

export function attachmentArgs(
  { path, name, mimeType }: { path: string; name: string; mimeType: string },
  streamIndex: number,
): string[] {
  const tag = `-metadata:s:${streamIndex}`;
  return ["-attach", fileAddress(path), tag, `mimetype=${mimeType}`, tag, `filename=${name}`];
}

/** RFC 9639 §8.8: type, media type, description, width, height, depth, palette size and the image. */
async function pictureBlock({ path, mimeType, width, height }: Cover): Promise<Buffer> {
  const image = await readFile(path);
  const numbers = (...values: number[]): Buffer => Buffer.from(Uint32Array.from(values).buffer).swap32();
  return Buffer.concat([
    numbers(FRONT_COVER, mimeType.length),
    Buffer.from(mimeType),
    numbers(0, width, height, 24, 0, image.length),
    image,
  ]);
}
