import { basename } from "node:path";
import { ReelpackError } from "../../core/errors.ts";
import { keyOf } from "../../core/hash.ts";
import { checkLimit, LIMITS } from "../../core/limits.ts";
import { words } from "../../core/message.ts";
import type { Warn } from "../../core/warnings.ts";
import { dynamicRange } from "../../ffmpeg/pictures/picture-filters.ts";
import { perSecond } from "../../media/frame-rate.ts";
import { labelTracks } from "../../media/labels.ts";
import type { TrackSpec } from "../../packager/packager.ts";
import type { PipelineContext } from "../context.ts";
import { printedTime } from "../packaged-part.ts";
import { chooseCuts, nearestIndex } from "./cuts.ts";
import { describeAudio, describePicture, type Picture, videoCodec } from "./describe.ts";
import type { ChosenAudio } from "./inputs.ts";
import { asDamage } from "./read/container.ts";
import { SampleReader, type StoredTrack, secondsOf } from "./read/stored-track.ts";
import type { CutTrack } from "./runs.ts";
import { type ScannedVideo, scanVideo } from "./scan-video.ts";

/** Widths are rounded to even numbers or to macroblocks, so one shape gives slightly different ratios. */
const SHAPE_TOLERANCE = 0.03;
const LARGEST_AUDIO_MISMATCH_SECONDS = 1;

export interface Rendition extends CutTrack {
  spec: TrackSpec;
  picture?: Picture;
}

export interface Layout {
  renditions: Rendition[];
  /** When each segment starts. */
  cuts: number[];
  durationSeconds: number;
}

type Video = ScannedVideo & { picture: Picture; startSeconds: number; seconds: number };

/** Checks that the tracks make one package, and decides where each is cut. Nothing is written. */
export async function layOut(
  chosen: { video: StoredTrack[]; audio: ChosenAudio[] },
  identity: string,
  { settings, signal, warn, report }: PipelineContext,
): Promise<Layout> {
  const reader = new SampleReader();
  const videos: Video[] = [];
  for (const track of chosen.video) {
    try {
      videoCodec(track);
      const video = await scanVideo(track, reader, signal);
      const seconds = (video.endTicks - video.startTicks) / video.format.timescale;
      const startSeconds = secondsOf(video, video.startTicks);
      videos.push({ ...video, picture: describePicture(video, warn), startSeconds, seconds });
    } catch (error) {
      throw asDamage(error, track.name);
    }
    report("probe", videos.length / chosen.video.length);
  }
  const [first] = videos;
  for (const video of videos) if (first) checkMatch(first, video);
  const audioEnds = chosen.audio.map(({ track }) => secondsOf(track, track.samples.span().end));
  const durationSeconds = first?.seconds ?? audioEnds[0] ?? 0;
  checkLimit(durationSeconds, LIMITS.seconds, "seconds", "Split the files");
  const targetSeconds = settings.segmentDuration;
  const { cuts, mismatch } = first
    ? chooseCuts(
        videos.map((video) => ({ ...video, entrySeconds: video.entryPoints.map(({ seconds }) => seconds) })),
        { durationSeconds, targetSeconds, toleranceSeconds: toleranceOf(videos) },
      )
    : { cuts: Array.from({ length: Math.round(durationSeconds / targetSeconds) || 1 }, (_, n) => n * targetSeconds) };
  if (mismatch) warn("segments-longer", `Some segments are longer than asked for, because ${mismatch(basename)}.`);
  checkLimit(cuts.length, LIMITS.segments, "segments", words`Raise --segment-duration`);

  const ids = new Set<string>();
  const common = (stem: string, { boundaries }: CutTrack) => {
    let id = stem;
    for (let copy = 2; ids.has(id); copy++) id = `${stem}-${copy}`;
    ids.add(id);
    return {
      id,
      contentKey: keyOf(identity, id, ids.size, boundaries, settings.audioTracks),
      segmentCount: boundaries.length - 1,
    };
  };
  const bySize = videos.toSorted((a, b) => b.picture.width * b.picture.height - a.picture.width * a.picture.height);
  const renditions = bySize.map((video): Rendition => {
    const { codec, width, height, frameRate, colour } = video.picture;
    const cut = cutVideo(video, cuts);
    const named = common(`${codec}-${Math.min(width, height)}p`, cut);
    const spec = { ...named, codec, width, height, frameRate, range: dynamicRange(colour) };
    return { ...cut, picture: video.picture, spec: { ...spec, kind: "video", keepsSamples: true } };
  });
  const distinct = chosen.audio.filter(
    ({ group }, index) => chosen.audio.findIndex((own) => own.group === group) === index,
  );
  const labels = labelTracks(
    distinct.map((own) => own.labels),
    "Audio",
    true,
  );
  for (const { track, group } of chosen.audio) {
    const number = distinct.findIndex((own) => own.group === group);
    const { format, ...details } = describeAudio(track);
    const cut = cutAudio({ ...track, format }, first?.startSeconds ?? 0, cuts, durationSeconds, warn);
    const named = common(`audio-${number + 1}-${details.codec}`, cut);
    const own = labels[number];
    if (own) renditions.push({ ...cut, spec: { ...named, ...details, ...own, kind: "audio", track: number + 1 } });
  }
  return { renditions, cuts, durationSeconds };
}

