import { inputArgs } from "../input.ts";
import type { ListedStream } from "../listing.ts";
import { untilLogIsWhole } from "../log.ts";
import { WITHOUT_STEREO_MARK } from "../pictures/restore-frames.ts";
import { type FfmpegContext, runFfmpeg } from "../run.ts";
import { type Header, MOST_PARTS } from "./headers.ts";
import { describeFrame } from "./video-stream-info.ts";

/** Finds where the format changes in a codec whose headers are not traced, by decoding every keyframe. */
export async function decodeHeaders(context: FfmpegContext, path: string, stream: ListedStream): Promise<Header[]> {
  const args = [
    ...["-copyts", "-skip_frame", "nokey", "-reinit_filter", "0", ...inputArgs(path), "-map", `0:${stream.index}`],
    ...["-vf", `settb=AVTB,showinfo=checksum=0,${WITHOUT_STEREO_MARK}`, "-fps_mode", "passthrough", "-f", "null", "-"],
  ];
  const found = await untilLogIsWhole(context, "the video", async () => {
    const headers: Header[] = [];
    let [frameLine, lastKey, isLogWhole] = ["", "", true];
    const onLog = ({ text }: { text: string }): void => {
      if (/^n: *\d+ /.test(text)) {
        isLogWhole &&= frameLine === "";
        frameLine = text;
      }
      const frame =
        text.startsWith("color_range:") && describeFrame(`${frameLine}\n${text}`, stream, "", { encoders: new Set() });
      if (!frame) return;
      const { width, height, pixelAspect, colour: tags, isFullRange, firstSeconds: seconds } = frame;
      const format = { width, height, pixelAspect, tags, isFullRange, mayBeInterlaced: false };
      if (JSON.stringify(format) !== lastKey && headers.length <= MOST_PARTS) headers.push({ seconds, ...format });
      [frameLine, lastKey] = ["", JSON.stringify(format)];
    };
    await runFfmpeg(context, args, { logLevel: "info", onLog });
    return { headers, isLogWhole };
  });
  return found.headers;
}
