// Clauses are those of draft-pantos-hls-rfc8216bis.
import { HOLD_BACK_PARTS, sequenceOffset } from "../manifests/hls/live-tags.ts";
import { namesSegment } from "./port-names.ts";
import type { LiveSeries } from "./series.ts";
import type { LiveStream } from "./stream.ts";
import { LiveTrack } from "./track.ts";
import { SEGMENTS_BEFORE_MANIFESTS } from "./uploader.ts";
import { liveManifests, playlistPath } from "./window.ts";

/** What to send a viewer. A body that is still growing comes part by part, and throws if it cannot be completed. */
export interface Answer {
  status: 200 | 400 | 404 | 503;
  body?: Uint8Array | AsyncIterable<Uint8Array>;
  /** How long a cache may keep it (appendix B.1). Infinity is for a file that never changes. */
  cacheSeconds: number;
}

/** What the destination holds. */
export interface StoredSegments {
  has(index: number): boolean;
  read(path: string): Promise<Uint8Array | undefined>;
}

const MAX_WAITING_REQUESTS = 10_000;
const [CLOCK_STEP_MS, CLOCK_STEPS] = [250, 64];
const WAIT_TARGETS = 3;
const BLOCKING_CACHE_TARGETS = 6;

const refusal = (status: Answer["status"]): Answer => ({ status, cacheSeconds: 0 });

/** Answers viewers' requests from memory, and holds those that ask for what is about to be made. */
export class Origin {
  readonly #stream: LiveStream;
  readonly #stored: StoredSegments;
  readonly #waiters = new Set<() => void>();
  /** The manifests as they are now. All viewers get the same bytes. */
  readonly #manifests = new Map<string, Uint8Array>();
  #isEnded = false;

  constructor(stream: LiveStream, stored: StoredSegments) {
    this.#stream = stream;
    this.#stored = stored;
  }

