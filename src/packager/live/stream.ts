import { randomBytes } from "node:crypto";
import { describeFormat } from "../../media/containers/sample-entry.ts";
import type { Grid } from "../../media/live/grid.ts";
import { type Labels, type Period, renditionsOf, type TimelineEvent } from "../../media/presentation.ts";
import type { Assembler } from "../assembler.ts";
import { endOf } from "../manifests/breaks.ts";
import { FEWEST_LISTED_SEGMENTS } from "../manifests/hls/live-tags.ts";
import { dateAt } from "../manifests/timing.ts";
import type { LiveSeries } from "./series.ts";
import type { LiveState, Run } from "./state.ts";
import type { Take } from "./takes.ts";
import { LiveText } from "./text-track.ts";
import { LiveTrack } from "./track.ts";
import type { LiveSettings, LiveTrackSpec } from "./types.ts";

/** The segments that a manifest lists, and whether more will come. */
export interface Span {
  first: number;
  end: number;
  isEnded: boolean;
}

const MOST_RUNS = 100;

/** The take that is being made: all that the manifests of a live stream are written from. */
export class LiveStream {
  readonly grid: Grid;
  readonly settings: LiveSettings;
  readonly broadcast: string;
  readonly tracks: LiveTrack[];
  readonly texts: LiveText[] = [];
  /** Names the live playlists. It is the same after a restart. */
  readonly version: string;
  readonly runId = randomBytes(6).toString("hex");
  /** The runs that made the take, oldest first. There is one more after each kill. */
  runs: Run[] = [{ id: this.runId, firstSegment: 0 }];
  /** When frame 0 is due by this run's clock, in milliseconds since 1970. It is NaN until the clock is set. */
  startMs = Number.NaN;
  readonly #assembler: Assembler;
  #events: TimelineEvent[] = [];
  #earlierDates: Pick<Period, "dateMs" | "pauses"> = {};

  constructor(specs: LiveTrackSpec[], grid: Grid, broadcast: string, assembler: Assembler, settings: LiveSettings) {
    this.grid = grid;
    this.settings = settings;
    this.broadcast = broadcast;
    this.#assembler = assembler;
    this.tracks = specs.map((spec) => {
      const named = { ...spec, contentKey: broadcast + spec.contentKey, segmentCount: Infinity };
      return new LiveTrack(named, grid, assembler);
    });
    this.version = `${assembler.versionOf(this.tracks.map(({ segmentPath }) => segmentPath))}-live`;
  }

  get series(): LiveSeries[] {
    return [...this.tracks, ...this.texts];
  }

  get first(): number {
    return Math.max(...this.tracks.map(({ first }) => first));
  }

  /** The index of the first segment that some track lacks. */
  get end(): number {
    return Math.min(...this.tracks.map(({ end }) => end));
  }

  /** Manifests need the clock, and the codecs, which are known once every track has had a part. */
  get isDescribed(): boolean {
    return !Number.isNaN(this.startMs) && this.tracks.every(({ init }) => init);
  }

  get keepsAll(): boolean {
    return this.settings.record || this.settings.windowSeconds === Infinity;
  }

  get windowSegments(): number {
    return Math.max(FEWEST_LISTED_SEGMENTS, Math.ceil(this.settings.windowSeconds / this.grid.segmentSeconds - 0.01));
  }

  /** The window that ends at `end`, without any segment before `oldest`. */
  spanTo(oldest: number, end: number, isEnded: boolean): Span {
    return { first: Math.max(oldest, end - this.windowSegments), end, isEnded };
  }

  /** RFC 8216 §6.2.2: a segment stays for a window and its own length after it has left the playlists. */
  oldestKept(end: number): number {
    return this.keepsAll ? 0 : Math.max(0, end - 2 * this.windowSegments - 1);
  }

  /** The index after the segment that holds the frame before this one. What earlier runs stored is never cut off. */
  endAfter(frame: number): number {
    const wanted = frame < this.grid.frameAt(this.end) ? this.grid.segmentAt(Math.max(0, frame - 1)) + 1 : this.end;
    return Math.max(wanted, this.runs.at(-1)?.firstSegment ?? 0);
  }

