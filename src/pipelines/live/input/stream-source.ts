import { setTimeout as sleep } from "node:timers/promises";
import { Decoders } from "../decode/decoders.ts";
import { describeTrack } from "../decode/describe.ts";
import { Feed, type Pace } from "../feed/feed.ts";
import { type Arrival, Arrivals } from "./arrivals.ts";
import type { Demuxed } from "./demux/demuxed.ts";
import { describeConnection } from "./description.ts";
import type { SourceContext } from "./source.ts";

/** How much of a connection is seen before anything is decided. */
const WAIT_SECONDS = {
  /** The first picture sets the stream's rate, which is measured over this long. */
  rate: 1,
  /** Otherwise it is enough that the tracks which start together have come. */
  tracks: 0.2,
  picture: 2,
  promisedPicture: 20,
};
const MAX_WAITING_BYTES = 32 * 1024 * 1024;
const POLL_MS = 20;
const UNDECODABLE_VIDEO = "Set the encoder to H.264. HEVC, AV1 and VP9 over RTMP need ffmpeg 6.1 or newer.";

/** Turns one connection into a feed. Each track is described and given a decoder when it comes, however late that is. */
export class StreamSource {
  readonly feed: Feed;
  readonly arrivals: Arrivals;
  /** The connection has had something that decodes. */
  isOnAir = false;
  readonly #context: SourceContext;
  readonly #name: string;
  readonly #decoders: Decoders;
  #wake = (): void => {};

  constructor(name: string, pace: Pace, context: SourceContext) {
    this.#name = name;
    this.#context = context;
    this.feed = new Feed(pace, context.frames);
    this.arrivals = new Arrivals(this.feed);
    this.#decoders = new Decoders(this.feed, name, context);
  }

  /** Resolves when the connection has ended and its tracks have decoders. `close` closes it, after a failure. */
  async run(items: AsyncIterable<Demuxed>, close: () => void): Promise<void> {
    const arranging = this.#arrangeAll().finally(() => this.#decoders.end());
    arranging.catch(() => {
      this.feed.abandon();
      close();
    });
    try {
      for await (const item of items) {
        this.arrivals.add(item);
        this.#noteUndecided();
        while (!this.feed.isClosed && this.#isAhead()) await sleep(POLL_MS, undefined, this.#context);
      }
    } finally {
      this.arrivals.end();
      this.feed.isClosed = true;
      this.#wake();
      await arranging;
    }
  }

  #noteUndecided(): void {
    const undecided = this.#undecided();
    if (undecided.length === 0) return;
    this.#wake();
    // A stream that began as sound alone waits while its first picture is measured.
    if (this.isOnAir && !this.#context.format()?.picture && undecided.some(({ track }) => track.kind === "video")) {
      this.feed.onPacket(this.feed.pictures, this.arrivals.newestSeconds, performance.now());
    }
  }

  /** Whether the sender must wait. One that sends in real time never has to. */
  #isAhead(): boolean {
    const waitingBytes = this.arrivals.backlogBytes + this.#decoders.queuedBytes;
    return waitingBytes > MAX_WAITING_BYTES || (this.feed.pace === "pipe" && this.feed.isFull);
  }

  #all(kind?: "video" | "audio"): Arrival[] {
    return [...this.arrivals.tracks.values()].filter(({ track }) => (kind ?? track.kind) === track.kind);
  }

  #undecided(): Arrival[] {
    return this.#all().filter(({ backlog }) => backlog?.length);
  }

  async #arrangeAll(): Promise<void> {
    while (!this.feed.isClosed || this.#undecided().length > 0) {
      if (this.#undecided().length === 0) await new Promise<void>((resolve) => (this.#wake = resolve));
      else if (this.feed.isClosed || this.#hasSeenEnough()) await this.#arrange();
      else await sleep(POLL_MS, undefined, this.#context);
    }
  }

  #hasSeenEnough(): boolean {
    const { newestSeconds, backlogBytes } = this.arrivals;
    const format = this.#context.format();
    // A pipe comes faster than real time, and a still screen sends nothing.
    const age = ({ backlog, firstMs = 0 }: Arrival, newest = newestSeconds): number =>
      Math.max(newest - (backlog?.[0]?.seconds ?? 0), (performance.now() - firstMs) / 1000 - WAIT_SECONDS.tracks);
    const video = this.#undecided().find(({ track }) => track.kind === "video");
    if (backlogBytes > MAX_WAITING_BYTES / 2) return true;
    if (video && !format?.picture) return age(video, video.backlog?.at(-1)?.seconds) >= WAIT_SECONDS.rate;
    const forPicture = this.#all("video").length > 0 ? WAIT_SECONDS.promisedPicture : WAIT_SECONDS.picture;
    return this.#undecided().some((arrival) => age(arrival) >= (format ? WAIT_SECONDS.tracks : forPicture));
  }

  async #arrange(): Promise<void> {
    const context = this.#context;
    const sounds = this.#all("audio");
    const videos = this.#undecided().filter(({ track }) => track.kind === "video");
    const fresh = [...videos, ...sounds.filter(({ backlog }) => backlog)];
    await Promise.all(
      fresh.map(async (arrival) => {
        arrival.described = await describeTrack(context, arrival.track, arrival.backlog ?? []);
      }),
    );
    for (const arrival of videos.filter(({ described }) => !described?.picture)) {
      context.warn("track-left-out", `The picture of ${this.#name} cannot be decoded. ${UNDECODABLE_VIDEO}`);
      this.arrivals.retry(arrival);
    }
    const pictures = videos.filter(({ described }) => described?.picture);
    const main = this.#all("video").find(({ decoders }) => decoders.length > 0) ?? pictures[0];
    // A keyframe that was damaged must not decide the stream's size and rate.
    const awaitsNext =
      videos.length > 0 && !context.format() && this.arrivals.newestSeconds < WAIT_SECONDS.promisedPicture;
    if (!main && ((awaitsNext && !this.feed.isClosed) || !sounds.some(({ backlog }) => backlog?.length))) return;

    const input = { ...describeConnection(main, sounds, context), expectsVideo: this.#all("video").length > 0 };
    const format = context.onDescribed(input, this.feed);
    this.isOnAir = true;
    if (pictures.some((arrival) => arrival !== main))
      context.warn("track-left-out", `${this.#name} has several video tracks, and only the first is used.`);
    if (main && !format.picture) this.feed.pictures.end();
    else if (main && format.picture && pictures.includes(main)) this.#decoders.addPicture(main, format.picture);
    this.#decoders.addSounds(input.audio, sounds, fresh, format);
    for (const arrival of fresh) if (arrival.described) this.arrivals.release(arrival);
  }
}
