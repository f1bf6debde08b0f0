import { type Period, type Presentation, renditionsOf } from "../../../media/presentation.ts";
import { folderAddress } from "../addresses.ts";
import { breaksOf, endOf } from "../breaks.ts";
import { longestSegmentSeconds, periodSeconds, periodStartsMs, secondsInto } from "../timing.ts";
import { adaptationSets, SCTE_214_NAMESPACE } from "./adaptation-sets.ts";
import { profileOf } from "./addressing.ts";
import { clocks, dynamicAttributes, serviceDescription, splitAtCuts } from "./dynamic.ts";
import { PROTECTION_NAMESPACES } from "./protection.ts";
import { duration, element, type XmlElement, xmlDocument } from "./xml.ts";

export interface DashSettings {
  baseUrl?: string;
  /** Each inner list names the renditions of one set. The others are grouped as usual. */
  adaptationSets?: string[][];
}

const SCTE_35 = { scheme: "urn:scte:scte35:2014:xml+bin", namespace: "http://www.scte.org/schemas/35/2016" };
const EVENT_TIMESCALE = 90_000;

export function dashManifest(presentation: Presentation, settings: DashSettings = {}): string {
  const { periods, live, title } = presentation;
  const renditions = renditionsOf(presentation);
  const starts = periodStartsMs(periods);
  const placed = periods.map((period, id) => {
    const [startMs = 0, endMs = 0] = starts.slice(id, id + 2);
    return {
      id,
      start: duration(startMs / 1000),
      duration: live ? undefined : duration((endMs - startMs) / 1000),
      period,
    };
  });
  const listed = live?.parts ? splitAtCuts(periods[0], live, windowStart(periods[0])) : placed;
  const periodElements = listed.map(({ period, ...times }) =>
    element("Period", times, [
      ...eventStream(period, presentation),
      ...adaptationSets({ period, live, groups: settings.adaptationSets ?? [] }),
    ]),
  );
  const attributes = {
    xmlns: "urn:mpeg:dash:schema:mpd:2011",
    ...(renditions.some(({ protection }) => protection) && PROTECTION_NAMESPACES),
    ...(periods.some(({ video }) => video.some(({ dolbyVision }) => dolbyVision)) && SCTE_214_NAMESPACE),
    profiles: profileOf(renditions),
    type: "static",
    mediaPresentationDuration: duration((starts.at(-1) ?? 0) / 1000),
    minBufferTime: duration(Math.ceil(longestSegmentSeconds(renditions) * 1000 - 1e-6) / 1000),
    ...(live && dynamicAttributes(periods[0], live, windowStart(periods[0]) + periodSeconds(periods[0]))),
  };
  return xmlDocument(
    element("MPD", attributes, [
      ...(title ? [element("ProgramInformation", {}, [element("Title", {}, title)])] : []),
      ...(settings.baseUrl ? [element("BaseURL", {}, folderAddress(settings.baseUrl))] : []),
      ...(live?.parts ? [serviceDescription(live)] : []),
      ...periodElements,
      ...(live ? clocks(live) : []),
    ]),
  );
}

/** Where the listed segments begin, which is after the period's start once a live window has moved on. */
function windowStart(period: Period): number {
  const [leading] = renditionsOf({ periods: [period] });
  return leading?.segments[0] ? secondsInto(period, leading.segments[0], leading.timescale) : 0;
}

/** SCTE 214-1: one event for each break, which holds its opening cue. */
function eventStream(period: Period, presentation: Presentation): XmlElement[] {
  const ticks = (seconds: number | undefined) => (seconds ? Math.round(seconds * EVENT_TIMESCALE) : seconds);
  const taken = new Set<number>();
  const events = breaksOf(period, presentation).flatMap((adBreak) => {
    const { startSeconds, durationSeconds, plannedSeconds, out } = adBreak;
    // A player reports an id once, and those of cues recur.
    let id = adBreak.id;
    while (taken.has(id)) id = (id + 1) % 2 ** 32;
    taken.add(id);
    if (presentation.live && endOf(adBreak) < windowStart(period)) return [];
    const times = { presentationTime: ticks(startSeconds), duration: ticks(durationSeconds ?? plannedSeconds) };
    const signal = element("Signal", { xmlns: SCTE_35.namespace }, [element("Binary", {}, out)]);
    return element("Event", { ...times, id }, [signal]);
  });
  const attributes = { schemeIdUri: SCTE_35.scheme, timescale: EVENT_TIMESCALE };
  return events.length > 0 ? [element("EventStream", attributes, events)] : [];
}
