import {
  type LiveEdge,
  type Period,
  type Rendition,
  type Segment,
  type SegmentSeries,
  type TextRendition,
  textSegments,
} from "../../../media/presentation.ts";
import { encodePath } from "../addresses.ts";
import { periodSeconds } from "../timing.ts";
import { element, type XmlElement } from "./xml.ts";

/** The elements that tell a player where a rendition's segments are. */
export function segmentAddressing(series: SegmentSeries, period: Period, live?: LiveEdge): XmlElement[] {
  const { timescale, initPath, segmentPath, segments, singleFile, firstIndex = 0 } = series;
  const presentationTimeOffset = Math.round((period.offsetSeconds ?? 0) * timescale) || undefined;
  if (singleFile) {
    const { initBytes, indexBytes } = singleFile;
    // A range includes its last byte.
    const indexRange = `${initBytes}-${initBytes + indexBytes - 1}`;
    const base = { timescale, presentationTimeOffset, indexRange, indexRangeExact: "true" };
    return [
      element("BaseURL", {}, encodePath(segmentPath)),
      element("SegmentBase", base, [element("Initialization", { range: `0-${initBytes - 1}` })]),
    ];
  }
  const template = {
    timescale,
    presentationTimeOffset,
    initialization: initPath && encodePath(initPath),
    media: encodePath(segmentPath),
    startNumber: firstIndex + 1,
  };
  if (live?.parts) {
    return [element("SegmentTemplate", { ...template, ...byDuration(timescale, period, live, live.parts) })];
  }
  return [element("SegmentTemplate", template, [element("SegmentTimeline", {}, timeline(segments))])];
}

/** Text is not sent while it grows, so it has a timeline in every mode. */
export function textAddressing(text: TextRendition, period: Period): XmlElement[] {
  if (text.segments) return segmentAddressing(textSegments(text), period);
  const offsetSeconds = text.startsAtSeconds ?? period.offsetSeconds;
  if (!offsetSeconds) return [element("BaseURL", {}, encodePath(text.path))];
  // A plain address cannot state an offset, and dash.js looks for an index behind a SegmentBase.
  const whole = {
    startTicks: Math.round(offsetSeconds * 1000),
    ticks: Math.ceil(periodSeconds(period) * 1000),
    bytes: text.bytes,
  };
  return segmentAddressing(textSegments({ path: text.path, segments: [whole] }), { ...period, offsetSeconds });
}

/** A timeline cannot list a segment that is still growing, so players count segments by their nominal length. */
function byDuration(
  ownTimescale: number,
  { offsetSeconds = 0 }: Period,
  { segmentSeconds }: LiveEdge,
  parts: NonNullable<LiveEdge["parts"]>,
) {
  const ownTicks = segmentSeconds * ownTimescale;
  const timescale = Math.abs(ownTicks - Math.round(ownTicks)) < 1e-6 ? ownTimescale : parts.gridTimescale;
  return {
    timescale,
    presentationTimeOffset: Math.round(offsetSeconds * timescale) || undefined,
    duration: Math.round(segmentSeconds * timescale),
    availabilityTimeOffset: (segmentSeconds - parts.seconds).toFixed(3),
    availabilityTimeComplete: "false",
  };
}

/**
 * The attributes that let a player switch within a set. In a single file, DASH calls our segments subsegments.
 * A keyframe whose leading pictures need the segment before it is an access point of type 3.
 */
export function switchable(members: readonly (Rendition & { hasOpenGops?: boolean })[]): XmlElement["attributes"] {
  const type = members.some(({ hasOpenGops }) => hasOpenGops) ? 3 : 1;
  return members.some(({ singleFile }) => singleFile)
    ? { subsegmentAlignment: "true", subsegmentStartsWithSAP: type }
    : { segmentAlignment: "true", startWithSAP: type };
}

export function profileOf(renditions: readonly Rendition[]): string {
  return `urn:mpeg:dash:profile:isoff-${renditions.some(({ singleFile }) => singleFile) ? "on-demand" : "live"}:2011`;
}

/** `r` counts the repeats after the first; `t` is given only where it does not follow from what came before. */
function timeline(segments: readonly Segment[]): XmlElement[] {
  const runs: { t?: number; d: number; r?: number }[] = [];
  let end: number | undefined;
  for (const { startTicks, ticks } of segments) {
    const last = runs.at(-1);
    if (startTicks === end && last?.d === ticks) last.r = (last.r ?? 0) + 1;
    else runs.push({ t: startTicks === end ? undefined : startTicks, d: ticks });
    end = startTicks + ticks;
  }
  return runs.map((run) => element("S", run));
}
