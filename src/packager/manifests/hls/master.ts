import type { TrackRole } from "../../../core/text/track-labels.ts";
import {
  type AudioRendition,
  type Labels,
  type Presentation,
  type Rendition,
  renditionsOf,
  type VideoRendition,
} from "../../../media/presentation.ts";
import { averageBitsPerSecond, peakBitsPerSecond, textBitsPerSecond } from "../bandwidth.ts";
import { HLS_CHAPTERS } from "../chapters.ts";
import { groupBy } from "../group-by.ts";
import { plainFirst } from "../labels.ts";
import { familyOf } from "../periods.ts";
import { displaySize } from "../pictures.ts";
import { renditionSeconds } from "../timing.ts";
import { type AudioGroup, audioGroups, withDistinctLabels } from "./groups.ts";
import { sessionKeyTags } from "./keys.ts";
import type { Lane, Lanes } from "./lanes.ts";
import { playlist, quoted, tag } from "./tags.ts";

type Rung = Lane<VideoRendition>;

/** What the lines of the master playlist are made from. */
interface Master {
  presentation: Presentation;
  lanes: Lanes;
  /** The rungs that have an I-frame playlist. */
  indexed: Rung[];
  targetSeconds: number;
  pathOf(laneId: string, isIframes?: boolean): string;
  address(path: string): string;
}

const SUBTITLE_GROUP = "subtitles";
const CAPTION_GROUP = "captions";
/** Apple's authoring specification, 2.12 and 4.5. It defines none for a commentary. */
const CHARACTERISTICS: Partial<Record<TrackRole, string>> = {
  description: "public.accessibility.describes-video",
  sdh: "public.accessibility.transcribes-spoken-dialog,public.accessibility.describes-music-and-sound",
};
/** Apple's authoring specification, 1.32: players start with the first variant, which should be near 2 Mbit/s. */
const HEAVIEST_START_BITS_PER_SECOND = 2_500_000;

export function masterPlaylist(master: Master): string {
  const { presentation, lanes, address, pathOf } = master;
  const { title, chapters = [] } = presentation;
  const groups = audioGroups(lanes.audio);
  const rungs = startingRungFirst(master);
  const pictures = presentation.periods.flatMap(({ video }) => video);
  const captions = groupBy(
    pictures.flatMap((rung) => rung.captions ?? []),
    ({ channel }) => channel,
  );
  const uriOf = (id: string): string => quoted(address(pathOf(id)));
  const sessionData = (id: string, content: object) => tag("SESSION-DATA", { "DATA-ID": quoted(id), ...content });
  const pairs = (groups.length > 0 ? groups : [undefined]).flatMap((group) =>
    (rungs.length > 0 ? rungs : [undefined]).map((rung) => ({ rung, group })),
  );
  const fitting = pairs.filter(({ rung, group }) => !rung || !group || fits(master, rung, group));
  const [start] = rungs;
  const first = fitting.find(({ rung }) => rung === start);
  return playlist([
    ...(pictures.some(({ hasOpenGops }) => hasOpenGops) ? [] : ["#EXT-X-INDEPENDENT-SEGMENTS"]),
    ...sessionKeyTags(renditionsOf(presentation)),
    ...(title ? [sessionData("com.apple.hls.title", { VALUE: quoted(title) })] : []),
    ...(chapters.length > 0 ? [sessionData("com.apple.hls.chapters", { URI: quoted(address(HLS_CHAPTERS)) })] : []),
    ...groups.flatMap((group) =>
      group.lanes.map(({ id, lead }) =>
        mediaTag("AUDIO", group.id, lead, { CHANNELS: quoted(channelsOf(lead)) }, uriOf(id)),
      ),
    ),
    ...withDistinctLabels(plainFirst(lanes.text, ({ lead }) => lead)).map(({ id, lead }) =>
      mediaTag("SUBTITLES", SUBTITLE_GROUP, lead, { FORCED: lead.role === "forced" ? "YES" : "NO" }, uriOf(id)),
    ),
    ...withDistinctLabels(captions.map(([lead]) => ({ lead }))).map(({ lead }) =>
      mediaTag("CLOSED-CAPTIONS", CAPTION_GROUP, lead, { "INSTREAM-ID": quoted(lead.channel) }),
    ),
    ...fitting
      .toSorted((a, b) => Number(b === first) - Number(a === first))
      .flatMap(({ rung, group }) => variant(master, rung, group, captions.length > 0)),
    ...master.indexed.map((rung) => iframeVariant(master, rung)),
  ]);
}

/** The first variant is H.264 if there is any, since every player has that. */
function startingRungFirst(master: Master): Rung[] {
  const { video } = master.lanes;
  const { codec } = (video.find(({ lead }) => lead.codec === "h264") ?? video[0])?.lead ?? {};
  const rising = risingRungs(master, ({ lead }) => lead.codec === codec);
  const start = rising.findLast((rung) => ratesOf(master, rung).average <= HEAVIEST_START_BITS_PER_SECOND) ?? rising[0];
  return video.toSorted((a, b) => Number(b === start) - Number(a === start));
}

function risingRungs(master: Master, isWanted: (rung: Rung) => boolean): Rung[] {
  return master.lanes.video.filter(isWanted).sort((a, b) => ratesOf(master, a).average - ratesOf(master, b).average);
}

