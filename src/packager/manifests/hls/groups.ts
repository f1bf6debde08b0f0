import type { AudioRendition, Labels } from "../../../media/presentation.ts";
import { averageBitsPerSecond } from "../bandwidth.ts";
import { groupBy } from "../group-by.ts";
import { plainFirst, plainText, wellFormedLanguage } from "../labels.ts";
import type { Lane } from "./lanes.ts";
import { quoted } from "./tags.ts";

type AudioLane = Lane<AudioRendition>;

/** Renditions among which the viewer chooses. */
export interface AudioGroup {
  id: string;
  lanes: AudioLane[];
  /** Which of the `tiers` bitrates of its codec and layout the group has, from 0 for the lowest. */
  tier: number;
  tiers: number;
}

/**
 * For each codec a stereo group, then one for each surround layout, and each of those once for every bitrate. AAC comes
 * first. RFC 8216 §4.3.4.1.1: all groups have the same members, so a track takes part with the nearest that it has.
 */
export function audioGroups(audio: readonly AudioLane[]): AudioGroup[] {
  const rateOf = ({ lead }: AudioLane): number => lead.declaredBitsPerSecond ?? averageBitsPerSecond(lead);
  const sorted = plainFirst(audio, ({ lead }) => lead);
  const tracks = groupBy(sorted, ({ lead }) => lead.track).map((lanes) =>
    lanes.sort((a, b) => a.lead.channels - b.lead.channels || rateOf(a) - rateOf(b)),
  );
  const codecs = [...new Set(sorted.map(codecName))].sort((a, b) => Number(b === "aac") - Number(a === "aac"));
  return codecs.flatMap((codec) => {
    const layoutsByTrack = tracks.map((lanes) => {
      const name = [codec, "aac"].find((wanted) => lanes.some((lane) => codecName(lane) === wanted));
      const fitting = lanes.filter((lane) => codecName(lane) === (name ?? codecName(lanes[0])));
      return groupBy(fitting, ({ lead }) => lead.channels);
    });
    const surround = layoutsByTrack
      .flatMap(([, ...others]) => others.flatMap(([lane]) => (codecName(lane) === codec ? lane.lead.channels : [])))
      .sort((a, b) => a - b);
    return [...new Set([0, ...surround])].flatMap((count) => {
      const choices = layoutsByTrack.map((all) => all.find(([{ lead }]) => lead.channels === count) ?? all[0] ?? []);
      const isOfGroup = ([lane]: AudioLane[]) =>
        lane && codecName(lane) === codec && (!count || lane.lead.channels === count);
      const tiers = Math.max(1, ...choices.filter(isOfGroup).map(({ length }) => length));
      return Array.from({ length: tiers }, (_, tier): AudioGroup => {
        const lanes = choices.flatMap((rates, index) => {
          const [lane, first] = [
            rates[tier === tiers - 1 ? rates.length - 1 : tier] ?? rates.at(-1),
            tracks[index]?.[0],
          ];
          if (!lane || !first) return [];
          const { name, language, isDefault } = first.lead;
          return { ...lane, lead: { ...lane.lead, name, language, isDefault } };
        });
        const id = [codec, count && `${count}ch`, tiers > 1 && tier + 1].filter(Boolean).join("-");
        return { id, lanes: withDistinctLabels(lanes), tier, tiers };
      });
    });
  });
}

function codecName({ lead }: AudioLane): string {
  return lead.codec;
}

/** §4.3.4.1.1: within a group no two NAMEs are the same, and at most one member is the default. */
export function withDistinctLabels<Member extends { lead: Labels }>(members: readonly Member[]): Member[] {
  const taken = new Set<string>();
  const chosen = members.findIndex(({ lead }) => lead.isDefault);
  return members.map((member, index) => {
    const language = wellFormedLanguage(member.lead.language);
    const wanted = plainText(member.lead.name) || language;
    let name = wanted;
    for (let copy = 2; taken.has(quoted(name)); copy++) name = `${wanted} ${copy}`;
    taken.add(quoted(name));
    return { ...member, lead: { ...member.lead, name, language, isDefault: index === chosen } };
  });
}
