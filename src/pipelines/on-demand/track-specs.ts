import type { Renditions } from "../../encode/plan/plan.ts";
import { segmentCount } from "../../encode/plan/timeline.ts";
import { dynamicRange } from "../../ffmpeg/pictures/picture-filters.ts";
import { divided } from "../../media/frame-rate.ts";
import type { TrackSpec } from "../../packager/packager.ts";
import type { CopiedAudio } from "./copied-audio.ts";

/** Describes the renditions of a plan to the packager, which knows nothing of plans. */
export function trackSpecs(planned: { plan: Renditions; copiedAudio: readonly CopiedAudio[] }): TrackSpec[] {
  const { timeline, video, audio } = planned.plan;
  const identity = ({ id, key }: { id: string; key: string }) => ({
    id,
    contentKey: key,
    segmentCount: segmentCount(timeline),
  });
  const rungs = (video?.rungs ?? []).map((rung): TrackSpec => {
    const { codec, width, height, expectedBitsPerSecond: nominalBitsPerSecond } = rung;
    const picture = {
      width,
      height,
      frameRate: divided(timeline.rate, rung.frameStep),
      range: dynamicRange(rung.colour),
    };
    return { kind: "video", ...identity(rung), codec, nominalBitsPerSecond, ...picture };
  });
  const encoded = audio.map((task): CopiedAudio["spec"] => {
    const { codec, sampleRate, channels, bitsPerSecond: nominalBitsPerSecond, name, language, isDefault, role } = task;
    const labels = { name, language, isDefault, role, track: task.trackNumber };
    return { kind: "audio", ...identity(task), codec, nominalBitsPerSecond, sampleRate, channels, ...labels };
  });
  const tracks = [...encoded, ...planned.copiedAudio.map(({ spec }) => spec)];
  return [...rungs, ...tracks.sort((a, b) => a.track - b.track)];
}