/** Light rungs go with light audio, so that a track of several bitrates adapts with the picture. */
function fits(master: Master, rung: Rung, { tier, tiers }: AudioGroup): boolean {
  if (tiers === 1) return true;
  const ladder = risingRungs(master, ({ lead }) => familyOf(lead) === familyOf(rung.lead));
  const rank = ladder.indexOf(rung);
  if (ladder.length >= tiers) return Math.min(rank, tiers - 1) === tier;
  return Math.min(tier, ladder.length - 1) === rank;
}

/** Apple's authoring specification: Atmos states its complexity index in place of a count. */
function channelsOf({ channels, atmosComplexity }: AudioRendition): string {
  return atmosComplexity ? `${atmosComplexity}/JOC` : String(channels);
}

function mediaTag(type: string, group: string, labels: Labels, extra: Record<string, string>, uri?: string): string {
  const characteristics = labels.role && CHARACTERISTICS[labels.role];
  return tag("MEDIA", {
    TYPE: type,
    "GROUP-ID": quoted(group),
    NAME: quoted(labels.name),
    LANGUAGE: quoted(labels.language),
    DEFAULT: labels.isDefault ? "YES" : "NO",
    // Nothing else tells a player that a commentary is not the programme in that language.
    AUTOSELECT: labels.role === "commentary" && !labels.isDefault ? "NO" : "YES",
    ...extra,
    CHARACTERISTICS: characteristics && quoted(characteristics),
    URI: uri,
  });
}

/** A stream that is still running states its encoders' caps, since its master comes before its media. */
function ratesOf({ presentation: { live }, targetSeconds }: Master, { members }: { members: Rendition[] }) {
  const declared = live && !live.isEnded ? members[0]?.declaredBitsPerSecond : undefined;
  if (declared) return { peak: declared, average: declared };
  const seconds = members.reduce((total, member) => total + renditionSeconds(member), 0);
  const shares = members.map((member) => averageBitsPerSecond(member) * (renditionSeconds(member) / seconds));
  // A run of segments may span a joint.
  const joined = members.flatMap(({ segments, timescale }) =>
    members.length > 1 ? segments.map((segment) => ({ ...segment, ticks: segment.ticks / timescale })) : [],
  );
  const peaks = [...members, { timescale: 1, segments: joined }].map((series) =>
    peakBitsPerSecond(series, targetSeconds),
  );
  return { peak: Math.max(...peaks), average: shares.reduce((total, share) => total + share, 0) || 0 };
}

/** RFC 8216 §4.3.4.2: the rates are those of the heaviest combination that the viewer can choose. */
function variant(
  master: Master,
  rung: Rung | undefined,
  group: AudioGroup | undefined,
  hasCaptions: boolean,
): string[] {
  const { periods, live } = master.presentation;
  const sounds = group?.lanes ?? [];
  const main = rung ?? sounds.find(({ lead }) => lead.isDefault) ?? sounds[0];
  if (!main) return [];
  const textRate = Math.max(
    0,
    ...periods.flatMap((period) => period.text.map((text) => textBitsPerSecond(text, period, live))),
  );
  const [picture, ...audio] = [rung, ...sounds].map((lane) => lane && ratesOf(master, lane));
  const total = (figure: "peak" | "average"): number =>
    Math.ceil((picture?.[figure] ?? 0) + Math.max(0, ...audio.map((rates) => rates?.[figure] ?? 0)) + textRate);
  const frameRates = rung?.members.map(({ frameRate }) => frameRate.frames / frameRate.seconds);
  const streamInf = tag("STREAM-INF", {
    BANDWIDTH: total("peak"),
    "AVERAGE-BANDWIDTH": total("average"),
    CODECS: codecsOf([main, ...sounds]),
    ...(rung && pictureAttributes(rung)),
    "FRAME-RATE": frameRates && Math.max(...frameRates).toFixed(3),
    AUDIO: group && quoted(group.id),
    SUBTITLES: master.lanes.text.length > 0 && quoted(SUBTITLE_GROUP),
    // Without NONE, Apple's players offer a track of captions whether or not the video has any.
    "CLOSED-CAPTIONS": rung && (hasCaptions ? quoted(CAPTION_GROUP) : "NONE"),
  });
  return [streamInf, master.address(master.pathOf(main.id))];
}

function iframeVariant(master: Master, rung: Rung): string {
  const members = rung.members.map((member) => ({
    ...member,
    segments: member.segments.map((segment) => ({ ...segment, bytes: segment.keyframeBytes ?? segment.bytes })),
  }));
  const { peak, average } = ratesOf(master, { members });
  return tag("I-FRAME-STREAM-INF", {
    BANDWIDTH: peak,
    "AVERAGE-BANDWIDTH": Math.ceil(average),
    CODECS: codecsOf([rung]),
    ...pictureAttributes(rung),
    URI: quoted(master.address(master.pathOf(rung.id, true))),
  });
}

/** RFC 8216bis §6.2.4: every format in the variant is named. */
function codecsOf(lanes: readonly Lane<Rendition>[]): string {
  const names = lanes.flatMap(({ lead, members }) => [lead, ...members].map(({ codecs }) => codecs));
  return quoted([...new Set(names)].join(","));
}

function pictureAttributes({ lead, members }: Rung): Record<string, string | undefined> {
  const { width, height } = displaySize(lead);
  const vision = members.every(({ dolbyVision }) => dolbyVision) ? lead.dolbyVision : undefined;
  return {
    "SUPPLEMENTAL-CODECS": vision && quoted(`${vision.codecs}/${vision.brand}`),
    RESOLUTION: `${width}x${height}`,
    "VIDEO-RANGE": lead.range,
  };
}
