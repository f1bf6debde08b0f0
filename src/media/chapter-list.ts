import type { Chapter } from "./presentation.ts";
import { clockSeconds } from "./subtitles/cue.ts";
import { parseTimedBlocks } from "./subtitles/timed-blocks.ts";

/** A chapter whose end is not stated ends where it starts, which `clipChapters` extends to the next. */
export interface ChapterList {
  chapters: Chapter[];
  /** The numbers of the lines that hold no chapter and are not blank. */
  badLines: number[];
}

const CLOCK = String.raw`[[(]?(\d{1,3}(?::\d{1,2}){1,2}(?:[.,]\d{1,9})?)[\])]?`;
const TIME_FIRST = new RegExp(String.raw`^(?:[-*•] ?|\d{1,3}[.)] )?${CLOCK}(?: ?[-–] ?${CLOCK})?(?:[-–—:|,; ]+(.*))?$`);
const TIME_LAST = new RegExp(`^(.{0,500}?[^-–—:|,; ])[-–—:|,; ]+${CLOCK}$`);
const ENTITIES: Record<string, string> = { "&amp;": "&", "&lt;": "<", "&gt;": ">" };

/** Reads WebVTT, SRT, ffmetadata, OGM's format, or a time and a title on each line as in a video's description. */
export function parseChapterList(text: string): ChapterList {
  if (/^\s*;FFMETADATA/.test(text)) return { chapters: fromFfmetadata(text), badLines: [] };
  if (/^ *CHAPTER\d+ *=/m.test(text)) return { chapters: fromOgm(text), badLines: [] };
  return /\d *--> *\d/.test(text) ? fromCues(text) : fromLines(text);
}

function fromCues(text: string): ChapterList {
  const { cues, badLines } = parseTimedBlocks(text, /^\s*WEBVTT/.test(text) ? "webvtt" : "srt");
  const chapters = cues.map(({ startSeconds, endSeconds, text: escaped }) => {
    const title = escaped.replace(/<\/?[biu]>|&\w+;/g, (found) => ENTITIES[found] ?? (found[0] === "<" ? "" : found));
    return { startSeconds, endSeconds, title };
  });
  return { chapters, badLines };
}

function fromLines(text: string): ChapterList {
  const list: ChapterList = { chapters: [], badLines: [] };
  for (const [index, written] of text.split("\n").entries()) {
    const line = written.replace(/\s+/g, " ").trim();
    if (line === "") continue;
    const [first, last] = [TIME_FIRST.exec(line), TIME_LAST.exec(line)];
    const startSeconds = clockSeconds(first?.[1] ?? last?.[2] ?? "");
    const title = first ? (first[3] ?? "") : (last?.[1] ?? "");
    if (startSeconds === undefined) list.badLines.push(index + 1);
    else list.chapters.push({ startSeconds, endSeconds: clockSeconds(first?.[2] ?? "") ?? startSeconds, title });
  }
  return list;
}

function fromOgm(text: string): Chapter[] {
  const titles = new Map([...text.matchAll(/^ *CHAPTER(\d+)NAME *=(.*)$/gm)].map(([, number, name]) => [number, name]));
  return [...text.matchAll(/^ *CHAPTER(\d+) *=(.*)$/gm)].flatMap(([, number, clock = ""]) => {
    const startSeconds = clockSeconds(clock);
    return startSeconds === undefined
      ? []
      : { startSeconds, endSeconds: startSeconds, title: titles.get(number) ?? "" };
  });
}

function fromFfmetadata(text: string): Chapter[] {
  return text.split(/^ *\[/m).flatMap((section) => {
    const field = (name: string): string | undefined => new RegExp(`^ *${name}=(.*)$`, "im").exec(section)?.[1];
    // ffmpeg takes the times for nanoseconds where there is no TIMEBASE.
    const [units = 1, perSecond = 1e9] = field("TIMEBASE")?.split("/").map(Number) ?? [];
    const [startSeconds, endSeconds] = ["START", "END"].map((name) => (Number(field(name)) * units) / perSecond);
    if (!section.startsWith("CHAPTER]") || startSeconds === undefined || !Number.isFinite(startSeconds)) return [];
    const title = field("title")?.replace(/\\(.)/g, "$1") ?? "";
    return { startSeconds, endSeconds: endSeconds || startSeconds, title };
  });
}
