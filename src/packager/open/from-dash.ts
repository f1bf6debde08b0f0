import type { Element } from "@xmldom/xmldom";
import { ReelpackError } from "../../core/errors.ts";
import { percentDecoded } from "../../core/files/paths.ts";
import { checkLimit, LIMITS } from "../../core/limits.ts";
import type { TrackRole } from "../../core/text/track-labels.ts";
import { parseXml } from "../../core/text/xml.ts";
import { bodyAt } from "../../media/containers/boxes.ts";
import { ByteReader } from "../../media/containers/bytes.ts";
import { describeFormat } from "../../media/containers/sample-entry.ts";
import {
  type DescriptorElement,
  type Labels,
  numbered,
  type Period,
  type Rendition,
  type Segment,
} from "../../media/presentation.ts";
import { audioCodecOf, type Listing, type ManifestReader, videoCodecOf } from "./listing.ts";
import { damaged, parsing, readPlace } from "./places.ts";
import { sampleProtection } from "./signalling.ts";

const ROLES: Record<string, TrackRole> = {
  description: "description",
  commentary: "commentary",
  caption: "sdh",
  "forced-subtitle": "forced",
};
const RANGES: Record<string, "PQ" | "HLG"> = { 16: "PQ", 18: "HLG" };

export interface DashListing extends Listing {
  /** The ContentProtection descriptors, by rendition. */
  descriptors: Map<string, DescriptorElement[]>;
  /** The ids in each adaptation set. */
  sets: string[][];
}

/** Reads the MPD that goes with a record of version 1: one period, with timelines or single files. */
export async function readDash(reader: ManifestReader, name: string): Promise<DashListing> {
  const address = reader.files.address(name);
  const refusal = () => damaged(address, "it is not a well-formed MPD");
  const mpd = parseXml(String(await readPlace(reader.files, { path: name })), { maxDepth: 32, refusal });
  const period: Period = { video: [], audio: [], text: [] };
  const listing: DashListing = {
    presentation: { periods: [period], segmentType: "fmp4" },
    settings: { dashName: name, baseUrl: textOf(mpd, "BaseURL") },
    places: new Map(),
    descriptors: new Map(),
    sets: [],
  };
  for (const set of children(mpd, "Period").flatMap((element) => children(element, "AdaptationSet"))) {
    const type = set.getAttribute("contentType");
    if (type === "image") continue;
    const representations = children(set, "Representation");
    const descriptors = children(set, "ContentProtection").map(asDescriptor);
    listing.sets.push(representations.map(idOf));
    checkLimit(listing.sets.flat().length, LIMITS.tracks + LIMITS.rungs, `renditions in ${address}`, "Remove some");
    for (const element of representations) {
      const id = idOf(element);
      if (type === "text") {
        const path = reader.resolve(textOf(element, "BaseURL") ?? "", name);
        period.text.push({ id, ...labelsOf(set), path, bytes: await reader.sizeOf({ path }, 0) });
        continue;
      }
      const { init, ...addressing } = await readAddressing(element, reader, name);
      const format = init.tracks[0]?.format;
      if (!format) throw damaged(address, `${id} is neither video nor audio`);
      const { codecs, sampleRate = 0, channels = 0 } = parsing(address, () => describeFormat(format));
      const protection = sampleProtection(init, { dash: descriptors });
      const rendition: Rendition = { id, codecs, timescale: format.timescale, ...addressing, protection };
      listing.descriptors.set(id, descriptors);
      if (format.kind === "video") {
        const [frames = 0, seconds = 1] = element.getAttribute("frameRate")?.split("/").map(Number) ?? [];
        const [width, height] = [numberOf(element, "width"), numberOf(element, "height")];
        const range = valuesOf(set, "SupplementalProperty", "TransferCharacteristics").map((code) => RANGES[code])[0];
        const codec = videoCodecOf(codecs) ?? "h264";
        period.video.push({
          ...rendition,
          codec,
          width,
          height,
          frameRate: { frames, seconds },
          range: range ?? "SDR",
        });
      } else {
        // The renditions of one track are named audio-1, audio-1-6ch and so on.
        const track = Number(/^audio-(\d+)/.exec(id)?.[1] ?? period.audio.length + 1) - 1;
        const codec = audioCodecOf(codecs) ?? "aac";
        period.audio.push({ ...rendition, ...labelsOf(set), codec, track, sampleRate, channels });
      }
    }
  }
  if (period.video.length + period.audio.length === 0) throw damaged(address, "it lists no video and no audio");
  return listing;
}

