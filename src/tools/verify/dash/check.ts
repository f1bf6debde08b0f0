import type { Resource } from "../files/download.ts";
import { LIMITS, overLimit } from "../limits.ts";
import { checkAlignment } from "../streams/compare-streams.ts";
import type { Inspection, MeasuredStream } from "../streams/stream.ts";
import { checkEvents, readPeriods } from "./periods.ts";
import { checkRepresentation } from "./representation.ts";
import { attribute, children, type Element, parseMpd } from "./xml.ts";

const MPD_NAMESPACE = "urn:mpeg:dash:schema:mpd:2011";
/** The schema requires this order for the common children of an AdaptationSet or a Representation. */
const CHILD_ORDER = [
  ...[
    "AudioChannelConfiguration",
    "ContentProtection",
    "EssentialProperty",
    "SupplementalProperty",
    "InbandEventStream",
    "Label",
  ],
  ...["Accessibility", "Role", "BaseURL", "SegmentBase", "SegmentList", "SegmentTemplate", "Representation"],
];

/** Checks an MPD and all that it names. */
export async function checkDash({ bytes, url: manifestUrl }: Resource, inspection: Inspection): Promise<void> {
  const { reader, findings } = inspection;
  const manifest = reader.nameOf(manifestUrl);
  const fault = (message: string): void => findings.fault("manifest", manifest, message);
  const mpd = parseMpd(bytes);
  const count = mpd.getElementsByTagNameNS("*", "Representation").length;
  if (count > LIMITS.streamsInManifest) throw overLimit(LIMITS.streamsInManifest, "representations");
  if (count === 0) findings.fault("missing", manifest, "It lists no representation to play.");
  if (mpd.namespaceURI !== MPD_NAMESPACE) fault(`Its namespace must be ${MPD_NAMESPACE}.`);
  const tolerate = (message: string): void => findings.warn("manifest", manifest, message);
  for (const name of ["profiles", "minBufferTime"]) if (!mpd.hasAttribute(name)) tolerate(`It has no @${name}.`);
  const isLive = mpd.getAttribute("type") === "dynamic";
  if (isLive) findings.warn("unchecked", manifest, "It is dynamic, so it was checked as it stands now.");
  if (isLive && children(mpd, "UTCTiming").length === 0) tolerate("It is dynamic, and has no UTCTiming.");

  for (const period of readPeriods(mpd, manifest, findings)) {
    const ids = new Set<string>();
    const ofPeriod: MeasuredStream[] = [];
    for (const set of children(period.element, "AdaptationSet")) {
      checkSetElement(set, ids, fault, tolerate);
      const streams: MeasuredStream[] = [];
      for (const element of children(set, "Representation")) {
        const name = `${period.name} representation ${element.getAttribute("id")}`;
        const lineage = [element, set, period.element, mpd];
        const representation = { name, lineage, manifestUrl, periodSeconds: period.seconds };
        const stream = await findings.attempt(name, () => checkRepresentation(representation, inspection));
        if (stream) streams.push(stream);
      }
      checkSet(streams, inspection);
      ofPeriod.push(...streams);
    }
    checkEvents(period, ofPeriod, findings);
  }
}

type Note = (message: string) => void;

function checkSetElement(set: Element, ids: Set<string>, fault: Note, tolerate: Note): void {
  if (!/^\d+$/.test(set.getAttribute("id") ?? "0")) fault("An AdaptationSet's @id must be a whole number.");
  const representations = children(set, "Representation");
  for (const element of representations) {
    const id = element.getAttribute("id") ?? "";
    if (!/^\S+$/.test(id)) fault("A Representation needs an @id without white space.");
    else if (ids.has(id)) fault(`Two representations have the @id "${id}".`);
    ids.add(id);
    if (!element.hasAttribute("bandwidth")) fault(`Representation ${id} has no @bandwidth.`);
    if (!attribute([element, set], "mimeType")) fault(`Representation ${id} has no @mimeType.`);
  }
  for (const parent of [set, ...representations]) {
    const ranks = children(parent)
      .map(({ localName }) => CHILD_ORDER.indexOf(localName ?? ""))
      .filter((rank) => rank >= 0);
    const late = ranks.find((rank, index) => rank < (ranks[index - 1] ?? 0));
    if (late !== undefined)
      tolerate(`In one ${parent.localName}, ${CHILD_ORDER[late]} comes later than the schema allows.`);
  }
}

/** DASH-IF IOP: a player switches within a set, at aligned segments and with one decoder. */
function checkSet(streams: readonly MeasuredStream[], { findings }: Inspection): void {
  checkAlignment(streams, findings);
  const decoderOf = ({ formats }: MeasuredStream): string | undefined =>
    formats[0]?.codecs.slice(0, 4).replace("avc3", "avc1").replace("hev1", "hvc1");
  const [first, ...others] = streams.filter(decoderOf);
  const odd = first && others.find((stream) => decoderOf(stream) !== decoderOf(first));
  if (odd)
    findings.fault(
      "codecs",
      odd.name,
      `It needs another decoder than ${first.name}, which is in the same AdaptationSet.`,
    );
}
