import type { Media } from "../../ffmpeg/probe/media.ts";
import type { Chapter } from "../../media/presentation.ts";
import type { Extras, Packager } from "../../packager/packager.ts";
import type { Image } from "../poster.ts";
import type { RepackageContext } from "./context.ts";
import type { PlannedPeriod } from "./periods.ts";
import { type OpenInput, shiftedCues } from "./pieces.ts";
import { stillSources } from "./renditions.ts";

type Stills = Pick<Extras, "thumbnails" | "poster" | "files">;

export interface Title extends Pick<Extras, "title" | "chapters"> {
  /** The file whose cover art stands in for video. */
  cover?: Image;
}

/** The title and the chapters: the user's, or else the input's. */
export async function readTitle(
  periods: readonly PlannedPeriod[],
  { opened }: OpenInput,
  context: RepackageContext,
): Promise<Title> {
  const { title = opened?.presentation.title, chapters: path, poster } = context.settings;
  const [first] = periods;
  const file = first?.piece.textFiles[0];
  // An MP4 file with no tags needs no ffmpeg.
  const hasTags = !opened && first?.video.length === 0 && file && (file.hasExtras || context.usedTools());
  if (!first || !(path || hasTags)) return { title, chapters: joinedChapters(periods) };
  const { audioTags, readChaptersFile } = await import("../title.ts");
  const tags = hasTags ? audioTags(await probeFile(file.path, context), file) : {};
  const durationSeconds = periods.reduce((sum, { part }) => sum + part.durationSeconds, 0);
  return {
    title: title ?? tags.title,
    cover: poster ? tags.cover : undefined,
    chapters: path
      ? await readChaptersFile(path, { ...first.part, durationSeconds }, context)
      : joinedChapters(periods),
  };
}

async function probeFile(path: string, { settings: { ffmpeg, logger }, signal }: RepackageContext): Promise<Media> {
  return (await import("../../ffmpeg/probe/probe.ts")).probe(path, { ffmpeg, logger, signal });
}

/** A chapter that runs on into the next period stays one chapter. */
function joinedChapters(periods: readonly PlannedPeriod[]): Chapter[] {
  const joined: Chapter[] = [];
  for (const { chapters = [], startSeconds } of periods) {
    for (const [index, chapter] of shiftedCues(chapters, startSeconds).entries()) {
      const last = joined.at(-1);
      if (index === 0 && last?.title === chapter.title) last.endSeconds = chapter.endSeconds;
      else joined.push(chapter);
    }
  }
  return joined;
}

/** Draws each period's thumbnails, and the poster. A package that is repackaged whole keeps the poster that it has. */
export async function drawStills(
  periods: readonly PlannedPeriod[],
  { opened, cover, identity }: Pick<OpenInput, "opened"> & Title & { identity: string },
  packager: Packager,
  context: RepackageContext,
): Promise<Stills[]> {
  const { poster: wish, thumbnails } = context.settings;
  const hasVideo = periods.some(({ video }) => video.length > 0);
  const path = wish === true && !(hasVideo && periods[0]?.part.isClip) ? opened?.presentation.poster : undefined;
  const bytes = path && (await opened?.read(path));
  const kept: Stills = path && bytes ? { poster: path, files: [{ path, bytes, lifetime: "mutable" }] } : { files: [] };
  const poster = !kept.poster && (wish !== true || hasVideo || cover) ? wish : false;
  if ((poster ?? false) === false && !(thumbnails && hasVideo)) return [kept];

  const { makeStills } = await import("../stills.ts");
  const resources = { tools: await context.tools(), store: await context.work.claim(identity), cover };
  const longest = periods.toSorted((a, b) => b.part.durationSeconds - a.part.durationSeconds)[0];
  const shown = typeof poster === "number" ? periods.findLast(({ startSeconds }) => startSeconds <= poster) : longest;
  const drawn: Stills[] = [];
  for (const period of periods) {
    const wanted = period !== shown ? false : typeof poster === "number" ? poster - period.startSeconds : poster;
    const settings = { ...context.settings, poster: wanted };
    drawn.push(
      await makeStills(stillSources(period.renditions, period), resources, packager, { ...context, settings }),
    );
  }
  return [...drawn, kept];
}