async function readAddressing(element: Element, reader: ManifestReader, name: string) {
  const [[template], [base]] = [children(element, "SegmentTemplate"), children(element, "SegmentBase")];
  if (base) {
    const path = reader.resolve(textOf(element, "BaseURL") ?? "", name);
    const [initBytes = 0, last = 0] = base.getAttribute("indexRange")?.split("-").map(Number) ?? [];
    const singleFile = { initBytes, indexBytes: last + 1 - initBytes };
    const index = await readPlace(reader.files, { path, range: { offset: initBytes, length: singleFile.indexBytes } });
    const segments = parsing(reader.files.address(path), () => indexedSegments(index));
    const init = await reader.init({ path, range: { offset: 0, length: initBytes } });
    return { init, initPath: path, segmentPath: path, segments, singleFile };
  }
  const steps = children(template, "SegmentTimeline").flatMap((timeline) => children(timeline, "S"));
  const [initUri, media] = [template?.getAttribute("initialization"), template?.getAttribute("media")];
  if (!initUri || !media || steps.length === 0) throw unreadableMpd(reader.files.address(name));
  const [initPath, segmentPath] = [reader.resolve(initUri, name), reader.resolve(media, name)];
  const segments: Segment[] = [];
  let end = 0;
  for (const step of steps) {
    const [ticks, count] = [numberOf(step, "d"), numberOf(step, "r") + 1];
    checkLimit(segments.length + count, LIMITS.segments, `segments in ${reader.files.address(name)}`, "Split it");
    if (step.hasAttribute("t")) end = numberOf(step, "t");
    const estimate = (numberOf(element, "bandwidth") * ticks) / (8 * (numberOf(template, "timescale") || 1));
    for (let done = 0; done < count; done++, end += ticks) {
      const bytes = await reader.sizeOf({ path: numbered(segmentPath, segments.length) }, estimate);
      segments.push({ startTicks: end, ticks, bytes });
    }
  }
  return { init: await reader.init({ path: initPath }), initPath, segmentPath, segments };
}

export function unreadableMpd(address: string): ReelpackError {
  const message = `Cannot use ${address}: only DASH that Reelpack wrote is read, with its .reelpack.json. Give the HLS playlist.`;
  return new ReelpackError("unsupported", message);
}

/** ISO 14496-12 §8.16.3, version 1. */
function indexedSegments(index: Uint8Array): Segment[] {
  const sidx = new ByteReader(bodyAt(index, "sidx")).skip(12);
  let end = sidx.uint(8);
  return Array.from({ length: sidx.skip(10).uint(2) }, () => {
    const [bytes, ticks] = [sidx.uint(4), sidx.uint(4), sidx.uint(4)];
    end += ticks;
    return { startTicks: end - ticks, ticks, bytes };
  });
}

function labelsOf(set: Element): Labels {
  const roles = valuesOf(set, "Role");
  const role = roles.flatMap((value) => (Object.hasOwn(ROLES, value) ? ROLES[value] : undefined) ?? [])[0];
  const [name = "", language] = [textOf(set, "Label"), set.getAttribute("lang") ?? "und"];
  return { name, language, isDefault: roles.includes("main"), ...(role && { role }) };
}

function asDescriptor(element: Element): DescriptorElement {
  const inner = Array.from(element.children, asDescriptor);
  const attributes = Object.fromEntries(Array.from(element.attributes, ({ name, value }) => [name, value]));
  return { name: element.tagName, attributes, content: inner.length > 0 ? inner : (element.textContent ?? "") };
}

function children(parent: Element | undefined, name: string): Element[] {
  return Array.from(parent?.children ?? []).filter(({ localName }) => localName === name);
}

function valuesOf(parent: Element, name: string, schemeEnd = ""): string[] {
  const matching = children(parent, name).filter((child) => child.getAttribute("schemeIdUri")?.endsWith(schemeEnd));
  return matching.map((child) => child.getAttribute("value") ?? "");
}

const textOf = (parent: Element, name: string): string | undefined =>
  children(parent, name)[0]?.textContent ?? undefined;
const idOf = (element: Element): string => percentDecoded(element.getAttribute("id") ?? "");
const numberOf = (element: Element | undefined, name: string): number =>
  Math.max(0, Number(element?.getAttribute(name)) || 0);
