import { join } from "node:path";
import { z } from "zod";
import { ReelpackError } from "../../core/errors.ts";
import { tempFolder } from "../../core/files/folders.ts";
import { parseOptions } from "../../core/options/parsing/parse.ts";
import type { SourceSettings } from "../../core/options/source.ts";
import { damageError } from "../../ffmpeg/damage/file.ts";
import { type DecodingFfmpeg, findDecoder, findFfmpeg } from "../../ffmpeg/find.ts";
import { inputArgs } from "../../ffmpeg/input.ts";
import { type Listing, listStreams } from "../../ffmpeg/listing.ts";
import { readableFile } from "../../ffmpeg/readable/readable.ts";
import type { FfmpegContext } from "../../ffmpeg/run.ts";
import { type Input, localPath, openLocalSource } from "../../storage/sources/source.ts";
import type { Lifetime } from "./lifetime.ts";
import type { ReadSettings } from "./options.ts";

const deviceSchema = z.strictObject({
  /** ffmpeg's name for the capture interface. */
  driver: z.enum(["v4l2", "avfoundation", "dshow", "alsa", "pulse", "lavfi"]),
  /** As the driver names it: `/dev/video0`, `0`, `video=Integrated Camera`, or a filter graph for `lavfi`. */
  device: z.string().min(1),
  /** The driver's own options, such as `video_size` and `framerate`. */
  settings: z.record(z.string().regex(/^[a-z]\w+$/), z.union([z.string(), z.number()])).default({}),
});

/** A camera, a microphone or a generated signal. */
export type CaptureDevice = z.input<typeof deviceSchema>;

type DecodeSettings = Pick<ReadSettings, "ffmpeg" | "threads" | "logger"> & {
  tolerateDamage?: boolean;
  program?: number;
  isPictureOnly?: boolean;
};

export interface LocalFile {
  path: string;
  /** What the user knows it as, without credentials. */
  name: string;
}

/** A file or a device, ready to be decoded any number of times. */
export interface Source {
  name: string;
  /** Ends with `-i`. */
  args: string[];
  /** Absent for a device. */
  file?: { path: string; listing: Listing };
  context: FfmpegContext & { ffmpeg: DecodingFfmpeg };
  lifetime: Lifetime;
  threads?: number;
  /** Throws, or only warns if the user allows damage. */
  reportDamage(sign: string): void;
}

export async function openSource(
  input: Input | CaptureDevice,
  settings: ReadSettings & DecodeSettings,
  lifetime: Lifetime,
): Promise<Source> {
  if (!(input instanceof Object && "driver" in input)) {
    return fileSource(await localFile(input, settings, lifetime), settings, lifetime);
  }
  const { driver, device, settings: driverSettings } = parseOptions(deviceSchema, input, " of the device");
  const flags = Object.entries(driverSettings).flatMap(([name, value]) => [`-${name}`, String(value)]);
  return {
    name: `the ${driver} device "${device}"`,
    args: ["-f", driver, ...flags, "-i", device],
    context: { ffmpeg: await findFfmpeg(settings.ffmpeg), signal: lifetime.signal, logger: settings.logger },
    lifetime,
    threads: settings.threads,
    reportDamage: (sign) => settings.logger?.warn?.(`${device} gave a damaged frame (${sign}).`),
  };
}

export async function localFile(
  input: Input,
  settings: SourceSettings & Pick<ReadSettings, "logger">,
  lifetime: Lifetime,
): Promise<LocalFile> {
  const file = lifetime.use(
    await openLocalSource(input, settings, { signal: lifetime.signal, logger: settings.logger }),
  );
  if (localPath(input) === undefined) lifetime.removeAtExit(file.path, { withFolder: true });
  return file;
}

export async function fileSource(given: LocalFile, settings: DecodeSettings, lifetime: Lifetime): Promise<Source> {
  const { name } = given;
  const { program, isPictureOnly, logger } = settings;
  const { ffmpeg, ...file } = await findDecoder(settings.ffmpeg, async (ffmpeg) => {
    const tools = { ffmpeg, signal: lifetime.signal, logger };
    const copyPath = (copy: string): Promise<string> => temporaryPath(copy, lifetime);
    const { path } = await readableFile(tools, given, { program, isPictureOnly, copyPath, warn: lifetime.warn });
    return { path, listing: await listStreams(tools, path, name) };
  });
  const reportDamage = (sign: string): void => {
    if (!settings.tolerateDamage) throw damageError(name, sign, "set tolerateDamage to read what there is");
    settings.logger?.warn?.(`${name} is cut short or damaged (${sign}).`);
  };
  const context = { ffmpeg, signal: lifetime.signal, logger };
  return { name, args: inputArgs(file.path), file, context, lifetime, threads: settings.threads, reportDamage };
}

async function temporaryPath(name: string, lifetime: Lifetime): Promise<string> {
  const { path: folder } = lifetime.use(await tempFolder("reelpack-"));
  lifetime.removeAtExit(join(folder, name), { withFolder: true });
  return join(folder, name);
}

/** Seconds from `startTime` to where the file says it ends. */
export function statedDuration(
  { format, statedSeconds, startSeconds }: Listing,
  startTime: number,
): number | undefined {
  if (statedSeconds === undefined) return undefined;
  // These count their duration from zero, however late they start.
  const statesEnd = ["mov", "matroska", "nut", "asf"].includes(format) && statedSeconds > startSeconds;
  const end = statesEnd ? statedSeconds : startSeconds + statedSeconds;
  return Math.max(0, Math.round((end - startTime) * 1000) / 1000);
}

export function requireFile(source: Source, action: string): NonNullable<Source["file"]> {
  if (source.file) return source.file;
  throw new ReelpackError("unsupported", `Cannot ${action} ${source.name}: it is live. Record it to a file first.`);
}
