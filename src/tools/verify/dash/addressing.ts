import type { ByteRange } from "../files/download.ts";
import { resolveAddress } from "../files/package-reader.ts";
import { Fault, secondsText } from "../findings.ts";
import { LIMITS, overLimit } from "../limits.ts";
import type { Inspection, ListedFile, ListedSegment } from "../streams/stream.ts";
import { availableSlots } from "./available-slots.ts";
import { indexedSegments } from "./segment-index.ts";
import { attribute, children, type Element, wholeNumber } from "./xml.ts";

export interface Representation {
  name: string;
  /** Lists the Representation element, and then its AdaptationSet, Period and MPD. */
  lineage: Element[];
  manifestUrl: URL;
  /** The duration is absent while a live period is still open. */
  periodSeconds: number | undefined;
}

export interface Addressed {
  segments: ListedSegment[];
  /** The period starts at this time on the media's clock. */
  offsetSeconds: number;
  /** A file's own index may run past the period; a manifest's list may not. */
  isIndexed: boolean;
}

interface Slot {
  time: number;
  ticks: number;
}

const invalid = (message: string): Fault => new Fault("manifest", message);

/** Lists a representation's segments in any DASH addressing mode. It returns undefined if they cannot be known. */
export async function segmentsOf(
  representation: Representation,
  inspection: Inspection,
): Promise<Addressed | undefined> {
  const { name, lineage, periodSeconds } = representation;
  const base = lineage.reduceRight(
    (outer, element) => resolveAddress(children(element, "BaseURL")[0]?.textContent?.trim() ?? "", outer),
    representation.manifestUrl,
  );
  const all = lineage
    .flatMap((element) => children(element))
    .filter(({ localName }) => /^Segment(Template|List|Base)$/.test(localName ?? ""));
  const mode = all[0]?.localName;
  const scopes = all.filter(({ localName }) => localName === mode);
  const timescale = wholeNumber(scopes, "timescale") ?? 1;
  if (timescale === 0) throw invalid("@timescale is 0.");
  const offsetTicks = wholeNumber(scopes, "presentationTimeOffset") ?? 0;
  const common = { offsetSeconds: offsetTicks / timescale, isIndexed: false };
  const inner = (child: string): Element[] =>
    scopes.map((scope) => children(scope, child)).find((found) => found.length > 0) ?? [];
  const fileOf = (element: Element, address: string, range: string): ListedFile => ({
    url: resolveAddress(attribute([element], address) ?? "", base),
    range: byteRange(attribute([element], range)),
  });
  const fill = (template: string, values = {}): URL => resolveAddress(filled(template, lineage, values), base);
  const initTemplate = attribute(scopes, "initialization");
  const [initElement] = inner("Initialization");
  const init = initTemplate ? { url: fill(initTemplate) } : initElement && fileOf(initElement, "sourceURL", "range");

  if (mode !== "SegmentTemplate" && mode !== "SegmentList") {
    if (!lineage.some((element) => children(element, "BaseURL").length > 0)) throw invalid("It names no segments.");
    const index = byteRange(attribute(scopes, "indexRange"));
    const whole = { url: base, seconds: periodSeconds ?? 0, isNominal: true };
    if (!index || attribute(lineage, "mimeType")?.endsWith("/webm")) return { ...common, segments: [whole] };
    const first = init ?? { url: base, range: { offset: 0, length: index.offset } };
    const segments = await indexedSegments(base, index, inspection.reader);
    return { ...common, isIndexed: true, segments: segments.map((segment) => ({ ...segment, init: first })) };
  }

  const [timeline] = inner("SegmentTimeline");
  const listed = inner("SegmentURL").map((element) => fileOf(element, "media", "mediaRange"));
  const periodTicks = periodSeconds === undefined ? undefined : periodSeconds * timescale;
  const ticks = wholeNumber(scopes, "duration") ?? (listed.length === 1 && !timeline ? periodTicks : undefined);
  if (timeline && ticks !== undefined)
    inspection.findings.fault("manifest", name, "It has both a SegmentTimeline and @duration.");
  const firstNumber = wholeNumber(scopes, "startNumber") ?? 1;
  let slots: Slot[];
  let expired = 0;
  if (timeline) {
    slots = timelineSlots(timeline, periodTicks && offsetTicks + periodTicks, (jumpTicks, time) => {
      const what = `${jumpTicks > 0 ? "a gap" : "an overlap"} of ${secondsText(Math.abs(jumpTicks) / timescale)}`;
      inspection.findings.fault("gap", name, `Its SegmentTimeline has ${what} at ${secondsText(time / timescale)}.`);
    });
  } else {
    if (!ticks) throw invalid(`Its ${mode} has neither a SegmentTimeline nor @duration.`);
    const isOpen = mode === "SegmentTemplate" && periodTicks === undefined;
    const available = isOpen ? availableSlots(lineage, ticks / timescale, Date.now()) : undefined;
    if (isOpen && !available) return undefined;
    expired = available?.first ?? 0;
    const lastNumber = wholeNumber(scopes, "endNumber") ?? Infinity;
    // A period's duration is rounded, so a remainder of under a millisecond is not another segment.
    const inPeriod = available?.end ?? Math.ceil(((periodTicks ?? 0) - timescale / 1000) / ticks);
    const count = mode === "SegmentList" ? listed.length : Math.min(inPeriod, lastNumber - firstNumber + 1) - expired;
    if (count > LIMITS.segmentsInStream) throw overLimit(LIMITS.segmentsInStream, "segments");
    slots = Array.from({ length: count }, (_, index) => ({ time: offsetTicks + (expired + index) * ticks, ticks }));
  }
  const media = attribute(scopes, "media") ?? "";
  if (mode === "SegmentList" && listed.length !== slots.length)
    throw invalid("Its SegmentTimeline and SegmentURLs differ in number.");
  if (mode === "SegmentTemplate" && slots.length > 1 && !/\$(Number|Time)[%$]/.test(media)) {
    throw invalid("Its @media has neither $Number$ nor $Time$.");
  }
  const segments = slots.map(({ time, ticks }, index) => ({
    ...(listed[index] ?? { url: fill(media, { Number: firstNumber + expired + index, Time: time }) }),
    init,
    start: time / timescale,
    seconds: ticks / timescale,
    isNominal: !timeline,
  }));
  return { ...common, segments };
}

