import { element } from "../dom.js";
import { bitratePlot } from "./bitrate-plot.js";
import { qualityPlot } from "./quality-plot.js";

/** @typedef {import("../../../pipelines/player/page.ts").PlayerSource & { analysis?: string | null }} Source */

/** @type {typeof import("../../../pipelines/player/web/video-player.js")} */
const { VideoPlayer } = await import(new URL("../video-player.js", import.meta.url).href);

/** Plays one package in `root`, with plots of its rungs below. */
export class Player {
  hasFailed = false;
  #plots = element("div");
  #closed = new AbortController();
  #player;
  #isFinished = false;

  /**
   * @param {HTMLElement} root
   * @param {Source} source
   * @param {{ seconds: number, isPaused: boolean }} [from] Where an earlier player of the same video was.
   */
  constructor(root, source, from) {
    this.#player = new VideoPlayer(root, source);
    root.append(this.#plots);
    const { video } = this.#player;
    this.#player.addEventListener("fault", () => Object.assign(this, { hasFailed: true }));
    this.#player.loaded.then(() => {
      if (from?.seconds) video.currentTime = from.seconds;
      // A browser may insist on a click first.
      if (!from?.isPaused) video.play().catch(() => {});
    });
    this.update(source);
  }

  /**
   * Adds what only a finished package has, without disturbing playback.
   * @param {Source} source
   */
  async update(source) {
    if (!source.isFinished || this.#isFinished) return;
    this.#isFinished = true;
    await this.#player.addExtras(source);
    if (!(await this.#player.loaded)) return;
    const { signal } = this.#closed;
    const rates = this.#rungs()
      .then((rungs) => bitratePlot(rungs, signal))
      .catch(() => "");
    const quality = source.analysis ? qualityPlot(source.analysis, signal).catch(() => "") : "";
    this.#plots.replaceChildren(await rates, await quality);
  }

  place() {
    const { currentTime, paused, ended } = this.#player.video;
    // A player that starts at the very end has no picture to show.
    return { seconds: ended ? 0 : currentTime, isPaused: paused && currentTime > 0 };
  }

  close() {
    this.#closed.abort();
    this.#player.close();
  }

  /** Lists the segments of each rung, highest first, or of the audio if there is no video. */
  #rungs() {
    const variants = this.#player.engine.getManifest()?.variants.toSorted((a, b) => b.bandwidth - a.bandwidth) ?? [];
    const streams = [...new Set(variants.flatMap(({ video, audio }) => video ?? audio ?? []))];
    const family = (codecs = "") => codecs.split(".")[0];
    const isMixed = new Set(streams.map(({ codecs }) => family(codecs))).size > 1;
    return Promise.all(
      streams.map(async (stream) => {
        const { width = 0, height, codecs } = stream;
        if (!stream.segmentIndex) await stream.createSegmentIndex();
        const name = height ? `${Math.min(width, height)}p${isMixed ? ` ${family(codecs)}` : ""}` : "Audio";
        const segments = [...(stream.segmentIndex ?? [])]
          .filter((segment) => segment !== null)
          .map((segment) => {
            const [start, lastByte] = [segment.getStartTime(), segment.getEndByte()];
            const bytes = lastByte === null ? undefined : lastByte + 1 - segment.getStartByte();
            return { url: segment.getUris()[0] ?? "", start, seconds: segment.getEndTime() - start, bytes };
          });
        return { name, segments };
      }),
    );
  }
}