  /** Whether there is enough of the stream for a player to start. */
  get isPlayable(): boolean {
    const { grid, first, end, isDescribed } = this.#stream;
    const needed = grid.hasParts ? Math.ceil((HOLD_BACK_PARTS + 1) / grid.partsPerSegment) : SEGMENTS_BEFORE_MANIFESTS;
    return isDescribed && end - first >= (this.#isEnded ? 1 : needed);
  }

  get isEnded(): boolean {
    return this.#isEnded;
  }

  /** It changes when a player must load the stream again: after a restart, and when the tracks change. */
  get edition(): string {
    return this.#stream.runId;
  }

  /** Is called after each new part, and with `true` after the last. */
  update(isEnded = false): void {
    this.#isEnded = isEnded;
    this.#manifests.clear();
    for (const check of this.#waiters) check();
  }

  /** `onLeave` registers what to do if the viewer goes away. */
  async answer(path: string, query: URLSearchParams, onLeave: (listener: () => void) => void): Promise<Answer> {
    const stream = this.#stream;
    const { hlsName, dashName, format } = stream.settings;
    const wait = (condition: () => boolean): Promise<boolean> => this.#until(condition, onLeave);
    if (!this.isPlayable) return refusal(503);
    if (path === hlsName && format.includes("hls"))
      return this.#manifest(path, 1, () => this.#upTo(stream.end).master());
    if (path === dashName && format.includes("dash")) {
      // It tells the time, which must stay near the truth between two segments.
      const tick = this.#isEnded ? 0 : Math.floor(Date.now() / CLOCK_STEP_MS) % CLOCK_STEPS;
      return this.#manifest(`${path} ${tick}`, 1, () => this.#upTo(stream.end).mpd());
    }
    const track = stream.series.find(({ id }) => path.startsWith(`${id}/`));
    if (!track) return refusal(404);
    if (path === playlistPath(stream, track)) return this.#playlist(track, query, wait);
    const [, name, number, part] = /\/(\w+)-([1-9]\d{0,14})(?:\.(\d{1,3}))?\.(?:m4s|vtt)$/.exec(path) ?? [];
    const index = Number(number) - 1;
    if (track instanceof LiveTrack) {
      if (path === track.initPath) return { status: 200, body: track.init, cacheSeconds: Infinity };
      if (part && name === stream.runId && stream.grid.hasParts) return this.#part(track, index, Number(part), wait);
    }
    const isStored = path === track.pathOf(index) && this.#stored.has(index);
    const isKnown = number && (isStored || namesSegment(stream, track, path, index));
    return isKnown ? this.#segment(track, index, wait) : refusal(404);
  }

  /** §6.2.5.2. */
  async #playlist(track: LiveSeries, query: URLSearchParams, wait: Wait): Promise<Answer> {
    const { grid, settings } = this.#stream;
    const [sequence, part] = [query.get("_HLS_msn"), query.get("_HLS_part")];
    const isBlocking = !this.#isEnded && (sequence !== null || part !== null);
    if (isBlocking) {
      if (!/^\d{1,15}$/.test(sequence ?? "") || !/^\d{1,15}$/.test(part ?? "0")) return refusal(400);
      const index = Number(sequence) - sequenceOffset(settings);
      if (index > track.end + (track.openParts > 0 ? 2 : 1)) return refusal(400);
      const hasParts = part !== null && track instanceof LiveTrack;
      // A part past the segment's end means the first of the next segment.
      const wanted = (): [number, number] =>
        Number(part) < grid.partsIn(index) ? [index, Number(part)] : [index + 1, 0];
      const framesAhead = (): number => grid.frameAt(...wanted()) - grid.frameAt(track.end, track.openParts);
      const mostParts = Math.max(3, 3 / grid.partTargetSeconds);
      if (hasParts && framesAhead() / grid.partFrames + 1 > mostParts) return refusal(400);
      if (!(await wait(() => (hasParts ? framesAhead() < 0 : track.end > index))) && !this.#isEnded)
        return refusal(503);
    }
    if (track.end === track.first) return refusal(404);
    const isDelta = grid.hasParts && /^(YES|v2)$/.test(query.get("_HLS_skip") ?? "");
    const cacheSeconds = isBlocking ? BLOCKING_CACHE_TARGETS * grid.targetSeconds : Math.floor(grid.targetSeconds / 2);
    return this.#manifest(`${track.id} ${isDelta}`, cacheSeconds, () =>
      this.#upTo(track.end).playlist(track, { isDelta }),
    );
  }

  /** §6.2.6: the hinted part is held until it is whole. */
  async #part(track: LiveTrack, index: number, part: number, wait: Wait): Promise<Answer> {
    const find = (): Uint8Array | undefined => track.recent.get(index)?.parts[part]?.bytes;
    if (index === track.end && part === track.openParts && !(await wait(() => !!find()))) {
      return refusal(this.#isEnded ? 404 : 503);
    }
    const cacheSeconds = BLOCKING_CACHE_TARGETS * this.#stream.grid.targetSeconds;
    const body = find() ?? (await this.#storedPart(track, index, part));
    return body ? { status: 200, body, cacheSeconds } : refusal(404);
  }

  async #storedPart(track: LiveTrack, index: number, part: number): Promise<Uint8Array | undefined> {
    const ends = track.partEnds.get(index) ?? [];
    if (part >= ends.length) return undefined;
    return (await this.#storedSegment(track, index))?.subarray(ends[part - 1] ?? 0, ends[part]);
  }

  async #storedSegment(track: LiveSeries, index: number): Promise<Uint8Array | undefined> {
    return index >= track.first && index < track.end ? this.#stored.read(track.pathOf(index)) : undefined;
  }

  async #segment(track: LiveSeries, index: number, wait: Wait): Promise<Answer> {
    // A DASH player asks by its clock, which may be a little ahead of ours, while the encoder may be behind.
    const { grid, startMs } = this.#stream;
    const latest = Math.max(track.end, grid.segmentAt(grid.frames((Date.now() - startMs) / 1000))) + 1;
    if (index >= track.end && index <= latest) await wait(() => track.recent.has(index) || index < track.end);
    const recent = track.recent.get(index);
    if (recent) return { status: 200, body: recent.bytes ?? this.#growing(track, index, wait), cacheSeconds: Infinity };
    const body = await this.#storedSegment(track, index);
    return body ? { status: 200, body, cacheSeconds: Infinity } : refusal(404);
  }

  async *#growing(track: LiveSeries, index: number, wait: Wait): AsyncGenerator<Uint8Array> {
    const segment = track.recent.get(index) ?? { parts: [] };
    for (let sent = 0; ; sent++) {
      if (!(await wait(() => sent < segment.parts.length || !!segment.bytes))) throw new Error("The segment stalled");
      const part = segment.parts[sent];
      if (!part) return;
      yield part.bytes;
    }
  }

  #upTo(end: number): ReturnType<typeof liveManifests> {
    const stream = this.#stream;
    return liveManifests(stream, stream.spanTo(stream.first, end, this.#isEnded), "port");
  }

  #manifest(key: string, cacheSeconds: number, write: () => string): Answer {
    const body = this.#manifests.get(key) ?? Buffer.from(write());
    this.#manifests.set(key, body);
    return { status: 200, body, cacheSeconds };
  }

  /** Gives false if the stream ends, the viewer leaves or three target durations pass first. */
  #until(condition: () => boolean, onLeave: (listener: () => void) => void): Promise<boolean> {
    if (condition() || this.#isEnded || this.#waiters.size >= MAX_WAITING_REQUESTS) return Promise.resolve(condition());
    return new Promise((resolve) => {
      const settle = (): void => {
        clearTimeout(timer);
        this.#waiters.delete(check);
        resolve(condition());
      };
      const check = (): void => void ((condition() || this.#isEnded) && settle());
      const timer = setTimeout(settle, WAIT_TARGETS * this.#stream.grid.targetSeconds * 1000).unref();
      this.#waiters.add(check);
      onLeave(settle);
    });
  }
}

type Wait = (condition: () => boolean) => Promise<boolean>;
