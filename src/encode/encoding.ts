import { randomUUID } from "node:crypto";
import { setMaxListeners } from "node:events";
import PQueue from "p-queue";
import { asReelpackError, ReelpackError, throwIfAborted } from "../core/errors.ts";
import { words } from "../core/message.ts";
import type { Warn } from "../core/warnings.ts";
import type { SampleRun } from "../media/containers/track.ts";
import type { AudioTask } from "./plan/audio.ts";
import { type Chunk, canSplit, chunksFor, dearestFirst, threadsFor } from "./plan/chunks.ts";
import { videoTask } from "./plan/make-task.ts";
import type { Renditions } from "./plan/plan.ts";
import type { Rung, VideoTask } from "./plan/task.ts";
import { segmentCount } from "./plan/timeline.ts";
import type { VideoPlan } from "./plan/video-plan.ts";
import type { SegmentIndex, StoredRendition } from "./segment-index.ts";
import type { TaskControl, TaskRunner } from "./tasks/task-control.ts";
import { WorkMeter } from "./work-meter.ts";

// A damaged segment takes one try to find, one to wait for a task that has passed it already, and one to encode.
const MOST_TRIES = 4;

export interface EncodingResources {
  cores: number;
  /** Runs the bulk of the video. */
  runner: TaskRunner;
  /** Runs the tasks that only decode, and those that someone is waiting for. */
  local: TaskRunner;
  runAudio(task: AudioTask, control: TaskControl): Promise<void>;
  /** Reads the segments of each rendition that is copied, by its id. They are never stored. */
  copies: ReadonlyMap<string, (index: number) => SampleRun>;
  /** Viewers may ask for segments before their turn. */
  hasViewers: boolean;
  signal: AbortSignal;
  onWarning: Warn;
  onProgress(fraction: number): void;
}

/** Encodes the segments of a plan that are not stored yet, and hands them out. One that is waited for goes first. */
export class Encoding {
  readonly segments: SegmentIndex;
  readonly #plan: Renditions;
  readonly #resources: EncodingResources;
  readonly #stop = new AbortController();
  readonly #signal: AbortSignal;
  readonly #pools: Record<"video" | "audio" | "urgent", PQueue>;
  /** For each task that has not started, by its tag: moves it to the front of its queue. */
  readonly #waiting = new Map<unknown, () => void>();
  #urgency = 0;
  readonly #work = new Map<unknown, Promise<void>>();
  readonly #meter: WorkMeter;
  #chunks: Chunk[] = [];

  constructor(plan: Renditions, segments: SegmentIndex, resources: EncodingResources) {
    this.#plan = plan;
    this.segments = segments;
    this.#resources = resources;
    this.#meter = new WorkMeter(plan, segments, resources.onProgress);
    this.#signal = AbortSignal.any([resources.signal, this.#stop.signal]);
    setMaxListeners(0, this.#signal);
    this.#pools = {
      video: new PQueue({ concurrency: resources.runner.slots }),
      audio: new PQueue({ concurrency: resources.cores }),
      urgent: new PQueue({ concurrency: resources.cores }),
    };
  }

