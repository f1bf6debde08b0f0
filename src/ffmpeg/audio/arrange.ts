import { languageTag } from "../../core/text/language.ts";
import type { Warn } from "../../core/warnings.ts";
import { mappedMix } from "./audio-map.ts";
import { joinLabelledTracks } from "./labelled-tracks.ts";
import { isPcm } from "./measure.ts";
import { asItIs, type Mix, overlaid, routed, type SourceTrack } from "./mix.ts";

interface Choices {
  /** These are the values of `--audio-map`, which replace every choice that is made here. */
  audioMap?: readonly string[];
  /** The user asked for the tracks with these numbers, so they stay even if they are silent. */
  named?: readonly number[];
  /** The container is MXF, which stores stereo as two mono tracks and seldom labels them. */
  isMxf: boolean;
  warn: Warn;
}

// The number of channels at which a track is usually surround sound, with its LFE in fourth place.
const SURROUND_CHANNELS = [6, 8];

/** Turns a source's tracks into those that are meant to be heard: joined, and without silent spares. */
export function arrangeTracks(tracks: readonly SourceTrack[], { audioMap, named = [], isMxf, warn }: Choices): Mix[] {
  if (audioMap) return [...new Set(audioMap)].map((text) => mappedMix(text, tracks));
  const joined = joinLabelledTracks(tracks);
  const all = [...new Set(tracks.map((track) => joined.find((mix) => mix.tracks.includes(track)) ?? asItIs(track)))];
  const used = all.filter((mix) => mix.tracks.some((track) => !isSilent(track) || named.includes(track.number)));
  // If all are silent, a recorder's spare PCM tracks go, and tracks that someone has encoded stay.
  const kept = used.length > 0 ? used : all.filter((mix, index) => index === 0 || !isPcm(mix.tracks[0]));
  const spare = all.filter((mix) => !kept.includes(mix)).flatMap((mix) => mix.tracks.map(({ number }) => number));
  if (spare.length > 0) {
    const subject = spare.length > 1 ? `tracks ${spare.join(", ")} are` : `track ${spare[0]} is`;
    warn("track-left-out", `Audio ${subject} silent, and left out. --audio-map chooses the tracks to keep.`);
  }

  if (named.length > 0) return kept;
  return withSimultaneous(kept, warn) ?? withMonoPair(kept, isMxf, warn);
}

/** A screen recorder stores the voice apart from the other sound, and a player plays both. Other languages are choices. */
function withSimultaneous(mixes: readonly Mix[], warn: Warn): Mix[] | undefined {
  const enabled = mixes.filter(({ tracks: [track] }) => track.plays && !track.role);
  const languages = new Set(enabled.map(({ tracks: [track] }) => languageTag(track.language)));
  const [first, ...others] = enabled;
  if (!first || others.length === 0 || languages.size > 1 || enabled.some(({ channels }) => channels > 2))
    return undefined;
  const numbers = enabled.flatMap(({ tracks }) => tracks.map(({ number }) => number));
  if (enabled.every(({ tracks: [track] }) => track.plays === "together")) {
    warn(
      "audio-arranged",
      `Audio tracks ${numbers.join(", ")} play together, and are mixed. --audio-map ${numbers} keeps them apart.`,
    );
    return mixes.flatMap((mix) => (mix === first ? [overlaid([first, ...others])] : others.includes(mix) ? [] : [mix]));
  }
  // The warning for mono PCM has the likelier remedy.
  if (enabled.every((mix) => mix.channels === 1 && isPcm(mix.tracks[0]))) return undefined;
  warn(
    "audio-arranged",
    `Audio tracks ${numbers.join(", ")} are all switched on, but the file makes them alternatives, so a viewer hears one at a time. --audio-map mix=${numbers.join("+")} plays them together.`,
  );
  return [...mixes];
}

