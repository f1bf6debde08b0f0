import { writeFile } from "node:fs/promises";
import { join, parse } from "node:path";
import { ReelpackError } from "../../core/errors.ts";
import { words } from "../../core/message.ts";
import { languageTag } from "../../core/text/language.ts";
import { fileAddress } from "../../ffmpeg/input.ts";
import { isImage, type ListedStream, roleOf } from "../../ffmpeg/listing.ts";
import { clipChapters } from "../../media/chapters.ts";
import type { FrameRate } from "../../media/frame-rate.ts";
import { joinedSeconds } from "./graphs/picture-graph.ts";
import { longestFirst, type Part } from "./part.ts";
import { metadataFile } from "./tags.ts";
import type { Conversion } from "./tracks.ts";

/** A still takes no time of its own: it is the picture of the audio files after it, or else of those before it. */
export function placeStills({
  parts,
  container,
  settings,
}: Pick<Conversion, "parts" | "container" | "settings">): void {
  const stills = parts.filter(({ listing }) => isImage(listing));
  const [first] = stills;
  if (!first?.video) return;
  if (!container.video || !settings.video) {
    for (const still of stills) still.seconds = 0;
    return;
  }
  if (parts.length === 1 && settings.duration) {
    [first.seconds, first.video.isHeldStill] = [settings.start + settings.duration, true];
    return;
  }
  // Several stills alone are the frames of an animation, and a GIF may have only one.
  if (stills.length === parts.length && (parts.length > 1 || container.muxer === "gif")) return;
  for (const [index, part] of parts.entries()) {
    if (part.video) continue;
    const beside = [
      parts.slice(0, index).findLast(({ video }) => video),
      parts.slice(index).find(({ video }) => video),
    ];
    part.backdrop = beside.find((other) => other && stills.includes(other));
  }
  for (const still of stills) {
    if (!still.video || !parts.some(({ backdrop }) => backdrop === still)) {
      const message = words`${still.name} is a still, and has no length. Put an audio file after it, or convert it alone with --duration.`;
      throw new ReelpackError("invalid-options", message);
    }
    [still.seconds, still.video.isHeldStill] = [0, true];
  }
}

/** When each part starts in the output, which is before zero for those that the clip skips. */
export function partStarts({ parts, settings }: Conversion, rate: FrameRate | undefined): number[] {
  let seconds = -settings.start;
  return parts.map((part) => {
    const start = seconds;
    seconds += joinedSeconds(part, rate);
    return start;
  });
}

/**
 * Lines up the tracks of the parts, so that each row becomes one track of the output. The longest part sets the order.
 * Tracks meet by language and role, and one that `startsRow` allows gets a row of its own if it meets none.
 */
export function lineUp<Track extends { source: ListedStream }>(
  tracksOf: ReadonlyMap<Part, readonly Track[]>,
  startsRow: (siblings: readonly Track[]) => boolean = () => true,
): { first: Track; members: Map<Part, Track> }[] {
  const language = ({ source }: Track): string | undefined => languageTag(source.language);
  const likenesses: ((one: Track, other: Track) => boolean)[] = [
    (one, other) => language(one) === language(other) && one.source.metadata.title === other.source.metadata.title,
    (one, other) => language(one) === language(other),
    (one, other) => !language(one) || !language(other),
  ];
  const rows: { first: Track; members: Map<Part, Track> }[] = [];
  for (const part of longestFirst([...tracksOf.keys()])) {
    const siblings = tracksOf.get(part) ?? [];
    const left = new Set(siblings);
    for (const isLike of likenesses) {
      for (const track of left) {
        const row = rows.find(
          ({ first, members }) =>
            !members.has(part) && roleOf(first.source) === roleOf(track.source) && isLike(first, track),
        );
        if (row && left.delete(track)) row.members.set(part, track);
      }
    }
    if (rows.length === 0 || startsRow(siblings))
      rows.push(...Array.from(left, (first) => ({ first, members: new Map([[part, first]]) })));
  }
  return rows;
}

/** An input that holds the chapters of a join. A part that has none becomes one chapter, if any other has some. */
export async function joinedChapters(conversion: Conversion, rate: FrameRate | undefined): Promise<string[]> {
  const { context, parts, settings } = conversion;
  if (parts.length === 1 || settings.stripMetadata || !parts.some(({ listing }) => listing.chapters)) return [];
  const starts = partStarts(conversion, rate);
  const chapters = parts.flatMap((part, index) => {
    const { chapters = [], startSeconds, metadata } = part.listing;
    const [start = 0, seconds] = [starts[index], joinedSeconds(part, rate)];
    const whole = { startSeconds: 0, endSeconds: seconds, title: metadata.title ?? parse(part.name).name };
    return (chapters.length > 0 ? clipChapters(chapters, startSeconds, seconds) : seconds > 0 ? [whole] : []).map(
      (chapter) => ({ ...chapter, startSeconds: start + chapter.startSeconds, endSeconds: start + chapter.endSeconds }),
    );
  });
  const path = join(context.folder, "chapters.txt");
  await writeFile(path, metadataFile({}, clipChapters(chapters, 0, settings.duration ?? Infinity)));
  return ["-f", "ffmetadata", "-i", fileAddress(path)];
}