  /** Goes on from the last take of a killed run, if that has these very tracks and the same length of segment. */
  continueFrom({ takes, cuts, runs }: LiveState): boolean {
    const take = takes.at(-1);
    const stored = take ? renditionsOf({ periods: [take.period] }) : [];
    const pairs = this.tracks.map(
      (track) => [track, stored.find((old) => old.segmentPath === track.segmentPath)] as const,
    );
    if (!take || stored.length !== pairs.length || pairs.some(([, old]) => !old)) return false;
    for (const [track, old] of pairs) if (old) track.adopt(old);
    for (const frame of cuts) if (frame <= this.#storedFrames(take)) this.grid.cutAt(frame);
    for (const text of take.period.text)
      Object.assign(this.addText(text), { cues: take.cues[text.id] ?? [] }).adopt(text);
    const nowSeconds = this.#secondsAt(this.end);
    // The cue that would have ended a break was lost with the input.
    this.#events = (take.period.events ?? [])
      .filter(({ startSeconds }) => startSeconds < nowSeconds)
      .map((event) =>
        event.kind === "break" && event.durationSeconds === undefined
          ? { ...event, durationSeconds: Math.min(event.plannedSeconds ?? Infinity, nowSeconds - event.startSeconds) }
          : event,
      );
    this.#earlierDates = { dateMs: take.period.dateMs, pauses: take.period.pauses };
    const kept = runs.filter(({ firstSegment }) => firstSegment < this.end).slice(1 - MOST_RUNS);
    this.runs = [...kept, { id: this.runId, firstSegment: this.end }];
    return true;
  }

  addText(labels: Labels & { id: string }): LiveText {
    const known = this.texts.find(({ id }) => id === labels.id);
    if (known) return known;
    const text = new LiveText(labels, this.version.replace("-live", ""));
    text.first = this.end;
    this.texts.push(text);
    return text;
  }

  /** Ends the text segments that the media has completed. */
  cutTexts(): void {
    const [leader] = this.tracks;
    for (const text of leader ? this.texts : []) {
      for (const { startTicks, ticks } of leader?.slice(text.end, this.end).segments ?? []) {
        text.cut(startTicks / (leader?.timescale ?? 1), (startTicks + ticks) / (leader?.timescale ?? 1));
      }
    }
  }

  addEvent(given: TimelineEvent): void {
    if (given.kind === "break") {
      const isSame = (old: TimelineEvent) =>
        old.kind === "break" && old.id === given.id && old.startSeconds === given.startSeconds;
      const position = this.#events.findLastIndex(isSame);
      return void this.#events.splice(position < 0 ? Infinity : position, 1, given);
    }
    // A tag that comes too late for its part goes into the next.
    const carriers = this.#carriers();
    const tag = {
      ...given,
      startSeconds: Math.max(given.startSeconds, ...carriers.map(({ madeSeconds }) => madeSeconds)),
    };
    for (const { tags } of carriers) tags.push(tag);
    this.#events.push(tag);
  }

  /** Drops what is known of the segments before this one. */
  forgetBefore(index: number): void {
    const seconds = this.#secondsAt(index);
    for (const series of this.series) series.forgetBefore(index);
    for (const text of this.texts) text.cues = text.cues.filter(({ endSeconds }) => endSeconds > seconds);
    this.#events = this.#events.filter(
      (event) => (event.kind === "id3" ? event.startSeconds : endOf(event)) >= seconds,
    );
  }

  /** The model of the segments that `spanOf` picks from each rendition. Of the events it has only the breaks. */
  period(spanOf: (series: LiveSeries) => Pick<Span, "first" | "end">): Period {
    const carriers = this.#carriers();
    const specs = this.tracks.map(({ spec }) => spec);
    const [media] = this.#assembler.presentation(specs, (id) => {
      const [track, format] = [this.tracks.find((each) => each.id === id), this.#assembler.formatOf(id)];
      if (!track || !format) throw new Error(`${id} has no samples yet`);
      const { first, end } = spanOf(track);
      const declared = {
        declaredBitsPerSecond: track.spec.peakBitsPerSecond,
        carriesMetadata: carriers.includes(track),
      };
      return {
        codecs: describeFormat(format).codecs,
        timescale: track.timescale,
        ...track.slice(first, end),
        ...declared,
      };
    }).periods;
    const text = this.texts.map((each) => each.rendition(spanOf(each).first, spanOf(each).end));
    const events = this.#events.filter(({ kind }) => kind === "break");
    return { ...media, text: text.filter(({ segments }) => segments?.length), events, ...this.#dates() };
  }

  /** What is stored of the segments from `first` up to `end`. */
  take(first: number, end: number): Take {
    const period = this.period(() => ({ first, end }));
    const [from, to] = [this.#secondsAt(first), this.#secondsAt(end)];
    const isWithin = ({ startSeconds }: { startSeconds: number }) =>
      startSeconds >= from - 1e-4 && startSeconds < to - 1e-4;
    return {
      period: {
        ...period,
        text: this.texts.filter((text) => text.first < end).map((text) => text.rendition(first, end)),
        events: this.#events.filter((event) => event.kind === "break" || isWithin(event)),
      },
      cues: Object.fromEntries(this.texts.map(({ id, cues }) => [id, cues.filter(isWithin)])),
    };
  }

  /** Segments of earlier runs keep their dates, and the time since then is a pause. */
  #dates(): Pick<Period, "dateMs" | "pauses"> {
    const { dateMs, pauses = [] } = this.#earlierDates;
    if (dateMs === undefined) return { dateMs: this.startMs };
    const atSeconds = this.#secondsAt(this.runs.at(-1)?.firstSegment ?? 0);
    const seconds = (this.startMs - dateAt({ pauses }, dateMs, atSeconds)) / 1000 + atSeconds;
    return { dateMs, pauses: [...pauses, { atSeconds, seconds }] };
  }

  /** Players would report a tag twice if both picture and sound had it. */
  #carriers(): LiveTrack[] {
    const video = this.tracks.filter(({ spec }) => spec.kind === "video");
    return video.length > 0 ? video : this.tracks;
  }

  #secondsAt(index: number): number {
    return this.grid.seconds(this.grid.frameAt(index));
  }

  /** Audio ends within half a packet of a frame. */
  #storedFrames({ period }: Take): number {
    const [leader] = renditionsOf({ periods: [period] });
    const last = leader?.segments.at(-1);
    return leader && last ? this.grid.frames((last.startTicks + last.ticks) / leader.timescale + 0.011) : 0;
  }
}
