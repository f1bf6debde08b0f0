import type { EffectSettings } from "../../../core/options/effects.ts";
import { frameRateAfter, hasFunction, sizeAfter } from "../../../ffmpeg/effects/describe.ts";
import { resolveEffects } from "../../../ffmpeg/effects/resolve.ts";
import type { EffectRun } from "../../../ffmpeg/effects/run.ts";
import { colourOptions, type StreamOptions } from "../../../ffmpeg/encoders.ts";
import { normalise } from "../../../ffmpeg/normalise.ts";
import { keepMatrix, tagColour } from "../../../ffmpeg/pictures/picture-filters.ts";
import { HELD_FROM_SECONDS, restoredRate, restoreFrames } from "../../../ffmpeg/pictures/restore-frames.ts";
import { asFraction, type FrameRate, hasConstantRate, perSecond } from "../../../media/frame-rate.ts";
import type { Size } from "../../../media/sizes.ts";
import type { Container } from "../../containers.ts";
import { evenSides, GIF_PALETTE } from "../../encoders.ts";
import type { ConvertContext } from "../context.ts";
import { mostOf, type Part } from "../part.ts";
import { type Clip, concatenated } from "./clip.ts";
import { type OutputFormat, outputFormatOf } from "./output-format.ts";

/** The graph from the inputs to `[picture]`, and what the encoder must be told of its frames. */
export interface PictureGraph extends Pick<EffectRun, "head" | "picture" | "effects" | "tail"> {
  options: StreamOptions;
}

type PartVideo = NonNullable<Part["video"]>;

interface Request {
  parts: readonly Part[];
  /** The video whose size and colours the output takes. */
  model: PartVideo;
  clip: Clip;
  container: Container;
  effects: readonly EffectSettings[];
}

// Browsers slow down a GIF whose frames last less than two hundredths of a second.
const FASTEST_GIF_RATE = 50;
// Few devices decode a video of a photograph's size.
const LONGEST_STILL_SIDE = 1920;

export async function pictureGraph(
  context: ConvertContext,
  { parts, model, clip, container, effects: given }: Request,
): Promise<PictureGraph> {
  for (const { code, message } of parts.flatMap((part) => part.pictureWarnings)) context.warn(code, message);
  const isGif = container.muxer === "gif";
  const format = outputFormatOf(model.picture, isGif);
  if (model.isHeldStill && given.length === 0 && Math.max(format.width, format.height) > LONGEST_STILL_SIDE)
    Object.assign(format, fitted(format, { width: LONGEST_STILL_SIDE, height: LONGEST_STILL_SIDE }));
  const effects = await resolveEffects(given, context, format);
  const asked = frameRateAfter(effects);
  const [part] = parts;
  const isWhole = parts.length === 1 && !clip.start && !clip.duration && !part?.isRenumbered;
  const paced = mostOf(parts, ({ video }) => video && fraction(steadyRate(video, isWhole)))?.video ?? model;
  let frameRate = asked ? asFraction(asked) : steadyRate(paced, isWhole);
  if (isGif && frameRate.frames > FASTEST_GIF_RATE * frameRate.seconds) frameRate = asFraction(FASTEST_GIF_RATE);

  const isHeld = part !== undefined && (!isGif || model.isHeldStill) && endsEarly(part, model);
  const keepsTimes =
    isWhole &&
    !isHeld &&
    (container.freeTiming || isGif) &&
    !hasConstantRate(model.timing) &&
    !asked &&
    !hasFunction(effects);
  const end = clip.duration ? [`trim=end_frame=${framesIn(clip.duration, frameRate)}`] : [];
  let head: string;
  if (part && parts.length === 1) {
    const grid = keepsTimes ? [] : (isHeld ? heldOnGrid : onGrid)(part, model, clip.start, frameRate);
    head = `[0:${model.stream.index}]${[...restored(part, model, clip.start), ...grid, ...end, ...normalise(model.picture, format, context.ffmpeg)]}`;
  } else {
    const first = Math.round(clip.start * perSecond(frameRate));
    // `concat` states its end too late, and `fps` would fill that with one more frame.
    const frames = parts.reduce((total, { seconds }) => total + framesIn(seconds, frameRate), 0);
    const clipped = [
      `fps=${fraction(frameRate)}`,
      `trim=start_frame=${first}:end_frame=${frames}`,
      "setpts=PTS-STARTPTS",
      // In ffmpeg 7, `setpts` leaves frames without a duration, and MP4 then hides the last one.
      `fps=${fraction(frameRate)}`,
    ];
    head = [joined(context, { parts, model }, format, frameRate), ...clipped, ...end].join();
  }

  const { filters, options } = isGif
    ? { filters: GIF_PALETTE, options: {} }
    : forEncoder(format, sizeAfter(effects, format));
  // A raw filter may change the frames' times, and a steady rate would undo that.
  const timing = keepsTimes && !isGif ? { fps_mode: "vfr", enc_time_base: "1/90000" } : { fps_mode: "vfr" };
  return {
    head,
    picture: { ...format, frameRate },
    effects,
    tail: `[effected]${filters}[picture]`,
    options: { ...options, ...timing },
  };
}

