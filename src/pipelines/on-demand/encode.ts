import { randomUUID } from "node:crypto";
import { setImmediate } from "node:timers/promises";
import { throwIfAborted } from "../../core/errors.ts";
import { keyOf } from "../../core/hash.ts";
import { Encoding } from "../../encode/encoding.ts";
import { slotsFor } from "../../encode/machine.ts";
import type { Renditions } from "../../encode/plan/plan.ts";
import { durationOf, segmentCount } from "../../encode/plan/timeline.ts";
import { runSteeredTask } from "../../encode/quality/scene-runs.ts";
import { SegmentIndex } from "../../encode/segment-index.ts";
import { runAudioTask } from "../../encode/tasks/audio-task.ts";
import type { TaskContext, TaskRunner } from "../../encode/tasks/task-control.ts";
import { buildName } from "../../ffmpeg/find.ts";
import { inputArgs } from "../../ffmpeg/input.ts";
import type { Packager } from "../../packager/packager.ts";
import type { Source } from "../../storage/sources/source.ts";
import type { PipelineContext } from "../context.ts";
import type { Prepared } from "./prepare.ts";
import { trackSpecs } from "./track-specs.ts";

export type Encodable = Pick<Prepared, "tools" | "source" | "extraAudio" | "store" | "copies" | "copiedAudio"> & {
  plan: Renditions;
};

/** Starts to encode what the work folder lacks. With a `sealingKey`, all that is stored from here on is encrypted. */
export async function startEncoding(
  prepared: Encodable,
  sealingKey: Uint8Array | undefined,
  context: PipelineContext,
): Promise<Encoding> {
  const { tools, source, extraAudio, store, plan, copies } = prepared;
  const { settings, machine, signal } = context;
  const taskContext = ({ path, name }: Source): TaskContext => ({ ...tools, input: inputArgs(path), name });
  if (sealingKey && !settings.keepClearChunks) store.seal(sealingKey);
  const rungs = plan.video?.rungs.filter(({ id }) => !copies.has(id)) ?? [];
  const segments = new SegmentIndex(store);
  await segments.load([...rungs, ...plan.audio], segmentCount(plan.timeline));
  const hasViewers = settings.onPlayable !== undefined && !settings.singleFile;
  const local: TaskRunner = {
    slots: slotsFor(machine, rungs, hasViewers),
    run: (task, control) => runSteeredTask(task, taskContext(source), control),
  };
  const runner = (await queueRunner(prepared, segments, sealingKey, context)) ?? local;

  const encoding = new Encoding(plan, segments, {
    cores: machine.cores,
    runner,
    local,
    signal,
    onWarning: context.warn,
    hasViewers,
    copies,
    runAudio: (task, control) =>
      runAudioTask(task, taskContext(extraAudio[task.source.extraIndex ?? -1]?.source ?? source), control),
    onProgress: (fraction) => context.report("encode", fraction, fraction * durationOf(plan.timeline)),
  });
  context.atEnd(() => encoding.close());
  context.report("encode", 0, 0);
  encoding.start();
  return encoding;
}

/** Hands each segment to the packager: at once if it is copied, and else as soon as it is encoded. */
export async function addRuns(
  packager: Pick<Packager, "addRun">,
  job: Encodable,
  encoding: Encoding,
  signal: AbortSignal,
): Promise<void> {
  const specs = trackSpecs(job);
  const addEncoded = async (): Promise<void> => {
    const tracks = new Map(specs.map(({ id, contentKey: key }) => [id, { key, added: new Set<number>() }]));
    for await (const { id, index } of encoding.arrivals()) {
      const track = tracks.get(id);
      // A segment that was damaged in the work folder is encoded again, and so arrives twice.
      if (!track || track.added.has(index)) continue;
      track.added.add(index);
      await packager.addRun(id, await encoding.segment({ id, key: track.key }, index, { hurry: true }));
    }
  };
  const addCopied = specs.map(async ({ id, segmentCount }) => {
    const read = job.copies.get(id);
    for (let index = 0; read && index < segmentCount; index++) {
      // The encoders' pipes are read only while the event loop turns.
      await setImmediate();
      throwIfAborted(signal);
      await packager.addRun(id, read(index));
    }
  });
  await Promise.all([addEncoded(), ...addCopied]);
}

/** Gives a runner that sends tasks to workers, if there is a queue and video to encode. */
async function queueRunner(
  { tools, source, plan: { video, timeline } }: Encodable,
  segments: SegmentIndex,
  sealingKey: Uint8Array | undefined,
  { settings, signal, warn, atEnd }: PipelineContext,
): Promise<TaskRunner | undefined> {
  const { queue, output = process.cwd() } = settings;
  const rungs = video?.rungs.filter(({ encoder }) => encoder !== "copy") ?? [];
  if (!queue || !video || rungs.length === 0) return undefined;
  const { openQueueRunner } = await import("../../encode/workers/submitter/runner.ts");
  return openQueueRunner({
    source,
    sealingKey,
    signal,
    onWarning: warn,
    onSegment: segments.add,
    settings: { ...settings, queue },
    // Nothing tells whether a destination object is the one that an earlier run had.
    jobKey: keyOf(source.identity, typeof output === "string" || output instanceof URL ? String(output) : randomUUID()),
    seconds: durationOf(timeline),
    demands: { rungs, effects: video.effects },
    ffmpegVersion: buildName(tools.ffmpeg),
    atEnd: (cleanUp) => atEnd(async () => cleanUp()),
  });
}