/** Expands a SegmentTimeline (ISO 23009-1 §5.3.9.6). */
function timelineSlots(
  timeline: Element,
  endTicks: number | undefined,
  onJump: (ticks: number, time: number) => void,
): Slot[] {
  const slots: Slot[] = [];
  const entries = children(timeline, "S");
  let time = 0;
  for (const [index, entry] of entries.entries()) {
    const start = wholeNumber([entry], "t") ?? time;
    if (index > 0 && start !== time) onJump(start - time, time);
    time = start;
    const ticks = wholeNumber([entry], "d");
    if (!ticks) throw invalid("An S element has no duration.");
    if (entry.hasAttribute("n")) throw invalid("An S element has @n, which the DASH-IF timing model forbids.");
    const repeats = wholeNumber([entry], "r") ?? 0;
    // A negative @r repeats up to the next stated time, or to the end of the period.
    const until = repeats < 0 ? (wholeNumber(entries.slice(index + 1, index + 2), "t") ?? endTicks ?? time + ticks) : 0;
    const count = repeats < 0 ? Math.ceil((Math.round(until) - time) / ticks) : repeats + 1;
    if (slots.length + count > LIMITS.segmentsInStream) throw overLimit(LIMITS.segmentsInStream, "segments");
    for (let left = count; left > 0; left--, time += ticks) slots.push({ time, ticks });
  }
  return slots;
}

const LONGEST_TEMPLATE = 4096;

/** Fills in the identifiers of a template (ISO 23009-1 §5.3.9.4.4). */
function filled(template: string, lineage: readonly Element[], numbers: { Number?: number; Time?: number }): string {
  const stated = (name: string): string | undefined => attribute(lineage.slice(0, 1), name);
  const values = new Map(
    Object.entries({ "": "$", RepresentationID: stated("id"), Bandwidth: stated("bandwidth"), ...numbers }),
  );
  let length = template.length;
  return template.replace(/\$(\w*)(?:%0(\d{1,2})d)?\$|$/g, (whole, identifier?: string, width = "0") => {
    const value = identifier === undefined ? "" : values.get(identifier);
    if (value === undefined) throw invalid(`Its template has ${whole}, which has no value there.`);
    const text = String(value).padStart(Number(width), "0");
    length += text.length;
    if (length > LONGEST_TEMPLATE) throw overLimit(LONGEST_TEMPLATE, "characters in an address");
    return text;
  });
}

function byteRange(text: string | undefined): ByteRange | undefined {
  if (text === undefined) return undefined;
  const [first = 0, last = -1] = /^(\d{1,15})-(\d{1,15})$/.exec(text)?.slice(1).map(Number) ?? [];
  if (last < first) throw invalid(`"${text}" is not a byte range.`);
  return { offset: first, length: last - first + 1 };
}
