import { leadFrames } from "../../ffmpeg/pictures/restore-frames.ts";
import { perSecond } from "../../media/frame-rate.ts";
import { SAMPLE_FRAMES } from "../quality/sample.ts";
import { type Chunk, keyframeBefore } from "./chunks.ts";
import type { Rung, Steering, VideoTask } from "./task.ts";
import type { Timeline } from "./timeline.ts";
import type { VideoPlan, VideoSource } from "./video-plan.ts";

type Outline = { timeline: Timeline };

const FALLBACK_LEAD_IN_SECONDS = 20;

export function videoTask(outline: Outline, video: VideoPlan, chunk: Chunk, rungs: readonly Rung[]): VideoTask {
  const boundaries = outline.timeline.boundaries.slice(chunk.first, chunk.end + 1);
  return {
    ...framesTask(outline, video, boundaries),
    firstSegment: chunk.first,
    steering: steeringWithin(outline.timeline, video, chunk),
    segmentSeeks: rungs.some(({ retriesPeaks }) => retriesPeaks)
      ? boundaries.slice(0, -1).map((frame, offset) => ({
          segment: chunk.first + offset,
          keyframeSeconds: seekPoints(outline.timeline, video, frame),
        }))
      : undefined,
    rungs: [...rungs],
  };
}

/** The frames of one sample, as a task without rungs. */
export function sampleTask(outline: Outline, video: VideoSource, frame: number, frames = SAMPLE_FRAMES): VideoTask {
  return framesTask(outline, video, [frame, frame + frames]);
}

function framesTask({ timeline }: Outline, video: VideoSource, boundaries: number[]): VideoTask {
  const { picture, clock, effects, lastPictureSeconds, tolerateDamage } = video;
  const { rate, originSeconds, keyframeInterval } = timeline;
  return {
    picture,
    clock,
    effects,
    lastPictureSeconds,
    rate,
    originSeconds,
    keyframeInterval,
    tolerateDamage,
    firstSegment: 0,
    boundaries,
    keyframeSeconds: seekPoints(timeline, video, boundaries[0] ?? 0),
    rungs: [],
  };
}

function steeringWithin(timeline: Timeline, video: VideoPlan, chunk: Chunk): Steering | undefined {
  if (!video.steering) return undefined;
  const all = video.steering.scenes;
  const scenes = all
    .filter(
      (scene, index) => scene.firstSegment < chunk.end && (all[index + 1]?.firstSegment ?? Infinity) > chunk.first,
    )
    .map((scene) => ({
      ...scene,
      keyframeSeconds: seekPoints(timeline, video, timeline.boundaries[scene.firstSegment] ?? 0),
      sampleKeyframeSeconds: seekPoints(timeline, video, scene.sampleFrame),
    }));
  return { ...video.steering, scenes };
}

/** The keyframes from which `frame` can be decoded, the nearest first. */
function seekPoints({ originSeconds, rate }: Timeline, video: VideoSource, frame: number): number[] {
  const { picture, clock } = video;
  if (clock !== "indexed" && clock !== "scanned") return [];
  const framesEarly = leadFrames(picture) || -0.25;
  const needed = originSeconds + (frame - framesEarly) / perSecond(rate);
  const keyframes = [needed, needed - FALLBACK_LEAD_IN_SECONDS].flatMap(
    (time) => keyframeBefore(video.keyframeSeconds, time) ?? [],
  );
  return [...new Set(keyframes)].filter((time) => time > picture.firstSeconds + 0.001);
}
