import type { z } from "zod";
import { byExtension } from "../../../core/files/by-extension.ts";
import { parseOptions } from "../../../core/options/parsing/parse.ts";
import { IMAGE_ENCODERS } from "../../encoders.ts";
import { Encoder, encodeContext, partialOutput } from "../encoder.ts";
import { Lifetime } from "../lifetime.ts";
import { imageWriteOptions } from "../options.ts";
import { toRgb } from "./codecs.ts";
import { checkPicture, type Picture, rawInputArgs } from "./frame.ts";

export type ImageOptions = z.input<typeof imageWriteOptions>;

export async function writeImage(path: string, picture: Picture, options: unknown): Promise<void> {
  const settings = parseOptions(imageWriteOptions, options);
  const { encoder: name, filter, args } = byExtension(IMAGE_ENCODERS, path, "unsupported");
  checkPicture(picture, "The image");
  const command = [
    ...rawInputArgs(picture, 1),
    ...["-vf", `${picture.pixelFormat === "gray8" ? "null" : toRgb(picture)},${filter}`],
    ...["-c:v", name, ...(args?.(settings.quality) ?? []), "-f", name === "gif" ? "gif" : "image2pipe"],
  ];
  const lifetime = new Lifetime(settings);
  await lifetime.run(async () => {
    const context = await encodeContext(settings, [name], lifetime);
    const output = await partialOutput(path, settings, lifetime);
    const encoder = new Encoder(lifetime, context, command, output);
    await encoder.write(picture.data);
    await encoder.end();
    await output.commit();
  });
  await lifetime.close();
}
