import { isFfmpegRefusal, ReelpackError } from "../core/errors.ts";
import type { TrackRole } from "../core/text/track-labels.ts";
import type { Warn } from "../core/warnings.ts";
import type { Chapter } from "../media/presentation.ts";
import { addContainerFacts } from "./container-facts.ts";
import { inputArgs } from "./input.ts";
import { isError, type LogLine } from "./log.ts";
import { type FfmpegContext, runFfmpeg } from "./run.ts";
import { figure, parseStream } from "./stream-line.ts";

/** A stream as ffmpeg lists it. Fields that do not apply to its type are absent. */
export interface ListedStream {
  /** For `-map 0:<index>`. */
  index: number;
  /** The container's own number for it: in a transport stream, the PID. */
  id?: number;
  type: "video" | "audio" | "subtitle" | "data" | "attachment" | "unknown";
  codec: string;
  profile?: string;
  language?: string;
  /** `default`, `forced`, `attached pic` and the like. */
  dispositions: string[];
  /** Keys are in lower case. */
  metadata: Record<string, string>;
  bitsPerSecond?: number;
  /** As stored: before rotation, and with non-square pixels. */
  width?: number;
  height?: number;
  pixelAspect?: number;
  pixelFormat?: string;
  /** What ffmpeg notes after the pixel format: range, colours and field order. */
  pixelNotes?: string[];
  /** Degrees anticlockwise, if the stream has a display matrix. */
  rotation?: number;
  /** The Dolby Vision stream has no base layer in ordinary colours, as in profile 5. */
  isDolbyOnly?: boolean;
  /** The header's figure, to two decimals. */
  frameRate?: number;
  sampleRate?: number;
  channelLayout?: string;
  channels?: number;
  /** The file names no layout, and `channelLayout` is ffmpeg's guess from the number of channels. */
  isLayoutGuessed?: boolean;
  /** The samples have 32 bits, all of which are used. */
  isFullDepth?: boolean;
  /** In MP4 and QuickTime, a player takes one of the enabled tracks of a group. Those of group 0 all play. */
  alternateGroup?: number;
  /** Left to itself, this ffmpeg would not read the stream as `codec`. */
  isMisread?: boolean;
  /** The stream's real format, where `codec` only stands in for it. */
  storedAs?: string;
}

export interface Listing {
  /** The first name of ffmpeg's demuxer, such as `mov` or `matroska`. */
  format: string;
  statedSeconds?: number;
  /** The duration is ffmpeg's guess from the bitrate, and is not stated in the file. */
  durationGuessed: boolean;
  /** It is a fragmented MP4 that states no length, as a recorder writes it. */
  isOpenEnded?: boolean;
  /** What ffmpeg said of its own version and configuration. */
  banner?: string;
  startSeconds: number;
  metadata: Record<string, string>;
  streams: ListedStream[];
  /** Times are on the file's clock, and a title may be empty. Absent if there are none. */
  chapters?: Chapter[];
  /** The programmes of a transport stream, each with the indexes of its streams. */
  programs?: { number: number; metadata: Record<string, string>; streams: number[] }[];
}

/** Reads what ffmpeg says of a file when it opens it. There may be no ffprobe: ffmpeg-static has none. */
export async function listStreams(context: FfmpegContext, path: string, name = path): Promise<Listing> {
  const lines: LogLine[] = [];
  try {
    await runFfmpeg(context, inputArgs(path), {
      logLevel: "info",
      showsBanner: true,
      onLog: (line) => lines.length < 1e5 && lines.push(line),
    });
  } catch (error) {
    // With no output named ffmpeg always fails, after it has listed the input.
    if (!isFfmpegRefusal(error)) throw error;
  }
  const listing = parseListing(lines);
  if (listing) return addContainerFacts(listing, path).then(() => listing);
  const said = lines.filter(isError).map(({ text }) => text);
  if (said.some((text) => text.includes("not on whitelist"))) {
    const message = `${name} is not a media file: it looks like text, a playlist or a script that names other files. Give the video itself.`;
    throw new ReelpackError("input-not-media", message);
  }
  if (said.some((text) => text.includes("moov atom not found"))) {
    const message = `${name} is not a playable media file: it has no MP4 index (moov). If it is a recording or a copy that was cut short, get a whole one.`;
    throw new ReelpackError("input-not-media", message);
  }
  throw new ReelpackError(
    "input-not-media",
    `${name} is not a media file that ffmpeg can read. Give a video or audio file.`,
  );
}

