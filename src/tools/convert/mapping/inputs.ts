import { mkdtemp, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { ReelpackError } from "../../../core/errors.ts";
import { readRange } from "../../../core/files/read-range.ts";
import { readTextFile } from "../../../core/text/read-text.ts";
import { subtitleDecoderArgs } from "../../../ffmpeg/container-facts.ts";
import { fileAddress } from "../../../ffmpeg/input.ts";
import type { ListedStream, Listing } from "../../../ffmpeg/listing.ts";
import { runFfmpeg } from "../../../ffmpeg/run.ts";
import { findSeek, openAt } from "../../../ffmpeg/seek.ts";
import { MAX_SUBTITLE_BYTES, parseSubtitleFile } from "../../../media/subtitles/parse.ts";
import { webVtt } from "../../../media/subtitles/webvtt.ts";
import type { ConvertContext } from "../context.ts";
import { cutArgs } from "../graphs/clip.ts";
import type { InputSettings, StreamSettings } from "./options.ts";

/** An input of a mapping. Times are on the output's clock. */
export interface MappedInput {
  path: string;
  name: string;
  listing: Listing;
  /** Absent if nothing is cut off the front. */
  from?: number;
  /** Absent if nothing is cut off the end. */
  to?: number;
  endSeconds?: number;
  /** A copy starts at a keyframe, and a decode some way before it. `zeroAt` is the output's time that becomes 0. */
  args(use: "copy" | "decode", zeroAt?: number): string[];
}

const SUBTITLE_NAME = /\.(srt|vtt|ass|ssa|sbv|ttml|dfxp|itt|scc|smi|sami)$/i;

export async function openMappedInput(
  context: ConvertContext,
  settings: InputSettings,
  index: number,
): Promise<MappedInput> {
  const { offset, start, duration } = settings;
  const source = await context.open(settings.input);
  const { name } = source;
  const window = { from: start || offset < 0 ? Math.max(0, offset) : undefined, to: duration && offset + duration };
  if (SUBTITLE_NAME.test(source.path) || (await startsLikeSubtitles(source.path))) {
    const clean = join(context.folder, `subtitles-${index}`);
    const format = await rewriteSubtitles(context, source, clean, settings.encoding);
    const streams = [
      { index: 0, type: "subtitle" as const, codec: format === "ass" ? "ass" : "text", dispositions: [], metadata: {} },
    ];
    const listing = { format, durationGuessed: false, startSeconds: 0, metadata: {}, streams };
    const args: MappedInput["args"] = (_, zeroAt = 0) => [
      ...["-copyts", "-itsoffset", (offset - start - zeroAt).toFixed(6)],
      ...["-f", format, "-i", fileAddress(clean)],
    ];
    return { path: clean, name, listing, ...window, args };
  }
  const { path, listing } = await context.list(source, settings);
  const seconds = listing.durationGuessed ? undefined : listing.statedSeconds;
  if (seconds && start >= seconds) {
    throw new ReelpackError(
      "invalid-options",
      `Cannot start ${name} at ${start} s: it is ${seconds} s long. Choose an earlier time.`,
    );
  }
  const skipped = start + Math.max(0, -offset);
  const decodeFrom = await findSeek(context, { path, listing }, skipped);
  // With `-copyts`, ffmpeg ends a copy when its shifted time reaches this, plus the seek, plus the file's start.
  // Newer ones take no negative length, so this only stops the reading, and `dropFrom` makes the cut.
  const copyUntil =
    window.to === undefined ? [] : ["-t", Math.max(0.001, window.to - skipped - listing.startSeconds).toFixed(6)];
  return {
    path,
    name,
    listing,
    ...window,
    endSeconds: seconds ? offset + Math.min(seconds - start, duration ?? Infinity) : window.to,
    args: (use, zeroAt = 0) => [
      ...subtitleDecoderArgs(listing),
      ...(use === "copy" ? copyUntil : []),
      ...openAt({ path, listing }, start - offset + zeroAt, use === "copy" ? skipped : decodeFrom),
    ],
  };
}

/** A bitstream filter that ends a copied stream. */
export function dropFrom(seconds: number): string {
  return `noise=amount=0:drop=gte(dts*tb\\,${(seconds - 1e-6).toFixed(6)})`;
}

/** ffmpeg cannot clip one subtitle stream of an output, so the clip is made first, as a file of its own. */
export async function clippedSubtitles(
  context: ConvertContext,
  input: MappedInput,
  { index, codec }: ListedStream,
): Promise<string[]> {
  const { from = 0, to } = input;
  const path = fileAddress(join(await mkdtemp(join(context.folder, "clip-")), "subtitles.mks"));
  // The cut is made at time 0, since versions of ffmpeg differ in whether `-ss` moves encoded subtitles.
  const cut = cutArgs(input.from !== undefined, to && to - from);
  const encoder = ["mov_text", "text"].includes(codec) ? "subrip" : "copy";
  await runFfmpeg(context, [
    ...input.args("decode", from),
    "-map",
    `0:${index}`,
    "-c",
    encoder,
    ...cut,
    "-f",
    "matroska",
    path,
  ]);
  return ["-copyts", "-itsoffset", from.toFixed(6), "-i", path];
}

/** Recognises subtitles that were given without a file name. */
async function startsLikeSubtitles(path: string): Promise<boolean> {
  const head = (await readRange(path, 0, 64)).toString("latin1");
  const text = head.replaceAll("\0", "").replace(/^\xef\xbb\xbf|^\xff\xfe|^\xfe\xff/, "");
  return /^\W{0,8}(WEBVTT|Script Info\]|Scenarist_SCC|SAMI>|tt\s|\?xml|\d+:\d\d:\d\d\.\d+,|\d+\s+\d+:\d\d:\d\d[,.])/i.test(
    text,
  );
}

/** ffmpeg reads only tidy UTF-8. Scripts keep their styles; other subtitles are written anew from their cues. */
async function rewriteSubtitles(
  context: ConvertContext,
  { path, name }: { path: string; name: string },
  to: string,
  encoding: string | undefined,
): Promise<"ass" | "webvtt"> {
  const text = await readTextFile(path, {
    what: "subtitle file",
    maxBytes: MAX_SUBTITLE_BYTES,
    encoding,
    encodingOption: "the input's encoding option",
  });
  const cues = await parseSubtitleFile(text, `the subtitle file ${name}`, { onWarning: context.warn });
  const isScript = /^\s*\[Script Info\]/.test(text) && /^Dialogue:/m.test(text);
  await writeFile(to, isScript ? text.trimStart() : webVtt(cues, { offsetSeconds: 0, durationSeconds: Infinity }));
  return isScript ? "ass" : "webvtt";
}

/** The stream that a selector such as `audio:1` names. */
export function selectStream({ name, listing }: MappedInput, selector: StreamSettings["stream"]): ListedStream {
  const media = listing.streams.filter(
    ({ type, dispositions }) => ["video", "audio", "subtitle"].includes(type) && !dispositions.includes("attached pic"),
  );
  const ofType = (wanted: string | undefined): ListedStream[] => media.filter(({ type }) => type === wanted);
  const [type, number = 0] = String(selector).split(":");
  const found =
    typeof selector === "number" ? media.find(({ index }) => index === selector) : ofType(type)[Number(number)];
  if (found) return found;
  const present = media.map((stream) => `${stream.type}:${ofType(stream.type).indexOf(stream)}`);
  throw new ReelpackError(
    "invalid-options",
    `${name} has no stream "${selector}". It has ${present.join(", ") || "none"}.`,
  );
}
