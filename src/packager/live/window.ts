import type { LiveEdge, Presentation, Segment, SegmentPart } from "../../media/presentation.ts";
import { dashManifest } from "../manifests/dash/dash.ts";
import { hlsPlaylists } from "../manifests/hls/hls.ts";
import { earlierPath, partPath, segmentTemplate } from "./port-names.ts";
import type { LiveSeries } from "./series.ts";
import type { LiveStream, Span } from "./stream.ts";

/** Our own port can hold a request, delivers parts, and has its own names for segments. */
type Outlet = "port" | "destination";

/** Where the port tells the time, relative to the MPD. */
export const TIME_PATH = "time";
/** The time from when a frame is due until it can be fetched, with room to spare. */
const ALLOWANCE_MS = { port: 300, destination: 1000 };
const PARTS_LISTED_TARGETS = 3;

export function playlistPath({ version }: LiveStream, { id }: LiveSeries): string {
  return `${id}/${version}.m3u8`;
}

/** The manifests of these segments, as viewers get them from one outlet. */
export function liveManifests(stream: LiveStream, span: Span, outlet: Outlet) {
  const playlists = (wanted?: LiveSeries) =>
    hlsPlaylists(windowOf(stream, span, outlet, wanted), { hlsName: stream.settings.hlsName, iframePlaylists: false });
  return {
    master: () => playlists().master(),
    mpd: () => dashManifest(windowOf(stream, span, outlet)),
    playlist: (series: LiveSeries, options?: { isDelta: boolean }) =>
      playlists(series)
        .media.find(({ path }) => path === playlistPath(stream, series))
        ?.text(options) ?? "",
  };
}

/** The playlist of one rendition needs only the newest segment of each other one, on which it reports. */
function windowOf(stream: LiveStream, span: Span, outlet: Outlet, wanted?: LiveSeries): Presentation {
  const period = stream.period((series) =>
    wanted && series !== wanted ? { first: series.end - 1, end: series.end } : span,
  );
  const live = edgeOf(stream, span, outlet);
  if (outlet === "destination") return { periods: [period], segmentType: "fmp4", live };
  const renamed = <Member extends Listed>(member: Member): Member => ({ ...member, ...onPort(stream, member, live) });
  const [video, audio, text] = [period.video.map(renamed), period.audio.map(renamed), period.text.map(renamed)];
  return { periods: [{ ...period, video, audio, text }], segmentType: "fmp4", live };
}

type Listed = { id: string; firstIndex?: number; segments?: Segment[] };

function onPort(stream: LiveStream, { id, firstIndex = 0, segments = [] }: Listed, live: LiveEdge) {
  const series = stream.series.find((each) => each.id === id);
  if (!series) throw new Error(`There is no track ${id}`);
  const isText = !stream.tracks.some((track) => track === series);
  const end = firstIndex + segments.length;
  const partsOf = (index: number): SegmentPart[] =>
    (series.recent.get(index)?.parts ?? []).map(({ ticks, isIndependent }, part) => ({
      path: partPath(stream, series, index, part),
      ticks,
      isIndependent,
    }));
  const withParts = live.parts ? Math.ceil((PARTS_LISTED_TARGETS * live.targetSeconds) / live.segmentSeconds) : 0;
  const growing = { parts: partsOf(end), nextPath: partPath(stream, series, end, series.openParts) };
  return {
    [isText ? "path" : "segmentPath"]: segmentTemplate(stream, series),
    segments: segments.map((segment, position) => {
      const index = firstIndex + position;
      const path = earlierPath(stream, series, index);
      return index >= end - withParts
        ? { ...segment, path, parts: partsOf(index) }
        : path
          ? { ...segment, path }
          : segment;
    }),
    growing: live.parts && !live.isEnded && !isText ? growing : undefined,
  };
}

function edgeOf(stream: LiveStream, { isEnded }: Span, outlet: Outlet): LiveEdge {
  const { grid, settings } = stream;
  const { segmentSeconds, targetSeconds } = grid;
  const parts = {
    seconds: grid.seconds(grid.partFrames),
    targetSeconds: grid.partTargetSeconds,
    gridTimescale: grid.clockOf("video").timescale,
  };
  // A bucket cannot tell the time, but the Date header of any answer does, to a second.
  const clock: LiveEdge["clock"] =
    settings.timeUrl || outlet === "port"
      ? { scheme: "http-iso", url: settings.timeUrl ?? TIME_PATH }
      : { scheme: "http-head", url: encodeURIComponent(settings.dashName) };
  return {
    isEnded,
    playlistName: stream.version,
    segmentSeconds,
    targetSeconds,
    windowSeconds: stream.windowSegments * segmentSeconds,
    canBlock: outlet === "port",
    parts: outlet === "port" && grid.hasParts ? parts : undefined,
    cuts: grid.cuts.map((frame) => ({ seconds: grid.seconds(frame), index: grid.segmentAt(frame) })),
    clock,
    allowanceMs: ALLOWANCE_MS[outlet],
    nowMs: Date.now(),
  };
}
