import { ReelpackError } from "../../../core/errors.ts";
import { optionNamed, words } from "../../../core/message.ts";
import type { Protection } from "../../../media/presentation.ts";
import { groupBy } from "../group-by.ts";
import { descriptor, type XmlElement } from "./xml.ts";

type Groups = readonly (readonly string[])[];

/** Refuses a grouping that names an unknown rendition, names one twice, or would need two decoders in a set. */
export function checkAdaptationSets(
  groups: Groups,
  renditions: readonly { id: string; kind: string; codec: string }[],
): void {
  const refusal = (fault: string): ReelpackError =>
    new ReelpackError("invalid-options", words`Invalid option ${optionNamed("adaptationSet")}: ${fault}.`);
  const placed = new Set<string>();
  for (const group of groups) {
    const members = group.map((id) => {
      const member = renditions.find((rendition) => rendition.id === id);
      if (!member)
        throw refusal(
          `there is no rendition "${id}". Choose from ${renditions.map((rendition) => rendition.id).join(", ")}`,
        );
      if (placed.has(id)) throw refusal(`"${id}" is named twice. A rendition belongs to one set`);
      placed.add(id);
      return member;
    });
    for (const trait of ["kind", "codec"] as const) {
      const found = [...new Set(members.map((member) => member[trait]))];
      if (found.length < 2) continue;
      throw refusal(`the set ${group.join(", ")} mixes ${found.join(" and ")}. Give each a set of its own`);
    }
  }
}

interface SetMember {
  id: string;
  protection?: Protection;
}

const SET_SWITCHING = "urn:mpeg:dash:adaptation-set-switching:2016";

/** The user's sets as given, and the other renditions by `defaultKey`. */
export function intoSets<Member extends SetMember>(
  members: readonly Member[],
  groups: Groups,
  defaultKey: (member: Member) => string,
): [Member, ...Member[]][] {
  return groupBy(members, (member) => groups.find((group) => group.includes(member.id)) ?? defaultKey(member));
}

/**
 * Writes the groups as the first sets of a period, whose ids count from 0. A set has one key (DASH-IF guidelines,
 * "Content protection"), so a group with several becomes a set for each, and players may switch between those.
 */
export function setsByKey<Member extends SetMember>(
  groups: readonly Member[][],
  write: (members: [Member, ...Member[]]) => XmlElement,
): XmlElement[] {
  const keyIdOf = ({ protection }: Member) => (protection?.scheme !== "aes-128" && protection?.keyId) || "";
  const sets = groups.flatMap((group) => groupBy(group, keyIdOf).map((members) => ({ group, members })));
  return sets.map(({ group, members }, id) => {
    const set = write(members);
    const others = sets.flatMap((other, otherId) => (other.group === group && otherId !== id ? [otherId] : []));
    if (others.length === 0 || typeof set.content === "string") return set;
    // The schema puts properties straight after the protection.
    const index = set.content.findLastIndex(({ name }) => name === "ContentProtection") + 1;
    const switching = descriptor("SupplementalProperty", SET_SWITCHING, others.join(","));
    return { ...set, content: set.content.toSpliced(index, 0, switching) };
  });
}
