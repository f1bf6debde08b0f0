import { stat } from "node:fs/promises";
import { basename, resolve } from "node:path";
import { ReelpackError } from "../../../core/errors.ts";
import { checkFile } from "../../../core/files/check-file.ts";
import { parseOptions } from "../../../core/options/parsing/parse.ts";
import { listWarnings, type Warnings } from "../../../core/warnings.ts";
import { forStream } from "../../../ffmpeg/encoders.ts";
import { findFfmpeg } from "../../../ffmpeg/find.ts";
import { fileAddress } from "../../../ffmpeg/input.ts";
import { startFfmpeg } from "../../../ffmpeg/run.ts";
import { containerFor, muxerArgs } from "../../containers.ts";
import { extraArgs } from "../../encoders.ts";
import { type ConvertContext, runConversion } from "../context.ts";
import type { ConvertResult } from "../convert.ts";
import { attachmentArgs } from "../cover.ts";
import { threeLetterCode } from "../language-code.ts";
import { type WrittenStream, writtenStream } from "../result.ts";
import { labelArgs, labelsOf, tagArgs } from "../tags.ts";
import { clippedSubtitles, type MappedInput, openMappedInput, selectStream } from "./inputs.ts";
import { type MappingOptions, mappingSchema, type OutputSettings } from "./options.ts";
import { streamOptions } from "./streams.ts";

export interface MappingResult extends Warnings {
  outputs: Omit<ConvertResult, keyof Warnings>[];
}

/** Writes chosen streams of several inputs to several outputs, in one run of ffmpeg. */
export async function mapStreams(options: MappingOptions): Promise<MappingResult> {
  const settings = parseOptions(mappingSchema, options);
  checkOutputs(settings.outputs, settings.inputs.length);
  return runConversion(settings, async (job) => {
    const context = { ...job, ffmpeg: await findFfmpeg(settings.ffmpeg) };
    const attached = settings.outputs.flatMap(({ attachments }) => attachments.map(({ path }) => path));
    const files = [];
    for (const wanted of settings.outputs) {
      files.push({
        wanted,
        file: await context.reserve(wanted.output, [...settings.inputs.map(({ input }) => input), ...attached]),
      });
    }
    const inputs: MappedInput[] = [];
    for (const [index, input] of settings.inputs.entries()) inputs.push(await openMappedInput(context, input, index));

    const opened = new OpenedInputs();
    const planned = [];
    for (const { wanted, file } of files)
      planned.push({ wanted, file, ...(await planOutput(context, inputs, opened, wanted)) });
    const args = [
      ...opened.args,
      ...planned.flatMap(({ args, file }) => [...args, "-y", fileAddress(file.partialPath)]),
    ];
    await context.finish(startFfmpeg(context, args, { onProgress: context.progressOver(opened.endSeconds) }));

    const outputs = [];
    for (const { wanted, file, streams } of planned) {
      outputs.push({ output: resolve(wanted.output), bytes: (await stat(file.partialPath)).size, streams });
      await file.commit();
    }
    return { outputs, ...listWarnings(context.warnings) };
  });
}

function checkOutputs(outputs: readonly OutputSettings[], inputCount: number): void {
  const refusal = (message: string): ReelpackError => new ReelpackError("invalid-options", message);
  // Paths are compared without regard to case, as on Windows and macOS.
  const paths = outputs.map(({ output }) => resolve(output).toLowerCase());
  for (const [index, { output, streams, attachments }] of outputs.entries()) {
    const container = containerFor(output);
    if (paths.indexOf(paths[index] ?? "") < index)
      throw refusal(`Two outputs are named ${output}. Give each a name of its own.`);
    if (attachments.length && container.muxer !== "matroska")
      throw refusal(`${container.name} cannot hold attachments. Write MKV.`);
    const stray = streams.find(({ input }) => input >= inputCount);
    if (stray)
      throw refusal(
        `A stream of ${output} names input ${stray.input}, but the inputs are numbered 0 to ${inputCount - 1}.`,
      );
  }
}

/** ffmpeg's inputs. One of ours is opened twice if its copied and its decoded streams need different seeks. */
class OpenedInputs {
  readonly args: string[] = [];
  readonly #keys: string[] = [];
  endSeconds = 0;

  indexOf(input: MappedInput, args: readonly string[]): number {
    const key = JSON.stringify(args);
    this.endSeconds = Math.max(this.endSeconds, input.endSeconds ?? 0);
    if (!this.#keys.includes(key)) {
      this.#keys.push(key);
      this.args.push(...args);
    }
    return this.#keys.indexOf(key);
  }
}

async function planOutput(
  context: ConvertContext,
  inputs: readonly MappedInput[],
  opened: OpenedInputs,
  output: OutputSettings,
): Promise<{ args: string[]; streams: WrittenStream[] }> {
  const container = containerFor(output.output);
  const args: string[] = [];
  const streams: WrittenStream[] = [];
  for (const [index, wanted] of output.streams.entries()) {
    const input = inputs[wanted.input];
    if (!input) continue;
    const source = selectStream(input, wanted.stream);
    const options = await streamOptions(context, input, source, wanted, container);
    const stated = labelsOf(source);
    // A stream that is made the default takes that role from the others of its kind.
    const yields = output.streams.some(({ input: from, stream, disposition }) => {
      const other = inputs[from];
      return disposition?.includes("default") && other && selectStream(other, stream).type === source.type;
    });
    const labels = {
      language: wanted.language === undefined ? stated.language : threeLetterCode(wanted.language),
      title: wanted.title ?? stated.title,
      disposition: wanted.disposition ?? stated.disposition.filter((name) => name !== "default" || !yields),
    };
    const isClipped = source.type === "subtitle" && (input.from !== undefined || input.to !== undefined);
    const from = isClipped
      ? `${opened.indexOf(input, await clippedSubtitles(context, input, source))}:0`
      : `${opened.indexOf(input, input.args(options.c === "copy" ? "copy" : "decode"))}:${source.index}`;
    args.push("-map", from, ...forStream(index, options), ...labelArgs(index, labels, container));
    streams.push(
      writtenStream({
        type: source.type === "video" || source.type === "audio" ? source.type : "subtitle",
        source,
        options,
      }),
    );
  }
  for (const [count, { path, mimeType, name = basename(path) }] of output.attachments.entries()) {
    await checkFile(path, `the attachment ${path}`);
    args.push(...attachmentArgs({ path, mimeType, name }, streams.length + count));
  }
  args.push(
    // With several inputs, no one's tags or chapters are the output's.
    ...["-map_metadata", "-1", "-map_chapters", "-1", ...tagArgs(context, output.metadata, container)],
    ...[...muxerArgs(container), ...extraArgs(output.ffmpegOption)],
  );
  return { args, streams };
}
