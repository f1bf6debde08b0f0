import type { AudioRendition, VideoRendition } from "../../../media/presentation.ts";
import { wellFormedLanguage } from "../labels.ts";
import { descriptor, type XmlElement } from "./xml.ts";

/** Code points of ITU-T H.273. */
const BT_2020 = 9;
const HDR_TRANSFER = { PQ: 16, HLG: 18 };
/** ISO 23091-3 ChannelConfiguration, where it is not the count itself. */
const LAYOUT_BY_CHANNELS: Record<number, number> = { 7: 11, 8: 12 };
/** SCTE 214-1 §7.2, by how HLS starts the name of a channel. */
const CAPTION_SCHEMES = { CC: "urn:scte:dash:cc:cea-608:2015", SERVICE: "urn:scte:dash:cc:cea-708:2015" };

/** They are supplemental, since players drop a set with an essential property that they do not know. */
export function colourProperties(range: VideoRendition["range"]): XmlElement[] {
  if (range === "SDR") return [];
  const colour = {
    ColourPrimaries: BT_2020,
    TransferCharacteristics: HDR_TRANSFER[range],
    MatrixCoefficients: BT_2020,
  };
  return Object.entries(colour).map(([name, value]) =>
    descriptor("SupplementalProperty", `urn:mpeg:mpegB:cicp:${name}`, value),
  );
}

export function captionDescriptors(rungs: readonly VideoRendition[]): XmlElement[] {
  const languages = new Map(
    rungs.flatMap(({ captions = [] }) =>
      captions.map(({ channel, language }) => [channel, wellFormedLanguage(language)]),
    ),
  );
  return Object.entries(CAPTION_SCHEMES).flatMap(([prefix, scheme]) => {
    const values = [...languages]
      .filter(([channel]) => channel.startsWith(prefix))
      .map(([channel, language]) =>
        prefix === "CC" ? `${channel}=${language}` : `${channel.slice(prefix.length)}=lang:${language}`,
      );
    return values.length > 0 ? descriptor("Accessibility", scheme, values.join(";")) : [];
  });
}

export function channelConfiguration({ channels }: AudioRendition): XmlElement {
  const layout = LAYOUT_BY_CHANNELS[channels] ?? channels;
  return descriptor("AudioChannelConfiguration", "urn:mpeg:mpegB:cicp:ChannelConfiguration", layout);
}

/** ETSI TS 103 420 §D.2. */
export function atmosProperties({ atmosComplexity }: AudioRendition): XmlElement[] {
  if (!atmosComplexity) return [];
  return Object.entries({ ExtensionType: "JOC", ExtensionComplexityIndex: atmosComplexity }).map(([name, value]) =>
    descriptor("SupplementalProperty", `tag:dolby.com,2018:dash:EC3_${name}:2018`, value),
  );
}
