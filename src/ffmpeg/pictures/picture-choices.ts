import type { PictureSettings } from "../../core/options/picture.ts";
import type { Warn } from "../../core/warnings.ts";
import { cropped } from "../probe/geometry.ts";
import type { VideoStreamInfo } from "../probe/video-stream-info.ts";
import { requireKnownColours } from "./dolby-vision.ts";
import { dynamicRange, pixelFormatOf } from "./picture-filters.ts";

/**
 * Applies the user's choices to what was found, and warns of each choice that is made for them. `keepsHdr` says that
 * the output can be HDR.
 */
export function choosePicture(
  found: VideoStreamInfo,
  settings: PictureSettings,
  warn: Warn,
  keepsHdr = false,
): VideoStreamInfo {
  if (found.missesColourChange)
    warn(
      "colours-uncertain",
      "The video changes its colours at unknown times, so the shorter parts look wrong. Process each part alone.",
    );
  return chooseEye(chooseScan(chooseColour(found, keepsHdr), settings, warn), settings, warn);
}

/** The same for a whole source, which may have no video. */
export function withPictureChoices<Info extends { video?: { picture: VideoStreamInfo } }>(
  info: Info,
  settings: PictureSettings & { segmentType?: string; codec?: readonly string[] },
  warn: Warn,
): Info {
  if (info.video) requireKnownColours(info.video.picture);
  if (info.video?.picture.projection && settings.segmentType === "ts")
    warn("not-signalled", "MPEG-TS cannot mark 360° video, so players show it flat. Use --segment-type fmp4.");
  const keepsHdr = settings.codec?.some((codec) => codec !== "h264");
  return {
    ...info,
    video: info.video && { ...info.video, picture: choosePicture(info.video.picture, settings, warn, keepsHdr) },
  };
}

/** SDR parts would come out dimmer if they were made HDR and then tone-mapped with the rest. */
function chooseColour(picture: VideoStreamInfo, keepsHdr: boolean): VideoStreamInfo {
  const colours = picture.parts?.flatMap((part) => part.colour ?? []) ?? [];
  if (colours.length === 0) return picture;
  const sdr = [picture.colour, ...colours].find((colour) => dynamicRange(colour) === "SDR");
  const colour = (!keepsHdr && sdr) || picture.colour;
  return { ...picture, colour, pixelFormat: pixelFormatOf(colour) };
}

function chooseScan(found: VideoStreamInfo, { deinterlace }: PictureSettings, warn: Warn): VideoStreamInfo {
  const picture =
    deinterlace && deinterlace !== "auto" ? { ...found, combedSeconds: undefined, hasUnsampledGaps: undefined } : found;
  const { scan, fieldOrder = "tff" } = picture;
  if (deinterlace === "off") return { ...picture, interlacing: "none", scan: scan === "pulldown" ? scan : undefined };
  if (deinterlace === "on") return { ...picture, interlacing: fieldOrder, scan: "interlaced" };
  if (deinterlace === "fields") {
    const interlacing = picture.fieldOrder ? picture.interlacing : fieldOrder;
    return { ...picture, interlacing, scan: "interlaced", keepsFields: true };
  }
  if (deinterlace === "auto") return picture;
  if (scan === "telecine") {
    warn(
      "deinterlaced",
      "The video is film with 3:2 pulldown, so its repeated fields are removed. To keep its frame rate, use --deinterlace on.",
    );
  } else if (picture.combedSeconds) {
    warn(
      "deinterlaced",
      "Parts of the video look interlaced, and are deinterlaced. Use --deinterlace on for all of it, or --deinterlace off for none.",
    );
  } else if (scan === "unflagged") {
    warn(
      "deinterlaced",
      "The video is marked progressive but looks interlaced, so it is deinterlaced. Use --deinterlace off to leave it, or --deinterlace fields for all its motion.",
    );
  } else if (scan === "interlaced") {
    warn(
      "deinterlaced",
      "The video is interlaced, and each pair of fields becomes one frame. For all its motion, use --deinterlace fields.",
    );
  }
  return picture;
}

function chooseEye(picture: VideoStreamInfo, settings: PictureSettings, warn: Warn): VideoStreamInfo {
  const { stereo, projection } = picture;
  const eye = settings.eye ?? (projection ? "both" : "left");
  if (!stereo && settings.eye && eye !== "both")
    warn("option-unused", "The video is not marked as 3D, so --eye does nothing.");
  if (!stereo || eye === "both") return picture;
  if (!settings.eye)
    warn("view-chosen", `The video is ${stereo.packing} 3D, and only the left view is kept. Choose with --eye.`);
  const isSecond = (eye === "right") !== stereo.isRightFirst;
  const isAcross = (stereo.packing === "side-by-side") !== (picture.isSideways ?? false);
  const width = isAcross ? Math.floor(picture.width / 2) : picture.width;
  const height = isAcross ? picture.height : Math.floor(picture.height / 2);
  const corner = isSecond ? { x: picture.width - width, y: picture.height - height } : { x: 0, y: 0 };
  return { ...cropped(picture, { ...corner, width, height }), stereo: undefined };
}
