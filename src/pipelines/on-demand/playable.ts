import { setTimeout as sleep } from "node:timers/promises";
import type { PlayablePackage } from "../../core/playable-package.ts";
import type { Encoding } from "../../encode/encoding.ts";
import type { Rung } from "../../encode/plan/task.ts";
import { videoClock } from "../../encode/tasks/segment-cutter.ts";
import type { CutTrack } from "../../ffmpeg/copy/copy.ts";
import { dynamicRange } from "../../ffmpeg/pictures/picture-filters.ts";
import { describeFormat } from "../../media/containers/sample-entry.ts";
import { perSecond } from "../../media/frame-rate.ts";
import { sufficientLevel } from "../../media/levels.ts";
import type { Segment } from "../../media/presentation.ts";
import type { Extras, FetchRun, Figures, Packager } from "../../packager/packager.ts";
import type { PlannedRenditions } from "./plan-renditions.ts";
import { trackSpecs } from "./track-specs.ts";

// Players often ask for an init segment and a media segment at once, and only the second gives the position.
const PAIRED_REQUEST_MS = 30;

/** The plan fixes every segment's time and name, so all of it can be offered before any of it is encoded. */
export function playablePackage(
  packager: Packager,
  planned: PlannedRenditions,
  encoding: Encoding,
  extras: Extras,
): PlayablePackage {
  const renditions = trackSpecs(planned).map(({ id, contentKey: key }) => ({ id, key }));
  let lastAsked = 0;
  const fetchRun: FetchRun = async (id, index, signal) => {
    const rendition = renditions.find((each) => each.id === id);
    if (!rendition) throw new Error(`There is no rendition ${id}`);
    if (index !== undefined) lastAsked = index;
    // Any segment gives the init segment. If one must be encoded, let it be the one that the viewer needs next.
    else if (encoding.segments.count(id) === 0) await sleep(PAIRED_REQUEST_MS);
    return encoding.segment(rendition, index ?? encoding.segments.anyOf(id) ?? lastAsked, { hurry: true, signal });
  };
  const [top] = planned.plan.video?.rungs ?? [];
  const picture = top && { width: top.width, height: top.height };
  return Object.assign(
    packager.playable((id) => estimate(planned, id), fetchRun, extras),
    { picture },
  );
}

function estimate({ plan: { timeline, video, audio }, copiedAudio }: PlannedRenditions, id: string): Figures {
  const copied = copiedAudio.find(({ spec }) => spec.id === id);
  if (copied) return figuresOf(copied.cut);
  const cut = (boundaries: readonly number[], unitTicks: number, timescale: number, bitsPerSecond: number): Segment[] =>
    boundaries.slice(0, -1).map((start, index) => {
      const ticks = ((boundaries[index + 1] ?? start) - start) * unitTicks;
      return { startTicks: start * unitTicks, ticks, bytes: Math.ceil((bitsPerSecond * ticks) / timescale / 8) };
    });
  const rung = video?.rungs.find((each) => each.id === id);
  if (rung) {
    const { timescale, frameTicks } = videoClock(timeline.rate);
    const units = timeline.boundaries.map((frame) => Math.ceil(frame / rung.frameStep));
    const bitsPerSecond = (rung.expectedBitsPerSecond + rung.capBitsPerSecond) / 2;
    return {
      codecs: likelyCodecs(rung, perSecond(timeline.rate) / rung.frameStep),
      timescale,
      segments: cut(units, frameTicks * rung.frameStep, timescale, bitsPerSecond),
    };
  }
  const task = audio.find((each) => each.id === id);
  if (!task) throw new Error(`There is no rendition ${id}`);
  const segments = cut(task.boundaries, task.samplesPerPacket, task.sampleRate, task.bitsPerSecond);
  return { codecs: task.codec === "aac" ? "mp4a.40.2" : "opus", timescale: task.sampleRate, segments };
}

function figuresOf({ track: { format, samples }, boundaries, endTicks }: CutTrack): Figures {
  const ticksAt = (index: number): number => (index < samples.count ? samples.timeOf(index) : endTicks);
  const segments = boundaries.slice(1).map((end, index) => {
    const first = boundaries[index] ?? 0;
    return { startTicks: ticksAt(first), ticks: ticksAt(end) - ticksAt(first), bytes: samples.totalBytes(first, end) };
  });
  return { codecs: describeFormat(format).codecs, timescale: format.timescale, segments };
}

/** Gives the right profile, at a level that is high enough. Players ask only whether they can decode that much. */
function likelyCodecs(rung: Rung, framesPerSecond: number): string {
  const isDeep = dynamicRange(rung.colour) !== "SDR";
  const level = sufficientLevel(rung, framesPerSecond);
  return {
    h264: `avc1.6400${level.toString(16).padStart(2, "0")}`,
    hevc: `hvc1.${isDeep ? "2.4" : "1.6"}.L${level}.90`,
    vp9: `vp09.${isDeep ? "02" : "00"}.${level}.${isDeep ? "10" : "08"}`,
    av1: `av01.0.${String(level).padStart(2, "0")}M.${isDeep ? "10" : "08"}`,
  }[rung.codec];
}