/** Ends a graph for a YUV encoder, and tags the stream so that players need not guess its colours. */
export function forEncoder({ matrix, colour }: OutputFormat, size: Size): { filters: string; options: StreamOptions } {
  const filters = [...evenSides(size), `scale=${keepMatrix(matrix)}:out_range=tv`, tagColour(colour)];
  return { filters: filters.join(), options: colourOptions(colour) };
}

/** Unlike a stream, a file may keep a very high rate, and a very low one unless it is cut between two frames. */
function steadyRate({ timing, stream, picture }: PartVideo, isWhole: boolean): FrameRate {
  const stored = 1 / timing.usualStepSeconds;
  const isExtreme = Number.isFinite(stored) && hasConstantRate(timing) && (stored > 61 || (isWhole && stored < 2));
  return isExtreme ? asFraction(stored, 0.002) : restoredRate(picture, timing, stream.frameRate);
}

const fraction = ({ frames, seconds }: FrameRate): string => `${frames}/${seconds}`;

function framesIn(seconds: number, rate: FrameRate): number {
  return seconds && Math.max(1, Math.round(seconds * perSecond(rate)));
}

/** How long a part lasts in a join: a whole number of frames, so that picture and audio stay together. */
export function joinedSeconds(part: Part, rate: FrameRate | undefined): number {
  return rate ? framesIn(part.seconds, rate) / perSecond(rate) : part.seconds;
}

function restored(part: Part, { picture }: PartVideo, zeroAt: number): string[] {
  return restoreFrames(picture, picture.firstSeconds - part.listing.startSeconds - zeroAt);
}

/** Puts frames at a steady rate from time 0, which is `zeroAt` seconds into the part. */
function onGrid(part: Part, video: PartVideo, zeroAt: number, rate: FrameRate, fromSeconds = 0): string[] {
  // Frames that lie half a step off the grid would be dropped and doubled by turns, so the grid is moved to them.
  const steps = (video.picture.firstSeconds - part.listing.startSeconds - zeroAt) * perSecond(rate);
  const offGrid = (steps - Math.round(steps)) / perSecond(rate);
  const times = part.isRenumbered
    ? `N/(${fraction(steadyRate(video, true))})/TB-${zeroAt}/TB`
    : `PTS-(${offGrid.toFixed(6)})/TB`;
  return [
    "settb=AVTB",
    `setpts=${times}`,
    `fps=${fraction(rate)}:start_time=${fromSeconds && (fromSeconds - 1 / perSecond(rate)).toFixed(6)}`,
  ];
}

/** Whether the last picture must be held until the audio ends. */
export function endsEarly(part: Part, video: PartVideo): boolean {
  return part.seconds - pictureEnd(part, video) > (video.isHeldStill ? 0 : HELD_FROM_SECONDS);
}

function pictureEnd(part: Part, { timing }: PartVideo): number {
  return part.isRenumbered ? timing.filledSeconds : timing.endSeconds - part.listing.startSeconds;
}

/** Holds the last picture to the end of the part, even if `zeroAt` is after it. */
function heldOnGrid(part: Part, video: PartVideo, zeroAt: number, rate: FrameRate): string[] {
  const lastPicture = pictureEnd(part, video) - (video.timing.endSeconds - video.timing.lastStartSeconds);
  return [
    ...onGrid(part, video, zeroAt, rate, Math.min(0, lastPicture - zeroAt)),
    "tpad=stop=-1:stop_mode=clone",
    `trim=start_pts=0:end_pts=${framesIn(part.seconds - zeroAt, rate)}`,
  ];
}

/** Each part is fitted into the size of `format`, and holds its last picture for as long as its audio lasts. */
function joined(
  context: ConvertContext,
  { parts, model }: Pick<Request, "parts" | "model">,
  format: OutputFormat,
  rate: FrameRate,
): string {
  const chains = parts.flatMap((part) => {
    if (part.seconds === 0) return [];
    const length = `trim=end_frame=${framesIn(part.seconds, rate)}`;
    const shown = part.backdrop ?? part;
    const { video } = shown;
    if (!video)
      return `color=black:${format.width}x${format.height}:${fraction(rate)},format=${format.pixelFormat},${length}`;
    const size = video === model ? format : fitted(outputFormatOf(video.picture), format);
    const isSmaller = size.width < format.width || size.height < format.height;
    const filters = [
      ...restored(shown, video, 0),
      ...onGrid(shown, video, 0, rate),
      ...normalise(video.picture, { ...format, ...size }, context.ffmpeg),
      ...(isSmaller
        ? [
            `pad=ceil(${format.width}/2)*2:ceil(${format.height}/2)*2:-1:-1`,
            `crop=${format.width}:${format.height}:0:0:exact=1`,
          ]
        : []),
      "tpad=stop=-1:stop_mode=clone",
    ];
    return `[${parts.indexOf(shown)}:${video.stream.index}]${filters},${length}`;
  });
  return concatenated(chains, "part");
}

function fitted(size: Size, { width, height }: Size): Size {
  return sizeAfter([{ name: "resize", mode: "fit", width, height }], size);
}
