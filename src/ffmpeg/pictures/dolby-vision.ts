// Dolby Vision with no base layer stores colours that only each frame's metadata explains. libplacebo can turn them
// into HDR10. It needs a Vulkan driver, so whether it works is found by trying.
import { ReelpackError } from "../../core/errors.ts";
import type { VideoStreamInfo } from "../probe/video-stream-info.ts";
import { type FfmpegContext, runFfmpeg } from "../run.ts";

type Dolby = Pick<VideoStreamInfo, "dolbyVision">;

const HDR10 = { matrix: "bt2020nc", primaries: "bt2020", transfer: "smpte2084" };
const PIXEL_FORMAT = "yuv420p10le";
const CONVERSION = `libplacebo=apply_dolbyvision=1:colorspace=${HDR10.matrix}:color_primaries=${HDR10.primaries}:color_trc=${HDR10.transfer}:range=tv:format=${PIXEL_FORMAT}`;

/** Describes the picture as HDR10 if this ffmpeg can make it so. `log` is what `showinfo` said of its first frame. */
export async function withDolbyConverted(
  context: FfmpegContext,
  input: readonly string[],
  picture: VideoStreamInfo,
  log: string,
): Promise<VideoStreamInfo> {
  // Without the metadata, the filter would pass the wrong colours through.
  if (!picture.dolbyVision || !log.includes("Dolby Vision Metadata")) return picture;
  for (const dolbyVision of ["converted", "converted-on-device"] as const) {
    const output = [
      "-map",
      `0:${picture.stream}`,
      "-vf",
      dolbyFilters({ dolbyVision }).join(),
      "-frames:v",
      "1",
      "-f",
      "null",
      "-",
    ];
    try {
      await runFfmpeg(context, [...dolbyArgs({ dolbyVision }), ...input, ...output]);
      return {
        ...picture,
        dolbyVision,
        colour: HDR10,
        pixelFormat: PIXEL_FORMAT,
        isFullRange: false,
        followsColourTags: undefined,
      };
    } catch (error) {
      const isOfBuild = error instanceof ReelpackError && ["ffmpeg-incapable", "ffmpeg-failed"].includes(error.code);
      if (!isOfBuild || error.fields.wasStopped) throw error;
    }
  }
  return picture;
}

/** Before 6.1, the filter takes only frames that are on a device which the command has opened. */
export function dolbyArgs({ dolbyVision }: Dolby): string[] {
  return dolbyVision === "converted-on-device" ? ["-init_hw_device", "vulkan"] : [];
}

export function dolbyFilters({ dolbyVision }: Dolby): string[] {
  if (dolbyVision === "converted-on-device") return ["hwupload", CONVERSION, "hwdownload", `format=${PIXEL_FORMAT}`];
  return dolbyVision === "converted" ? [CONVERSION] : [];
}

/** Refuses pictures that would come out green and purple. A copy of the stream needs no such check. */
export function requireKnownColours({ dolbyVision }: Dolby): void {
  if (dolbyVision !== "unconverted") return;
  const message =
    "The video is Dolby Vision with no HDR10, HLG or SDR layer, as in profile 5, and this ffmpeg cannot convert its colours. Use one with libplacebo and a Vulkan driver, or export the video in one of those formats.";
  throw new ReelpackError("unsupported", message);
}
