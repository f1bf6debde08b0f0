import type { Renditions } from "../../encode/plan/plan.ts";
import { segmentCount } from "../../encode/plan/timeline.ts";
import { dynamicRange } from "../../ffmpeg/pictures/picture-filters.ts";
import { divided } from "../../media/frame-rate.ts";
import type { TrackSpec } from "../../packager/packager.ts";
import type { CopiedAudio } from "./copied-audio.ts";

/** Describes the renditions of a plan to the packager, which knows nothing of plans. */
export function trackSpecs({
  plan,
  copiedAudio,
}: {
  plan: Renditions;
  copiedAudio: readonly CopiedAudio[];
}): TrackSpec[] {
  const { timeline, video, audio } = plan;
  const count = segmentCount(timeline);
  return [
    ...(video?.rungs ?? []).map(
      ({ id, key, codec, width, height, frameStep, colour, expectedBitsPerSecond }): TrackSpec => ({
        kind: "video",
        id,
        contentKey: key,
        segmentCount: count,
        nominalBitsPerSecond: expectedBitsPerSecond,
        codec,
        width,
        height,
        frameRate: divided(timeline.rate, frameStep),
        range: dynamicRange(colour),
      }),
    ),
    ...[
      ...audio.map(
        ({
          id,
          key,
          codec,
          name,
          language,
          isDefault,
          role,
          sampleRate,
          channels,
          trackNumber,
          bitsPerSecond,
        }): CopiedAudio["spec"] => ({
          kind: "audio",
          id,
          contentKey: key,
          segmentCount: count,
          nominalBitsPerSecond: bitsPerSecond,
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
      ...copiedAudio.map(({ spec }) => spec),
    ].sort((a, b) => a.track - b.track),
  ];
}
