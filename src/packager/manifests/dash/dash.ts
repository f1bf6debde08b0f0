import type {
  AudioRendition,
  Presentation,
  Rendition,
  TextRendition,
  Thumbnails,
  VideoRendition,
} from "../../../media/presentation.ts";
import { encodePath, folderAddress } from "../addresses.ts";
import { sustainingBitsPerSecond } from "../bandwidth.ts";
import { plainFirst, wellFormedLanguage } from "../labels.ts";
import { longestSegmentSeconds, presentationSeconds } from "../timing.ts";
import { profileOf, segmentAddressing, switchable } from "./addressing.ts";
import { contentProtection, PROTECTION_NAMESPACES } from "./protection.ts";
import { audioRoles, role, textRoles } from "./roles.ts";
import { intoSets, setsByKey } from "./sets.ts";
import { descriptor, element, type XmlElement, xmlDocument } from "./xml.ts";

export { checkAdaptationSets } from "./sets.ts";

export interface DashSettings {
  baseUrl?: string;
  /** Each inner list names the renditions of one set. The others are grouped as usual. */
  adaptationSets?: string[][];
}

/** Code points of ITU-T H.273. */
const BT_2020 = 9;
const HDR_TRANSFER = { PQ: 16, HLG: 18 };
/** ISO 23091-3 ChannelConfiguration, where it is not the count itself. */
const LAYOUT_BY_CHANNELS: Record<number, number> = { 7: 11, 8: 12 };

export function dashManifest(presentation: Presentation, settings: DashSettings = {}): string {
  return xmlDocument(staticMpd(presentation, settings));
}

/** The MPD before it is printed. A live stream's is made from it. */
export function staticMpd(presentation: Presentation, { baseUrl, adaptationSets = [] }: DashSettings): XmlElement {
  const [{ video, audio, text, thumbnails }] = presentation.periods;
  const renditions = [...video, ...audio];
  const seconds = presentationSeconds(presentation);
  const videoGroups = intoSets(video, adaptationSets, ({ codec, range }) => `${codec} ${range}`);
  const sets = [
    ...setsByKey(videoGroups, videoSet),
    ...intoSets(
      plainFirst(audio),
      adaptationSets,
      ({ track, channels, codecs }) => `${track} ${channels} ${codecs}`,
    ).map(audioSet),
    ...intoSets(plainFirst(text), adaptationSets, ({ id }) => id).map((members) => textSet(members, seconds)),
    ...(thumbnails ? [thumbnailSet(thumbnails)] : []),
  ].map((set, id) => ({ ...set, attributes: { id, ...set.attributes } }));
  // The length is rounded down, because a player asks for a segment past the end of a length that was rounded up.
  const duration = `PT${Math.floor(seconds * 1000 + 1e-6) / 1000}S`;
  const attributes = {
    xmlns: "urn:mpeg:dash:schema:mpd:2011",
    ...(renditions.some(({ protection }) => protection) && PROTECTION_NAMESPACES),
    profiles: profileOf(renditions),
    type: "static",
    mediaPresentationDuration: duration,
    minBufferTime: `PT${Math.ceil(longestSegmentSeconds(renditions) * 1000 - 1e-6) / 1000}S`,
  };
  const base = baseUrl ? [element("BaseURL", {}, folderAddress(baseUrl))] : [];
  return element("MPD", attributes, [...base, element("Period", { id: 0, start: "PT0S", duration }, sets)]);
}