export function parseListing(lines: readonly LogLine[]): Listing | undefined {
  let listing: Listing | undefined;
  let tags: Record<string, string> = {};
  const chapters: { startSeconds: number; endSeconds: number; tags: Record<string, string> }[] = [];
  let banner = "";
  let programStreams: number[] = [];
  for (const { text } of lines.filter(({ level, source }) => level === "info" && !source)) {
    if (!listing) {
      const format = /^Input #0, ([\w]+)/.exec(text)?.[1];
      if (/^(ffmpeg version| +configuration:)/.test(text)) banner += `${text}\n`;
      const durationGuessed = lines.some((line) => line.text.startsWith("Estimating duration from bitrate"));
      if (format)
        listing = { format, ...(banner && { banner }), durationGuessed, startSeconds: 0, metadata: tags, streams: [] };
      continue;
    }
    const stream = parseStream(text);
    const last = listing.streams.at(-1);
    const rotation = /^ +(?:displaymatrix|Display Matrix): rotation of (-?[\d.]+) degrees/.exec(text);
    const dolbyVisionProfile = figure(text, /^ +DOVI configuration record:.* profile: (\d+)/);
    const tag = /^ {4,}(\S.*?) *: (.*)$/s.exec(text);
    const chapter = /^ {2,4}Chapter #0[:.]\d+: start (-?[\d.]+), end (-?[\d.]+)/.exec(text);
    if (chapter) {
      tags = {};
      chapters.push({ startSeconds: Number(chapter[1]), endSeconds: Number(chapter[2]), tags });
    } else if (stream) {
      // A stream that belongs to several programmes is listed under each.
      if (!listing.streams.some(({ index }) => index === stream.index)) listing.streams.push(stream);
      tags = stream.metadata;
      programStreams.push(stream.index);
    } else if (/^ {2}(No )?Program\b/.test(text)) {
      const number = figure(text, /Program (\d+)/);
      [tags, programStreams] = [{}, []];
      if (number) listing.programs = [...(listing.programs ?? []), { number, metadata: tags, streams: programStreams }];
    } else if (text.startsWith("  Duration: ")) {
      const [, hours, minutes, seconds] = /Duration: (\d+):(\d+):([\d.]+)/.exec(text) ?? [];
      if (seconds) listing.statedSeconds = Number(hours) * 3600 + Number(minutes) * 60 + Number(seconds);
      listing.startSeconds = figure(text, /start: (-?[\d.]+)/) ?? 0;
      // The tags of chapters and programmes follow, and are not the file's.
      tags = {};
    } else if (rotation && last) last.rotation = Number(rotation[1]);
    else if (dolbyVisionProfile && last) last.isDolbyOnly = lacksBaseLayer(dolbyVisionProfile, text);
    else if (tag?.[1] && tag[1] !== "__proto__") tags[tag[1].toLowerCase()] ??= tag[2] ?? "";
  }
  for (const { source, text } of lines.filter((line) => line.text.startsWith("Guessed Channel Layout"))) {
    // Up to ffmpeg 6 the message names the stream. From 7 on, the prefix of the log line does.
    const guessed = listing?.streams.find(({ index }) => index === figure(`${source} ${text}`, /#0[.:](\d+)/));
    if (guessed) guessed.isLayoutGuessed = true;
  }
  if (listing && chapters.length > 0) {
    listing.chapters = chapters.map(({ tags, ...times }) => ({ ...times, title: tags.title ?? "" }));
  }
  listing?.streams.sort((a, b) => a.index - b.index);
  return listing;
}

/** Profiles 10 and 20 come with and without a compatible base layer. */
function lacksBaseLayer(profile: number, record: string): boolean {
  return profile === 5 || ([10, 20].includes(profile) && record.includes("compatibility id: 0"));
}

/** The role that a stream's flags give it. */
export function roleOf({ type, codec, dispositions }: ListedStream): TrackRole | undefined {
  const has = (...flags: string[]): boolean => flags.some((flag) => dispositions.includes(flag));
  if (type === "subtitle" && has("forced")) return "forced";
  if (type === "subtitle" && (has("hearing impaired", "captions") || codec === "eia_608")) return "sdh";
  if (type !== "subtitle" && type !== "audio") return undefined;
  if (has("visual impaired", "descriptions")) return "description";
  return has("comment") ? "commentary" : undefined;
}

/** The video streams that are not cover art or thumbnails. */
export function movingVideos({ streams }: Pick<Listing, "streams">): ListedStream[] {
  return streams.filter(
    ({ type, dispositions }) =>
      type === "video" && !dispositions.includes("attached pic") && !dispositions.includes("timed thumbnails"),
  );
}

/** The stream that is the video. Of several it is the default one, and of several defaults the largest, which is no preview. */
export function mainVideo(listing: Pick<Listing, "streams">): ListedStream | undefined {
  const moving = movingVideos(listing);
  const pixels = ({ width = 0, height = 0 }: ListedStream): number => width * height;
  const defaults = moving.filter(({ dispositions }) => dispositions.includes("default"));
  return defaults.sort((a, b) => pixels(b) - pixels(a))[0] ?? moving[0];
}

/** Warns of a second lens or angle, since only the main video is used. */
export function warnOfOtherVideos(listing: Listing, name: string, warn: Warn): void {
  const [videos, main] = [movingVideos(listing).filter(({ width }) => width), mainVideo(listing)];
  if (videos.length < 2 || !main || isImage(listing)) return;
  const others = videos
    .filter((stream) => stream !== main)
    .map(({ index, width, height }) => `${index} (${width}x${height})`);
  warn(
    "track-left-out",
    `${name} has ${videos.length} video tracks. Stream ${main.index} is used, and not ${others.join(" or ")}. To use another, copy it to a file of its own.`,
  );
}

/** HEIF and AVIF images are MP4 files, with brands of their own. */
export function isImage({ format, metadata }: Listing): boolean {
  return /image2|_pipe/.test(format) || /^(avif|hei[cx]|mif1)/.test(metadata?.major_brand ?? "");
}
