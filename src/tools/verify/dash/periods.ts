import { type Findings, secondsText } from "../findings.ts";
import { checkBreakEdge, checkSplice } from "../media/events.ts";
import type { MeasuredStream } from "../streams/stream.ts";
import { children, duration, type Element, wholeNumber } from "./xml.ts";

export interface Period {
  element: Element;
  name: string;
  /** It is absent while a live period is still open. */
  seconds: number | undefined;
}

const ROUNDING_SECONDS = 0.1;
const CONNECTED = /^urn:mpeg:dash:period-(connectivity|continuity):2015$/;
const SPLICE_SCHEME = "urn:scte:scte35:2014:xml+bin";

/** Times the periods, and holds them to the DASH-IF timing model. */
export function readPeriods(mpd: Element, manifest: string, findings: Findings): Period[] {
  const isLive = mpd.getAttribute("type") === "dynamic";
  const elements = children(mpd, "Period");
  const byId = new Map<string, Element>();
  let start = 0;
  return elements.map((element, index) => {
    const name = elements.length > 1 ? `${manifest} period ${index + 1}` : manifest;
    const fault = (message: string): void => findings.fault("period", name, message);
    start = duration(element, "start") ?? start;
    if (index === 0 && start > 0 && !isLive) fault(`It starts at ${secondsText(start)}, and not at zero.`);
    const next = elements[index + 1];
    const end = next ? duration(next, "start") : duration(mpd, "mediaPresentationDuration");
    const seconds = duration(element, "duration") ?? (end === undefined ? undefined : end - start);
    const isRemote = element.hasAttributeNS("http://www.w3.org/1999/xlink", "href");
    if (isRemote) findings.warn("unchecked", name, "It is fetched by XLink, which was not followed.");
    else if (seconds === undefined && !isLive) fault("It does not say how long its period lasts.");
    else if (!isLive && ((seconds ?? 0) <= 0 || children(element, "AdaptationSet").length === 0)) fault("It is empty.");
    start += seconds ?? 0;
    if (end !== undefined && Math.abs(start - end) > ROUNDING_SECONDS)
      findings.fault("duration", name, `It ends at ${secondsText(start)}, but is due to end at ${secondsText(end)}.`);
    if (!children(element, "AdaptationSet").every((set) => isTrulyConnected(set, byId)))
      fault("It claims to continue a period that has no AdaptationSet of the same id and representations.");
    const id = element.getAttribute("id");
    if (id && byId.has(id)) fault(`Two periods have the @id "${id}".`);
    if (id) byId.set(id, element);
    return { element, name, seconds: isLive ? undefined : seconds };
  });
}

function isTrulyConnected(set: Element, earlier: ReadonlyMap<string, Element>): boolean {
  const idsOf = (parent: Element): string =>
    [parent, ...children(parent, "Representation")].map((element) => element.getAttribute("id")).join(" ");
  return children(set, "SupplementalProperty").every((property) => {
    const period = earlier.get(property.getAttribute("value") ?? "");
    // In a live MPD the earlier period may have expired.
    if (!CONNECTED.test(property.getAttribute("schemeIdUri") ?? "") || (!period && earlier.size === 0)) return true;
    return period !== undefined && children(period, "AdaptationSet").some((other) => idsOf(other) === idsOf(set));
  });
}

/** Checks the period's SCTE-35 events. `streams` are its representations. */
export function checkEvents({ element, name, seconds }: Period, streams: MeasuredStream[], findings: Findings): void {
  const edges = streams.map(({ segments, offsetSeconds = 0 }) =>
    segments.flatMap(({ start, seconds = 0 }) =>
      start === undefined ? [] : [start - offsetSeconds, start + seconds - offsetSeconds],
    ),
  );
  for (const list of children(element, "EventStream")) {
    if (list.getAttribute("schemeIdUri") !== SPLICE_SCHEME) continue;
    const timescale = wholeNumber([list], "timescale") || 1;
    for (const event of children(list, "Event")) {
      const ticks =
        (wholeNumber([event], "presentationTime") ?? 0) - (wholeNumber([list], "presentationTimeOffset") ?? 0);
      const [start, length] = [ticks / timescale, (wholeNumber([event], "duration") ?? 0) / timescale];
      const where = `${name} event at ${secondsText(start)}`;
      const binary = event.getElementsByTagNameNS("*", "Binary")[0]?.textContent ?? "";
      checkSplice(Buffer.from(binary, "base64"), undefined, where, findings);
      if (start > (seconds ?? Infinity) + ROUNDING_SECONDS) findings.fault("cue", where, "It is after its period.");
      for (const [index, stream] of streams.entries()) {
        for (const edge of [start, start + length]) checkBreakEdge(edge, edges[index] ?? [], stream, where, findings);
      }
    }
  }
}
