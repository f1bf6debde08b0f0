import { LIMITS } from "../../../core/limits.ts";
import { EventTracker } from "../../../media/events/tracker.ts";
import type { Signal } from "../../../media/events/transport-reader.ts";
import type { DescribedTrack } from "../decode/describe.ts";
import type { TimedPacket, TrackDecoder } from "../decode/track-decoder.ts";
import type { Feed } from "../feed/feed.ts";
import { ConnectionClock } from "./clock.ts";
import type { Demuxed, InputPacket, InputTrack } from "./demux/demuxed.ts";

/** One track of a connection, with what has become of it. */
export interface Arrival {
  track: InputTrack;
  /** Its packets from the first entry on, until it is decided who decodes them. */
  backlog: TimedPacket[] | undefined;
  /** When the first of those came. */
  firstMs?: number;
  described?: DescribedTrack;
  decoders: TrackDecoder[];
  /** The programme no longer has it. */
  isGone?: boolean;
}

/** Takes what a connection's demuxer gives, puts it on one timeline, and hands it to the tracks' decoders. */
export class Arrivals {
  readonly tracks = new Map<InputTrack, Arrival>();
  /** How far the latest packet reaches. */
  newestSeconds = 0;
  receivedBytes = 0;
  backlogBytes = 0;
  readonly #feed: Feed;
  readonly #clock = new ConnectionClock();
  readonly #events = new EventTracker();
  /** Signals wait for the next packet of their track, which shows where their clock stands. */
  readonly #signals: { signal: Signal; track: InputTrack }[] = [];
  #shiftSeconds = 0;

  constructor(feed: Feed) {
    this.#feed = feed;
  }

  add(item: Demuxed): void {
    if (item.type === "signal") this.#signals.push(item);
    else if (item.type === "packet") this.#addPacket(item.packet);
    else if (item.type === "gone") this.#drop(item.track);
    else if (this.tracks.size < LIMITS.tracks)
      this.tracks.set(item.track, { track: item.track, backlog: [], decoders: [] });
  }

  /** From now on the track's packets go to its decoders. With none, they are dropped. */
  release(arrival: Arrival): void {
    const { backlog = [] } = arrival;
    arrival.backlog = undefined;
    for (const timed of backlog) {
      this.backlogBytes -= timed.packet.bytes;
      this.#pass(arrival, timed);
    }
  }

  /** Forgets video of which nothing decodes, and waits for its next entry. */
  retry(arrival: Arrival): void {
    this.release(arrival);
    Object.assign(arrival, { backlog: [], firstMs: undefined, described: undefined });
  }

  end(): void {
    this.#placeSignals();
  }

  #drop(track: InputTrack): void {
    const arrival = this.tracks.get(track);
    if (!arrival) return;
    arrival.isGone = true;
    this.release(arrival);
    for (const decoder of arrival.decoders) decoder.end();
    this.tracks.delete(track);
  }

  #addPacket(packet: InputPacket): void {
    const arrival = this.tracks.get(packet.track);
    if (!arrival) return;
    const nowMs = performance.now();
    const seconds = this.#clock.place(packet.track, packet.seconds, nowMs / 1000);
    this.newestSeconds = Math.max(this.newestSeconds, seconds);
    this.receivedBytes += packet.bytes;
    if ((this.#signals[0]?.track ?? packet.track) === packet.track) {
      this.#shiftSeconds = seconds - packet.seconds;
      this.#placeSignals();
    }
    if (!arrival.backlog) this.#pass(arrival, { packet, seconds });
    else if (packet.entry || arrival.backlog.length > 0) {
      arrival.backlog.push({ packet, seconds });
      arrival.firstMs ??= nowMs;
      this.backlogBytes += packet.bytes;
    }
  }

  #pass({ decoders }: Arrival, timed: TimedPacket): void {
    const { captions } = timed.packet;
    for (const decoder of decoders) {
      this.#feed.onPacket(decoder.job.buffer, timed.seconds, performance.now());
      decoder.push(timed);
      if (captions?.pairs.length)
        this.#feed.marks.add(timed.seconds + captions.delaySeconds, { kind: "pairs", pairs: captions.pairs });
    }
  }

  #placeSignals(): void {
    // The same cue must get the same time when it is repeated.
    const placed = (seconds: number): number => Math.round((seconds + this.#shiftSeconds) * 1e4) / 1e4;
    for (const { signal } of this.#signals.splice(0)) {
      const changes = this.#events.add({
        ...signal,
        seconds: placed(signal.seconds),
        sentSeconds: placed(signal.sentSeconds),
      });
      for (const change of changes) this.#feed.marks.change(change);
    }
  }
}
