import { setTimeout as sleep } from "node:timers/promises";
import { messageOf, ReelpackError } from "../../core/errors.ts";
import type { CachePolicy } from "../../storage/content-type.ts";
import type { Publisher } from "../publish/publisher.ts";
import { copyMissing, readElsewhere } from "./destinations.ts";
import { encodePage, encodeState, type LiveState, PAGE_SEGMENTS, STATE_PATH } from "./state.ts";
import type { LiveStream } from "./stream.ts";
import type { Take } from "./takes.ts";
import type { LivePackagerOptions } from "./types.ts";
import { liveManifests, playlistPath } from "./window.ts";

type File = { path: string; bytes: Uint8Array };

/** Players start three segments from the end, so an earlier manifest would only stall them. */
export const SEGMENTS_BEFORE_MANIFESTS = 3;
const RETRY_MS = 1000;
/** A destination that is catching up gets this many segments between two versions of its manifests. */
const SEGMENTS_AT_ONCE = 4;

export interface UploaderContext extends Pick<LivePackagerOptions, "signal" | "onWarning"> {
  /** What `live.json` says besides the stream's own facts. Its takes are those before the stream's. */
  header: Pick<LiveState, "job" | "format" | "settings" | "keys" | "takes">;
  publishers: readonly Publisher[];
  fail(error: unknown): void;
}

/** Keeps one destination up to date: whole segments, then `live.json`, and then the manifests that list them. */
export class Uploader {
  readonly publisher: Publisher;
  /** The segments from `oldest` up to `end` are at the destination, or were left for it by an earlier run. */
  oldest: number;
  end: number;
  /** The first segment that is still wanted. It is past `end` after a skip. */
  next: number;
  readonly #stream: LiveStream;
  readonly #context: UploaderContext;
  /** What an earlier run stored, until this destination is known to have all of it. */
  #inherited: readonly Take[];
  /** The segments that may be at the destination, oldest first. It is empty if none will ever be removed. */
  readonly #stored = new Set<number>();
  /** The init segments, live playlists and pages that this run has written. */
  readonly written = new Set<string>();
  #lastMaster = "";
  #isStale = false;
  #isStopped = false;
  #running: Promise<void> | undefined;

  constructor(stream: LiveStream, publisher: Publisher, inherited: readonly Take[], context: UploaderContext) {
    this.#stream = stream;
    this.publisher = publisher;
    this.#inherited = inherited;
    this.#context = context;
    this.oldest = stream.first;
    this.end = this.next = stream.end;
    for (let index = this.oldest; index < this.end && !stream.keepsAll; index++) this.#stored.add(index);
  }

