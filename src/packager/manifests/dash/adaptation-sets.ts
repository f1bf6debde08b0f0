// The children of each set are in the order that the MPD's schema demands.
import type {
  AudioRendition,
  LiveEdge,
  Period,
  Rendition,
  TextRendition,
  Thumbnails,
  VideoRendition,
} from "../../../media/presentation.ts";
import { encodePath } from "../addresses.ts";
import { sustainingBitsPerSecond, textBitsPerSecond } from "../bandwidth.ts";
import { ID3_SCHEME } from "../emsg.ts";
import { plainFirst, wellFormedLanguage } from "../labels.ts";
import { familyOf } from "../periods.ts";
import { segmentAddressing, switchable, textAddressing } from "./addressing.ts";
import { atmosProperties, captionDescriptors, channelConfiguration, colourProperties } from "./descriptors.ts";
import { referenceTime } from "./dynamic.ts";
import { contentProtection } from "./protection.ts";
import { audioRoles, role, textRoles } from "./roles.ts";
import { intoSets, setsByKey } from "./sets.ts";
import { descriptor, element, type XmlElement } from "./xml.ts";

export const SCTE_214_NAMESPACE = { "xmlns:scte214": "urn:scte:dash:scte214-extensions" };

interface Context {
  period: Period;
  live: LiveEdge | undefined;
  /** The sets that the user chose. */
  groups: string[][];
}

export function adaptationSets(context: Context): XmlElement[] {
  const { period, groups } = context;
  const { video, audio, text, thumbnails } = period;
  const aacFirst = audio.toSorted((a, b) => Number(b.codec === "aac") - Number(a.codec === "aac"));
  const sounds = intoSets(
    plainFirst(aacFirst, (labels) => labels),
    groups,
    ({ track, channels, codec }) => `${track} ${channels} ${codec}`,
  );
  const texts = intoSets(
    plainFirst(text, (labels) => labels),
    groups,
    ({ id }) => id,
  );
  return [
    ...setsByKey(intoSets(video, groups, familyOf), (rungs) => videoSet(rungs, context)),
    ...sounds.map((members) => audioSet(members, context)),
    ...texts.map((members) => textSet(members, context)),
    ...(thumbnails ? [thumbnailSet(thumbnails)] : []),
  ].map((set, id) => ({ ...set, attributes: { id, ...set.attributes } }));
}

function videoSet(rungs: [VideoRendition, ...VideoRendition[]], context: Context): XmlElement {
  const [{ codec, range, protection }] = rungs;
  const representations = rungs.map((rung) => {
    const { width, height, pixelAspect, dolbyVision } = rung;
    const { frames, seconds } = rung.frameRate;
    return representation(rung, context, {
      "scte214:supplementalCodecs": dolbyVision?.codecs,
      "scte214:supplementalProfiles": dolbyVision?.brand,
      width,
      height,
      frameRate: seconds === 1 ? frames : `${frames}/${seconds}`,
      sar: ratio(pixelAspect?.width ?? 1, pixelAspect?.height ?? 1),
    });
  });
  // The other rungs' shapes differ from the largest's only by rounding.
  const { width, height, pixelAspect } = rungs.reduce((largest, rung) => (rung.width > largest.width ? rung : largest));
  const par = ratio(width * (pixelAspect?.width ?? 1), height * (pixelAspect?.height ?? 1));
  // A player takes the set of the highest priority that it can decode. The default is 1. HDR is left to the player.
  const priority = codec === "av1" && range === "SDR" && { selectionPriority: 2 };
  return element(
    "AdaptationSet",
    { contentType: "video", mimeType: "video/mp4", ...switchable(rungs), par, ...priority },
    [
      ...contentProtection(protection),
      ...colourProperties(range),
      ...inbandEvents(rungs),
      ...referenceTime(context.period, context.live),
      ...captionDescriptors(rungs),
      role("main"),
      ...representations,
    ],
  );
}

function ratio(width: number, height: number): string {
  const commonFactor = (a: number, b: number): number => (b ? commonFactor(b, a % b) : a);
  const factor = commonFactor(width, height);
  return `${width / factor}:${height / factor}`;
}

function audioSet(members: [AudioRendition, ...AudioRendition[]], context: Context): XmlElement {
  const [{ name, language, protection }] = members;
  const lang = wellFormedLanguage(language);
  return element("AdaptationSet", { contentType: "audio", mimeType: "audio/mp4", lang, ...switchable(members) }, [
    ...contentProtection(protection),
    ...inbandEvents(members),
    element("Label", {}, name),
    ...referenceTime(context.period, context.live),
    ...audioRoles(members[0]),
    ...members.map((member) =>
      representation(member, context, { audioSamplingRate: member.sampleRate }, [
        channelConfiguration(member),
        ...atmosProperties(member),
      ]),
    ),
  ]);
}

function inbandEvents(members: readonly Rendition[]): XmlElement[] {
  const isCarried = members.some(({ carriesMetadata }) => carriesMetadata);
  return isCarried ? [element("InbandEventStream", { schemeIdUri: ID3_SCHEME })] : [];
}

function representation(
  rendition: Rendition,
  { period, live }: Context,
  attributes: XmlElement["attributes"],
  descriptors: XmlElement[] = [],
): XmlElement {
  const { id, codecs, declaredBitsPerSecond } = rendition;
  // A representation of a dynamic MPD may not change.
  const bandwidth = (live && declaredBitsPerSecond) || sustainingBitsPerSecond(rendition);
  return element("Representation", { id: encodePath(id), bandwidth, codecs, ...attributes }, [
    ...descriptors,
    ...segmentAddressing(rendition, period, live),
  ]);
}

function textSet(members: [TextRendition, ...TextRendition[]], { period, live }: Context): XmlElement {
  const [{ name, language }] = members;
  return element("AdaptationSet", { contentType: "text", mimeType: "text/vtt", lang: wellFormedLanguage(language) }, [
    element("Label", {}, name),
    ...textRoles(members[0]),
    ...members.map((text) =>
      element(
        "Representation",
        { id: encodePath(text.id), bandwidth: Math.ceil(textBitsPerSecond(text, period, live)) },
        textAddressing(text, period),
      ),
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
