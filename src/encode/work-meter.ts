import { pixels } from "../media/sizes.ts";
import type { Renditions } from "./plan/plan.ts";
import { frameCount, segmentCount } from "./plan/timeline.ts";
import type { SegmentIndex, StoredRendition } from "./segment-index.ts";

// Audio counts as much work as a rung of this many pixels.
const LIGHT_WORK = 20_000;

/** Follows one task. */
export interface TaskMeter {
  encoded(frames: number): void;
  stored(id: string, index: number): void;
  end(): void;
}

/** How much of a plan is done: the stored segments, and the frames that running tasks are ahead of them. */
export class WorkMeter {
  readonly #plan: Renditions;
  readonly #segments: SegmentIndex;
  readonly #onProgress: (fraction: number) => void;
  readonly #weights: Map<string, number>;
  readonly #tasks = new Set<{ encoded: number; stored: number }>();

  constructor(plan: Renditions, segments: SegmentIndex, onProgress: (fraction: number) => void) {
    this.#plan = plan;
    this.#segments = segments;
    this.#onProgress = onProgress;
    this.#weights = new Map(plan.audio.map(({ id }) => [id, LIGHT_WORK]));
    for (const rung of plan.video?.rungs ?? []) if (rung.encoder !== "copy") this.#weights.set(rung.id, pixels(rung));
  }

  follow(renditions: readonly StoredRendition[]): TaskMeter {
    const { boundaries } = this.#plan.timeline;
    const weightOf = (id: string): number => this.#weights.get(id) ?? 0;
    const work = { encoded: 0, stored: 0 };
    this.#tasks.add(work);
    return {
      encoded: (frames) => {
        work.encoded = frames * renditions.reduce((sum, { id }) => sum + weightOf(id), 0);
        this.#report();
      },
      stored: (id, index) => {
        work.stored += weightOf(id) * ((boundaries[index + 1] ?? 0) - (boundaries[index] ?? 0));
        this.#report();
      },
      end: () => this.#tasks.delete(work),
    };
  }

  #report(): void {
    const { timeline } = this.#plan;
    let [total, stored, ahead] = [0, 0, 0];
    for (const [id, weight] of this.#weights) {
      total += weight;
      stored += (weight * this.#segments.count(id)) / segmentCount(timeline);
    }
    for (const work of this.#tasks) ahead += Math.max(0, work.encoded - work.stored) / frameCount(timeline);
    this.#onProgress(Math.min(1, (stored + ahead) / (total || 1)));
  }
}
