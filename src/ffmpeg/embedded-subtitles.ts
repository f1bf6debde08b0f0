import { readFile } from "node:fs/promises";
import { join } from "node:path";
import { messageOf, ReelpackError, throwIfAborted } from "../core/errors.ts";
import { tempFolder } from "../core/files/folders.ts";
import { decodeText } from "../core/text/read-text.ts";
import type { Warn } from "../core/warnings.ts";
import type { Cue } from "../media/subtitles/cue.ts";
import { MAX_SUBTITLE_BYTES, parseSubtitles } from "../media/subtitles/parse.ts";
import { subtitleDecoderArgs } from "./container-facts.ts";
import { fileAddress, inputArgs } from "./input.ts";
import type { ListedStream } from "./listing.ts";
import { type FfmpegContext, runFfmpeg } from "./run.ts";

// Formats that we can read ourselves are copied, because ffmpeg's decoders drop any cue that is not UTF-8.
const COPIED_AS = new Map(Object.entries({ subrip: "srt", srt: "srt", ass: "ass", ssa: "ass", webvtt: "webvtt" }));
const CONVERTED = ["mov_text", "text", "eia_608", "microdvd", "subviewer", "sami", "realtext", "jacosub", "mpl2"];

/** Subtitle formats cannot hold a negative time, so times are written this much later and taken back. */
const HEADROOM_SECONDS = 3600;

/** False for subtitles that are pictures (DVD, Blu-ray, DVB), which cannot become WebVTT. */
export function isTextSubtitle({ type, codec }: ListedStream): boolean {
  return type === "subtitle" && (COPIED_AS.has(codec) || CONVERTED.includes(codec));
}

export function isBitmapSubtitle({ codec }: ListedStream): boolean {
  return /^(dvd_subtitle|dvb_subtitle|hdmv_pgs_subtitle|xsub)$/.test(codec);
}

/** The cues of each text track by stream index, on the source's own clock. A track that fails is warned of and left out. */
export async function readEmbeddedSubtitles(
  context: FfmpegContext,
  path: string,
  streams: readonly ListedStream[],
  onWarning: Warn,
): Promise<Map<number, Cue[]>> {
  const found = new Map<number, Cue[]>();
  const tracks = streams.filter(isTextSubtitle);
  if (tracks.length === 0) return found;
  await using folder = await tempFolder("reelpack-subtitles-");
  const fileOf = ({ index }: ListedStream): string => join(folder.path, String(index));
  const extract = (some: readonly ListedStream[]): Promise<unknown> =>
    runFfmpeg(context, [
      // Without -copyts, times would count from the container's start, which need not be the picture's.
      ...["-y", "-copyts", ...subtitleDecoderArgs({ streams: some }), ...inputArgs(path)],
      ...some.flatMap((track) => outputArgs(track, fileOf(track))),
    ]);
  // One pass over the file serves every track. Only if it fails is each tried alone, to find which is at fault.
  const together = tracks.length > 1 && (await extract(tracks).catch(() => false)) !== false;
  for (const track of tracks) {
    const name = `the subtitles in stream ${track.index}`;
    try {
      if (!together) await extract([track]);
      found.set(track.index, await cuesOf(await readFile(fileOf(track)), name, track, onWarning));
    } catch (error) {
      throwIfAborted(context.signal);
      if (error instanceof ReelpackError && error.code === "disk-full") throw error;
      onWarning("track-left-out", `Leaving out ${name}. ${messageOf(error)}`);
    }
  }
  return found;
}

function outputArgs({ index, codec }: ListedStream, file: string): string[] {
  const copiedAs = COPIED_AS.get(codec);
  return [
    ...["-map", `0:${index}`, "-c:s", copiedAs ? "copy" : "srt", "-f", copiedAs ?? "srt"],
    // The ASS writer would hold lines in memory to put them in the script's order, out of reach of -fs.
    ...(copiedAs === "ass" ? ["-ignore_readorder", "1"] : []),
    ...["-output_ts_offset", String(HEADROOM_SECONDS), "-fs", String(MAX_SUBTITLE_BYTES), fileAddress(file)],
  ];
}

async function cuesOf(
  bytes: Buffer,
  name: string,
  { language, storedAs }: ListedStream,
  onWarning: Warn,
): Promise<Cue[]> {
  if (bytes.length === 0) return [];
  if (bytes.length >= MAX_SUBTITLE_BYTES) {
    throw new ReelpackError("limit-exceeded", `They are over the limit of ${MAX_SUBTITLE_BYTES} bytes.`);
  }
  const onSourceClock = (seconds: number): number => Math.round((seconds - HEADROOM_SECONDS) * 1000) / 1000;
  const header = storedAs === "webvtt" ? "WEBVTT\n\n" : "";
  return parseSubtitles(header + (await decodeText(bytes, name, { language, onWarning })), name, onWarning).map(
    (cue) => ({
      ...cue,
      startSeconds: onSourceClock(cue.startSeconds),
      endSeconds: onSourceClock(cue.endSeconds),
    }),
  );
}
