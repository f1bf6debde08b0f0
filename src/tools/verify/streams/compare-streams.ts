import { type Findings, secondsText, type VerifyRule } from "../findings.ts";
import { hasVideo, type MeasuredStream, playingSeconds } from "./stream.ts";
import { ROUNDING_SECONDS } from "./timeline.ts";

/** Tracks of ordinary recordings start and end a few frames apart. */
export const TRACK_SLACK_SECONDS = 0.5;

/** A stream's stretches between discontinuities, each of which has a clock of its own. */
function partsOf(stream: MeasuredStream): MeasuredStream[] {
  const parts: MeasuredStream[] = [];
  for (const segment of stream.segments) {
    if (segment.isDiscontinuity || parts.length === 0) parts.push({ ...stream, segments: [] });
    parts.at(-1)?.segments.push(segment);
  }
  return parts;
}

/** Pairs the parts of two streams. If their joints differ, only those before the first are sure to belong together. */
function pairedParts(one: MeasuredStream, other: MeasuredStream): [MeasuredStream, MeasuredStream][] {
  const [ones, others] = [partsOf(one), partsOf(other)];
  return ones.flatMap((part, index) => {
    const match = others[index];
    return match && (index === 0 || ones.length === others.length) ? [[part, match]] : [];
  });
}

/** The segments of every video stream must start where those of the first do. */
export function checkAlignment(streams: readonly MeasuredStream[], findings: Findings): void {
  const [first, ...others] = streams.filter((stream) => stream.role === "media" && hasVideo(stream));
  for (const [model, other] of first ? others.flatMap((stream) => pairedParts(first, stream)) : []) {
    const allowed = Math.min(model.longestFrame, other.longestFrame) / 2 + ROUNDING_SECONDS;
    const lone = loneStart(model, other, allowed) ?? loneStart(other, model, allowed);
    if (lone === undefined) continue;
    const message = `Its keyframes are not aligned with those of ${model.name}: only one of them starts a segment at ${secondsText(lone)}.`;
    findings.fault("alignment", other.name, message);
  }
}

/** Finds the first segment start of `one` that falls inside a segment of `other`. */
function loneStart(one: MeasuredStream, other: MeasuredStream, allowed: number): number | undefined {
  const frame = Math.max(one.longestFrame, other.longestFrame);
  let next = 0;
  for (const { start } of one.segments) {
    if (start === undefined) continue;
    for (let segment = other.segments[next]; segment; segment = other.segments[++next]) {
      if (segment.start === undefined) continue;
      if (start <= segment.start + allowed) break;
      const isLast = next === other.segments.length - 1;
      if (start < segment.start + (segment.seconds ?? 0) - (isLast ? frame : 0) - allowed) return start;
    }
  }
  return undefined;
}

/** RFC 8216 §6.2.4: streams that play together cover the same time. */
export function checkSameTime(streams: readonly MeasuredStream[], findings: Findings): void {
  const whole = streams.filter(({ role, isWhole }) => role === "media" && isWhole);
  const first = whole.find(hasVideo) ?? whole[0];
  if (!first) return;
  for (const stream of whole) {
    const allowed = TRACK_SLACK_SECONDS + Math.max(stream.longestFrame, first.longestFrame);
    const compare = (rule: VerifyRule, verb: string, found = Number.NaN, wanted = Number.NaN): void => {
      const message = `It ${verb} ${secondsText(found)}, but ${first.name} ${verb} ${secondsText(wanted)}.`;
      if (Math.abs(found - wanted) > allowed) findings.fault(rule, stream.name, message);
    };
    for (const [model, part] of pairedParts(first, stream))
      compare("alignment", "starts at", part.segments[0]?.start, model.segments[0]?.start);
    compare("duration", "lasts", playingSeconds(stream), playingSeconds(first));
  }
}
