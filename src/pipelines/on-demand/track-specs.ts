import type { Renditions } from "../../encode/plan/plan.ts";
import { segmentCount } from "../../encode/plan/timeline.ts";
import { dynamicRange } from "../../ffmpeg/pictures/picture-filters.ts";
import { divided } from "../../media/frame-rate.ts";
import type { TrackSpec } from "../../packager/packager.ts";

/** Describes the renditions of a plan to the packager, which knows nothing of plans. */
export function trackSpecs({ timeline, video, audio }: Renditions): TrackSpec[] {
  const count = segmentCount(timeline);
  return [
    ...(video?.rungs ?? []).map(
      ({ id, key, codec, width, height, frameStep, colour }): TrackSpec => ({
        kind: "video",
        id,
        contentKey: key,
        segmentCount: count,
        codec,
        width,
        height,
        frameRate: divided(timeline.rate, frameStep),
        range: dynamicRange(colour),
      }),
    ),
    ...audio.map(
      ({ id, key, codec, name, language, isDefault, role, sampleRate, channels, trackNumber }): TrackSpec => ({
        kind: "audio",
        id,
        contentKey: key,
        segmentCount: count,
        codec,
        name,
        language,
        isDefault,
        role,
        sampleRate,
        channels,
        track: trackNumber,
      }),
    ),
  ];
}
