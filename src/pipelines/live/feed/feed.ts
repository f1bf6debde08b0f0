import { SAMPLE_RATE } from "../../../media/live/grid.ts";
import { MAX_SKEW_SECONDS } from "../input/clock.ts";
import { PictureBuffer, SAMPLE_BYTES, type Slot, SoundBuffer, type TrackBuffer } from "./buffers.ts";
import type { FramePool } from "./frame-pool.ts";
import { type Mark, Marks } from "./marks.ts";

/** What one frame of the stream takes from the input. */
export interface Moment {
  /** It is absent if the last picture stays. */
  frame: Buffer | undefined;
  /** One for each audio rendition. It is absent where the input has no track for that. */
  sounds: (Buffer | undefined)[];
  marks: Mark[];
}

export interface Request extends Omit<Slot, "seconds"> {
  nowMs: number;
  /** The time that is left until the frame is due. It is absent while there is no clock. */
  leadSeconds: number | undefined;
}

/** A file or a pipe loses nothing by waiting. A file is also never late, as it has no live edge to be behind. */
export type Pace = "live" | "pipe" | "file";

/** The clock is kept this far behind the input, so that a packet can be this late without leaving a gap. */
export const MARGIN_SECONDS = 0.1;
/** A decoder holds back this much until more packets come. */
const HELD_SECONDS = 0.5;
const FLOWING_MS = 100;
/** A decoder that has packets and gives nothing for this long is not waited for. */
const PATIENCE_MS = { onAir: 3000, otherwise: 30_000 };
const LEAD_IN_SECONDS = 1;
/** Sound that outlasts the picture by less than this is padding. */
const PADDING_SECONDS = 0.1;
/** Reserve that a whole span did not use is dropped. The first spans are short, as a connection opens with a burst. */
const [FIRST_SPANS, FIRST_SPAN_SECONDS, SPAN_SECONDS] = [4, 1, 10];

/**
 * The decoded tracks of one connection. One cursor takes from all of them, so they stay in sync. It goes on past a track
 * that has paused, waits when one proves late, and skips ahead once that wait proves needless.
 */
export class Feed {
  readonly pace: Pace;
  readonly pictures: PictureBuffer;
  readonly marks: Marks;
  /** The time of the next slot. It is set by the first, unless it is given. */
  cursorSeconds: number | undefined;
  /** How much the last slot had to spare in every track. */
  spareSeconds = 0;
  /** The last `take` gave nothing because a decoder was not done with what had come. */
  isDecoding = false;
  /** No more packets will come. */
  isClosed = false;
  readonly #sounds: { rendition: number; buffer: SoundBuffer }[] = [];
  /** Where the cursor last stood with nothing in any track. */
  #starvedSeconds = -Infinity;
  #span = { number: 0, seconds: 0, lowest: Infinity };

  constructor(pace: Pace, pool: Pick<FramePool, "release">) {
    this.pace = pace;
    this.pictures = new PictureBuffer(pool);
    this.marks = new Marks(pace === "file");
  }

