import { basename } from "node:path";
import { type AudioTimeline, type CutTrack, cutAudio, describeAudio } from "../../../ffmpeg/copy/copy.ts";
import { labelTracks, type TrackDescription } from "../../../media/labels.ts";
import type { AudioDetails } from "../../../media/presentation.ts";
import type { RepackageContext } from "../context.ts";
import type { InputAudio } from "../pieces.ts";

export interface CutAudio {
  cut: CutTrack;
  details: AudioDetails;
  isEncoded: boolean;
}

interface Member extends InputAudio {
  cut: CutTrack;
  excerpts?: Promise<Float32Array[]>;
}

/** Every browser plays these. */
const COMMON_CODECS = ["aac", "opus"];

/** Cuts the audio, and sorts it into tracks. A track that not every browser plays gets stereo AAC beside it. */
export async function audioRenditions(
  chosen: readonly InputAudio[],
  timeline: AudioTimeline,
  context: RepackageContext,
): Promise<CutAudio[]> {
  const tracks: [Member, ...Member[]][] = [];
  for (const audio of chosen) {
    if (!audio.track) continue;
    const member = { ...audio, cut: await cutAudio(audio.track, timeline, context) };
    const track = await trackOf(member, tracks, context);
    if (track) track.push(member);
    else tracks.push([member]);
  }
  const labels = labelTracks(tracks.map(sharedLabels), "Audio", true);
  const renditions: CutAudio[] = [];
  for (const [position, members] of tracks.entries()) {
    const named = labels[position];
    for (const { cut, isEncoded = false } of await playable(members, timeline, context)) {
      const details = named && { ...describeAudio(cut.track), ...named, track: position + 1 };
      if (details) renditions.push({ cut, details, isEncoded });
    }
  }
  return renditions;
}

/** The track of which `member` is another bitrate or codec, if there is one. */
async function trackOf(
  member: Member,
  tracks: readonly [Member, ...Member[]][],
  context: RepackageContext,
): Promise<Member[] | undefined> {
  const { group, labels } = member;
  const stated = tracks.find((track) => group !== undefined && track.some((other) => other.group === group));
  if (stated) return stated;
  for (const track of tracks) {
    const [first] = track;
    const hasSameLabels = first.labels.language === labels.language && first.labels.role === labels.role;
    // The same sound in the same form again is a track that the user wants twice, under two names.
    if (!hasSameLabels || track.some((other) => hasSameForm(other.cut, member.cut))) continue;
    const { excerptsOf, soundAlike } = await import("./alike.ts");
    const tools = await context.tools();
    const heard = (each: Member): Promise<Float32Array[]> => (each.excerpts ??= excerptsOf(each.cut, tools));
    if (soundAlike(...(await Promise.all([heard(first), heard(member)])))) return track;
  }
  return undefined;
}

function hasSameForm(a: CutTrack, b: CutTrack): boolean {
  const [first, second] = [describeAudio(a.track), describeAudio(b.track)];
  const ratio = a.track.samples.totalBytes() / b.track.samples.totalBytes();
  return first.codec === second.codec && first.channels === second.channels && Math.abs(Math.log(ratio)) < 0.05;
}

/** Titles such as "Stereo" and "Surround" name one rendition, and not the track. */
function sharedLabels([first, ...others]: readonly [Member, ...Member[]]): TrackDescription {
  const all = [first, ...others].map(({ labels }) => labels);
  return {
    ...first.labels,
    title: all.every(({ title }) => title === first.labels.title) ? first.labels.title : undefined,
    isDefault: all.some(({ isDefault }) => isDefault),
    isChosen: all.some(({ isChosen }) => isChosen),
  };
}

async function playable(
  members: readonly [Member, ...Member[]],
  timeline: AudioTimeline,
  context: RepackageContext,
): Promise<Pick<Member, "cut" | "isEncoded">[]> {
  const isTs = context.settings.segmentType === "ts";
  const codecOf = ({ cut }: Member): string => describeAudio(cut.track).codec;
  const isCommon = (member: Member): boolean => (isTs ? ["aac"] : COMMON_CODECS).includes(codecOf(member));
  const [common, others] = [members.filter(isCommon), members.filter((member) => !isCommon(member))];
  for (const member of isTs ? others : []) {
    const subject = `The ${codecOf(member)} audio of ${basename(member.file.name)}`;
    context.warn("track-encoded", `${subject} is offered as AAC alone, since TS segments carry no other.`);
  }
  const kept = isTs ? common : [...common, ...others];
  if (common.length > 0) return kept;
  const encoded = await (await import("./encode.ts")).stereoAac(members[0].cut, context);
  // Whatever had to be filled or left out has been said of the track that this is made from.
  const cut = await cutAudio(encoded, { ...timeline, originSeconds: 0 }, { ...context, warn: () => {} });
  return [{ cut, isEncoded: true }, ...kept];
}