function videoSet(rungs: [VideoRendition, ...VideoRendition[]]): XmlElement {
  const [{ codec, range, protection }] = rungs;
  // The property is supplemental, since players drop a set with an essential property that they do not know.
  const colour = Object.entries(
    range === "SDR"
      ? {}
      : { ColourPrimaries: BT_2020, TransferCharacteristics: HDR_TRANSFER[range], MatrixCoefficients: BT_2020 },
  ).map(([name, value]) => descriptor("SupplementalProperty", `urn:mpeg:mpegB:cicp:${name}`, value));
  const representations = rungs.map((rung) => {
    const { frames, seconds } = rung.frameRate;
    const frameRate = seconds === 1 ? frames : `${frames}/${seconds}`;
    return representation(rung, { width: rung.width, height: rung.height, frameRate, sar: "1:1" });
  });
  const attributes = {
    contentType: "video",
    mimeType: "video/mp4",
    ...switchable(rungs[0]),
    par: pictureAspect(rungs),
  };
  // A player takes the set of the highest priority that it can decode. The default is 1. HDR is left to the player.
  const priority = codec === "av1" && range === "SDR" && { selectionPriority: 2 };
  return element("AdaptationSet", { ...attributes, ...priority }, [
    ...contentProtection(protection),
    ...colour,
    role("main"),
    ...representations,
  ]);
}

/** Gives the largest rung's aspect ratio. The others differ from it only by rounding. */
function pictureAspect(rungs: [VideoRendition, ...VideoRendition[]]): string {
  const { width, height } = rungs.reduce((largest, rung) => (rung.width > largest.width ? rung : largest));
  const commonFactor = (a: number, b: number): number => (b ? commonFactor(b, a % b) : a);
  const factor = commonFactor(width, height);
  return `${width / factor}:${height / factor}`;
}

function audioSet(members: [AudioRendition, ...AudioRendition[]]): XmlElement {
  const [{ name, language, protection }] = members;
  const representations = members.map((own) => {
    const layout = LAYOUT_BY_CHANNELS[own.channels] ?? own.channels;
    const channels = descriptor("AudioChannelConfiguration", "urn:mpeg:mpegB:cicp:ChannelConfiguration", layout);
    return representation(own, { audioSamplingRate: own.sampleRate }, [channels]);
  });
  return element(
    "AdaptationSet",
    { contentType: "audio", mimeType: "audio/mp4", lang: wellFormedLanguage(language), ...switchable(members[0]) },
    [...contentProtection(protection), element("Label", {}, name), ...audioRoles(members[0]), ...representations],
  );
}

function representation(
  rendition: Rendition,
  attributes: XmlElement["attributes"],
  descriptors: XmlElement[] = [],
): XmlElement {
  const { id, codecs } = rendition;
  return element(
    "Representation",
    { id: encodePath(id), bandwidth: sustainingBitsPerSecond(rendition), codecs, ...attributes },
    [...descriptors, ...segmentAddressing(rendition)],
  );
}

function textSet(members: [TextRendition, ...TextRendition[]], seconds: number): XmlElement {
  const [{ name, language }] = members;
  return element("AdaptationSet", { contentType: "text", mimeType: "text/vtt", lang: wellFormedLanguage(language) }, [
    element("Label", {}, name),
    ...textRoles(members[0]),
    ...members.map(({ id, path, bytes }) =>
      element("Representation", { id: encodePath(id), bandwidth: Math.ceil((bytes * 8) / seconds) }, [
        element("BaseURL", {}, encodePath(path)),
      ]),
    ),
  ]);
}

/** DASH-IF guidelines, "Thumbnail images": sizes, rate and duration are those of a whole sheet. */
function thumbnailSet({
  sheetPath,
  largestSheetBytes,
  columns,
  rows,
  tileWidth,
  tileHeight,
  tileSeconds,
}: Thumbnails): XmlElement {
  const sheetSeconds = columns * rows * tileSeconds;
  const template = {
    timescale: 1000,
    duration: Math.round(sheetSeconds * 1000),
    media: encodePath(sheetPath),
    startNumber: 1,
  };
  const bandwidth = Math.ceil((largestSheetBytes * 8) / sheetSeconds);
  return element("AdaptationSet", { contentType: "image", mimeType: "image/jpeg" }, [
    element("SegmentTemplate", template),
    element("Representation", { id: "thumbnails", bandwidth, width: columns * tileWidth, height: rows * tileHeight }, [
      descriptor("EssentialProperty", "http://dashif.org/guidelines/thumbnail_tile", `${columns}x${rows}`),
    ]),
  ]);
}
