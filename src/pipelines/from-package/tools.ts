// convert, frame and waveform as users call them: with a package wherever a file may stand.
import { stat } from "node:fs/promises";
import { extname, resolve } from "node:path";
import { tempFolder } from "../../core/files/folders.ts";
import { NamedFile } from "../../core/files/named-file.ts";
import { reserveOutput } from "../../core/files/output-file.ts";
import { parseOptions } from "../../core/options/parsing/parse.ts";
import { withOptionNames } from "../../core/options/parsing/wording.ts";
import { sourceOptions, transportOptions } from "../../core/options/source.ts";
import { progressReporter } from "../../core/progress.ts";
import { listWarnings } from "../../core/warnings.ts";
import { type Job, runJob } from "../../ffmpeg/job.ts";
import { parseAddress } from "../../storage/address.ts";
import { isPackage } from "../../storage/records/locate-package.ts";
import type { Input } from "../../storage/sources/source.ts";
import { holdStreamErrors } from "../../storage/sources/streamed-input.ts";
import type { ConvertResult } from "../../tools/convert/convert.ts";
import type { Still } from "../../tools/convert/images/stills.ts";
import {
  type ConvertOptions,
  type ConvertSettings,
  convertOptions,
  convertSchema,
  type InputSettings,
  jobOptions,
  type StillOptions,
  stillSchema,
  type WaveformOptions,
  waveformSchema,
} from "../../tools/convert/options.ts";
import type { OpenedPackage } from "../package-input/package-input.ts";

/** Converts a file or a package to the format that the output's extension names. Several are joined end to end. */
export async function convert(input: Input | readonly Input[], options: ConvertOptions): Promise<ConvertResult> {
  holdStreamErrors(input);
  const settings = parseOptions(convertSchema, options);
  const inputs = [input].flat();
  const asked = Object.entries(options).flatMap(([name, value]) => (value === undefined ? [] : name));
  const isCopy = asked.every((name) => name === "output" || name === "keyFile" || name in jobOptions);
  return asJob(settings, async (job) => {
    const origins = inputs.map(originOf);
    const files: Input[] = [];
    let skipped = 0;
    for (const [index, given] of inputs.entries()) {
      const opened = await openIfPackage(given, forOrigin(settings, origins, origins[index]), job);
      const isAlone = inputs.length === 1;
      if (opened && isAlone && isCopy && fitsExtension(opened, settings.output)) return copy(opened, settings, job);
      const saved = opened && (await save(opened, isAlone ? settings : {}, settings, job));
      files.push(saved?.file ?? given);
      skipped = saved?.startSeconds ?? 0;
    }
    const tools = await import("../../tools/convert/convert.ts");
    const passed = forOrigin(options, origins, files.map(originOf).find(Boolean));
    const result = await tools.convert(files, { ...passed, start: settings.start - skipped, ...within(job) });
    const { warnings, warningCodes } = listWarnings(job.warnings);
    return {
      ...result,
      warnings: [...warnings, ...result.warnings],
      warningCodes: [...warningCodes, ...result.warningCodes],
    };
  });
}

/** Saves the picture that is on screen at a time, and with `every` one at each interval from there on. */
export async function saveStills(input: Input, options: StillOptions): Promise<Still[]> {
  holdStreamErrors(input);
  const settings = parseOptions(stillSchema, options);
  const { at, every } = settings;
  return asJob(settings, async (job) => {
    const opened = await openIfPackage(input, settings, job);
    const { file = input, startSeconds = 0 } = opened
      ? await save(opened, { start: at, duration: every ? undefined : 0.001 }, settings, job)
      : {};
    const tools = await import("../../tools/convert/images/stills.ts");
    const stills = await tools.saveStills(file, { ...options, at: at - startSeconds, ...within(job) });
    return stills.map(({ path, seconds }) => ({ path, seconds: Number((seconds + startSeconds).toFixed(6)) }));
  });
}

