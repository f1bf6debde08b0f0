// Clauses are those of RFC 8216, and with "bis" those of its second edition.
import { posix } from "node:path";
import {
  type AdBreak,
  type LiveEdge,
  type Period,
  type SegmentSeries,
  segmentPathOf,
} from "../../../media/presentation.ts";
import { addressFrom } from "../addresses.ts";
import { dateAt, isoDate, printedSeconds, secondsInto, targetDuration } from "../timing.ts";
import { breakTags } from "./break-tags.ts";
import { keyTags, NO_KEY } from "./keys.ts";
import { edgeTags, gapTags, partTags, serverControl, windowOf } from "./live-tags.ts";
import { playlist, quoted, tag } from "./tags.ts";

export interface MediaPlaylist {
  path: string;
  stretches: Stretch[];
  /** It lists only the keyframe that opens each segment. */
  isIframes?: boolean;
  isText?: boolean;
}

/** A playlist's share of one period. */
export interface Stretch {
  source: SegmentSeries;
  period: Period;
  dateMs: number | undefined;
  breaks: AdBreak[];
}

export interface MediaSettings {
  targetSeconds: number;
  baseUrl?: string;
  allowCache?: boolean;
  live?: LiveEdge;
  /** The playlists of all renditions, on which a low-latency playlist reports. */
  siblings: MediaPlaylist[];
  isDelta?: boolean;
}

export function mediaPlaylist(list: MediaPlaylist, settings: MediaSettings): string {
  const { stretches, isIframes, isText } = list;
  const { live, allowCache } = settings;
  const sources = stretches.map(({ source }) => source);
  const window = windowOf(list, settings);
  // §6.2.4 lets subtitles on demand have their own target duration, so that one file can be a segment.
  const longest = isText && !live ? Math.ceil(Math.max(...sources.flatMap(wholeSeconds))) : 0;
  const hasMap = sources.some(({ initPath }) => initPath);
  let sequence = window.firstSequence;
  return playlist([
    // §7: the lowest version that has every tag in use.
    `#EXT-X-VERSION:${window.skipped > 0 ? 9 : isIframes ? (hasMap ? 5 : 4) : hasMap || live ? 6 : 3}`,
    `#EXT-X-TARGETDURATION:${Math.max(settings.targetSeconds, longest)}`,
    ...(!live || live.windowSeconds === Infinity ? [`#EXT-X-PLAYLIST-TYPE:${live ? "EVENT" : "VOD"}`] : []),
    ...(allowCache === undefined ? [] : [`#EXT-X-ALLOW-CACHE:${allowCache ? "YES" : "NO"}`]),
    ...(isIframes ? ["#EXT-X-I-FRAMES-ONLY"] : []),
    ...(live ? [...serverControl(live), `#EXT-X-MEDIA-SEQUENCE:${sequence - window.gaps}`] : []),
    ...(window.skipped > 0 ? [tag("SKIP", { "SKIPPED-SEGMENTS": window.skipped })] : []),
    ...stretches.flatMap((stretch, index) => {
      const tags = stretchTags(list, stretch, settings, { ...window, firstSequence: sequence });
      sequence += stretch.source.segments.length;
      if (index === 0) return tags;
      // §4.3.2.4: a key covers every later MAP and segment.
      return ["#EXT-X-DISCONTINUITY", ...(sources[index - 1]?.protection ? [NO_KEY] : []), ...tags];
    }),
    ...(!live || live.isEnded ? ["#EXT-X-ENDLIST"] : edgeTags(list, settings)),
  ]);
}

function wholeSeconds(source: SegmentSeries): number {
  return source.segments.length === 1 ? (source.segments[0]?.ticks ?? 0) / source.timescale : targetDuration([source]);
}

function stretchTags(
  { path, isIframes, isText }: MediaPlaylist,
  stretch: Stretch,
  { baseUrl, live }: MediaSettings,
  { firstSequence, skipped, gaps }: ReturnType<typeof windowOf>,
): string[] {
  const { source, period, dateMs } = stretch;
  const { initPath, segments, timescale, singleFile, growing } = source;
  const address = (file: string): string => addressFrom(posix.dirname(path), file, baseUrl);
  // Encoding an address is slow, so it is done once for a series.
  const series = { ...source, segmentPath: address(source.segmentPath) };
  const keysAt = keyTags(source, firstSequence);
  const marks = isText ? new Map<number, string[]>() : breakTags(stretch, live);
  const dateTag = (seconds: number): string[] =>
    dateMs === undefined ? [] : [`#EXT-X-PROGRAM-DATE-TIME:${isoDate(dateAt(period, dateMs, seconds))}`];
  const lines: string[] = [];
  // The init segment is clear, so it comes before the key.
  if (initPath) {
    const range = singleFile && quoted(`${singleFile.initBytes}@0`);
    lines.push(tag("MAP", { URI: quoted(address(initPath)), BYTERANGE: range }));
  }
  let offset = singleFile ? singleFile.initBytes + singleFile.indexBytes : 0;
  for (const [position, segment] of segments.entries()) {
    const { ticks, bytes, keyframeBytes = bytes, parts } = segment;
    const before = marks.get(position) ?? [];
    if (position < skipped) {
      // bis §6.2.5.1: a delta update keeps the ranges of the segments that it skips.
      lines.push(...before.filter((line) => line.startsWith("#EXT-X-DATERANGE")));
      continue;
    }
    const seconds = secondsInto(period, segment, timescale);
    if (live && position === 0) lines.push(...gapTags(gaps, live, (back) => dateTag(seconds - back)));
    // bis §4.4.4.9: all of these go before the segment's first part.
    const isDated = live || position === 0 || period.pauses?.length;
    lines.push(...keysAt(position, position === skipped), ...(isDated ? dateTag(seconds) : []), ...before);
    if (parts) lines.push(...partTags(parts, timescale, address));
    lines.push(`#EXTINF:${printedSeconds(ticks / timescale)},`);
    if (isIframes || singleFile) lines.push(`#EXT-X-BYTERANGE:${isIframes ? keyframeBytes : bytes}@${offset}`);
    lines.push(segment.path ? address(segment.path) : segmentPathOf(series, position));
    if (singleFile) offset += bytes;
  }
  const last = segments.at(-1);
  const hasGrown = last && growing && growing.parts.length > 0;
  if (hasGrown) lines.push(...dateTag(secondsInto(period, last, timescale) + last.ticks / timescale));
  lines.push(...(marks.get(segments.length) ?? []));
  if (hasGrown) lines.push(...partTags(growing.parts, timescale, address));
  return lines;
}
