import { forEachLimited } from "../../core/concurrency/pool.ts";
import { ReelpackError } from "../../core/errors.ts";
import { hex } from "../../media/containers/bytes.ts";
import { describeFormat, type FormatDescription } from "../../media/containers/sample-entry.ts";
import type { TrackFormat } from "../../media/containers/track.ts";
import { TS_TIMESCALE } from "../../media/containers/transport-packets.ts";
import { asFraction } from "../../media/frame-rate.ts";
import { tagged } from "../../media/hls/lines.ts";
import { ivOf, type PlaylistFile, type PlaylistSegment } from "../../media/hls/media-playlist.ts";
import type { Playlist } from "../../media/hls/playlist.ts";
import type { Period, Protection, Rendition, Segment } from "../../media/presentation.ts";
import { undecryptable } from "../encryption/decrypt.ts";
import { breaksIn } from "./hls-breaks.ts";
import { labelsOf, readStreams, type Stream } from "./hls-streams.ts";
import { audioCodecOf, inSeries, type Listing, type ManifestReader, videoCodecOf } from "./listing.ts";
import { damaged, type Place, type Places } from "./places.ts";
import { type Signalling, sampleProtection } from "./signalling.ts";

const SAMPLE_RATES = [48_000, 44_100, 32_000, 22_050];
const AAC_FRAME_TICKS = 1024;
const PARALLEL_MEASUREMENTS = 16;

interface Context {
  reader: ManifestReader;
  top: Playlist;
  streams: Stream[];
  places: Listing["places"];
  /** What an MPD of the same package says of each rendition's key. */
  descriptorsOf(id: string): Signalling["dash"];
}

/**
 * Reads on-demand HLS, from any packager. Each discontinuity starts a period. A variant that also holds the audio is
 * listed as video alone. What neither the playlists nor an init segment state, such as the size of bare MPEG-TS, is 0.
 */
export async function readHls(
  reader: ManifestReader,
  name: string,
  top: Playlist,
  descriptorsOf: Context["descriptorsOf"],
): Promise<Listing> {
  const streams = await readStreams(reader, name, top);
  const context: Context = { reader, top, streams, places: new Map(), descriptorsOf };
  const periods: Period[] = [];
  let count: number | undefined;
  for (const stream of streams.filter(({ type }) => type !== "iframes")) {
    const stretches = splitAtDiscontinuities(stream.playlist.segments);
    if (stream.type !== "subtitles") count ??= stretches.length;
    if (stream.type !== "subtitles" && stretches.length !== count) {
      const message = `Cannot use ${reader.files.address(name)}: its playlists do not share their discontinuities. Give one media playlist.`;
      throw new ReelpackError("unsupported", message);
    }
    for (const [index, segments] of stretches.entries()) {
      periods[index] ??= { video: [], audio: [], text: [] };
      await addStream(periods[index], stream, segments, context);
      periods[index].events ??= breaksIn(stream.playlist, segments);
    }
  }
  const [first, ...others] = periods.slice(0, count ?? 0);
  if (!first) throw damaged(reader.files.address(name), "it lists no video and no audio");
  // The master playlist lists the rung to start with first, and the I-frame playlists in the ladder's order.
  const order = streams.filter(({ type }) => type === "iframes").map(({ id }) => id);
  first.video.sort(
    (a, b) => order.indexOf(a.id) - order.indexOf(b.id) || (a.codec === b.codec ? b.height - a.height : 0),
  );
  const allowCache = streams.flatMap(({ playlist }) => tagged(playlist, "EXT-X-ALLOW-CACHE"))[0]?.value;
  const hasInit = [...first.video, ...first.audio].some(({ initPath }) => initPath);
  return {
    presentation: { periods: [first, ...others], segmentType: hasInit ? "fmp4" : "ts" },
    settings: {
      hlsName: name,
      baseUrl: reader.baseUrl,
      allowCache: allowCache === undefined ? undefined : allowCache === "YES",
      iframePlaylists: order.length > 0 || first.video.length === 0,
    },
    places: context.places,
    leftOut: [
      ...streams.filter((stream) => stream.type === "subtitles" && !isPlainText(stream)),
      ...tagged(top, "EXT-X-MEDIA").filter(
        ({ attributes }) => attributes.get("TYPE") === "VIDEO" && attributes.has("URI"),
      ),
    ].map(({ attributes }) => attributes.get("NAME") ?? ""),
    playsVariantAudio:
      first.audio.length === 0 ||
      tagged(top, "EXT-X-MEDIA").some(({ attributes }) => attributes.get("TYPE") === "AUDIO" && !attributes.has("URI")),
  };
}

