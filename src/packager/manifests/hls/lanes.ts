import type { AudioRendition, Labels, Period, TextRendition, VideoRendition } from "../../../media/presentation.ts";
import { averageBitsPerSecond } from "../bandwidth.ts";
import { groupBy } from "../group-by.ts";
import { familyOf } from "../periods.ts";

/** What one media playlist plays. HLS has no periods, so each playlist takes one rendition from every period. */
export interface Lane<Member, Lead = Member> {
  /** The playlist's folder. */
  id: string;
  /** The member that the master playlist describes. */
  lead: Lead;
  /** By period. */
  members: Member[];
}

export interface Lanes {
  video: Lane<VideoRendition>[];
  /** Lanes of one track have the same `lead.track`. */
  audio: Lane<AudioRendition>[];
  text: Lane<TextRendition | undefined, TextRendition>[];
}

export function lanesOf(periods: readonly Period[]): Lanes {
  const taken = new Set<string>();
  const laneOf = <Member, Lead extends { id: string }>(lead: Lead, members: Member[]): Lane<Member, Lead> => {
    let id = lead.id;
    for (let copy = 2; taken.has(id); copy++) id = `${lead.id}-${copy}`;
    taken.add(id);
    return { id, lead, members };
  };
  const [only, ...others] = periods;
  if (only && others.length === 0) {
    const alone = <Member extends { id: string }>(member: Member) => laneOf(member, [member]);
    return { video: only.video.map(alone), audio: only.audio.map(alone), text: only.text.map(alone) };
  }
  const video = ladders(periods.map(({ video }) => video)).map((rungs) =>
    laneOf(
      greatest(rungs, ({ width, height }) => width * height),
      rungs,
    ),
  );
  const audio = audioTracks(periods).flatMap(({ labels, choices }, track) =>
    ladders(choices).map((members) => {
      const { name, language, role, isDefault } = labels;
      const widest = greatest(members, ({ channels }) => channels);
      return laneOf({ ...widest, name, language, role, isDefault, track }, members);
    }),
  );
  const text = matchTracks(periods.map((period) => period.text.map((rendition) => [rendition]))).map(
    ({ labels, tracks }) =>
      laneOf(
        labels,
        tracks.map((track) => track?.[0]),
      ),
  );
  return { video, audio, text };
}

/**
 * Pairs the periods' renditions by rank, the best with the best and the lightest with the lightest, for each codec that
 * all of them have. Unlike pairing by bitrate, that leaves no rendition out.
 */
function ladders<Member extends VideoRendition | AudioRendition>(byPeriod: readonly Member[][]): Member[][] {
  const channelsOf = (member: Member): number => ("channels" in member ? member.channels : 0);
  const families = [...new Set(byPeriod.flat().map(familyOf))]
    .map((family) => byPeriod.map((members) => members.filter((member) => familyOf(member) === family)))
    .filter((lists) => lists.every(({ length }) => length > 0));
  return families.flatMap((lists) => {
    for (const list of lists) {
      list.sort((a, b) => channelsOf(b) - channelsOf(a) || averageBitsPerSecond(b) - averageBitsPerSecond(a));
    }
    const count = Math.max(...lists.map(({ length }) => length));
    return Array.from({ length: count }, (_, rank) =>
      lists.flatMap((list) => list[Math.round((rank * (list.length - 1)) / (count - 1 || 1))] ?? []),
    );
  });
}

/** A period that lacks a track plays another of that language, or else its default. */
function audioTracks(periods: readonly Period[]): { labels: Labels; choices: AudioRendition[][] }[] {
  const byPeriod = periods.map(({ audio }) => groupBy(audio, ({ track }) => track));
  // The only sound of an intro seldom has a language, and is no choice for the viewer.
  const named = byPeriod.map((tracks) => (tracks.length === 1 && tracks[0]?.[0].language === "und" ? [] : tracks));
  const base = ({ language }: Labels): string | undefined => language.split("-")[0];
  return matchTracks(named.flat().length > 0 ? named : byPeriod).map(({ labels, tracks }) => ({
    labels,
    choices: byPeriod.map(
      (all, index) =>
        tracks[index] ??
        all.find(([other]) => !other.role && base(other) === base(labels)) ??
        all.find(([{ isDefault }]) => isDefault) ??
        all[0] ??
        [],
    ),
  }));
}

/** Finds the tracks of one language and role in each period. A track is the list of its renditions. */
function matchTracks<Member extends Labels>(byPeriod: readonly Member[][][]) {
  const matches = new Map<string, { labels: Member; tracks: (Member[] | undefined)[] }>();
  for (const [index, tracks] of byPeriod.entries()) {
    const seen = new Map<string, number>();
    for (const track of tracks) {
      const [labels] = track;
      if (!labels) continue;
      const kind = `${labels.language} ${labels.role}`;
      seen.set(kind, (seen.get(kind) ?? 0) + 1);
      const key = `${kind} ${seen.get(kind)}`;
      const match = matches.get(key) ?? { labels, tracks: byPeriod.map(() => undefined) };
      match.tracks[index] = track;
      matches.set(key, match);
    }
  }
  return [...matches.values()];
}

function greatest<Item>(items: readonly Item[], sizeOf: (item: Item) => number): Item {
  return items.reduce((best, item) => (sizeOf(item) > sizeOf(best) ? item : best));
}