  get backlogSeconds(): number {
    return (this.#stream.end - this.next) * this.#stream.grid.segmentSeconds;
  }

  /** Is called when the stream has a new segment. */
  update(): void {
    this.#running ??= this.#run();
  }

  /** Resolves once no write is under way. */
  async stop(): Promise<void> {
    this.#isStopped = true;
    await this.#running;
  }

  /** Uploads what is left, and ends the playlists. Gives the last version of the top-level manifests. */
  async finish(recordedEnd: number): Promise<File[]> {
    await this.stop();
    while (this.next < this.#stream.end) await this.#uploadSegments();
    await this.#writeState(recordedEnd, true);
    await this.#write(this.#playlists(true), "live");
    return this.#topManifests(true);
  }

  /** The segments of this take that may be at the destination. */
  *segmentPaths(): Generator<string> {
    const { keepsAll, series } = this.#stream;
    const last = Math.min(this.#stream.end, this.next + SEGMENTS_AT_ONCE);
    for (const index of keepsAll ? new Array(last).keys() : this.#stored) {
      for (const each of series) if (!keepsAll || index >= each.first) yield each.pathOf(index);
    }
  }

  async #run(): Promise<void> {
    const { signal, onWarning, fail } = this.#context;
    const stream = this.#stream;
    // This lets the other tracks of the same frame arrive, and `#running` be set before it is cleared.
    await undefined;
    let isFailing = false;
    while (!this.#isStopped && !signal.aborted && stream.isDescribed && (this.#isStale || this.next < stream.end)) {
      try {
        await this.#uploadSegments();
        await this.#writeState(this.end, false);
        await this.#uploadManifests();
        this.#isStale = isFailing = false;
        await this.#removeOld();
      } catch (error) {
        if (signal.aborted) break;
        if (error instanceof ReelpackError && error.code === "output-exists") return fail(error);
        if (!isFailing) onWarning("upload-delayed", `${messageOf(error)} The stream goes on, and this is tried again.`);
        isFailing = true;
        await sleep(RETRY_MS);
      }
    }
    this.#running = undefined;
  }

  async #uploadSegments(): Promise<void> {
    const { tracks, series, keepsAll } = this.#stream;
    const { publishers } = this.#context;
    await copyMissing(publishers, this.publisher, this.#inherited);
    this.#inherited = [];
    const [from, to] = [this.next, Math.min(this.#stream.end, this.next + SEGMENTS_AT_ONCE)];
    const files = tracks.flatMap(({ init, initPath }): File[] =>
      init && initPath && !this.written.has(initPath) ? [{ path: initPath, bytes: init }] : [],
    );
    const inits = files.map(({ path }) => path);
    for (let index = from; index < to; index++) {
      if (!keepsAll) this.#stored.add(index);
      for (const each of series.filter(({ first }) => first <= index)) {
        const path = each.pathOf(index);
        const bytes = each.recent.get(index)?.bytes ?? (await readElsewhere(publishers, this.publisher, path));
        if (!bytes) throw new ReelpackError("upload-failed", `${path} cannot be read back from the other destination.`);
        files.push({ path, bytes });
      }
    }
    await this.#write(files, "immutable");
    for (const path of inits) this.written.add(path);
    if (from > this.end) this.oldest = from;
    this.end = to;
    this.next = Math.max(this.next, to);
    this.#isStale = true;
  }

  async #writeState(end: number, isEnded: boolean): Promise<void> {
    const { broadcast, runs, grid, keepsAll } = this.#stream;
    const { header } = this.#context;
    const count = keepsAll ? Math.floor((end - 1) / PAGE_SEGMENTS) : 0;
    const pages: string[] = [];
    // Page 0 holds the earlier takes.
    for (let page = header.takes.length > 0 ? 0 : 1; page <= count; page++) {
      const path = `live-${broadcast}-${page}.json`;
      pages.push(path);
      if (this.written.has(path)) continue;
      const takes = page > 0 ? [this.#stream.take((page - 1) * PAGE_SEGMENTS, page * PAGE_SEGMENTS)] : header.takes;
      await this.#write([{ path, bytes: encodePage(takes) }], "live");
      this.written.add(path);
    }
    const first = Math.max(count * PAGE_SEGMENTS, this.oldest, this.#stream.oldestKept(end));
    const takes = [this.#stream.take(first, end)];
    const bytes = encodeState({ ...header, broadcast, runs, cuts: grid.cuts, isEnded, pages, takes });
    await this.#write([{ path: STATE_PATH, bytes }], "live");
  }

  async #uploadManifests(): Promise<void> {
    // After a skip there is a hole, so the window starts anew.
    if (this.end - this.oldest < SEGMENTS_BEFORE_MANIFESTS || this.next > this.end) return;
    // A skip during the next write would make the stream forget these segments.
    const top = this.#topManifests(false);
    await this.#write(this.#playlists(false), "live");
    const master = top.find(({ path }) => path === this.#stream.settings.hlsName);
    const text = String(master?.bytes);
    await this.#write(
      top.filter((file) => file !== master || text !== this.#lastMaster),
      "live",
    );
    this.#lastMaster = text;
  }

  async #removeOld(): Promise<void> {
    const { direct, address } = this.publisher;
    const limit = this.#stream.oldestKept(this.end);
    for (const index of this.#stored) {
      if (index >= limit) break;
      this.#stored.delete(index);
      await Promise.all(this.#stream.series.map((series) => direct.remove(series.pathOf(index)))).catch(() => {
        this.#context.onWarning("files-left", `Old segments cannot be removed from ${address("")}, so they stay.`);
      });
    }
  }

  #playlists(isEnded: boolean): File[] {
    const stream = this.#stream;
    const { playlist } = liveManifests(stream, stream.spanTo(this.oldest, this.end, isEnded), "destination");
    const listed = stream.settings.format.includes("hls") ? stream.series.filter(({ first }) => first < this.end) : [];
    return listed.map((series) => {
      const path = playlistPath(stream, series);
      this.written.add(path);
      return { path, bytes: Buffer.from(playlist(series)) };
    });
  }

  #topManifests(isEnded: boolean): File[] {
    const stream = this.#stream;
    const { format, hlsName, dashName } = stream.settings;
    const { master, mpd } = liveManifests(stream, stream.spanTo(this.oldest, this.end, isEnded), "destination");
    return format.map((name) =>
      name === "hls" ? { path: hlsName, bytes: Buffer.from(master()) } : { path: dashName, bytes: Buffer.from(mpd()) },
    );
  }

  /** Waits for every write before it throws, so that a retry never overtakes one. */
  async #write(files: readonly File[], policy: CachePolicy): Promise<void> {
    const writes = files.map(({ path, bytes }) => this.publisher.direct.write(path, bytes, policy));
    for (const result of await Promise.allSettled(writes)) if (result.status === "rejected") throw result.reason;
  }
}