  get isExhausted(): boolean {
    const { reachSeconds, lastsUntilSeconds, firstSeconds } = this.pictures;
    const padding = reachSeconds > -Infinity ? PADDING_SECONDS : 0.001;
    const end = Math.max(lastsUntilSeconds - 0.01, ...this.#sounds.map(({ buffer }) => buffer.reachSeconds - padding));
    const isTaken = firstSeconds === undefined && end <= (this.cursorSeconds ?? -Infinity);
    return this.isClosed && isTaken && this.#tracks().every(({ isEnded }) => isEnded);
  }

  /** Whether a source that can wait has been read far enough ahead. Less would hide that a track has paused. */
  get isFull(): boolean {
    const horizon = (this.cursorSeconds ?? 0) + MAX_SKEW_SECONDS + 2 * HELD_SECONDS;
    return this.#tracks().some(({ isFull, fedSeconds }) => isFull && fedSeconds > horizon);
  }

  /** Whether a frame that is due had better come late than be filled. */
  get isWorthWaitingFor(): boolean {
    // A file is never filled in, so the stream's time always says where in it to go on after a kill.
    return this.pace === "file" || (this.pace === "pipe" && this.isDecoding);
  }

  /** The tracks of one rendition are added up. */
  addSound(rendition: number): SoundBuffer {
    const buffer = new SoundBuffer();
    this.#sounds.push({ rendition, buffer });
    return buffer;
  }

  /** Notes that a packet has come for a track's decoder. */
  onPacket(track: TrackBuffer, seconds: number, nowMs: number): void {
    const lateSeconds = track.missedSeconds - seconds;
    if (lateSeconds > 0 && track.refillsUntilMs < nowMs) {
      track.refillsUntilMs = nowMs + 1000 * Math.min(MAX_SKEW_SECONDS, lateSeconds + MARGIN_SECONDS);
    }
    if (seconds >= (this.cursorSeconds ?? 0) + MARGIN_SECONDS) track.refillsUntilMs = -Infinity;
    if (nowMs - track.fedMs > 1000 * HELD_SECONDS) track.activeMs = nowMs;
    track.fedSeconds = Math.max(track.fedSeconds, seconds);
    track.fedMs = nowMs;
  }

  /** Gives the next moment, or nothing if it is better to wait. A frame that is due must then be filled. */
  take(request: Request): Moment | undefined {
    const { nowMs, leadSeconds } = request;
    const tracks = this.#tracks();
    this.isDecoding = false;
    for (const track of tracks) if (track.isFull) track.activeMs = nowMs;
    if (this.isExhausted || tracks.some(({ refillsUntilMs }) => refillsUntilMs > nowMs)) return undefined;
    if (this.cursorSeconds === undefined && !this.#findStart(tracks, request)) return undefined;
    if ((this.cursorSeconds ?? 0) - this.#starvedSeconds < HELD_SECONDS) this.#skipPause(tracks, request);
    const slot = { ...request, seconds: this.cursorSeconds ?? 0 };
    for (const track of [this.pictures, ...this.#sounds.map(({ buffer }) => buffer)]) track.skipTo(slot);

    const missing = tracks.filter((track) => !track.isEnded && track.spareSeconds(slot) < 0);
    for (const track of tracks) track.isStarting &&= missing.includes(track);
    const isAwaited = (track: TrackBuffer): boolean => !(track.isStarting && this.#isOnAir(request));
    this.isDecoding = missing.some((track) => isAwaited(track) && this.#owes(track, slot.seconds, request));
    if (this.isDecoding) return undefined;
    const newest = Math.max(...tracks.map(({ fedSeconds }) => fedSeconds));
    const isPaused = (track: TrackBuffer): boolean =>
      track.fedSeconds < newest - MAX_SKEW_SECONDS || this.#hasGivenUp(track, request);
    if (leadSeconds === undefined ? !missing.every(isPaused) : leadSeconds > 0 && missing.length > 0) return undefined;
    for (const track of missing) track.missedSeconds = slot.seconds + slot.frameSeconds;
    if (missing.length > 0 && tracks.every((track) => track.spareSeconds(slot) < 0)) {
      this.#starvedSeconds = slot.seconds;
      return undefined;
    }

    const present = tracks.filter((track) => !missing.includes(track) && (this.isClosed || !track.isEnded));
    this.spareSeconds = this.pace === "file" ? 0 : Math.min(...present.map((track) => spareOf(track, slot)));
    const moment = this.#moment(slot);
    this.cursorSeconds = slot.seconds + slot.samples / SAMPLE_RATE;
    if (this.pace === "live" && leadSeconds !== undefined)
      this.#shrink(slot, this.spareSeconds + Math.max(0, leadSeconds));
    return moment;
  }

  /** Lets the decoders go on, as nothing will be taken any more. */
  abandon(): void {
    this.isClosed = true;
    for (const track of [this.pictures, ...this.#sounds.map(({ buffer }) => buffer)]) track.end();
  }

  #tracks(): TrackBuffer[] {
    return [this.pictures, ...this.#sounds.map(({ buffer }) => buffer)].filter(
      ({ fedSeconds }) => fedSeconds > -Infinity,
    );
  }

  /** Whether the track's packets for this time have come, and its decoder is about to give them. */
  #owes(track: TrackBuffer, seconds: number, request: Request): boolean {
    const heldSeconds = request.nowMs - track.fedMs < FLOWING_MS ? 0 : HELD_SECONDS;
    const isComing = this.isClosed || track.fedSeconds > seconds + heldSeconds;
    return isComing && !track.isEnded && !this.#hasGivenUp(track, request);
  }

  #hasGivenUp({ activeMs }: TrackBuffer, request: Request): boolean {
    return (
      this.pace !== "file" && request.nowMs - activeMs > PATIENCE_MS[this.#isOnAir(request) ? "onAir" : "otherwise"]
    );
  }

  /** Whether waiting adds to the stream's delay. */
  #isOnAir({ leadSeconds }: Request): boolean {
    return this.pace === "live" && !this.isClosed && leadSeconds !== undefined;
  }

  /** The time of the first thing in any track. It is absent if there is nothing, or a decoder may still give something earlier. */
  #earliest(tracks: readonly TrackBuffer[], request: Request): number | undefined {
    const earliest = Math.min(...tracks.map(({ firstSeconds }) => firstSeconds ?? Infinity));
    const isOwed = (track: TrackBuffer): boolean =>
      track.firstSeconds === undefined && this.#owes(track, this.cursorSeconds ?? -Infinity, request);
    return earliest === Infinity || tracks.some(isOwed) ? undefined : earliest;
  }

  #findStart(tracks: readonly TrackBuffer[], request: Request): boolean {
    const earliest = this.#earliest(tracks, request);
    if (earliest === undefined) return false;
    this.cursorSeconds = startOf(earliest, this.pictures.firstSeconds);
    if (!this.#isOnAir(request)) return true;
    // A connection that joins a running stream must first get ahead of its clock.
    for (const track of tracks) track.refillsUntilMs = request.nowMs + 1000 * MARGIN_SECONDS;
    return false;
  }

  /** A pause of all tracks has been filled while it lasted, so it is not shown again once its end has come. */
  #skipPause(tracks: readonly TrackBuffer[], request: Request): void {
    const earliest = this.#earliest(tracks, request) ?? -Infinity;
    if (earliest > (this.cursorSeconds ?? 0) + 2 * MARGIN_SECONDS) this.cursorSeconds = earliest - MARGIN_SECONDS;
  }

  #moment(slot: Slot): Moment {
    const picture = this.pictures.take(slot);
    const sounds: Moment["sounds"] = [];
    for (const { rendition, buffer } of this.#sounds) sounds[rendition] = mixed(sounds[rendition], buffer.take(slot));
    // SCTE 35 §9.7.4: a splice is at the first picture that is not earlier. FLV and Matroska round to milliseconds.
    return { frame: picture?.frame, sounds, marks: this.marks.takeUntil((picture?.seconds ?? slot.seconds) + 0.001) };
  }

  #shrink({ frameSeconds }: Slot, reserveSeconds: number): void {
    const span = this.#span;
    span.lowest = Math.min(span.lowest, reserveSeconds - MARGIN_SECONDS);
    span.seconds += frameSeconds;
    if (span.seconds < (span.number < FIRST_SPANS ? FIRST_SPAN_SECONDS : SPAN_SECONDS)) return;
    const frames = this.isClosed ? 0 : Math.max(0, Math.floor(span.lowest / frameSeconds));
    this.cursorSeconds = (this.cursorSeconds ?? 0) + frames * frameSeconds;
    this.#span = { number: span.number + 1, seconds: 0, lowest: Infinity };
  }
}

/** A stream starts with its first picture, unless the sound has begun well before it. */
export function startOf(soundSeconds: number, pictureSeconds = Infinity): number {
  return pictureSeconds - soundSeconds < LEAD_IN_SECONDS ? pictureSeconds : soundSeconds;
}

/** The rest of the reserve is in packets, if a full buffer holds the decoder back, or if that is too slow. */
function spareOf(track: TrackBuffer, slot: Slot): number {
  const queued = track.fedSeconds - slot.seconds - (track.isFull ? HELD_SECONDS / 2 : MAX_SKEW_SECONDS);
  return Math.max(0, track.spareSeconds(slot), queued);
}

function mixed(sum: Buffer | undefined, sound: Buffer): Buffer {
  for (let at = 0; sum && at < sound.length; at += SAMPLE_BYTES / 2) {
    sound.writeInt16LE(Math.max(-32_768, Math.min(32_767, sum.readInt16LE(at) + sound.readInt16LE(at))), at);
  }
  return sound;
}
