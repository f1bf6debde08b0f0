import { setTimeout as sleep } from "node:timers/promises";
import { messageOf, ReelpackError } from "../../core/errors.ts";
import { words } from "../../core/message.ts";
import type { Publisher } from "../publish/publisher.ts";
import { commonEnd, isDescribed, type LiveStream, oldestKept, spanTo } from "./stream.ts";
import type { LivePackagerOptions } from "./types.ts";
import { liveManifests, playlistPath } from "./window.ts";

type File = { path: string; bytes: Uint8Array };

/** Players start three segments from the end, so an earlier manifest would only stall them. */
export const SEGMENTS_BEFORE_MANIFESTS = 3;
const RETRY_MS = 1000;
/** A sliding window skips ahead past the first of these. A recording or an event cannot, and fails past the second. */
const [SKIP_AFTER_SECONDS, FAIL_AFTER_SECONDS] = [30, 120];

/** Keeps a destination up to date: whole segments first, then the manifests that list them, one write at a time. */
export class Uploader {
  /** Every track's segments from `oldest` up to `end` are at the destination. */
  oldest: number;
  end: number;
  readonly #stream: LiveStream;
  readonly #publisher: Publisher;
  readonly #options: LivePackagerOptions;
  readonly #onFailure: (error: unknown) => void;
  /** The first segment that is still wanted. It is past `end` after a skip. */
  #next: number;
  /** The segments that may be at the destination, oldest first. It is empty if none will ever be removed. */
  readonly #stored: number[] = [];
  #hasInits = false;
  #hasMaster = false;
  #isEnding = false;
  #running: Promise<void> | undefined;

  constructor(stream: LiveStream, publisher: Publisher, options: LivePackagerOptions, fail: (error: unknown) => void) {
    this.#stream = stream;
    this.#publisher = publisher;
    this.#options = options;
    this.#onFailure = fail;
    this.oldest = Math.max(...stream.tracks.map(({ first }) => first));
    this.end = this.#next = commonEnd(stream);
    for (let index = this.oldest; index < this.end && !this.keepsAll; index++) this.#stored.push(index);
  }

  get keepsAll(): boolean {
    return this.#stream.settings.record || this.#stream.settings.windowSeconds === Infinity;
  }

  /** Segments from this one on must stay in memory. */
  get firstNeeded(): number {
    return this.#next;
  }

