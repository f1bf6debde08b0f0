import { listStreams, mainVideo } from "../../ffmpeg/listing.ts";
import { readLayout } from "../../ffmpeg/probe/geometry.ts";
import type { VideoStreamInfo } from "../../ffmpeg/probe/video-stream-info.ts";
import type { Container } from "../containers.ts";
import { isMp4 } from "../containers.ts";
import type { ConvertContext } from "./context.ts";

/** The output options that mark 3D and 360° video as what it is now. */
export function sphericalArgs({ stereo, projection, crop }: VideoStreamInfo, container: Container): string[] {
  // ffmpeg writes `st3d` and `sv3d` only if it may go beyond the standard.
  if (isMp4(container)) return stereo || (projection && !crop) ? ["-strict", "unofficial"] : [];
  if (container.muxer !== "matroska" && container.muxer !== "webm") return [];
  // Otherwise ffmpeg would mark a single view with the source's stereo mode.
  if (!stereo) return crop ? ["-metadata:s:v:0", "stereo_mode=mono"] : [];
  const sides = stereo.packing === "side-by-side" ? ["left", "right"] : ["top", "bottom"];
  return ["-metadata:s:v:0", `stereo_mode=${(stereo.isRightFirst ? sides.reverse() : sides).join("_")}`];
}

/** Whether ffmpeg carries a projection over depends on its version and the formats, so the written file is checked. */
export async function warnOfLostProjection(
  context: ConvertContext,
  picture: VideoStreamInfo,
  path: string,
): Promise<void> {
  if (!picture.projection && !picture.stereo) return;
  const listing = await listStreams(context, path);
  const stream = mainVideo(listing);
  const written = stream ? await readLayout(path, listing.format, stream) : {};
  if ((picture.projection && !written.projection) || (picture.stereo && !written.stereo)) {
    context.warn(
      "not-signalled",
      `The output is not marked as ${picture.projection ? "360°" : "3D"} video, so players show it flat. Copy the video into MP4 or Matroska, or use a newer ffmpeg.`,
    );
  }
}
