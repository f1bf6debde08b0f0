import { ReelpackError } from "../../core/errors.ts";
import { type Warning, warnInto } from "../../core/warnings.ts";
import { segmentObstacle, sourceObstacle, trackObstacle } from "../../encode/plan/passthrough.ts";
import { type Facts, makeOutline, type Outline, type Plan } from "../../encode/plan/plan.ts";
import type { Timeline } from "../../encode/plan/timeline.ts";
import { retimed, videoClock } from "../../encode/tasks/segment-cutter.ts";
import { cutVideo, type FoundTracks, readRun, type ScannedVideo, scanVideo } from "../../ffmpeg/copy/copy.ts";
import type { VideoStreamInfo } from "../../ffmpeg/probe/video-stream-info.ts";
import { box } from "../../media/containers/boxes.ts";
import { ascii, concat, uint } from "../../media/containers/bytes.ts";
import { configuration, readSampleEntry } from "../../media/containers/entry-box.ts";
import { withSphericalBoxes } from "../../media/containers/layout/spherical.ts";
import { AVC_UNIT, avcUnitType, nalUnits, readAvcConfiguration } from "../../media/containers/nal-units.ts";
import { stableSampleEntry } from "../../media/containers/sample-entry.ts";
import type { SampleRun, TrackFormat } from "../../media/containers/track.ts";
import { perSecond } from "../../media/frame-rate.ts";
import type { PipelineContext } from "../context.ts";
import { snapBreaks } from "../ready-made/breaks.ts";

/** The source's video as the top rung, and the outline that follows its keyframes. */
export interface CopiedVideo {
  outline: Outline;
  read(index: number): SampleRun;
}

/** The numbers of ITU-T H.273 for ffmpeg's names of primaries, transfers and matrices. */
// biome-ignore format: a table
const COLOUR_CODES: Record<string, number> = {
  bt709: 1, bt470m: 4, bt470bg: 5, smpte170m: 6, smpte240m: 7, bt2020: 9, bt2020nc: 9, smpte432: 12, "iec61966-2-1": 13,
  "bt2020-10": 14,
};
const UNSPECIFIED = 2;

/** Copies the source's video if the options allow, and it is fit to stream. `plan` would encode every rung. */
export async function copyVideo(
  open: () => Promise<FoundTracks>,
  plan: Plan,
  facts: Facts,
  context: PipelineContext,
): Promise<CopiedVideo | undefined> {
  const { passthrough, logger } = context.settings;
  if (!passthrough) return undefined;
  const outcome = sourceObstacle(facts.info, plan, context.settings) ?? (await tryCopy(open, plan, facts, context));
  if (typeof outcome !== "string") return outcome;
  const message = `The source's video is not passed through: ${outcome}.`;
  if (passthrough === true) context.warn("not-passed-through", message);
  else if (plan.video) logger?.debug?.(message);
  return undefined;
}

async function tryCopy(open: () => Promise<FoundTracks>, plan: Plan, facts: Facts, context: PipelineContext) {
  const { settings } = context;
  if (!facts.info.video) return "there is no video";
  const { picture, timing } = facts.info.video;
  let video: ScannedVideo;
  try {
    const track = (await open()).video.find(({ index }) => index === picture.stream);
    if (!track) return "its samples cannot be found";
    video = await scanVideo(track, context);
  } catch (error) {
    // The decoder takes more than the copier does, and is the judge of damage.
    if (!(error instanceof ReelpackError && ["unsupported", "input-damaged"].includes(error.code))) throw error;
    return error.fields.reason ?? "its samples cannot be read";
  }
  const obstacle = trackObstacle(video, timing.packets, plan.timeline);
  if (obstacle) return obstacle;
  const keyframes = video.entryPoints.map(({ index }) => index);
  const points = [...keyframes, timing.packets].map((frame) => frame / perSecond(plan.timeline.rate));
  const moves: Warning[] = [];
  const events = snapBreaks(plan.events, points, warnInto(moves));
  if (moves.length > 0 && settings.passthrough !== true) return "a cue falls between its keyframes";
  const outline = { ...makeOutline({ ...facts, copy: { keyframes, events } }, settings), warnings: moves };
  const read = segmentReader(video, outline.timeline, picture);
  return segmentObstacle(video, outline, plan, settings.passthrough === true) ?? { outline, read };
}

/** Puts the pictures on the grid of the other rungs, with nothing but their slices: SEI can say where a camera was. */
function segmentReader(video: ScannedVideo, { boundaries, rate }: Timeline, picture: VideoStreamInfo) {
  const { timescale, frameTicks } = videoClock(rate);
  const format = withSphericalBoxes({ ...plainFormat(video.format, picture), timescale }, picture);
  const { lengthBytes } = readAvcConfiguration(configuration(readSampleEntry(format), "avcC"));
  const slicesOf = (sample: Uint8Array): Uint8Array =>
    concat(
      nalUnits(sample, lengthBytes)
        .filter((unit) => [AVC_UNIT.slice, AVC_UNIT.idr].includes(avcUnitType(unit)))
        .flatMap((unit) => [uint(lengthBytes, unit.length), unit]),
    );
  const cut = { ...cutVideo(video, []), boundaries };
  return (index: number): SampleRun => {
    const samples = readRun(cut, index).samples.map((sample) => ({ ...sample, data: slicesOf(sample.data) }));
    return { format, index, startTicks: (boundaries[index] ?? 0) * frameTicks, samples: retimed(samples, frameTicks) };
  };
}

/** Keeps only the parameter sets, and states the colours, so that no player guesses others than the lower rungs have. */
function plainFormat(format: TrackFormat, { colour }: VideoStreamInfo): TrackFormat {
  const entry = readSampleEntry({ ...format, sampleEntry: stableSampleEntry(format) });
  const codes = [colour.primaries, colour.transfer, colour.matrix].map((name) => COLOUR_CODES[name] ?? UNSPECIFIED);
  const colr = box("colr", ascii("nclx"), ...codes.map((code) => uint(2, code)), [0]);
  return { ...format, sampleEntry: box("avc1", entry.fields, box("avcC", configuration(entry, "avcC")), colr) };
}