  get backlogSeconds(): number {
    return (commonEnd(this.#stream) - this.#next) * this.#stream.grid.segmentSeconds;
  }

  /** Is called when a track has a new segment. */
  update(): void {
    const where = this.#publisher.address("");
    const allowed = Math.max(
      this.keepsAll ? FAIL_AFTER_SECONDS : SKIP_AFTER_SECONDS,
      3 * this.#stream.grid.targetSeconds,
    );
    if (this.backlogSeconds > allowed && this.keepsAll) {
      const message = words`${where} has fallen ${allowed} s behind the stream. What it holds is kept: run the same command to go on. Use a faster connection, or fewer rungs with --heights.`;
      this.#onFailure(new ReelpackError("upload-failed", message));
    } else if (this.backlogSeconds > allowed) {
      this.#options.onWarning(
        "upload-delayed",
        `${where} fell ${allowed} s behind the stream, so its viewers skip ahead.`,
      );
      this.#next = commonEnd(this.#stream) - 1;
    }
    this.#running ??= this.#run();
  }

  /** Uploads what is left, and ends the playlists. Gives the last version of the top-level manifests. */
  async finish(): Promise<File[]> {
    this.#isEnding = true;
    await this.#running;
    while (this.#next < commonEnd(this.#stream)) await this.#uploadSegments();
    await this.#write(this.#playlists(true), "live");
    return this.#topManifests(true);
  }

  /** The files below the top level that stay when the stream has ended. */
  *keptPaths(): Generator<string> {
    for (const track of this.#stream.tracks) {
      if (track.addressing.initPath) yield track.addressing.initPath;
      if (this.#stream.settings.format.includes("hls")) yield playlistPath(this.#stream, track);
      for (const index of this.keepsAll ? new Array(this.end).keys() : this.#stored) yield track.pathOf(index);
    }
  }

  async #run(): Promise<void> {
    const { signal, onWarning } = this.#options;
    // This lets the other tracks of the same frame arrive, and `#running` be set before it is cleared.
    await undefined;
    while (!this.#isEnding && !signal.aborted && isDescribed(this.#stream) && this.#next < commonEnd(this.#stream)) {
      try {
        await this.#uploadSegments();
        await this.#uploadManifests();
        await this.#removeOld();
      } catch (error) {
        if (signal.aborted) break;
        if (error instanceof ReelpackError && error.code === "output-exists") this.#onFailure(error);
        else onWarning("upload-delayed", `${messageOf(error)} The stream goes on, and the upload is tried again.`);
        await sleep(RETRY_MS);
      }
    }
    this.#running = undefined;
  }

  /** Uploads one segment of every track. As these go in order, a kill leaves no hole. */
  async #uploadSegments(): Promise<void> {
    const { tracks } = this.#stream;
    const index = this.#next;
    if (!this.keepsAll && index !== this.#stored.at(-1)) this.#stored.push(index);
    const files = tracks.flatMap((track): File[] => {
      // A segment that is not in memory was left by an earlier run.
      const bytes = track.recent.get(index)?.bytes;
      return bytes ? [{ path: track.pathOf(index), bytes }] : [];
    });
    for (const { init, addressing } of this.#hasInits ? [] : tracks) {
      if (init && addressing.initPath) files.push({ path: addressing.initPath, bytes: init });
    }
    await this.#write(files, "immutable");
    this.#hasInits = true;
    if (index > this.end) this.oldest = index;
    this.end = index + 1;
    this.#next = Math.max(this.#next, this.end);
  }

  async #uploadManifests(): Promise<void> {
    // After a skip there is a hole, so the window starts anew.
    if (this.end - this.oldest < SEGMENTS_BEFORE_MANIFESTS || this.#next > this.end) return;
    await this.#write(this.#playlists(false), "live");
    const { hlsName } = this.#stream.settings;
    const changed = this.#topManifests(false).filter(({ path }) => path !== hlsName || !this.#hasMaster);
    await this.#write(changed, "live");
    this.#hasMaster = true;
  }

  async #removeOld(): Promise<void> {
    const limit = oldestKept(this.#stream, this.end);
    for (const index of this.#stored.splice(0, this.#stored.findLastIndex((own) => own < limit) + 1)) {
      const paths = this.#stream.tracks.map((track) => track.pathOf(index));
      await Promise.all(paths.map((path) => this.#publisher.direct.remove(path))).catch(() => {
        this.#options.onWarning(
          "files-left",
          `Old segments cannot be removed from ${this.#publisher.address("")}, so they stay.`,
        );
      });
    }
  }

  #playlists(isEnded: boolean): File[] {
    const stream = this.#stream;
    const span = spanTo(stream, this.oldest, this.end, isEnded);
    return (stream.settings.format.includes("hls") ? stream.tracks : []).map((track) => ({
      path: playlistPath(stream, track),
      bytes: Buffer.from(liveManifests(stream, span, "destination").playlist(track)),
    }));
  }

  #topManifests(isEnded: boolean): File[] {
    const stream = this.#stream;
    const { format, hlsName, dashName } = stream.settings;
    const span = spanTo(stream, this.oldest, this.end, isEnded);
    const { master, mpd } = liveManifests(stream, span, "destination");
    return format.map((own) =>
      own === "hls" ? { path: hlsName, bytes: Buffer.from(master()) } : { path: dashName, bytes: Buffer.from(mpd()) },
    );
  }

  /** Waits for every write before it throws, so that a retry never overtakes one. */
  async #write(files: readonly File[], policy: "immutable" | "live"): Promise<void> {
    const writes = files.map(({ path, bytes }) => this.#publisher.direct.write(path, bytes, policy));
    for (const result of await Promise.allSettled(writes)) if (result.status === "rejected") throw result.reason;
  }
}