  start(): void {
    const { timeline, video, audio } = this.#plan;
    const all = { first: 0, end: segmentCount(timeline) };
    for (const task of audio) if (this.segments.lacks(task, all)) this.#startAudio(task);
    if (!video) return;
    const encoded = video.rungs.filter(({ encoder }) => encoder !== "copy");
    if (encoded.length === 0) this.#startWhole(video, []);
    this.#chunks = chunksFor(timeline, video, this.#resources.runner.slots, this.segments.gaps(encoded, all));
    // A viewer needs the chunks in the order in which they play.
    for (const chunk of this.#resources.hasViewers ? this.#chunks : dearestFirst(timeline, video, this.#chunks))
      this.#launch(chunk, this.#pools.video, () => this.#runChunk(video, chunk, encoded));
  }

  /** Each segment of each rendition, as it becomes available. Ends when no task is left, and throws if one failed. */
  async *arrivals(): AsyncGenerator<{ id: string; index: number }> {
    const { arrivals } = this.segments;
    for (let taken = 0; ; taken++) {
      await this.segments.until(() => taken < arrivals.length || this.#work.size === 0, this.#signal);
      const next = arrivals[taken];
      if (!next) return;
      yield next;
    }
  }

  /** With `hurry` a missing segment is encoded at once, on its own; without, only if no task is going to. */
  async segment(
    rendition: StoredRendition,
    index: number,
    { hurry = false, signal }: { hurry?: boolean; signal?: AbortSignal } = {},
  ): Promise<SampleRun> {
    const copy = this.#resources.copies.get(rendition.id);
    if (copy) return copy(index);
    const waiting = signal ? AbortSignal.any([signal, this.#signal]) : this.#signal;
    for (let tries = 0; tries < MOST_TRIES; tries++) {
      const isThere = (): boolean => this.segments.has(rendition.id, index);
      if (!isThere() && !hurry) await this.segments.until(() => isThere() || this.#work.size === 0, waiting);
      if (!isThere()) {
        const tag = this.#demand(rendition, index, waiting);
        await this.segments.until(() => isThere() || !this.#work.has(tag), waiting);
      }
      const run = isThere() && (await this.segments.read(rendition, index));
      if (run) return run;
    }
    throw new ReelpackError(
      "output-unwritable",
      words`Segment ${index + 1} of ${rendition.id} keeps being lost or damaged in the work folder. Choose another --work-dir.`,
    );
  }

  /** Ends every task, and waits until their processes are gone. */
  async close(): Promise<void> {
    this.#stop.abort();
    await Promise.all(this.#work.values());
  }

  /** Makes sure that some task will deliver the segment, and returns that task's tag. */
  #demand({ id }: StoredRendition, index: number, waiting: AbortSignal): unknown {
    const { video, audio } = this.#plan;
    const audioTask = audio.find((task) => task.id === id);
    if (audioTask) return this.#startAudio(audioTask);
    const rung = video?.rungs.find((each) => each.id === id);
    if (!video || !rung) throw new Error(`There is no rendition ${id}`);
    const chunk = this.#chunks.find(({ first, end }) => index >= first && index < end);
    this.#hurry(chunk);
    if (!canSplit(video)) return this.#work.has(chunk) ? chunk : this.#startWhole(video, [rung]);

    const tag = `${id} ${index}`;
    this.#launch(tag, this.#pools.urgent, async () => {
      if (this.segments.has(id, index) || waiting.aborted) return;
      const task = videoTask(this.#plan, video, { first: index, end: index + 1 }, [rung]);
      await this.#runHere(task, "urgent");
    });
    // The newest request goes first, because a viewer who asked earlier may have moved on.
    this.#hurry(tag);
    return tag;
  }

  #startAudio(task: AudioTask): unknown {
    this.#hurry(task);
    const priority = this.#resources.hasViewers ? "background" : "normal";
    return this.#launch(task, this.#pools.audio, () =>
      this.#controlled([task], { priority, threads: 1 }, (control) => this.#resources.runAudio(task, control)),
    );
  }

  #startWhole(video: VideoPlan, rungs: readonly Rung[]): unknown {
    const task = videoTask(this.#plan, video, { first: 0, end: segmentCount(this.#plan.timeline) }, rungs);
    return this.#launch(rungs[0] ?? video, new PQueue({ concurrency: 1 }), () => this.#runHere(task, "normal"));
  }

  async #runChunk(video: VideoPlan, chunk: Chunk, rungs: readonly Rung[]): Promise<void> {
    const { cores, runner, hasViewers } = this.#resources;
    const gaps = canSplit(video) ? this.segments.gaps(rungs, chunk) : [chunk];
    const [first, end] = [gaps[0]?.first, gaps.at(-1)?.end];
    if (first === undefined || end === undefined) return;
    const lacking = rungs.filter((rung) => this.segments.lacks(rung, { first, end }));
    const task = videoTask(this.#plan, video, { first, end }, lacking);
    const isLast = this.#pools.video.size === 0;
    const threads = threadsFor(this.#plan.timeline, this.#chunks, chunk, { cores, slots: runner.slots, isLast });
    const priority = hasViewers && canSplit(video) ? "background" : "normal";
    await this.#controlled(lacking, { priority, ...threads }, (control) => runner.run(task, control));
  }

  #runHere(task: VideoTask, priority: TaskControl["priority"]): Promise<void> {
    const { local, cores } = this.#resources;
    // This is x264's own default. Its threads wait for each other, so it needs more threads than cores.
    const threads = Math.floor(cores * 1.5);
    return this.#controlled(task.rungs, { priority, threads }, (control) => local.run(task, control));
  }

  async #controlled(
    renditions: readonly StoredRendition[],
    how: Pick<TaskControl, "priority" | "threads" | "takesIdleCores">,
    run: (control: TaskControl) => Promise<void>,
  ): Promise<void> {
    const meter = this.#meter.follow(renditions);
    const onSegment: TaskControl["onSegment"] = async (rendition, index, bytes) => {
      await this.segments.add(rendition, index, bytes);
      meter.stored(rendition.id, index);
    };
    const { onWarning } = this.#resources;
    await run({ ...how, signal: this.#signal, onWarning, onSegment, onFrames: meter.encoded }).finally(meter.end);
  }

  #hurry(tag: unknown): void {
    this.#waiting.get(tag)?.();
  }

  #launch(tag: unknown, pool: PQueue, work: () => Promise<void>): unknown {
    if (this.#work.has(tag)) return tag;
    const id = randomUUID();
    this.#waiting.set(tag, () => pool.setPriority(id, ++this.#urgency));
    const guarded = async (): Promise<void> => {
      this.#waiting.delete(tag);
      // Work that is queued together must see how much is waiting.
      await undefined;
      throwIfAborted(this.#signal);
      await work();
    };
    const ended = pool
      .add(guarded, { id })
      .catch((error: unknown) => this.#stop.abort(asReelpackError(error)))
      .finally(() => {
        this.#work.delete(tag);
        this.segments.notify();
      });
    this.#work.set(tag, ended);
    return tag;
  }
}
