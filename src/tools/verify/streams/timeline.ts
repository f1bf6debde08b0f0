import { type Findings, secondsText } from "../findings.ts";
import type { SegmentContent, Span } from "../media/span.ts";
import type { ListedSegment, ListedStream } from "./stream.ts";

/** Manifests round their times, commonly to the millisecond. */
export const ROUNDING_SECONDS = 0.002;
const REORDERED_FRAMES = 4;

/** Returns the span that gives a segment its times: the video, or else the audio. */
export function mainSpan(spans: readonly Span[]): Span | undefined {
  return spans.find(({ format }) => format.kind === "video") ?? spans.find(({ format }) => format.kind === "audio");
}

/** Compares the times of each segment with those of the one before it, and with what the manifest says. */
export class TimelineCheck {
  /** This is the start of the last segment, which is needed to unwrap MPEG-TS time stamps. */
  nearSeconds = 0;
  readonly #stream: ListedStream;
  readonly #findings: Findings;
  #previous: { content: SegmentContent; listed: ListedSegment; where: string } | undefined;
  /** Holds the running sum of listed minus measured durations, and its extremes. */
  #drift = { now: 0, least: 0, most: 0 };

  constructor(stream: ListedStream, findings: Findings) {
    this.#stream = stream;
    this.#findings = findings;
  }

  /** `content` is absent for a segment that could not be read: nothing is then concluded across it. */
  add(listed: ListedSegment, where: string, content: SegmentContent | undefined): void {
    const main = mainSpan(content?.spans ?? []);
    if (listed.isDiscontinuity || !main) this.#previous = undefined;
    if (!content || !main) return;
    this.nearSeconds = main.start;
    if (main.format.kind === "video" && !main.startsOnKeyframe) {
      this.#findings[this.#stream.mayDepend ? "warn" : "fault"](
        "keyframe",
        where,
        "It does not start on a keyframe, so players cannot start or switch there.",
      );
    }
    if (main.isUnflagged)
      this.#findings.warn("keyframe", this.#stream.name, "A segment starts on a keyframe that is not flagged as one.");
    this.#checkFormat(content, where);
    if (this.#stream.role === "i-frames") this.#checkIFrameStep(main);
    else {
      this.#checkContinuity(content, where, listed === this.#stream.segments.at(-1));
      this.#checkEvents(content, main, where);
      if (listed.start !== undefined) this.#checkStart(listed, listed.start, main, where);
      if (!listed.isNominal) this.#checkDuration(listed, main, content.spans, where);
    }
    this.#previous = { content, listed, where };
  }