/** A timescale as coarse as the frame rate rounds nothing, so the tolerance stays far below a frame. */
function toleranceOf(videos: readonly Video[]): number {
  return Math.min(0.002, Math.max(...videos.map(({ format }) => 1.001 / format.timescale)));
}

/** Apple's authoring specification, 1.33 and 8.7: renditions have one shape, and cover the same time. */
function checkMatch(first: Video, other: Video): void {
  const frameSeconds = 1.001 / Math.min(perSecond(first.picture.frameRate), perSecond(other.picture.frameRate));
  const shapeOf = ({ picture }: Video): number => picture.displayWidth / picture.height;
  const differences: [boolean, (video: Video) => string][] = [
    [
      Math.abs(first.startSeconds - other.startSeconds) > frameSeconds,
      (own) => `starts at ${printedTime(own.startSeconds)}`,
    ],
    [Math.abs(first.seconds - other.seconds) > frameSeconds, (own) => `ends at ${printedTime(own.seconds)}`],
    [
      Math.abs(shapeOf(other) / shapeOf(first) - 1) > SHAPE_TOLERANCE,
      ({ picture }) => `has the shape ${picture.displayWidth}x${picture.height}`,
    ],
  ];
  const describe = differences.find(([differs]) => differs)?.[1];
  if (!describe) return;
  const fault = `${other.name} ${describe(other)}, and ${first.name} ${describe(first)}`;
  throw new ReelpackError("unsupported", `The renditions do not align: ${fault}. Give renditions of one video.`);
}

function cutVideo(video: Video, cuts: readonly number[]): CutTrack {
  const { entryPoints, samples, startTicks, endTicks, movedSets } = video;
  const times = entryPoints.map(({ seconds }) => seconds);
  const starts = cuts.map((cut) => entryPoints[nearestIndex(times, cut)]?.index ?? 0);
  return { track: video, boundaries: [...starts, samples.count], originTicks: startTicks, endTicks, movedSets };
}

/** Leaves out the packets before the first picture, such as the encoder's priming, since no edit list hides them. */
function cutAudio(
  track: StoredTrack,
  originSeconds: number,
  cuts: readonly number[],
  durationSeconds: number,
  warn: Warn,
): CutTrack {
  const { name, samples, format } = track;
  const times = samples.times.subarray(0, samples.count);
  const zeroTicks = Math.round((originSeconds - track.shiftSeconds) * format.timescale);
  const first = nearestIndex(times, zeroTicks);
  const endTicks = samples.span().end;
  const [start = 0, end = 0] = [samples.timeOf(first), endTicks].map((ticks) => (ticks - zeroTicks) / format.timescale);
  const mismatch = Math.max(start, Math.abs(end - durationSeconds));
  const extent = `runs from ${printedTime(start)} to ${printedTime(end)}, and the package ends at ${printedTime(durationSeconds)}`;
  if (mismatch > LARGEST_AUDIO_MISMATCH_SECONDS) {
    const remedy = 'Give audio of the same length, or use "reelpack package", which pads it';
    throw new ReelpackError("unsupported", `The renditions do not align: the audio of ${name} ${extent}. ${remedy}.`);
  }
  if (mismatch > 0.25) warn("track-length", `The audio of ${basename(name)} ${extent}.`);
  const starts = cuts.map((cut) => nearestIndex(times, zeroTicks + cut * format.timescale));
  // A first packet that starts early, by half its length at most, moves the track by that much.
  const originTicks = Math.min(zeroTicks, samples.timeOf(first));
  return { track, boundaries: [...new Set([...starts, samples.count])], originTicks, endTicks };
}
