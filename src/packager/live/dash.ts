import { encodePath } from "../manifests/addresses.ts";
import { staticMpd } from "../manifests/dash/dash.ts";
import { element, type XmlElement, xmlDocument } from "../manifests/dash/xml.ts";
import { HOLD_BACK_PARTS } from "./hls.ts";
import { segmentTemplate } from "./port-names.ts";
import { type LiveStream, presentationOf, type Span, windowSegments } from "./stream.ts";
import type { LiveTrack } from "./track.ts";

export interface MpdMode {
  /** The MPD is for our own port, which can send a segment while it grows, and has its own names for segments. */
  isForPort?: boolean;
  /** How long after its last frame is due a segment is promised to be there. */
  allowanceMs: number;
  clock: { scheme: "http-iso" | "http-head"; url: string };
  nowMs: number;
}

const HOLD_BACK_SEGMENTS = 3;
const PLAYBACK_RATES = { min: 0.96, max: 1.04 };

const duration = (seconds: number): string => `PT${Math.floor(seconds * 1000 + 1e-6) / 1000}S`;
const date = (ms: number): string => new Date(Math.round(ms)).toISOString();

/** The on-demand MPD of the window's segments, made dynamic. See the DASH-IF timing model and low-latency guidelines. */
export function liveMpd(stream: LiveStream, span: Span, mode: MpdMode): string {
  const { grid, settings, startMs, tracks } = stream;
  const isChunked = mode.isForPort && grid.hasParts;
  const presentation = presentationOf(stream, (track) => track.segments(span.first, span.end));
  const mpd = staticMpd(presentation, {});
  const clock = element("UTCTiming", {
    schemeIdUri: `urn:mpeg:dash:utc:${mode.clock.scheme}:2014`,
    value: mode.clock.url,
  });
  const delaySeconds = isChunked
    ? HOLD_BACK_PARTS * grid.seconds(grid.partFrames)
    : HOLD_BACK_SEGMENTS * grid.segmentSeconds;
  const last = presentation.periods[0].video[0]?.segments.at(-1);
  const endSeconds = last ? (last.startTicks + last.ticks) / grid.clockOf("video").timescale : 0;

  const [period] = named(mpd, "Period");
  if (!period) throw new Error("An MPD has a period");
  period.attributes.duration = undefined;
  for (const set of named(period, "AdaptationSet")) {
    for (const representation of named(set, "Representation")) {
      const track = tracks.find(({ spec }) => encodePath(spec.id) === representation.attributes.id);
      const [template] = named(representation, "SegmentTemplate");
      if (!track || !template) throw new Error("A representation has a track and a template");
      representation.attributes.bandwidth = track.spec.peakBitsPerSecond;
      if (mode.isForPort) template.attributes.media = segmentTemplate(stream, track);
      if (isChunked) Object.assign(template, chunkedTemplate(stream, track, template));
      else template.attributes.startNumber = span.first + 1;
    }
    if (isChunked) addReferenceTime(set, date(startMs + mode.allowanceMs), clock);
  }
  const attributes = {
    ...mpd.attributes,
    type: "dynamic",
    availabilityStartTime: date(startMs + mode.allowanceMs),
    publishTime: date(mode.nowMs),
    mediaPresentationDuration: span.isEnded ? duration(endSeconds) : undefined,
    minimumUpdatePeriod: span.isEnded ? undefined : duration(grid.segmentSeconds),
    minBufferTime: duration(isChunked ? grid.segmentSeconds / 2 : grid.segmentSeconds),
    timeShiftBufferDepth:
      settings.windowSeconds === Infinity ? undefined : duration(windowSegments(stream) * grid.segmentSeconds),
    suggestedPresentationDelay: duration(delaySeconds),
  };
  const service = element("ServiceDescription", { id: 0 }, [
    element("Latency", { referenceId: 0, target: Math.round(delaySeconds * 1000) }),
    element("PlaybackRate", PLAYBACK_RATES),
  ]);
  return xmlDocument(element("MPD", attributes, [...(isChunked ? [service] : []), period, clock]));
}

function named({ content }: XmlElement, name: string): XmlElement[] {
  return typeof content === "string" ? [] : content.filter((child) => child.name === name);
}

/** A timeline cannot list a segment that is still growing, so players count segments by their nominal length. */
function chunkedTemplate({ grid }: LiveStream, track: LiveTrack, template: XmlElement): XmlElement {
  const video = grid.clockOf("video");
  const ownTicks = (grid.segmentFrames * video.unitTicks * track.timescale) / video.timescale;
  const isWhole = Number.isInteger(ownTicks);
  return element(template.name, {
    ...template.attributes,
    timescale: isWhole ? track.timescale : video.timescale,
    duration: isWhole ? ownTicks : grid.segmentFrames * video.unitTicks,
    availabilityTimeOffset: grid.seconds(grid.segmentFrames - grid.partFrames).toFixed(3),
    availabilityTimeComplete: "false",
  });
}

/** The schema puts it after the protection and the labels, and before the roles. */
function addReferenceTime(set: XmlElement, wallClockTime: string, clock: XmlElement): void {
  if (typeof set.content === "string") return;
  const index = set.content.findIndex(({ name }) => ["Accessibility", "Role", "Representation"].includes(name));
  const attributes = { id: 0, type: "encoder", wallClockTime, presentationTime: 0 };
  set.content.splice(index, 0, element("ProducerReferenceTime", attributes, [clock]));
}