  /** RFC 8216 §4.3.2.3: a player starts other decoders only at a discontinuity. */
  #checkFormat(content: SegmentContent, where: string): void {
    const before = this.#previous?.content.spans ?? [];
    for (const { format } of content.spans) {
      const earlier = before.filter((span) => span.format.kind === format.kind).map((span) => span.format.codecs);
      if (earlier.length === 0 || earlier.some((codecs) => codecs.slice(0, 3) === format.codecs.slice(0, 3))) continue;
      const message = `Its ${format.kind} changes from ${earlier[0]} to ${format.codecs} with no discontinuity.`;
      this.#findings.fault("period", where, message);
    }
  }

  /** AOM's "ID3 in CMAF": a tag lies inside the fragment that carries it. */
  #checkEvents({ events = [] }: SegmentContent, { start, seconds, longestFrame }: Span, where: string): void {
    for (const { seconds: time = start } of events) {
      if (time >= start - longestFrame && time <= start + seconds + longestFrame) continue;
      const message = `It carries an ID3 tag for ${secondsText(time)}, which is outside it, so a seek may miss the tag.`;
      this.#findings.warn("cue", where, message, "tag outside its segment");
    }
  }

  #checkContinuity({ spans, counters }: SegmentContent, where: string, isLast: boolean): void {
    const before = this.#previous?.content;
    for (const [index, span] of spans.entries()) {
      const { kind } = span.format;
      if (kind === "text") continue;
      const allowed = span.seconds / span.frames / 2 + ROUNDING_SECONDS;
      const report = (jump: number, position: string): void => {
        const what = `${jump > 0 ? "a gap" : "an overlap"} of ${secondsText(Math.abs(jump))}`;
        this.#findings.fault("gap", where, `Its ${kind} has ${what} ${position}.`);
      };
      if (Math.abs(span.innerJump) > allowed) report(span.innerJump, "inside the segment");
      // Nothing plays after a stream's last packet, however long that is said to be.
      const hole = (span.holeSeconds ?? 0) + (isLast ? 0 : (span.endHoleSeconds ?? 0));
      if (hole > 2 * allowed) {
        const message = `Its audio has a hole of ${secondsText(hole)}, after which browsers play it early.`;
        this.#findings.fault("gap", where, message);
      }
      const earlier = before?.spans.length === spans.length ? before.spans[index] : undefined;
      if (earlier?.format.kind !== kind) continue;
      const jump = span.decodeStart - (earlier.decodeStart + earlier.seconds);
      const doubt = earlier.doubtSeconds + (span.frames > 1 ? span.doubtSeconds : 0);
      if (Math.abs(jump) > allowed + doubt) report(jump, "after the segment before");
    }
    for (const [pid, { first }] of counters ?? []) {
      const last = before?.counters?.get(pid)?.last;
      if (last === undefined || first < 0 || first === (last + 1) % 16) continue;
      const message = "Its MPEG-TS continuity counters do not run on from segment to segment (RFC 8216 §3).";
      this.#findings.warn("gap", this.#stream.name, message);
    }
  }

  #checkStart({ isNominal, seconds }: ListedSegment, listedStart: number, span: Span, where: string): void {
    // An audio encoder adds a priming frame, which an edit list may or may not hide.
    const frames = span.format.kind === "video" ? 0.5 : 1;
    // The DASH-IF timing model lets a segment be half its nominal duration away from its nominal time.
    const allowed = (isNominal ? seconds / 2 : 0) + span.longestFrame * frames + ROUNDING_SECONDS;
    if ([span.start, span.decodeStart].some((start) => Math.abs(start - listedStart) <= allowed)) return;
    const message = `The manifest puts it at ${secondsText(listedStart)}, but it starts at ${secondsText(span.start)}.`;
    this.#findings.fault("duration", where, message);
  }

  /** Apple's authoring rule 8.1: any run of durations sums to within one frame of the truth. */
  #checkDuration(listed: ListedSegment, main: Span, spans: readonly Span[], where: string): void {
    const allowed = main.longestFrame + main.doubtSeconds + ROUNDING_SECONDS;
    const error = listed.seconds - main.seconds;
    // In the last segment, the audio may last longer than the video.
    const isLast = listed === this.#stream.segments.at(-1);
    const longest = Math.max(...spans.map(({ start, seconds }) => start + seconds - main.start));
    if (isLast && error > 0 && listed.seconds <= longest + allowed) return;
    if (Math.abs(error) > allowed) {
      const message = `The manifest says it lasts ${secondsText(listed.seconds)}, but it lasts ${secondsText(main.seconds)}.`;
      // Where segments may end between keyframes, reordered frames leave their lengths open to opinion.
      const isTolerated = this.#stream.mayDepend && Math.abs(error) <= REORDERED_FRAMES * main.longestFrame;
      if (isTolerated) this.#findings.warn("duration", where, message, "a few frames off");
      else this.#findings.fault("duration", where, message);
      return;
    }
    // A timeline's start times already show any drift, and a guessed duration must not add up.
    if (listed.start !== undefined || main.doubtSeconds > ROUNDING_SECONDS || isLast) return;
    const now = this.#drift.now + error;
    this.#drift = { now, least: Math.min(now, this.#drift.least), most: Math.max(now, this.#drift.most) };
    if (this.#drift.most - this.#drift.least <= allowed) return;
    this.#drift = { now: 0, least: 0, most: 0 };
    const message = "Its durations drift: a run of them sums to more than a frame away from the media's length.";
    this.#findings.warn("duration", this.#stream.name, message);
  }

  /** RFC 8216 §4.3.3.6: an I-frame lasts until the next one. */
  #checkIFrameStep(span: Span): void {
    const earlier = mainSpan(this.#previous?.content.spans ?? []);
    if (!this.#previous || !earlier) return;
    const { listed, where } = this.#previous;
    const step = span.start - earlier.start;
    // A single MPEG-TS frame has no duration, so that of the slowest common frame rate is assumed.
    if (Math.abs(step - listed.seconds) <= (earlier.longestFrame || 1 / 23) + ROUNDING_SECONDS) return;
    const message = `The I-frame list gives it ${secondsText(listed.seconds)}, but the next comes after ${secondsText(step)}.`;
    this.#findings.fault("duration", where, message);
  }
}
