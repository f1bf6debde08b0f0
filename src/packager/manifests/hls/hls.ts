import { posix } from "node:path";
import type { TrackRole } from "../../../core/text/track-labels.ts";
import type { Labels, Presentation, Rendition, VideoRendition } from "../../../media/presentation.ts";
import { addressFrom } from "../addresses.ts";
import { averageBitsPerSecond, peakBitsPerSecond } from "../bandwidth.ts";
import { HLS_CHAPTERS } from "../chapters.ts";
import { plainFirst } from "../labels.ts";
import { presentationSeconds, targetDuration } from "../timing.ts";
import { type AudioGroup, audioGroups, withDistinctLabels } from "./groups.ts";
import { sessionKeyTags } from "./keys.ts";
import { mediaPlaylist, subtitlePlaylist } from "./media.ts";
import { playlist, quoted, tag } from "./tags.ts";

export interface HlsSettings {
  /** The master playlist's path in the package. */
  hlsName: string;
  /** Names the media playlists, so that a replaced package never mixes with the old one in a cache. */
  version: string;
  baseUrl?: string;
  allowCache?: boolean;
  iframePlaylists: boolean;
}

export interface HlsPlaylists {
  master: string;
  media: { path: string; text: string }[];
}

/** What the lines of the master playlist are made from. */
interface Master {
  presentation: Presentation;
  targetSeconds: number;
  addressOf(id: string, suffix?: string): string;
  chaptersAddress: string;
}

const SUBTITLE_GROUP = "subtitles";
/** Apple's authoring specification, 2.12 and 4.5. It defines none for a commentary. */
const CHARACTERISTICS: Partial<Record<TrackRole, string>> = {
  description: "public.accessibility.describes-video",
  sdh: "public.accessibility.transcribes-spoken-dialog,public.accessibility.describes-music-and-sound",
};
const IFRAMES = "-iframes";
/** Apple's authoring specification, 1.32: players start with the first variant, which should be near 2 Mbit/s. */
const HEAVIEST_START_BITS_PER_SECOND = 2_500_000;

export function hlsPlaylists(presentation: Presentation, settings: HlsSettings): HlsPlaylists {
  const [{ video, audio, text }] = presentation.periods;
  const targetSeconds = targetDuration([...video, ...audio]);
  const shared = { ...settings, targetSeconds };
  const pathOf = (id: string, suffix = ""): string => `${id}/${settings.version}${suffix}.m3u8`;
  const masterFolder = posix.dirname(settings.hlsName).replace(/^\.$/, "");
  const master: Master = {
    presentation,
    targetSeconds,
    addressOf: (...name) => addressFrom(masterFolder, pathOf(...name)),
    chaptersAddress: addressFrom(masterFolder, HLS_CHAPTERS),
  };
  const indexed = settings.iframePlaylists ? video : [];
  const seconds = presentationSeconds(presentation);
  return {
    master: masterPlaylist(master, indexed),
    media: [
      ...[...video, ...audio].map((own) => ({ path: pathOf(own.id), text: mediaPlaylist(own, shared) })),
      ...indexed.map((own) => ({
        path: pathOf(own.id, IFRAMES),
        text: mediaPlaylist(own, shared, { iframesOnly: true }),
      })),
      ...text.map((own) => ({ path: pathOf(own.id), text: subtitlePlaylist(own, seconds, shared) })),
    ],
  };
}

function masterPlaylist(master: Master, indexed: readonly VideoRendition[]): string {
  const { chapters = [] } = master.presentation;
  const [{ video, audio, text }] = master.presentation.periods;
  const groups = audioGroups(plainFirst(audio));
  const rungs = video.length > 0 ? startingRungFirst(video) : [undefined];
  return playlist([
    "#EXT-X-INDEPENDENT-SEGMENTS",
    ...sessionKeyTags([...video, ...audio]),
    ...(chapters.length > 0
      ? [tag("SESSION-DATA", { "DATA-ID": quoted("com.apple.hls.chapters"), URI: quoted(master.chaptersAddress) })]
      : []),
    ...groups.flatMap(({ id, members }) =>
      members.map((own) => mediaTag(master, "AUDIO", id, own, { CHANNELS: quoted(String(own.channels)) })),
    ),
    ...withDistinctLabels(plainFirst(text)).map((own) =>
      mediaTag(master, "SUBTITLES", SUBTITLE_GROUP, own, { FORCED: own.role === "forced" ? "YES" : "NO" }),
    ),
    ...(groups.length > 0 ? groups : [undefined]).flatMap((group) =>
      rungs.flatMap((rung) => variant(master, rung, group)),
    ),
    ...indexed.map((rung) => iframeVariant(master, rung)),
  ]);
}

