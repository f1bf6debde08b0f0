import { setMaxListeners } from "node:events";
import { asReelpackError, ReelpackError, throwIfAborted } from "../errors.ts";
import type { AudioTask } from "../plan/audio.ts";
import { type Chunk, canSplit, splitIntoChunks, threadsFor, videoTask } from "../plan/chunks.ts";
import type { Plan, VideoPlan } from "../plan/plan.ts";
import { pixels } from "../plan/sizes.ts";
import type { Rung } from "../plan/task.ts";
import { segmentCount } from "../plan/timeline.ts";
import type { SampleRun } from "../segment/track.ts";
import { Pool } from "./pool.ts";
import type { SegmentBoard, Stored } from "./segment-board.ts";
import type { TaskControl, TaskRunner } from "./task-control.ts";

export interface Crew {
  cores: number;
  /** Takes the bulk of the video. */
  runner: TaskRunner;
  /** Takes what is only copied, and what someone is waiting for. */
  local: TaskRunner;
  runAudio(task: AudioTask, control: TaskControl): Promise<void>;
  /** Viewers may ask for segments before their turn. */
  hasViewers: boolean;
  signal: AbortSignal;
  onWarning(message: string): void;
  onProgress(fraction: number): void;
}

// What a second of sound costs to encode, in pixels of video.
const AUDIO_WEIGHT = 20_000;

/** Encodes whatever of a plan the board lacks, and hands out segments, at once where someone is waiting. */
export class Encoding {
  readonly board: SegmentBoard;
  readonly #plan: Plan;
  readonly #crew: Crew;
  readonly #stop = new AbortController();
  readonly #signal: AbortSignal;
  readonly #pools: Record<"video" | "audio" | "urgent", Pool>;
  readonly #work = new Map<unknown, Promise<void>>();
  readonly #chunks: Chunk[] = [];
  readonly #framesDone = new Map<unknown, number>();

