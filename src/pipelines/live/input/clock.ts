interface TrackClock {
  /** What is added to the track's own times. */
  offset: number;
  /** The latest time that it has reached, and the step to that. */
  seconds: number;
  step: number | undefined;
  /** When its last packet came, and how far the other tracks were then. */
  arrivalSeconds: number;
  othersSeconds: number;
  /** Since when it has been too far behind the others. */
  behindSince?: number;
}

/** A step may be this much longer than the time that has passed, or go back by this much, and be no jump. */
const SLACK_SECONDS = 0.5;
/** Tracks that share a clock are sent within this of each other. Broadcasts lead with the picture by over a second. */
export const MAX_SKEW_SECONDS = 2.5;
const CATCH_UP_SECONDS = 1;
const USUAL_STEP_SECONDS = 0.02;

/**
 * Puts the tracks of one connection on one timeline, which starts at 0. Each may start late, pause, jump or have a clock
 * of its own. Their times are believed wherever they agree with how the packets arrive, as only they give lip sync.
 */
export class ConnectionClock {
  readonly #tracks = new Map<object, TrackClock>();

  /** Gives the time of a packet on the timeline. `arrivalSeconds` is on any clock that runs in real time. */
  place(track: object, seconds: number, arrivalSeconds: number): number {
    const known = this.#tracks.get(track);
    const others = [...this.#tracks.values()].filter((other) => other !== known).sort((a, b) => b.seconds - a.seconds);
    const [leader] = others;
    const othersSeconds = leader?.seconds ?? -Infinity;
    if (!known) {
      const expected = leader
        ? leader.seconds + Math.max(0, arrivalSeconds - leader.arrivalSeconds - SLACK_SECONDS)
        : 0;
      const offset = sharedOffset(others, seconds, expected, MAX_SKEW_SECONDS) ?? expected - seconds;
      this.#tracks.set(track, { offset, seconds: seconds + offset, step: undefined, arrivalSeconds, othersSeconds });
      return seconds + offset;
    }

    const step = seconds + known.offset - known.seconds;
    // A pipe comes faster than real time, and then only the other tracks show that this one has paused.
    const progress = Number.isFinite(known.othersSeconds) ? othersSeconds - known.othersSeconds : 0;
    const elapsed = Math.max(arrivalSeconds - known.arrivalSeconds, progress);
    const longest = Math.max(elapsed, known.step === undefined ? MAX_SKEW_SECONDS : 2 * known.step) + SLACK_SECONDS;
    if (step > longest || step < -SLACK_SECONDS - 2 * (known.step ?? 0)) {
      const expected = known.seconds + (elapsed > SLACK_SECONDS ? elapsed : (known.step ?? USUAL_STEP_SECONDS));
      // If another track has made the same jump, its offset keeps the two exactly in step.
      known.offset = sharedOffset(others, seconds, expected, Math.abs(step) / 2) ?? expected - seconds;
    } else if (step > 0) known.step = Math.min(step, MAX_SKEW_SECONDS / 2);

    // An encoder that counts samples goes on from where it stopped, however long the microphone was off.
    const lag = othersSeconds - (seconds + known.offset);
    known.behindSince = lag > MAX_SKEW_SECONDS ? (known.behindSince ?? arrivalSeconds) : undefined;
    if (arrivalSeconds - (known.behindSince ?? Infinity) > CATCH_UP_SECONDS) known.offset += lag;

    const placed = seconds + known.offset;
    Object.assign(known, { seconds: Math.max(known.seconds, placed), arrivalSeconds, othersSeconds });
    return placed;
  }
}

function sharedOffset(
  others: readonly TrackClock[],
  seconds: number,
  expected: number,
  tolerance: number,
): number | undefined {
  return others.find(({ offset }) => Math.abs(seconds + offset - expected) <= Math.min(tolerance, MAX_SKEW_SECONDS))
    ?.offset;
}
