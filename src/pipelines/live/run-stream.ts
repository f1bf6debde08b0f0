import { ReelpackError } from "../../core/errors.ts";
import { keyOf } from "../../core/hash.ts";
import { cueDuration } from "../../core/options/cues.ts";
import { publicOptions } from "../../core/options/settings.ts";
import { findFfmpeg } from "../../ffmpeg/find.ts";
import { type LivePackager, type Origin, openLivePackager } from "../../packager/live/packager.ts";
import { type PipelineContext, runPipeline, stateFolder, type Tools } from "../context.ts";
import { Broadcast, type BroadcastParts } from "./broadcast.ts";
import { streamFormatSchema } from "./format.ts";
import { type LiveInput, openInput } from "./input/input.ts";
import { Receiver } from "./input/receiver.ts";
import { Monitor } from "./monitor.ts";
import type { StreamSettings } from "./options.ts";
import { checkEffects, planStream, trackSpecs } from "./plan.ts";
import { recordingExtras } from "./recording.ts";
import { describeResult, type LiveResult } from "./result.ts";
import type { LiveAddresses, LiveStatus } from "./status.ts";

/** What a server needs of a running stream. */
export interface ServedStream {
  origin(): Origin | undefined;
  status(): LiveStatus;
}

export type Serve = (stream: ServedStream) => Promise<{ addresses: LiveAddresses; close(): Promise<void> }>;

const STATUS_EVERY_MS = 1000;

/**
 * The live pipeline: input → a decoder for each track → feed → pacer → encoders → packager. It resolves when the stream
 * has ended.
 */
export function runStream(address: string | undefined, settings: StreamSettings, serve?: Serve): Promise<LiveResult> {
  return runPipeline(settings.shared, async (context) => {
    const { signal, warn, atEnd } = context;
    const tools = {
      ffmpeg: await findFfmpeg(settings.shared.ffmpeg, ["libx264", "aac"]),
      signal,
      logger: settings.shared.logger,
    };
    await checkEffects(tools, context);
    const packager = await openDestination(settings, context);
    if (!address || packager.hasEnded) {
      const format = streamFormatSchema.safeParse(packager.earlierFormat).data;
      return describeResult(
        await packager.finish(Infinity, recordingExtras(format, tools, context)),
        undefined,
        context,
      );
    }
    const input = await openInput(address, settings, { ...tools, warn });
    atEnd(async () => input.kind === "file" || input.close());
    return stream(input, { settings, packager, tools, context, serve });
  });
}

interface StreamParts {
  settings: StreamSettings;
  packager: LivePackager;
  tools: Tools;
  context: PipelineContext;
  serve: Serve | undefined;
}

async function stream(input: LiveInput, { serve, ...given }: StreamParts): Promise<LiveResult> {
  const { settings, packager, tools, context } = given;
  const earlierFormat = streamFormatSchema.safeParse(packager.earlierFormat).data;
  let [onFormat, onStarted] = [(): void => {}, (_playedSeconds: number): void => {}];
  const receiver = new Receiver(input, earlierFormat, tools, context, {
    onInput: () => (monitor.broadcast ? monitor.broadcast.onInput() : onFormat()),
    canAddPicture: () => monitor.broadcast?.canAddPicture ?? !earlierFormat,
    playedSeconds: new Promise((resolve) => (onStarted = resolve)),
  });
  const monitor = new Monitor(receiver, packager);
  const server = await serve?.({ origin: () => packager.origin(), status: () => monitor.status() });
  context.atEnd(async () => server?.close());
  const stop = (): void => receiver.stop();
  const reporting = setInterval(() => {
    monitor.measure();
    settings.onStatus?.(monitor.status());
  }, STATUS_EVERY_MS);
  settings.signal?.addEventListener("abort", stop);
  context.atEnd(async () => {
    clearInterval(reporting);
    settings.signal?.removeEventListener("abort", stop);
    stop();
    receiver.feed?.abandon();
  });
  if (settings.signal?.aborted) stop();
  const parts: BroadcastParts = { ...given, receiver, cues: [] };
  const { publishUrl, streamKey }: LiveAddresses = input.kind === "file" ? {} : input;
  settings.onReady?.({
    publishUrl,
    streamKey,
    ...server?.addresses,
    cue: (seconds = 0) => void parts.cues.push(breakLength(seconds)),
  });

  let isInputEnded = false;
  const receiving = receiver.run().finally(() => (isInputEnded = true));
  await Promise.race([receiving, new Promise<void>((resolve) => (onFormat = resolve))]);
  // A file that fails in the middle fails the stream, and the same command goes on from there.
  const failures = [packager.failed, receiving.then(() => packager.failed)];
  // A run that continues a killed one has a recording to complete, even if no publisher came.
  for (let { format } = receiver; format && format !== monitor.broadcast?.plan.format; { format } = receiver) {
    const plan = await planStream(format, settings, tools, context);
    const firstFrame = plan.grid.frameAt(
      await packager.start({ format, grid: plan.grid, tracks: trackSpecs(plan, tools) }),
    );
    const playedSeconds = format.fileKey ? packager.earlierSeconds : 0;
    onStarted(playedSeconds);
    const broadcast = new Broadcast(plan, firstFrame, parts, monitor.broadcast);
    monitor.broadcast = broadcast;
    const endFrame = settings.duration
      ? firstFrame + Math.max(1, plan.grid.frames(settings.duration - playedSeconds))
      : Infinity;
    await Promise.race([broadcast.run(endFrame, () => isInputEnded), ...failures]);
  }
  if (!monitor.broadcast) return describeResult(undefined, monitor, context);
  const published = await packager.finish(
    monitor.broadcast.pacer.contentEnd,
    recordingExtras(receiver.format, tools, context),
  );
  monitor.isEnded = true;
  return describeResult(published, monitor, context);
}

function breakLength(seconds: unknown): number {
  const { data } = cueDuration.safeParse(seconds);
  if (data !== undefined) return data;
  throw new ReelpackError(
    "invalid-options",
    `Cannot start a break of ${seconds} seconds. Give a length from 0 to a day.`,
  );
}

async function openDestination(stream: StreamSettings, context: PipelineContext): Promise<LivePackager> {
  const { output, record, event, windowSeconds, timeUrl, segmentDuration, partSeconds, finish } = stream;
  const { settings, signal } = context;
  const packager = await openLivePackager(output, {
    settings: { ...settings, record, windowSeconds, timeUrl },
    jobKey: keyOf("live", publicOptions(settings), record, event, segmentDuration, partSeconds),
    isClosing: finish,
    signal,
    logger: settings.logger,
    onWarning: context.warn,
    stateFolder: stateFolder(context),
  });
  context.atEnd(() => packager[Symbol.asyncDispose]());
  return packager;
}