  constructor(plan: Plan, board: SegmentBoard, crew: Crew) {
    this.#plan = plan;
    this.board = board;
    this.#crew = crew;
    this.#signal = AbortSignal.any([crew.signal, this.#stop.signal]);
    setMaxListeners(0, this.#signal);
    this.#pools = { video: new Pool(crew.runner.slots), audio: new Pool(crew.cores), urgent: new Pool(crew.cores) };
  }

  start(): void {
    const { timeline, video, audio } = this.#plan;
    const all = { first: 0, end: segmentCount(timeline) };
    for (const task of audio) if (this.#lacks(task, all)) this.#startAudio(task);
    if (!video) return;
    for (const rung of video.rungs)
      if (rung.encoder === "copy" && this.#lacks(rung, all)) this.#startWhole(video, rung);
    const encoded = video.rungs.filter(({ encoder }) => encoder !== "copy");
    const { slots } = this.#crew.runner;
    const gaps = this.#gaps(encoded, all);
    const missing = gaps.reduce((sum, { first, end }) => sum + end - first, 0);
    if (!canSplit(video)) this.#chunks.push(...(missing > 0 ? [all] : []));
    else
      for (const gap of gaps)
        this.#chunks.push(
          ...splitIntoChunks(timeline, video, Math.max(1, Math.round((slots * (gap.end - gap.first)) / missing)), gap),
        );
    for (const chunk of this.#chunks)
      this.#launch(chunk, this.#pools.video, () => this.#runChunk(video, chunk, encoded));
  }

  /** Each segment of each rendition, as it becomes available. Ends when no task is left, and throws if one failed. */
  async *arrivals(): AsyncGenerator<{ id: string; index: number }> {
    const { arrivals } = this.board;
    for (let taken = 0; ; taken++) {
      await this.board.until(() => taken < arrivals.length || this.#work.size === 0, this.#signal);
      const next = arrivals[taken];
      if (!next) return;
      yield next;
    }
  }

  /** With `hurry` a missing segment is encoded at once, on its own; without, only if no task is going to. */
  async segment(
    rendition: Stored,
    index: number,
    { hurry = false, signal }: { hurry?: boolean; signal?: AbortSignal } = {},
  ): Promise<SampleRun> {
    const waiting = signal ? AbortSignal.any([signal, this.#signal]) : this.#signal;
    for (let tries = 0; tries < 3; tries++) {
      const isThere = (): boolean => this.board.has(rendition.id, index);
      if (!isThere() && !hurry) await this.board.until(() => isThere() || this.#work.size === 0, waiting);
      if (!isThere()) {
        const tag = this.#demand(rendition, index, waiting);
        await this.board.until(() => isThere() || !this.#work.has(tag), waiting);
      }
      const run = isThere() && (await this.board.read(rendition, index));
      if (run) return run;
    }
    throw new ReelpackError(
      "output-unwritable",
      `Segment ${index + 1} of ${rendition.id} keeps vanishing from the work folder. Choose another --work-dir.`,
    );
  }

  /** Ends every task, and waits until their processes are gone. */
  async close(): Promise<void> {
    this.#stop.abort();
    await Promise.all(this.#work.values());
  }

  /** Makes sure that some task will deliver the segment, and returns that task's tag. */
  #demand({ id }: Stored, index: number, waiting: AbortSignal): unknown {
    const { video, audio } = this.#plan;
    const sound = audio.find((task) => task.id === id);
    if (sound) return this.#startAudio(sound);
    const rung = video?.rungs.find((each) => each.id === id);
    if (!video || !rung) throw new Error(`There is no rendition ${id}`);
    const chunk = this.#chunks.find(({ first, end }) => index >= first && index < end);
    this.#pools.video.moveToFront(chunk);
    if (rung.encoder === "copy") return this.#startWhole(video, rung);
    if (!canSplit(video)) return this.#work.has(chunk) ? chunk : this.#startWhole(video, rung);

    const tag = `${id} ${index}`;
    this.#launch(tag, this.#pools.urgent, async () => {
      if (this.board.has(id, index) || waiting.aborted) return;
      const task = videoTask(this.#plan, video, { first: index, end: index + 1 }, [rung]);
      await this.#crew.local.run(task, this.#control(undefined, "urgent", this.#crew.cores));
    });
    // The newest wish comes first: whoever asked before may have moved on.
    this.#pools.urgent.moveToFront(tag);
    return tag;
  }

  #startAudio(task: AudioTask): unknown {
    this.#pools.audio.moveToFront(task);
    return this.#launch(task, this.#pools.audio, () =>
      this.#crew.runAudio(task, this.#control(undefined, "normal", 1)),
    );
  }

  #startWhole(video: VideoPlan, rung: Rung): unknown {
    const task = videoTask(this.#plan, video, { first: 0, end: segmentCount(this.#plan.timeline) }, [rung]);
    return this.#launch(rung, new Pool(1), () =>
      this.#crew.local.run(task, this.#control(undefined, "normal", this.#crew.cores)),
    );
  }

  async #runChunk(video: VideoPlan, chunk: Chunk, rungs: readonly Rung[]): Promise<void> {
    const { cores, runner, hasViewers } = this.#crew;
    const gaps = canSplit(video) ? this.#gaps(rungs, chunk) : [chunk];
    const [first, end] = [gaps[0]?.first, gaps.at(-1)?.end];
    if (first === undefined || end === undefined) return;
    const task = videoTask(
      this.#plan,
      video,
      { first, end },
      rungs.filter((rung) => this.#lacks(rung, { first, end })),
    );
    const isLast = this.#pools.video.waiting === 0;
    const threads = threadsFor(this.#plan.timeline, this.#chunks, chunk, { cores, slots: runner.slots, isLast });
    const weight = task.rungs.reduce((sum, rung) => sum + pixels(rung), 0);
    await runner.run(
      task,
      this.#control({ chunk, weight }, hasViewers && canSplit(video) ? "background" : "normal", threads),
    );
  }

  #control(
    counted: { chunk: Chunk; weight: number } | undefined,
    priority: TaskControl["priority"],
    threads: number,
  ): TaskControl {
    const { boundaries } = this.#plan.timeline;
    let storedWork = 0;
    let encodedWork = 0;
    const report = (): void => {
      if (counted) this.#framesDone.set(counted.chunk, Math.max(0, encodedWork - storedWork));
      this.#crew.onProgress(this.#fraction());
    };
    return {
      ...{ signal: this.#signal, priority, threads, onWarning: this.#crew.onWarning },
      onFrames: (frames) => {
        encodedWork = frames * (counted?.weight ?? 0);
        report();
      },
      onSegment: async (rendition, index, bytes) => {
        await this.board.add(rendition, index, bytes);
        storedWork += this.#weightOf(rendition.id) * ((boundaries[index + 1] ?? 0) - (boundaries[index] ?? 0));
        report();
      },
    };
  }

  /** Stored segments, and the frames that running tasks are ahead of them. */
  #fraction(): number {
    const { timeline, video, audio } = this.#plan;
    const ids = [...(video?.rungs ?? []), ...audio].map(({ id }) => id);
    const total = ids.reduce((sum, id) => sum + this.#weightOf(id), 0);
    const stored = ids.reduce((sum, id) => sum + this.#weightOf(id) * this.board.count(id), 0) / segmentCount(timeline);
    const ahead =
      [...this.#framesDone.values()].reduce((sum, work) => sum + work, 0) / (timeline.boundaries.at(-1) ?? 1);
    return Math.min(1, (stored + ahead) / total);
  }

  #weightOf(id: string): number {
    const rung = this.#plan.video?.rungs.find((each) => each.id === id);
    return rung && rung.encoder !== "copy" ? pixels(rung) : AUDIO_WEIGHT;
  }

  #launch(tag: unknown, pool: Pool, work: () => Promise<void>): unknown {
    if (this.#work.has(tag)) return tag;
    const guarded = async (): Promise<void> => {
      throwIfAborted(this.#signal);
      await work();
    };
    const ended = pool
      .run(guarded, tag)
      .catch((error: unknown) => this.#stop.abort(asReelpackError(error)))
      .finally(() => {
        this.#work.delete(tag);
        this.#framesDone.delete(tag);
        this.board.notify();
      });
    this.#work.set(tag, ended);
    return tag;
  }

  #lacks(rendition: Stored, range: Chunk): boolean {
    return this.#gaps([rendition], range).length > 0;
  }

  /** The runs of segments within `range` that at least one of the renditions lacks. */
  #gaps(renditions: readonly Stored[], range: Chunk): Chunk[] {
    const gaps: Chunk[] = [];
    for (let index = range.first; index < range.end; index++) {
      if (renditions.every(({ id }) => this.board.has(id, index))) continue;
      const last = gaps.at(-1);
      if (last?.end === index) last.end++;
      else gaps.push({ first: index, end: index + 1 });
    }
    return gaps;
  }
}