/** Draws the audio as a PNG: each column spans the lowest to the highest sample of any channel. */
export async function saveWaveform(
  input: Input,
  options: WaveformOptions,
): Promise<{ output: string; width: number; height: number }> {
  holdStreamErrors(input);
  const settings = parseOptions(waveformSchema, options);
  return asJob(settings, async (job) => {
    const opened = await openIfPackage(input, settings, job);
    const { file = input, startSeconds = 0 } = opened ? await save(opened, settings, settings, job) : {};
    const tools = await import("../../tools/convert/images/waveform.ts");
    return tools.saveWaveform(file, { ...options, start: settings.start - startSeconds, ...within(job) });
  });
}

function asJob<Result>(settings: InputSettings, work: (job: Job) => Promise<Result>): Promise<Result> {
  return runJob(settings, work).catch((error: unknown) => Promise.reject(withOptionNames(error, convertOptions)));
}

const within = ({ signal }: Job) => ({ signal, timeout: undefined });

function originOf(input: Input): string | undefined {
  const address = typeof input === "string" || input instanceof URL ? parseAddress(input) : undefined;
  return address?.kind === "http" ? address.url.origin : undefined;
}

/** HTTP credentials are for the origin of the first URL alone. */
function forOrigin<Options extends object>(options: Options, origins: unknown[], origin: string | undefined): Options {
  if (!origin || origin === origins.find(Boolean)) return options;
  const credentials = Object.keys(sourceOptions).filter((name) => !(name in transportOptions));
  return { ...options, ...Object.fromEntries(credentials.map((name) => [name, undefined])) };
}

async function openIfPackage(input: Input, settings: InputSettings, job: Job): Promise<OpenedPackage | undefined> {
  if (!(typeof input === "string" || input instanceof URL) || !(await isPackage(input, settings, job.signal))) return;
  const { openPackage } = await import("../package-input/package-input.ts");
  return job.use(await openPackage(input, settings, { signal: job.signal, logger: settings.logger }));
}

/** Fetches only the segments that hold the clip. The file starts `startSeconds` into the package. */
async function save(
  opened: OpenedPackage,
  { start = 0, duration = Infinity }: { start?: number; duration?: number },
  settings: InputSettings,
  job: Job,
): Promise<{ file: Input; startSeconds: number }> {
  const { packageAsFile } = await import("../package-input/package-input.ts");
  // The first frames of an open GOP refer to the segment before.
  const lead = opened.presentation.periods.some(({ video }) => video.some(({ hasOpenGops }) => hasOpenGops)) ? 1 : 0;
  const stretch = { startSeconds: Math.max(0, start - lead), endSeconds: start + duration };
  const { path, startSeconds } = await packageAsFile(opened, stretch, await contextOf(settings, job));
  return { file: new NamedFile(path, opened.name), startSeconds: Math.min(start, startSeconds) };
}

async function contextOf({ ffmpeg, logger }: InputSettings, job: Job) {
  return { folder: job.use(await tempFolder("reelpack-")).path, signal: job.signal, warn: job.warn, ffmpeg, logger };
}

function fitsExtension({ presentation }: OpenedPackage, output: string): boolean {
  const isAac = presentation.periods.every(
    ({ video, audio }) => !video.length && audio.every(({ codec }) => codec === "aac"),
  );
  return [".mp4", ".m4v", ...(isAac ? [".m4a"] : [])].includes(extname(output).toLowerCase());
}

/** An MP4 with no other wish holds the package's own samples, whatever their codecs. */
async function copy(opened: OpenedPackage, settings: ConvertSettings, job: Job): Promise<ConvertResult> {
  const { copyPackage } = await import("./copy-package.ts");
  const output = job.use(await reserveOutput(settings.output, settings));
  const report = progressReporter(settings.onProgress);
  const onProgress = (fraction: number, seconds: number): void => report("encode", Math.min(0.99, fraction), seconds);
  const streams = await copyPackage(opened, output.partialPath, {
    ...(await contextOf(settings, job)),
    onProgress,
  });
  const { size } = await stat(output.partialPath);
  await output.commit();
  report("done", 1);
  return { output: resolve(settings.output), bytes: size, streams, ...listWarnings(job.warnings) };
}
