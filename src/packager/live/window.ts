import type { LiveEdge, Presentation, Rendition, SegmentPart } from "../../media/presentation.ts";
import { dashManifest } from "../manifests/dash/dash.ts";
import { hlsPlaylists } from "../manifests/hls/hls.ts";
import { partPath, segmentPath, segmentTemplate } from "./port-names.ts";
import { type LiveStream, presentationOf, type Span, windowSegments } from "./stream.ts";
import type { LiveTrack } from "./track.ts";

/** Our own port can hold a request, delivers parts, and has its own names for segments. */
type Outlet = "port" | "destination";

/** Where the port tells the time, relative to the MPD. */
export const TIME_PATH = "time";
/** The time from when a frame is due until it can be fetched, with room to spare. */
const ALLOWANCE_MS = { port: 300, destination: 1000 };
const PARTS_LISTED_TARGETS = 3;

export function playlistPath({ version }: LiveStream, { spec }: LiveTrack): string {
  return `${spec.id}/${version}.m3u8`;
}

/** The manifests of these segments, as viewers get them from one outlet. */
export function liveManifests(stream: LiveStream, span: Span, outlet: Outlet) {
  const playlists = (wanted?: LiveTrack) =>
    hlsPlaylists(windowOf(stream, span, outlet, wanted), { hlsName: stream.settings.hlsName, iframePlaylists: false });
  return {
    master: () => playlists().master(),
    mpd: () => dashManifest(windowOf(stream, span, outlet)),
    playlist: (track: LiveTrack, options?: { isDelta: boolean }) =>
      playlists(track)
        .media.find(({ path }) => path === playlistPath(stream, track))
        ?.text(options) ?? "",
  };
}

/** The playlist of one track needs only the newest segment of each other track, on which it reports. */
function windowOf(stream: LiveStream, whole: Span, outlet: Outlet, wanted?: LiveTrack): Presentation {
  const spanOf = (track?: LiveTrack): Span =>
    track && wanted && track !== wanted ? { ...whole, first: track.end - 1, end: track.end } : whole;
  const { periods, segmentType } = presentationOf(stream, (track) =>
    track.segments(spanOf(track).first, spanOf(track).end),
  );
  const listed = <Member extends Rendition>(rendition: Member): Member => {
    const track = stream.tracks.find(({ spec }) => spec.id === rendition.id);
    const span = spanOf(track);
    const stored = { ...rendition, firstIndex: span.first, declaredBitsPerSecond: track?.spec.peakBitsPerSecond };
    return track && outlet === "port" ? onPort(stream, track, stored, span) : stored;
  };
  const [{ video, audio, text }] = periods;
  const period = { video: video.map(listed), audio: audio.map(listed), text, dateMs: stream.startMs };
  return { periods: [period], segmentType, live: edgeOf(stream, whole, outlet) };
}

function onPort<Member extends Rendition>(stream: LiveStream, track: LiveTrack, rendition: Member, span: Span): Member {
  const { grid } = stream;
  const partsOf = (index: number): SegmentPart[] =>
    (track.recent.get(index)?.parts ?? []).map(({ ticks, isIndependent }, part) => ({
      path: partPath(stream, track, index, part),
      ticks,
      isIndependent,
    }));
  const withParts = grid.hasParts ? Math.ceil((PARTS_LISTED_TARGETS * grid.targetSeconds) / grid.segmentSeconds) : 0;
  const segments = rendition.segments.map((segment, position) => {
    const index = span.first + position;
    const parts = index >= span.end - withParts ? partsOf(index) : undefined;
    return { ...segment, path: segmentPath(stream, track, index), parts };
  });
  const growing = { parts: partsOf(span.end), nextPath: partPath(stream, track, span.end, track.openParts) };
  const isGrowing = grid.hasParts && !span.isEnded;
  return { ...rendition, segmentPath: segmentTemplate(stream, track), segments, ...(isGrowing && { growing }) };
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
    windowSeconds: windowSegments(stream) * segmentSeconds,
    canBlock: outlet === "port",
    parts: outlet === "port" && grid.hasParts ? parts : undefined,
    cuts: grid.cuts.map((frame) => ({ seconds: grid.seconds(frame), index: grid.segmentAt(frame) })),
    clock,
    allowanceMs: ALLOWANCE_MS[outlet],
    nowMs: Date.now(),
  };
}
