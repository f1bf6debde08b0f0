import type { ListedStream } from "./listing.ts";

const TYPES = ["video", "audio", "subtitle", "data", "attachment"] as const;
const NAMED_LAYOUTS: Record<string, number> = {
  mono: 1,
  stereo: 2,
  downmix: 2,
  quad: 4,
  hexagonal: 6,
  octagonal: 8,
  cube: 8,
  hexadecagonal: 16,
};

/** Reads the line with which ffmpeg lists a stream. */
export function parseStream(text: string): ListedStream | undefined {
  const match =
    /^ {2,4}Stream #0:(\d+)(?:\[0x\w+\])?(?:\((.*?)\))?: (Video|Audio|Subtitle|Data|Attachment|Unknown): (\w+)(.*)$/s.exec(
      text,
    );
  if (!match) return undefined;
  const [, index, language, kind = "", codec = "", rest = ""] = match;
  const kilobits = figure(rest, /, (\d+) kb\/s/);
  const stream: ListedStream = {
    index: Number(index),
    id: figure(text, /^ +Stream #0:\d+\[(0x\w+)\]/),
    type: TYPES.find((type) => type === kind.toLowerCase()) ?? "unknown",
    codec,
    profile: /^(?: \(lib\w+\))? \(([^/()]+)\)/.exec(rest)?.[1],
    language: language === "und" ? undefined : language,
    dispositions: Array.from(
      /(?: \([a-z -]+\))*$/.exec(rest)?.[0].matchAll(/\((.+?)\)/g) ?? [],
      (flag) => flag[1] ?? "",
    ),
    metadata: {},
    bitsPerSecond: kilobits ? kilobits * 1000 : undefined,
  };
  if (stream.type === "video") return { ...stream, ...pictureOf(rest) };
  return stream.type === "audio" ? { ...stream, ...soundOf(rest) } : stream;
}

function pictureOf(text: string): Partial<ListedStream> {
  const [, pixelFormat, notes, width, height] =
    /(?:, (\w+)(?:\(([^)]*(?:\(swapped\))?)\))?)?, (\d+)x(\d+)/.exec(text) ?? [];
  // The container's aspect comes after the codec's, and overrules it.
  const [, across, down] = Array.from(text.matchAll(/SAR (\d+):(\d+)/g)).at(-1) ?? [];
  return {
    width: Number(width ?? 0),
    height: Number(height ?? 0),
    pixelAspect: Number(across) / Number(down) || 1,
    pixelFormat,
    pixelNotes: notes?.split(", ") ?? [],
    frameRate: figure(text, /, ([\d.]+) fps/) ?? figure(text, /, ([\d.]+) tbr/),
  };
}

function soundOf(text: string): Partial<ListedStream> {
  const [, sampleRate, channelLayout = ""] = /, (\d+) Hz, ([^,]+)/.exec(text) ?? [];
  const counted = /^[\d.]+/.exec(channelLayout)?.[0].split(".");
  const channels =
    counted?.reduce((total, part) => total + Number(part), 0) ?? NAMED_LAYOUTS[channelLayout.replace(/\(.*/, "")];
  return {
    sampleRate: Number(sampleRate ?? 0),
    channelLayout,
    channels: channels ?? (channelLayout ? 2 : 0),
    ...(/, s32(?! \(\d+ bit)/.test(text) && { isFullDepth: true }),
  };
}

export function figure(text: string, pattern: RegExp): number | undefined {
  const found = pattern.exec(text)?.[1];
  return found === undefined ? undefined : Number(found);
}
