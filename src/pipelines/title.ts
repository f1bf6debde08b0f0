import { ReelpackError } from "../core/errors.ts";
import { checkLimit } from "../core/limits.ts";
import { readTextFile } from "../core/text/read-text.ts";
import type { Media } from "../ffmpeg/probe/media.ts";
import { parseChapterList } from "../media/chapter-list.ts";
import { clipChapters } from "../media/chapters.ts";
import type { Chapter } from "../media/presentation.ts";
import { fetchExtraFile } from "../storage/sources/extra-sources.ts";
import type { PipelineContext } from "./context.ts";
import { describePart, type PackagedPart } from "./packaged-part.ts";
import type { Image } from "./poster.ts";

const MOST_CHAPTERS = 10_000;
const MOST_CHAPTER_BYTES = 1024 * 1024;
const LONGEST_TITLE = 200;

/** Reads the user's chapters, whose times count from the start of the programme, and puts them on the package's timeline. */
export async function readChaptersFile(path: string, part: PackagedPart, context: PipelineContext): Promise<Chapter[]> {
  const { settings, signal, work, warn } = context;
  const limited = { ...settings, maxSourceSize: MOST_CHAPTER_BYTES };
  const file = await fetchExtraFile(path, limited, { folder: work.tempFolder, signal, logger: settings.logger });
  const reading = { name: file.name, what: "chapter file", maxBytes: MOST_CHAPTER_BYTES, onWarning: warn };
  const { chapters, badLines } = parseChapterList(await readTextFile(file.path, reading));
  checkLimit(chapters.length, MOST_CHAPTERS, `chapters in ${file.name}`, "Give fewer");
  if (chapters.length === 0) {
    const message = `${file.name} holds no chapters. Write one on each line, as in "1:30 Setup", or use WebVTT.`;
    throw new ReelpackError("invalid-options", message);
  }
  if (badLines.length > 0) {
    const where = `${badLines.slice(0, 5).join(", ")}${badLines.length > 5 ? " and more" : ""}`;
    warn("text-damaged", `These lines of ${file.name} have no time such as 1:30, and are left out: ${where}.`);
  }
  const kept = clipChapters(chapters, part.startSeconds, part.durationSeconds);
  if (kept.length === 0 || (!part.isClip && kept.length < chapters.length)) {
    const count = `${chapters.length - kept.length} of the ${chapters.length} chapters in ${file.name}`;
    warn("part-left-out", `${count} have no time within ${describePart(part)}, and are left out.`);
  }
  return kept;
}

/** An audio file's title tag and cover art, which stand in for a title and a poster that are not given. */
export function audioTags(media: Pick<Media, "title" | "coverIndex">, file: Image): { title?: string; cover?: Image } {
  const title = [...(media.title ?? "").replace(/[\p{Cc}\s]+/gu, " ").trim()].slice(0, LONGEST_TITLE).join("");
  return {
    title: title || undefined,
    cover: media.coverIndex === undefined ? undefined : { path: file.path, name: file.name, stream: media.coverIndex },
  };
}
