import type { Labels, TextRendition } from "../../media/presentation.ts";
import type { Cue } from "../../media/subtitles/cue.ts";
import { webVtt } from "../../media/subtitles/webvtt.ts";
import { LiveSeries } from "./series.ts";

/** Captions, as one WebVTT file for each segment of the media. */
export class LiveText extends LiveSeries {
  readonly #labels: Labels;
  /** Those of the whole segments. */
  cues: Cue[] = [];
  readonly #waiting = new Map<number, Cue[]>();

  constructor({ id, name, language, isDefault, role }: Labels & { id: string }, version: string) {
    super(id, `${id}/${version}-$Number$.vtt`);
    this.#labels = { name, language, isDefault, role };
  }

  add(index: number, cues: readonly Cue[]): void {
    if (index >= this.end) this.#waiting.set(index, [...(this.#waiting.get(index) ?? []), ...cues]);
  }

  /** Makes the next segment, which lasts between these times. */
  cut(startSeconds: number, endSeconds: number): void {
    const cues = this.#waiting.get(this.end) ?? [];
    this.#waiting.delete(this.end);
    this.cues.push(...cues);
    const bytes = Buffer.from(webVtt(cues, { offsetSeconds: 0, durationSeconds: endSeconds, mpegtsTicks: 0 }));
    const startTicks = Math.round(startSeconds * 1000);
    this.recent.set(this.end, { parts: [], bytes });
    this.known.push({ startTicks, ticks: Math.round(endSeconds * 1000) - startTicks, bytes: bytes.length });
  }

  rendition(first: number, end: number): TextRendition {
    const listed = this.slice(first, end);
    const bytes = listed.segments.reduce((total, segment) => total + segment.bytes, 0);
    return { ...this.#labels, id: this.id, path: this.segmentPath, bytes, ...listed };
  }
}