/** Subtitles may also be in MP4, or be encrypted. */
function isPlainText({ playlist }: Stream): boolean {
  return playlist.segments.every(({ map, keys }) => !map && keys.length === 0);
}

function splitAtDiscontinuities(segments: readonly PlaylistSegment[]): PlaylistSegment[][] {
  const stretches: PlaylistSegment[][] = [];
  const initOf = (segment?: PlaylistSegment): string => `${segment?.map?.uri} ${segment?.map?.range?.offset}`;
  for (const [index, segment] of segments.entries()) {
    if (index === 0 || segment.isDiscontinuity || initOf(segment) !== initOf(segments[index - 1])) stretches.push([]);
    if (!segment.isGap) stretches.at(-1)?.push(segment);
  }
  return stretches;
}

async function addStream(period: Period, stream: Stream, listed: PlaylistSegment[], context: Context): Promise<void> {
  const { reader } = context;
  const { id, attributes } = stream;
  const map = listed[0]?.map;
  const places: Places = {
    init: map && placeOf(map, stream, reader),
    segments: listed.map((segment) => placeOf(segment, stream, reader)),
  };
  if (stream.type === "subtitles") {
    const { segmentPath: path, segments } = await measure(stream, listed, places, 1000, context);
    const bytes = segments.reduce((sum, segment) => sum + segment.bytes, 0);
    const files = segments.length > 1 ? { path, segments } : { path: places.segments[0]?.path ?? path };
    if (isPlainText(stream)) period.text.push({ id, ...labelsOf(stream), ...files, bytes });
    return;
  }
  const init = places.init && !places.init.key ? await reader.init(places.init) : undefined;
  if (!map && listed.some(({ keys }) => keys.some(({ method }) => method !== "AES-128"))) {
    throw undecryptable("SAMPLE-AES in MPEG-TS");
  }
  const formats = init?.tracks.flatMap(({ format }) => format ?? []) ?? [];
  const format = formats.find(({ kind }) => kind === "video") ?? formats[0];
  const isAudioAlone = stream.codecs.length > 0 && stream.codecs.every(audioCodecOf);
  const isVideo = format ? format.kind === "video" : stream.type === "variant" && !isAudioAlone;
  const described = format && describeIfKnown(format);
  const codecs = described?.codecs ?? stream.codecs.find(isVideo ? videoCodecOf : audioCodecOf) ?? "";
  const timescale = format?.timescale ?? fittingTimescale(listed, isVideo);
  const hls = { media: tagged(stream.playlist, "EXT-X-KEY"), master: tagged(context.top, "EXT-X-SESSION-KEY") };
  const rendition: Rendition = {
    id,
    codecs,
    timescale,
    initPath: places.init?.path,
    ...(await measure(stream, listed, places, timescale, context)),
    singleFile: singleFileOf(places),
    protection: (init && sampleProtection(init, { hls, dash: context.descriptorsOf(id) })) ?? segmentProtection(listed),
  };
  if (isVideo) {
    const [width = 0, height = 0] = attributes.get("RESOLUTION")?.split("x").map(Number) ?? [];
    const [rate, range] = [Number(attributes.get("FRAME-RATE")), attributes.get("VIDEO-RANGE")];
    period.video.push({
      ...rendition,
      codec: videoCodecOf(codecs) ?? "h264",
      width: width || (described?.width ?? 0),
      height: height || (described?.height ?? 0),
      frameRate: rate > 0 ? asFraction(rate) : { frames: 0, seconds: 1 },
      range: range === "PQ" || range === "HLG" ? range : "SDR",
    });
  } else {
    const labels = labelsOf(stream);
    const sibling = period.audio.find(({ name, language }) => name === labels.name && language === labels.language);
    period.audio.push({
      ...rendition,
      ...labels,
      codec: audioCodecOf(codecs) ?? "aac",
      track: sibling?.track ?? new Set(period.audio.map(({ track }) => track)).size,
      sampleRate: described?.sampleRate ?? (SAMPLE_RATES.includes(timescale) ? timescale : 48_000),
      channels: described?.channels ?? (Number.parseInt(attributes.get("CHANNELS") ?? "", 10) || 2),
    });
  }
  context.places.set((isVideo ? period.video : period.audio).at(-1) ?? rendition, places);
}

