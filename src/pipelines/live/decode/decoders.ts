import { isFfmpegRefusal } from "../../../core/errors.ts";
import { choosePicture } from "../../../ffmpeg/pictures/picture-choices.ts";
import type { Feed } from "../feed/feed.ts";
import { type InputDescription, matchRenditions, type PictureFormat, type StreamFormat } from "../format.ts";
import type { Arrival } from "../input/arrivals.ts";
import type { SourceContext } from "../input/source.ts";
import { type DecoderOptions, pictureOptions, soundOptions } from "./args.ts";
import { type DescribedTrack, describeTrack } from "./describe.ts";
import { type DecodingJob, TrackDecoder } from "./track-decoder.ts";

/** The decoders that fill one connection's feed. */
export class Decoders {
  readonly #feed: Feed;
  readonly #name: string;
  readonly #context: SourceContext;
  readonly #all: TrackDecoder[] = [];
  /** The tracks that each audio rendition is made from. */
  readonly #renditions = new Map<number, Arrival[]>();

  constructor(feed: Feed, name: string, context: SourceContext) {
    this.#feed = feed;
    this.#name = name;
    this.#context = context;
  }

  /** The size of the packets that they have not taken yet. */
  get queuedBytes(): number {
    return this.#all.reduce((sum, { queuedBytes }) => sum + queuedBytes, 0);
  }

  addPicture(arrival: Arrival, format: PictureFormat): void {
    const context = this.#context;
    const optionsOf = ({ picture }: DescribedTrack = {}): DecoderOptions | undefined =>
      picture && pictureOptions(choosePicture(picture, context.settings, context.warn), format, context);
    const options = optionsOf(arrival.described);
    if (!options) return;
    this.#add(arrival, "The picture", options, {
      buffer: this.#feed.pictures,
      optionsFor: async (packets) => optionsOf(await describeTrack(context, arrival.track, packets)),
    });
  }

  /** Gives a free rendition to each mix whose tracks are `fresh`. `sounds` are the tracks that the mixes count. */
  addSounds(
    audio: InputDescription["audio"],
    sounds: readonly Arrival[],
    fresh: readonly Arrival[],
    format: StreamFormat,
  ): void {
    const coming = audio
      .map((each) => ({ ...each, arrivals: each.mix.tracks.flatMap(({ number }) => sounds[number - 1] ?? []) }))
      .filter(({ arrivals }) => arrivals.every((arrival) => fresh.includes(arrival)));
    for (const [place, arrivals] of this.#renditions)
      if (arrivals.every(({ isGone }) => isGone)) this.#renditions.delete(place);
    const places = matchRenditions(
      coming.map(({ labels }) => labels),
      format.audio,
      new Set(this.#renditions.keys()),
    );
    for (const [index, { mix, arrivals }] of coming.entries()) {
      const place = places[index];
      if (place === undefined) {
        const message = `Audio track ${mix.tracks[0].number} is left out, as the stream began with fewer. Start it again to have all.`;
        this.#context.warn("track-left-out", message);
        continue;
      }
      this.#renditions.set(place, arrivals);
      for (const track of mix.tracks) {
        const arrival = sounds[track.number - 1];
        if (arrival)
          this.#add(arrival, `Audio track ${track.number}`, soundOptions(mix, track), {
            buffer: this.#feed.addSound(place),
          });
      }
    }
  }

  /** Each of the feed's tracks ends once what has come for it is decoded. */
  end(): void {
    for (const decoder of this.#all) decoder.end();
    for (const buffer of new Set([this.#feed.pictures, ...this.#all.map(({ job }) => job.buffer)])) {
      const filling = this.#all.filter(({ job }) => job.buffer === buffer).map(({ done }) => done);
      void Promise.allSettled(filling).then(() => buffer.end());
    }
  }

  #add(
    arrival: Arrival,
    subject: string,
    options: DecoderOptions,
    given: Pick<DecodingJob, "buffer" | "optionsFor">,
  ): void {
    const { warn } = this.#context;
    const job: DecodingJob = {
      ...given,
      container: arrival.track.container,
      neededSeconds: () => this.#feed.cursorSeconds ?? -Infinity,
      onFailure: (error) => {
        // Ctrl-C reaches ffmpeg too, which is no fault of the input's.
        if (isFfmpegRefusal(error))
          warn("source-damaged", `${subject} of ${this.#name} could not be decoded for a time.`);
      },
      onSkip: () =>
        warn(
          "frames-dropped",
          `Some of ${this.#name} was left out to keep up. It came late, or is too much for this machine to decode.`,
        ),
    };
    const decoder = new TrackDecoder(job, options, this.#context);
    this.#all.push(decoder);
    arrival.decoders.push(decoder);
  }
}
