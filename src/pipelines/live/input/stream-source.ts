import { setTimeout as sleep } from "node:timers/promises";
import { isFfmpegRefusal, ReelpackError } from "../../../core/errors.ts";
import { listedTracks } from "../../../ffmpeg/audio/source-tracks.ts";
import type { ListedStream, Listing } from "../../../ffmpeg/listing.ts";
import { choosePicture } from "../../../ffmpeg/pictures/picture-choices.ts";
import { describeMedia } from "../../../ffmpeg/probe/media.ts";
import { perSecond } from "../../../media/frame-rate.ts";
import { type DecoderOptions, pictureOptions, soundOptions } from "../decode/args.ts";
import { arrivingRate, type DescribedTrack, describeTrack } from "../decode/describe.ts";
import { type DecodingJob, TrackDecoder } from "../decode/track-decoder.ts";
import { Feed, type Pace } from "../feed/feed.ts";
import { type InputDescription, matchRenditions, type PictureFormat, type StreamFormat } from "../format.ts";
import { type Arrival, Arrivals } from "./arrivals.ts";
import type { Demuxed } from "./demux/demuxed.ts";
import { chooseAudio, type SourceContext } from "./source.ts";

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
  /** The tracks that each audio rendition is made from. */
  readonly #renditions = new Map<number, Arrival[]>();
  #wake = (): void => {};

  constructor(name: string, pace: Pace, context: SourceContext) {
    this.#name = name;
    this.#context = context;
    this.feed = new Feed(pace, context.frames);
    this.arrivals = new Arrivals(this.feed);
  }

  /** Resolves when the connection has ended and its tracks have decoders. `close` closes it, after a failure. */
  async run(items: AsyncIterable<Demuxed>, close: () => void): Promise<void> {
    const arranging = this.#arrangeAll();
    arranging.catch(close);
    try {
      for await (const item of items) {
        this.arrivals.add(item);
        this.#noteUndecided();
        while (this.#isAhead()) await sleep(POLL_MS, undefined, this.#context);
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
    return (
      this.isOnAir &&
      (this.arrivals.waitingBytes > MAX_WAITING_BYTES || (this.feed.pace === "pipe" && this.feed.isFull))
    );
  }

  #all(kind?: "video" | "audio"): Arrival[] {
    return [...this.arrivals.tracks.values()].filter(
      ({ track, isGone }) => !isGone && (kind ?? track.kind) === track.kind,
    );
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
    const decoders = [...this.arrivals.tracks.values()].flatMap((arrival) => arrival.decoders);
    for (const decoder of decoders) decoder.end();
    for (const buffer of new Set([this.feed.pictures, ...decoders.map(({ job }) => job.buffer)])) {
      const filling = decoders.filter(({ job }) => job.buffer === buffer).map(({ done }) => done);
      void Promise.allSettled(filling).then(() => buffer.end());
    }
  }

  #hasSeenEnough(): boolean {
    const { newestSeconds, waitingBytes } = this.arrivals;
    const format = this.#context.format();
    const age = ({ backlog, firstMs = 0 }: Arrival, newest = newestSeconds): number =>
      Math.max(newest - (backlog?.[0]?.seconds ?? 0), (performance.now() - firstMs) / 1000 - WAIT_SECONDS.tracks);
    const video = this.#undecided().find(({ track }) => track.kind === "video");
    if (waitingBytes > MAX_WAITING_BYTES / 2) return true;
    if (video && !format?.picture) return age(video, video.backlog?.at(-1)?.seconds) >= WAIT_SECONDS.rate;
    const forPicture = this.#all("video").length > 0 ? WAIT_SECONDS.promisedPicture : WAIT_SECONDS.picture;
    const wait = format ? (this.isOnAir && video ? 0 : WAIT_SECONDS.tracks) : forPicture;
    return this.#undecided().some((arrival) => age(arrival) >= wait);
  }

  async #arrange(): Promise<void> {
    const context = this.#context;
    const fresh = this.#all().filter(({ track, backlog }) => backlog && (track.kind === "audio" || backlog.length > 0));
    await Promise.all(
      fresh.map(async (arrival) => {
        arrival.described = await describeTrack(context, arrival.track, arrival.backlog ?? []);
      }),
    );
    const videos = fresh.filter(({ track }) => track.kind === "video");
    for (const arrival of videos.filter(({ described }) => !described?.picture)) {
      context.warn("track-left-out", `The picture of ${this.#name} cannot be decoded. ${UNDECODABLE_VIDEO}`);
      this.arrivals.retry(arrival);
    }
    const main =
      this.#all("video").find(({ decoders }) => decoders.length > 0) ??
      videos.find(({ described }) => described?.picture);
    const hasSound = fresh.some(({ track, backlog }) => track.kind === "audio" && backlog?.length);
    if (!main && !hasSound) return;

    const input = this.#describe(main);
    const format = context.onDescribed(input, this.feed);
    this.isOnAir = true;
    for (const arrival of videos.filter(({ described }) => described?.picture)) {
      if (arrival !== main)
        context.warn("track-left-out", `${this.#name} has several video tracks, and only the first is used.`);
      this.arrivals.decide(
        arrival,
        arrival === main && format.picture ? this.#pictureDecoders(arrival, format.picture) : [],
      );
    }
    if (main && !format.picture) this.feed.pictures.end();
    this.#decodeAudio(input, format, fresh);
  }

  #describe(main: Arrival | undefined): InputDescription {
    const { settings, warn } = this.#context;
    const unknown = { type: "audio" as const, codec: "none", dispositions: [], metadata: {} };
    const streams = [...(main ? [main] : []), ...this.#all("audio")].map(({ track, described }): ListedStream => {
      const stream: ListedStream = { ...unknown, ...described?.stream, index: 0 };
      // A track that has not begun is most likely stereo, and the decoder follows it if it is not.
      return track.kind === "video" || stream.channels ? stream : { ...stream, channels: 2, channelLayout: "stereo" };
    });
    const format = [...this.arrivals.tracks.keys()][0]?.container ?? "";
    const listing: Listing = { format, durationGuessed: false, startSeconds: 0, metadata: {}, streams };
    const found = main?.described?.picture;
    const picture = found && choosePicture(found, settings, warn);
    const media = describeMedia(listing, [], this.arrivals.receivedBytes, this.arrivals.newestSeconds, picture);
    const times = main?.backlog?.map(({ seconds }) => seconds) ?? [];
    const video = picture && { picture, frameRate: arrivingRate(picture, times, main?.track.statedRate) };
    if (video && media.video[0] && times.length > 0)
      media.video[0].frameRate = Number(perSecond(video.frameRate).toFixed(2));
    return { media, video, expectsVideo: this.#all("video").length > 0, audio: this.#chooseAudio(listing, media) };
  }

  /** A later connection that lacks the tracks which were asked for must not end the stream. */
  #chooseAudio(listing: Listing, media: InputDescription["media"]): InputDescription["audio"] {
    const [context, tracks] = [this.#context, listedTracks(listing)];
    try {
      return tracks.length > 0 ? chooseAudio(tracks, media, context) : [];
    } catch (error) {
      if (!(error instanceof ReelpackError) || !context.format()) throw error;
      context.warn("track-chosen", `${error.message} The input's own tracks are used.`);
      return chooseAudio(tracks, media, {
        ...context,
        settings: { ...context.settings, audioMap: undefined, audioTracks: undefined },
      });
    }
  }

  #decodeAudio({ audio }: InputDescription, format: StreamFormat, fresh: readonly Arrival[]): void {
    const all = this.#all("audio");
    const arrivalsOf = ({ mix }: (typeof audio)[number]): Arrival[] =>
      mix.tracks.flatMap(({ number }) => all[number - 1] ?? []);
    const coming = audio.filter((each) => arrivalsOf(each).every((arrival) => fresh.includes(arrival)));
    const taken = [...this.#renditions]
      .filter(([, arrivals]) => arrivals.some(({ isGone }) => !isGone))
      .map(([place]) => place);
    const places = matchRenditions(
      coming.map(({ labels }) => labels),
      format.audio,
      new Set(taken),
    );
    const decoders = new Map(
      all.filter((arrival) => fresh.includes(arrival)).map((arrival): [Arrival, TrackDecoder[]] => [arrival, []]),
    );
    for (const [index, each] of coming.entries()) {
      const [place, { mix }] = [places[index], each];
      if (place === undefined) {
        const message = `Audio track ${mix.tracks[0].number} is left out, as the stream began with fewer. Start it again to have all.`;
        this.#context.warn("track-left-out", message);
        continue;
      }
      this.#renditions.set(place, arrivalsOf(each));
      for (const track of mix.tracks) {
        const arrival = all[track.number - 1];
        if (!arrival) continue;
        const job = { buffer: this.feed.addSound(place), container: arrival.track.container };
        decoders.get(arrival)?.push(this.#decoder(`Audio track ${track.number}`, job, soundOptions(mix, track)));
      }
    }
    for (const [arrival, its] of decoders) this.arrivals.decide(arrival, its);
  }

  #pictureDecoders({ track, described }: Arrival, format: PictureFormat): TrackDecoder[] {
    const context = this.#context;
    const optionsOf = ({ picture }: DescribedTrack = {}): DecoderOptions | undefined =>
      picture && pictureOptions(choosePicture(picture, context.settings, context.warn), format, context);
    const optionsFor: DecodingJob["optionsFor"] = async (packets) =>
      optionsOf(await describeTrack(context, track, packets));
    const options = optionsOf(described);
    return options
      ? [this.#decoder("The picture", { buffer: this.feed.pictures, container: track.container, optionsFor }, options)]
      : [];
  }

  #decoder(subject: string, job: Omit<DecodingJob, "onFailure">, options: DecoderOptions): TrackDecoder {
    // Ctrl-C reaches ffmpeg too, which is no fault of the input's.
    const onFailure = (error: unknown): void => {
      if (isFfmpegRefusal(error))
        this.#context.warn("source-damaged", `${subject} of ${this.#name} could not be decoded for a time.`);
    };
    return new TrackDecoder({ ...job, onFailure }, options, this.#context);
  }
}
