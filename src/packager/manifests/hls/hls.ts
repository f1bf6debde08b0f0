import { posix } from "node:path";
import { keyOf } from "../../../core/hash.ts";
import { type Presentation, renditionsOf, textSegments } from "../../../media/presentation.ts";
import { webVtt } from "../../../media/subtitles/webvtt.ts";
import { addressFrom } from "../addresses.ts";
import { breaksOf } from "../breaks.ts";
import { periodDates, periodSeconds, targetDuration } from "../timing.ts";
import { lanesOf } from "./lanes.ts";
import { masterPlaylist } from "./master.ts";
import { type MediaPlaylist, mediaPlaylist } from "./media.ts";

export interface HlsSettings {
  /** The master playlist's path in the package. */
  hlsName: string;
  baseUrl?: string;
  allowCache?: boolean;
  iframePlaylists: boolean;
}

/** Each text is written when it is asked for, since a live origin needs one at a time. */
export interface HlsPlaylists {
  master(): string;
  /** A delta update leaves out the segments that a player has already (RFC 8216bis §6.2.5.1). */
  media: { path: string; text(options?: { isDelta: boolean }): string }[];
}

/** Stands in for subtitles in a period that lacks them. */
const NO_CUES = "subtitles-none/empty.vtt";

export function hlsPlaylists(presentation: Presentation, settings: HlsSettings): HlsPlaylists {
  const { periods, live } = presentation;
  const { hlsName, baseUrl, allowCache, iframePlaylists } = settings;
  const lanes = lanesOf(periods);
  const targetSeconds = live?.targetSeconds ?? targetDuration(renditionsOf(presentation));
  const dates = periodDates(periods);
  const timeline = periods.map((period, index) => ({
    period,
    dateMs: dates[index],
    breaks: breaksOf(period, presentation),
  }));
  const listOf = (id: string, members: MediaPlaylist["stretches"][number]["source"][]): MediaPlaylist => {
    const stretches = timeline.flatMap((entry, index) => (members[index] ? { ...entry, source: members[index] } : []));
    // A name holds no measurement, so a package that is played from estimates has the same names once it is finished.
    const identity = stretches.map(({ source, dateMs, breaks }) => {
      const { segmentPath, protection, firstIndex, segments } = source;
      return [segmentPath, protection, firstIndex, segments.length, dateMs && Math.round(dateMs), breaks];
    });
    const name = live?.playlistName ?? keyOf(identity, baseUrl, allowCache).slice(0, 10);
    return { path: `${id}/${name}.m3u8`, stretches };
  };
  const lists = new Map([...lanes.video, ...lanes.audio].map(({ id, members }) => [id, listOf(id, members)]));
  for (const { id, members } of lanes.text) {
    const sources = periods.map((period, index) => {
      const { path, ...text } = members[index] ?? { path: NO_CUES, bytes: 0, segments: undefined };
      const whole = { startTicks: Math.round((period.offsetSeconds ?? 0) * 1e6), ticks: 0, bytes: text.bytes };
      if (text.segments) return textSegments({ ...text, path });
      return { segmentPath: path, timescale: 1e6, segments: [{ ...whole, ticks: periodSeconds(period) * 1e6 }] };
    });
    lists.set(id, { ...listOf(id, sources), isText: true });
  }
  const pathOf = (id: string, isIframes = false): string =>
    (lists.get(id)?.path ?? "").replace(/\.m3u8$/, isIframes ? "-iframes$&" : "$&");
  // A stream that was stored by an earlier release may not say where its keyframes end.
  const indexed = lanes.video.filter(
    ({ members }) =>
      iframePlaylists && members.every(({ segments }) => segments.every(({ keyframeBytes }) => keyframeBytes)),
  );
  const all = [...lists.values()];
  const iframeLists = indexed.map(({ id, members }) => ({
    ...listOf(id, members),
    path: pathOf(id, true),
    isIframes: true,
  }));
  const shared = { baseUrl, allowCache, targetSeconds, live, siblings: all };
  const folder = posix.dirname(hlsName).replace(/^\.$/, "");
  const lacksCues = lanes.text.some(({ members }) => members.includes(undefined));
  return {
    master: () =>
      masterPlaylist({
        presentation,
        lanes,
        indexed,
        targetSeconds,
        pathOf,
        address: (path) => addressFrom(folder, path),
      }),
    media: [
      ...[...all, ...iframeLists].map((list) => ({
        path: list.path,
        text: (options?: { isDelta: boolean }) => mediaPlaylist(list, { ...shared, ...options }),
      })),
      ...(lacksCues ? [{ path: NO_CUES, text: () => webVtt([], { offsetSeconds: 0, durationSeconds: 0 }) }] : []),
    ],
  };
}
