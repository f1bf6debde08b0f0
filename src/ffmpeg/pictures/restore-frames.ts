import { asFraction, chooseFrameRate, FILM_RATE, type FrameRate, playableRate } from "../../media/frame-rate.ts";
import type { StreamTiming } from "../../media/timing.ts";
import type { VideoStreamInfo } from "../probe/video-stream-info.ts";
import { dolbyFilters } from "./dolby-vision.ts";
import { during, oneColour, oneShape } from "./parts.ts";

/** x264 would tell players to split a single view, and ffmpeg 9 fails on a frame that its container marks as well. */
export const WITHOUT_STEREO_MARK = "sidedata=mode=delete:type=STEREO3D";
/** The last picture is held if the audio outlasts it by more than this. Less is padding. */
export const HELD_FROM_SECONDS = 0.5;
const HALF_FIELD_MICROSECONDS = 8342;
// A frame that follows three fields comes half a field later than it did in the film.
const EVEN_STEPS = `setpts='PTS-${HALF_FIELD_MICROSECONDS}*between(PTS-PREV_INPTS,46000,54000)'`;

/**
 * The filters that need every frame and its neighbours. They give the visible part of progressive frames, in one
 * shape and one set of colours.
 * `firstSeconds` is when the stream's first picture is shown, on the clock that the filters see.
 */
export function restoreFrames(picture: VideoStreamInfo, firstSeconds = picture.firstSeconds): string[] {
  const { crop, interlacing, width, height } = picture;
  const stored = { width: crop?.fromWidth ?? width, height: crop?.fromHeight ?? height };
  const shift = firstSeconds - picture.firstSeconds;
  const colours = [...dolbyFilters(picture), ...oneColour(picture, stored, shift)];
  const filters = [...progressive(picture, Math.round(firstSeconds * 1e6), shift), ...oneShape(picture, stored, shift)];
  if (crop) {
    filters.push(`crop=${width}:${height}:${crop.x}:${crop.y}:exact=1`, `setsar=${picture.pixelAspect}:max=65535`);
    filters.push(WITHOUT_STEREO_MARK);
  }
  if (colours.length > 0 || (!crop && interlacing === "none")) return [...colours, ...filters];
  // These filters cannot take a change of size. The scaler passes frames of the usual size through untouched.
  return [`scale=${stored.width}:${stored.height}:interl=-1`, ...filters];
}

/** How many frames before a wanted one must be decoded for `restoreFrames` to give it as it does in one pass. */
export function leadFrames({ scan, interlacing, keepsFields }: VideoStreamInfo): number {
  // A cycle of five frames is judged as a whole, and against the two frames before it.
  if (scan === "telecine") return 8;
  if (keepsFields) return 4;
  return interlacing !== "none" || scan === "pulldown" ? 2 : 0;
}

/** How many frames `restoreFrames` makes of each stored one. */
export function frameFactor({ scan, keepsFields }: VideoStreamInfo): number {
  return scan === "telecine" ? 4 / 5 : keepsFields ? 2 : 1;
}

/** The constant rate to encode the restored frames at. Without `timing`, the header's rate is all that is known. */
export function restoredRate(picture: VideoStreamInfo, timing?: StreamTiming, statedRate?: number): FrameRate {
  if (picture.scan === "telecine" || picture.scan === "pulldown")
    return picture.isThirtyFps ? asFraction(24) : FILM_RATE;
  const { frames, seconds } = timing
    ? chooseFrameRate(timing, statedRate, picture.fieldOrder !== undefined)
    : asFraction(statedRate ?? 25);
  return playableRate({ frames: frames * frameFactor(picture), seconds });
}

function progressive(
  { scan, interlacing, keepsFields, isThirtyFps, combedSeconds }: VideoStreamInfo,
  firstMicroseconds: number,
  shift: number,
): string[] {
  // Grids are counted from the first picture, so that they are the same after any seek.
  const fromFirst = (...filters: string[]): string[] => [
    ...["settb=AVTB", `setpts=PTS-(${firstMicroseconds})`],
    ...filters,
    ...["settb=AVTB", `setpts=PTS+(${firstMicroseconds})`],
  ];
  if (scan === "telecine") {
    const cycle = isThirtyFps ? "(1000000/6)" : "(1001000/6)";
    return [
      // What no neighbouring field matches, as at an edit, is deinterlaced instead.
      ...[
        `fieldmatch=order=${interlacing}:combmatch=full`,
        `bwdif=mode=send_frame:parity=${interlacing}:deint=interlaced`,
      ],
      ...fromFirst(
        `fps=${isThirtyFps ? 30 : "30000/1001"}`,
        "select='st(0,ld(0)+not(mod(pts,5)))'",
        "settb=AVTB",
        // Otherwise it would drop a first frame, which it takes for a cut, in place of a noisy repeat.
        "decimate=dupthresh=100",
        // Its times start late when it drops the first frame of all, so they are counted from that frame's cycle.
        "settb=AVTB",
        `setpts='(floor(STARTPTS/${cycle}+0.05)+N/4)*${cycle}'`,
      ),
    ];
  }
  const when = combedSeconds ? `:enable='${during(combedSeconds, shift)}'` : "";
  const which = interlacing === "flagged" ? "deint=interlaced" : `parity=${interlacing}${when}`;
  return [
    ...(interlacing === "none" ? [] : [`bwdif=mode=send_${keepsFields ? "field" : "frame"}:${which}`, "settb=AVTB"]),
    ...(scan === "pulldown" ? fromFirst(EVEN_STEPS, "fps=24000/1001") : []),
  ];
}
