import { mkdir, readdir, rm, stat } from "node:fs/promises";
import { basename, dirname, extname, join, resolve } from "node:path";
import { byExtension } from "../../../core/files/by-extension.ts";
import { checkOutput, moveIntoPlace } from "../../../core/files/output-file.ts";
import { checkLimit } from "../../../core/limits.ts";
import { parseOptions } from "../../../core/options/parsing/parse.ts";
import { findFfmpeg, requireEncoders } from "../../../ffmpeg/find.ts";
import { type Input, localPath } from "../../../storage/sources/source.ts";
import { IMAGE_ENCODERS } from "../../encoders.ts";
import { imagesOf, runConversion } from "../context.ts";
import { type StillOptions, stillSchema } from "../options.ts";
import { draw, MOST_STILLS, pastTheEnd } from "./draw.ts";

/** A picture that was saved. */
export interface Still {
  /** The absolute path of the image. */
  path: string;
  /** The time that it was asked for. */
  seconds: number;
}

const NUMBER = /\{n\}|%(0\d)?d/;

/** Saves the picture that is on screen at a time, and with `every` one at each interval from there on. */
export async function saveStills(input: Input, options: StillOptions): Promise<Still[]> {
  const settings = parseOptions(stillSchema, options);
  const { at, every, overwrite } = settings;
  const output = (await isFolder(settings.output))
    ? join(settings.output, every ? "{n}.jpg" : "still.jpg")
    : settings.output;
  const format = byExtension(IMAGE_ENCODERS, output);
  const nameOf = (index: number): string => (every ? numbered(output, index + 1) : output);

  return runConversion(settings, async (job) => {
    // The other encoders are part of every ffmpeg.
    if (format.encoder.startsWith("lib")) requireEncoders(await findFfmpeg(settings.ffmpeg), [format.encoder]);
    const images = imagesOf(settings.effect);
    // The folder is beside the output, so that each still is moved into place and not copied.
    const folder = `${(await job.reserve(nameOf(0), [input, ...images])).partialPath}.parts`;
    const source = await job.list(await job.open(input), { ...settings, isPictureOnly: true });
    await mkdir(folder);
    try {
      await draw({ ...job, ffmpeg: source.ffmpeg }, source, settings, format, folder);
      const indexes = Array.from((await readdir(folder)).keys());
      if (indexes.length === 0) throw pastTheEnd(source.name, at);
      checkLimit(indexes.length, MOST_STILLS, "stills", "Choose a longer interval");
      // All are checked before any is moved, so a refusal leaves no part of the set.
      for (const index of indexes)
        await checkOutput(nameOf(index), { overwrite, inputs: [localPath(input) ?? source.path, ...images] });
      for (const index of indexes) await moveIntoPlace(join(folder, String(index + 1)), nameOf(index), { overwrite });
      return indexes.map((index) => ({
        path: resolve(nameOf(index)),
        seconds: Number((at + index * (every ?? 0)).toFixed(6)),
      }));
    } finally {
      await rm(folder, { recursive: true, force: true });
    }
  });
}

async function isFolder(path: string): Promise<boolean> {
  return /[/\\]$/.test(path) || (!extname(path) && (await stat(path).catch(() => undefined))?.isDirectory() === true);
}

/** Puts the number where the name has `{n}` or `%03d`, or else before the extension. */
function numbered(path: string, number: number): string {
  const name = basename(path);
  const pattern = NUMBER.test(name) ? name : `${basename(name, extname(name))}-{n}${extname(name)}`;
  const digits = (found: string, width = "0"): string =>
    String(number).padStart(found === "{n}" ? 4 : Number(width), "0");
  return join(dirname(path), pattern.replace(NUMBER, digits));
}