/** No init segment states it, so it is a clock on which every duration is whole, or else EXTINF's microseconds. */
function fittingTimescale(listed: readonly PlaylistSegment[], isVideo: boolean): number {
  const step = isVideo ? 1 : AAC_FRAME_TICKS;
  const fits = (rate: number): boolean =>
    listed.every(({ seconds }) => Math.abs((Math.round((seconds * rate) / step) * step) / rate - seconds) < 6e-7);
  return (isVideo ? [TS_TIMESCALE] : SAMPLE_RATES).find(fits) ?? 1_000_000;
}

/** Whoever reads the samples can say more clearly why a codec is of no use. */
function describeIfKnown(format: TrackFormat): FormatDescription | undefined {
  try {
    return describeFormat(format);
  } catch {
    return undefined;
  }
}

function placeOf(file: PlaylistFile, { path: from }: Stream, reader: ManifestReader): Place {
  const key = file.keys.find(({ method }) => method === "AES-128");
  return {
    path: reader.resolve(file.uri, from),
    range: file.range,
    key: key && { url: key.uri, iv: ivOf(key, file), path: reader.pathInside(key.uri, from) },
  };
}

async function measure(stream: Stream, listed: PlaylistSegment[], places: Places, timescale: number, context: Context) {
  const { id, attributes } = stream;
  const keyframes = context.streams.find((other) => other.type === "iframes" && other.id === id)?.playlist.segments;
  const bytesPerSecond = Number(attributes.get("AVERAGE-BANDWIDTH") ?? attributes.get("BANDWIDTH") ?? 0) / 8 || 0;
  let end = 0;
  const segments = places.segments.map((place, index): Segment & { path: string } => {
    const ticks = Math.round((listed[index]?.seconds ?? 0) * timescale);
    const keyframeBytes = keyframes?.length === listed.length ? keyframes[index]?.range?.length : undefined;
    end += ticks;
    return { startTicks: end - ticks, ticks, bytes: 0, ...(keyframeBytes && { keyframeBytes }), path: place.path };
  });
  await forEachLimited(segments.entries(), PARALLEL_MEASUREMENTS, async ([index, segment]) => {
    const estimate = (bytesPerSecond * segment.ticks) / timescale;
    segment.bytes = await context.reader.sizeOf(places.segments[index] ?? segment, estimate);
  });
  return inSeries(segments);
}

function singleFileOf({ init, segments: [first] }: Places): Rendition["singleFile"] {
  if (!init?.range || !first?.range || init.path !== first.path) return undefined;
  return { initBytes: init.range.length, indexBytes: first.range.offset - init.range.length };
}

function segmentProtection(listed: readonly PlaylistSegment[]): Protection | undefined {
  const keys = listed.flatMap((segment, firstSegment) => {
    const key = segment.keys.find(({ method }) => method === "AES-128");
    if (!key || listed[firstSegment - 1]?.keys.includes(key)) return [];
    return [{ firstSegment, url: key.uri, iv: key.iv && hex(key.iv) }];
  });
  return keys.length > 0 ? { scheme: "aes-128", keys } : undefined;
}