function withMonoPair(kept: Mix[], isMxf: boolean, warn: Warn): Mix[] {
  const [left, right, ...others] = kept.flatMap((mix) => (mix.channels === 1 ? mix.tracks : []));
  const areAlike = left && right && left.language === right.language && left.title === right.title;
  if (!areAlike) return kept;
  const [one, two] = [left.number, right.number];
  if (isMxf && kept.length === 2 && others.length === 0 && one % 2 === 1 && two === one + 1) {
    warn(
      "audio-arranged",
      `Audio tracks ${one} and ${two} have no labels, and are joined as left and right. --audio-map ${one},${two} keeps them apart.`,
    );
    return [routed(left, "stereo", [[{ track: left, channel: 0 }], [{ track: right, channel: 0 }]])];
  }
  if (left.codec.startsWith("pcm_"))
    warn(
      "audio-arranged",
      `The mono audio tracks have no labels, and are kept apart. --audio-map ${one}+${two} joins two as stereo.`,
    );
  return kept;
}

function isSilent({ silentChannels, channels }: SourceTrack): boolean {
  return silentChannels?.length === channels;
}

/**
 * Gives places to channels that have none. It is for output that is mixed down or encoded by layout, where a channel
 * that was wrongly taken for LFE would be lost.
 */
export function placeChannels(mix: Mix, warn: Warn): Mix {
  const [track] = mix.tracks;
  const { number, channels, channelLayout, silentChannels = [] } = track;
  if (mix.routes) return mix;
  if (channelLayout.startsWith("ambisonic")) {
    warn(
      "channels-lost",
      `Audio track ${number} is ambisonic, and only its first channel is used. --audio-map picks others.`,
    );
    return { ...routed(track, "mono", [[{ track, channel: 0 }]]), language: mix.language };
  }
  if (!track.isUnlabelled) return mix;

  const all = Array.from({ length: channels }, (_, channel) => channel);
  const audible = all.filter((channel) => !silentChannels.includes(channel + 1));
  const subject = `Audio track ${number} has ${channels} channels with no labels`;
  if (SURROUND_CHANNELS.includes(channels) && !track.hasFullRangeFourth) {
    const layout = channels === 6 ? "5.1" : "7.1";
    if (audible.some((channel) => channel > 1))
      warn(
        "audio-arranged",
        `${subject}, which are taken for ${layout}. --audio-map ${number}.1-2 would keep only the first pair.`,
      );
    const routes = all.map((channel) => [{ track, channel }]);
    return routed(track, layout, routes);
  }
  const heard = audible.length > 0 ? audible : [0, 1];
  // Channels come in pairs. One whose partner is silent is a single microphone, and goes to the middle.
  const sides = [0, 1].map((side) =>
    heard
      .filter((channel) => channel % 2 === side || !heard.includes(channel ^ 1))
      .map((channel) => ({ track, channel })),
  );
  if (heard.length > 2) {
    warn(
      "audio-arranged",
      `${subject}. Those that are used (${heard.map((channel) => channel + 1).join(", ")}) are mixed to stereo. Choose others with --audio-map, such as ${number}.1-2.`,
    );
  }
  return routed(track, "stereo", sides);
}

/** Warns of channels that ffmpeg leaves out when it mixes down to `channels`. */
export function warnOfLostChannels(mix: Mix, channels: number, warn: Warn): void {
  const layout = mix.channelLayout;
  const hasOthers = /\b(T[A-Z]{1,2}|D[LR]|W[LR]|SD[LR]|LFE2)\b|^\d\.\d\.\d|^(22\.2|cube|hexadecagonal)/.test(layout);
  const hasLfe = /^\d\.1|LFE/.test(layout) && channels < 6 && !mix.tracks[0].silentChannels?.includes(4);
  if (mix.channels <= channels || !(hasOthers || hasLfe)) return;
  const lost = hasOthers ? "the channels that 7.1 has no place for" : "its LFE channel";
  warn(
    "channels-lost",
    `Audio track ${mix.tracks[0].number} (${layout}) is mixed down without ${lost}. --audio-map picks channels.`,
  );
}
