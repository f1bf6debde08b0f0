import { ReelpackError } from "../../core/errors.ts";
import { type FieldVerdict, judgeFields } from "../../media/fields.ts";
import type { ListedStream } from "../listing.ts";
import { type LogLine, untilLogIsWhole } from "../log.ts";
import { WITHOUT_STEREO_MARK } from "../pictures/restore-frames.ts";
import { type FfmpegContext, runFfmpeg } from "../run.ts";
import { FROM_FIRST_KEYFRAME } from "../seek.ts";

/** A few consecutive frames from one place in a video. */
export interface PictureSample {
  /** What `showinfo` logged of them. */
  log: string;
  fields?: FieldVerdict;
}

// Combing shows in any column, so most are skipped.
const COLUMNS = 96;
const LONGEST_LOG = 1e6;
const FRAME_LINE = /^n: *\d+ .* s:\d+x\d+ /gm;
const COLOUR_LINE = /^color_range:\S+ color_space:\S+ color_primaries:\S+ color_trc:/gm;

interface Places {
  seeks: readonly string[][];
  frames: number;
  options: readonly string[];
}

type SampledStream = Pick<ListedStream, "index" | "height">;

/** Decodes the first frame, and `frames` frames after each of `seeks`. */
export async function decodeSamples(
  context: FfmpegContext,
  input: readonly string[],
  stream: SampledStream,
  places: Places,
): Promise<{ firstLog: string; samples: PictureSample[] }> {
  return untilLogIsWhole(context, "the video", () => decodeOnce(context, input, stream, places));
}

async function decodeOnce(
  context: FfmpegContext,
  input: readonly string[],
  { index: stream, height = 0 }: SampledStream,
  { seeks, frames, options }: Places,
) {
  const logs = new Map<string, string>();
  const onLog = ({ source, text }: LogLine): void => {
    const [, name] = /showinfo@(\w+)$/.exec(source) ?? [];
    const log = logs.get(name ?? "") ?? "";
    if (name && log.length < LONGEST_LOG) logs.set(name, `${log}${text}\n`);
  };
  const inputs = seeks.flatMap((seek) => [
    ...["-threads", "1", "-reinit_filter", "0", "-skip_loop_filter", "all", ...options],
    ...seek,
    ...input,
  ]);
  // A newer ffmpeg may have cropped the frames, so rows are added rather than scaled, which would mix the fields.
  const strip = `scale=${COLUMNS}:'min(ih,${height})':flags=neighbor,format=gray,pad=${COLUMNS}:${height},setsar=1`;
  const chains = seeks.map(
    (_, index) =>
      `[${index + 1}:${stream}]${FROM_FIRST_KEYFRAME},trim=end_frame=${frames},showinfo@s${index}=checksum=0,${strip}[s${index}];`,
  );
  const graph = `${chains.join("")}${seeks.map((_, index) => `[s${index}]`).join("")}concat=${seeks.length},settb=1/25,setpts=N,${WITHOUT_STEREO_MARK}[all]`;
  const args = [
    ...["-copyts", "-threads", "1", ...input, ...inputs],
    ...["-map", `0:${stream}`, "-vf", `settb=AVTB,trim=end_frame=1,showinfo@first=checksum=0,${WITHOUT_STEREO_MARK}`],
    ...["-frames:v", "1", "-fps_mode", "passthrough", "-f", "null", "-"],
    ...(seeks.length > 0 ? ["-filter_complex_threads", "1", "-filter_complex", graph, "-map", "[all]"] : []),
    ...(seeks.length > 0 ? ["-fps_mode", "passthrough", "-threads", "1", "-f", "rawvideo", "pipe:1"] : []),
  ];
  const pixels = await runFfmpeg(context, args, { logLevel: "info", onLog }).catch((error: unknown) => {
    // Damage right after the first frame is for the job to report, with its time.
    if (seeks.length > 0 || !(error instanceof ReelpackError) || !logs.get("first")?.includes(" s:")) throw error;
    return Buffer.alloc(0);
  });

  let end = 0;
  const samples = seeks.map((_, index) => {
    const log = logs.get(`s${index}`) ?? "";
    const strips = Array.from(log.matchAll(/^n: *\d+ /gm), () => {
      end += COLUMNS * height;
      return pixels.subarray(end - COLUMNS * height, end);
    });
    return { log, fields: end <= pixels.length ? judgeFields(strips, COLUMNS) : undefined };
  });
  const all = [...logs.values()].join("");
  const logged = end / (COLUMNS * height || 1) + 1;
  const isLogWhole =
    end === pixels.length && [FRAME_LINE, COLOUR_LINE].every((line) => all.match(line)?.length === logged);
  return { firstLog: logs.get("first") ?? "", samples: samples.filter(({ log }) => log.includes(" s:")), isLogWhole };
}
