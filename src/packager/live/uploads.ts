import { ReelpackError } from "../../core/errors.ts";
import { words } from "../../core/message.ts";
import { STATE_PATH } from "./state.ts";
import type { LiveStream } from "./stream.ts";
import type { Take } from "./takes.ts";
import { Uploader, type UploaderContext } from "./uploader.ts";

/** A sliding window skips ahead past the first of these. A recording or an event cannot, and fails past the second. */
const [SKIP_AFTER_SECONDS, FAIL_AFTER_SECONDS] = [30, 120];
/** RFC 8216bis §6.2.2: a part is listed for three target durations, and can be fetched for three more. */
const TARGETS_IN_MEMORY = 7;

/** The output and the local copy. Each goes at its own pace, and one that was behind catches up from the other. */
export class Uploads {
  /** Those that have not been given up, with the output first. */
  uploaders: Uploader[];
  readonly #stream: LiveStream;
  readonly #context: UploaderContext;

  constructor(stream: LiveStream, inherited: readonly Take[], context: UploaderContext) {
    this.#stream = stream;
    this.#context = context;
    this.uploaders = context.publishers.map((publisher) => new Uploader(stream, publisher, inherited, context));
  }

  get backlogSeconds(): number {
    return Math.max(...this.uploaders.map(({ backlogSeconds }) => backlogSeconds));
  }

  has(index: number): boolean {
    return this.uploaders.some(({ end }) => index < end);
  }

  /** Is called when the stream has a new segment. It also frees the memory of those that are safe. */
  update(): void {
    const stream = this.#stream;
    const { targetSeconds, segmentSeconds } = stream.grid;
    const allowed = Math.max(stream.keepsAll ? FAIL_AFTER_SECONDS : SKIP_AFTER_SECONDS, 3 * targetSeconds);
    for (const uploader of this.uploaders) {
      if ((stream.end - this.#firstNeeded(uploader)) * segmentSeconds > allowed) this.#fallBehind(uploader, allowed);
      uploader.update();
    }
    const needed = Math.min(...this.uploaders.map((uploader) => this.#firstNeeded(uploader)));
    const oldest = Math.min(needed, stream.end - Math.ceil((TARGETS_IN_MEMORY * targetSeconds) / segmentSeconds));
    for (const { recent } of stream.series) for (const index of recent.keys()) if (index < oldest) recent.delete(index);
    if (!stream.keepsAll) stream.forgetBefore(stream.oldestKept(needed));
  }

  /** Removes what this run has stored of a take that is given up. The next take replaces the manifests. */
  async discard(): Promise<void> {
    for (const uploader of this.uploaders) {
      await uploader.stop();
      const paths = [STATE_PATH, ...uploader.segmentPaths(), ...uploader.written];
      await Promise.allSettled(paths.map((path) => uploader.publisher.direct.remove(path)));
    }
  }

  /** The first segment that this destination can get only from memory. */
  #firstNeeded(uploader: Uploader): number {
    const sources = this.uploaders.filter(({ publisher }) => this.#stream.keepsAll && publisher.isReadable);
    return Math.max(uploader.next, ...sources.map(({ next }) => next));
  }

  #fallBehind(uploader: Uploader, seconds: number): void {
    const { onWarning, fail } = this.#context;
    const where = uploader.publisher.address("");
    const others = this.uploaders.filter((other) => other !== uploader);
    if (!this.#stream.keepsAll) {
      onWarning("upload-delayed", `${where} fell ${seconds} s behind the stream, so its viewers skip ahead.`);
      uploader.next = this.#stream.end - 1;
    } else if (others.some(({ backlogSeconds }) => backlogSeconds < seconds / 2)) {
      onWarning(
        "upload-delayed",
        `${where} fell ${seconds} s behind, and the output cannot be read back, so it stays incomplete.`,
      );
      this.uploaders = others;
      void uploader.stop();
    } else {
      const message = words`${where} has fallen ${seconds} s behind the stream. What it holds is kept: run the same command to go on, or close it with --finish. Use a faster connection, or fewer rungs with --heights.`;
      fail(new ReelpackError("upload-failed", message));
    }
  }
}
