import type { Media } from "../ffmpeg/probe/media.ts";
import { perSecond } from "../media/frame-rate.ts";
import { type Labels, type Rendition, renditionsOf } from "../media/presentation.ts";
import { averageBitsPerSecond, type OpenedPackage, periodSeconds } from "../packager/packager.ts";

const LAYOUTS: Record<number, string> = { 1: "mono", 2: "stereo", 6: "5.1", 8: "7.1" };

/** Describes a package as a probe describes a file. Each rendition is a track, with the id that `update` takes. */
export function describePackage({ presentation, manifests, address }: OpenedPackage): Media {
  const { periods, segmentType, title, poster, chapters } = presentation;
  const starts = [0];
  for (const period of periods) starts.push((starts.at(-1) ?? 0) + periodSeconds(period));
  let index = 0;
  const identity = ({ id }: { id: string }, period: number) => ({
    index: index++,
    id,
    ...(periods.length > 1 && { period: period + 1 }),
  });
  const labels = ({ name, language, isDefault, role }: Labels) => ({
    title: name,
    language: language === "und" ? undefined : language,
    isDefault,
    role,
  });
  const video = periods.flatMap((period, number) =>
    period.video.map((rendition, place) => {
      const { codec, width, height, pixelAspect = { width: 1, height: 1 }, frameRate, range } = rendition;
      return {
        ...{ ...identity(rendition, number), ...bitrateOf(rendition), codec, isDefault: place === 0, width, height },
        ...{ displayWidth: Math.round((width * pixelAspect.width) / pixelAspect.height), displayHeight: height },
        ...{ rotation: 0, interlaced: false, frameRate: Number(perSecond(frameRate).toFixed(2)), dynamicRange: range },
      };
    }),
  );
  const audio = periods.flatMap((period, number) =>
    period.audio.map((rendition) => {
      const { codec, sampleRate, channels } = rendition;
      const format = { codec, sampleRate, channels, channelLayout: LAYOUTS[channels] ?? `${channels} channels` };
      return { ...identity(rendition, number), ...labels(rendition), ...bitrateOf(rendition), ...format };
    }),
  );
  const text = periods.flatMap((period, number) =>
    period.text.map((track) => ({
      ...identity(track, number),
      ...labels(track),
      codec: "webvtt",
      isForced: track.role === "forced",
    })),
  );
  const events = periods.flatMap((period, number) =>
    (period.events ?? []).map((event) => ({ ...event, startSeconds: event.startSeconds + (starts[number] ?? 0) })),
  );
  const renditions = renditionsOf(presentation);
  const bytes = renditions.reduce(
    (total, { segments }) => segments.reduce((sum, segment) => sum + segment.bytes, total),
    0,
  );
  const durationSeconds = starts.at(-1) ?? 0;
  const located = (path: string | undefined): string | undefined => path && address(path);
  return {
    container: [manifests.hls && "HLS", manifests.dash && "DASH"].filter(Boolean).join(" and "),
    bytes,
    durationSeconds,
    bitsPerSecond: Math.round((bytes * 8) / durationSeconds) || 0,
    title,
    video,
    audio,
    text,
    hasCaptions: periods.some((period) => period.video.some(({ captions }) => captions?.length)),
    chapters,
    events: events.length > 0 ? events : undefined,
    package: {
      hls: located(manifests.hls),
      dash: located(manifests.dash),
      poster: located(poster),
      segmentType,
      encryption: renditions.find(({ protection }) => protection)?.protection?.scheme,
    },
    mediaInfo: [],
  };
}

/** The sizes of another packager's segments are not known without a request for each. */
function bitrateOf(rendition: Rendition): { bitsPerSecond?: number; bitrateEstimated: boolean } {
  const measured = averageBitsPerSecond(rendition);
  return { bitsPerSecond: measured || rendition.declaredBitsPerSecond, bitrateEstimated: !measured };
}