/** The first variant is H.264 if there is any, since every player has that. */
function startingRungFirst(video: readonly VideoRendition[]): VideoRendition[] {
  const { codec } = video.find((rung) => rung.codec === "h264") ?? video[0] ?? {};
  const rising = video
    .filter((rung) => rung.codec === codec)
    .sort((a, b) => averageBitsPerSecond(a) - averageBitsPerSecond(b));
  const start = rising.findLast((rung) => averageBitsPerSecond(rung) <= HEAVIEST_START_BITS_PER_SECOND) ?? rising[0];
  return video.toSorted((a, b) => Number(b === start) - Number(a === start));
}

function mediaTag(
  master: Master,
  type: string,
  group: string,
  member: Labels & { id: string },
  extra: Record<string, string>,
): string {
  const characteristics = member.role && CHARACTERISTICS[member.role];
  return tag("MEDIA", {
    TYPE: type,
    "GROUP-ID": quoted(group),
    NAME: quoted(member.name),
    LANGUAGE: quoted(member.language),
    DEFAULT: member.isDefault ? "YES" : "NO",
    // Nothing else tells a player that a commentary is not the programme in that language.
    AUTOSELECT: member.role === "commentary" && !member.isDefault ? "NO" : "YES",
    ...extra,
    CHARACTERISTICS: characteristics && quoted(characteristics),
    URI: quoted(master.addressOf(member.id)),
  });
}

/** RFC 8216 §4.3.4.2: the rates are those of the heaviest combination that the viewer can choose. */
function variant(master: Master, rung: VideoRendition | undefined, group: AudioGroup | undefined): string[] {
  const { presentation, targetSeconds } = master;
  const members = group?.members ?? [];
  const main = rung ?? members.find(({ isDefault }) => isDefault) ?? members[0];
  if (!main) return [];
  const textRate =
    (Math.max(0, ...presentation.periods[0].text.map(({ bytes }) => bytes)) * 8) / presentationSeconds(presentation);
  const total = (rateOf: (rendition: Rendition) => number): number =>
    Math.ceil((rung ? rateOf(rung) : 0) + Math.max(0, ...members.map((member) => rateOf(member))) + textRate);
  const streamInf = tag("STREAM-INF", {
    BANDWIDTH: total((rendition) => peakBitsPerSecond(rendition, targetSeconds)),
    "AVERAGE-BANDWIDTH": total(averageBitsPerSecond),
    CODECS: quoted([...new Set([main, ...members].map(({ codecs }) => codecs))].join(",")),
    ...(rung && pictureAttributes(rung)),
    "FRAME-RATE": rung && (rung.frameRate.frames / rung.frameRate.seconds).toFixed(3),
    AUDIO: group && quoted(group.id),
    SUBTITLES: presentation.periods[0].text.length > 0 && quoted(SUBTITLE_GROUP),
    // Captions are taken out of the video. Without this, Apple's players would still offer a track of them.
    "CLOSED-CAPTIONS": rung && "NONE",
  });
  return [streamInf, master.addressOf(main.id)];
}

function iframeVariant(master: Master, rung: VideoRendition): string {
  const segments = rung.segments.map((segment) => ({ ...segment, bytes: segment.keyframeBytes ?? segment.bytes }));
  return tag("I-FRAME-STREAM-INF", {
    BANDWIDTH: peakBitsPerSecond({ ...rung, segments }, master.targetSeconds),
    "AVERAGE-BANDWIDTH": averageBitsPerSecond({ ...rung, segments }),
    CODECS: quoted(rung.codecs),
    ...pictureAttributes(rung),
    URI: quoted(master.addressOf(rung.id, IFRAMES)),
  });
}

function pictureAttributes({ width, height, range }: VideoRendition): Record<string, string> {
  return { RESOLUTION: `${width}x${height}`, "VIDEO-RANGE": range };
}
