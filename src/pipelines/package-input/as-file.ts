import { randomUUID } from "node:crypto";
import { copyFile, rm, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { writing } from "../../core/errors.ts";
import { keyOf } from "../../core/hash.ts";
import { languageTag } from "../../core/text/language.ts";
import type { TrackRole } from "../../core/text/track-labels.ts";
import { findFfmpeg } from "../../ffmpeg/find.ts";
import { fileAddress, inputArgs } from "../../ffmpeg/input.ts";
import { runFfmpeg } from "../../ffmpeg/run.ts";
import { clipChapters } from "../../media/chapters.ts";
import type { Labels } from "../../media/presentation.ts";
import { webVtt } from "../../media/subtitles/webvtt.ts";
import type { OpenedPackage } from "../../packager/packager.ts";
import type { Source } from "../../storage/sources/source.ts";
import { threeLetterCode } from "../../tools/convert/language-code.ts";
import { metadataFile } from "../../tools/convert/tags.ts";
import { type SaveContext, type SavedPeriod, type SavedTrack, saveTracks } from "./save-tracks.ts";

const DISPOSITIONS: Record<TrackRole, string> = {
  description: "visual_impaired",
  commentary: "comment",
  sdh: "hearing_impaired",
  forced: "forced",
};

/**
 * Copies a package's best rung, audio tracks, subtitles and chapters into one MP4, at `target` or in the folder. Given
 * a stretch, it holds only the segments that cover it, and its time 0 is `startSeconds` of the package.
 */
export async function packageAsFile(
  opened: OpenedPackage,
  { target, ...stretch }: { startSeconds?: number; endSeconds?: number; target?: string },
  context: SaveContext,
): Promise<Source & { startSeconds: number }> {
  const { startSeconds, endSeconds, periods } = await saveTracks(opened, { rungs: "best", ...stretch }, context);
  const newPath = (): string => join(context.folder, `package-${randomUUID().slice(0, 8)}.mp4`);
  const path = target ?? newPath();
  const parts = periods.map((saved, index) => ({
    saved,
    path: periods.length > 1 ? newPath() : path,
    startSeconds: Math.max(startSeconds, saved.startSeconds),
    endSeconds: periods[index + 1]?.startSeconds ?? endSeconds,
    isFinal: periods.length === 1 && target !== undefined,
  }));
  for (const part of parts) await copyPeriod(opened, part, context);
  if (parts.length > 1) {
    // Periods differ in their formats, which one track cannot hold, so they are joined as any files are.
    const { convert } = await import("../../tools/convert/convert.ts");
    const { signal, logger, ffmpeg } = context;
    const [output, files] = [newPath(), parts.map((part) => part.path)];
    await convert(files, { output, signal, logger, ffmpeg });
    await writing(path, copyFile(output, path));
    for (const file of [output, ...files]) await rm(file);
  }
  const identity = keyOf(opened.identity, startSeconds, endSeconds);
  return { path, name: opened.name, identity, contentHash: identity, startSeconds };
}

interface PeriodCopy {
  saved: SavedPeriod;
  path: string;
  /** The stretch of the package that it holds. */
  startSeconds: number;
  endSeconds: number;
  /** It is for people, and not for the next step. */
  isFinal: boolean;
}

async function copyPeriod(opened: OpenedPackage, copy: PeriodCopy, context: SaveContext): Promise<void> {
  const { folder, signal, logger } = context;
  const { saved, path, startSeconds, endSeconds } = copy;
  const { video, audio, text, originSeconds } = saved;
  const [skipped, durationSeconds] = [startSeconds - saved.startSeconds, endSeconds - startSeconds];
  const inputs: string[][] = [];
  const maps: string[] = [];
  // ffmpeg starts each input at 0. Its own reading of the time stamps is no use, as releases differ on B-frames.
  const addMedia = ({ path, firstSeconds }: SavedTrack<unknown>): number =>
    inputs.push(["-itsoffset", (firstSeconds - originSeconds - skipped).toFixed(6), ...inputArgs(path)]) - 1;
  const videoInputs = video.map(addMedia);
  for (const input of videoInputs) maps.push("-map", `${input}:v:0?`);
  for (const [index, track] of audio.entries()) {
    maps.push("-map", `${addMedia(track)}:a:0`, ...labelArgs(`a:${index}`, track.rendition));
  }
  for (const input of opened.playsVariantAudio ? videoInputs : []) maps.push("-map", `${input}:a?`);
  for (const [index, { path, rendition, cues }] of text.entries()) {
    await writing(path, writeFile(path, webVtt(cues, { offsetSeconds: -skipped, durationSeconds })));
    maps.push(
      "-map",
      `${inputs.push(["-f", "webvtt", "-i", fileAddress(path)]) - 1}:s`,
      ...labelArgs(`s:${index}`, rendition),
    );
  }
  const { chapters = [], title } = opened.presentation;
  const tags = join(folder, `${randomUUID()}.txt`);
  await writing(tags, writeFile(tags, metadataFile({ title }, clipChapters(chapters, startSeconds, durationSeconds))));
  const tagsInput = String(inputs.push(["-f", "ffmetadata", "-i", fileAddress(tags)]) - 1);

  await runFfmpeg({ ffmpeg: await findFfmpeg(context.ffmpeg), signal, logger }, [
    ...["-y", ...inputs.flat(), ...maps, "-map_metadata", tagsInput, "-map_chapters", tagsInput],
    // Older releases take FLAC and Dolby Vision in MP4 for experiments.
    ...["-c", "copy", "-c:s", "mov_text", "-strict", "experimental"],
    ...(copy.isFinal ? ["-movflags", "+faststart"] : []),
    ...["-f", "mp4", fileAddress(path)],
  ]);
  for (const track of [...video, ...audio]) await rm(track.path);
}

function labelArgs(stream: string, { name, language, isDefault, role }: Labels): string[] {
  const disposition = [isDefault && "default", role && DISPOSITIONS[role]].filter(Boolean).join("+");
  const tags = [`language=${threeLetterCode(languageTag(language) ?? "und")}`, `title=${name}`, `handler_name=${name}`];
  return [...tags.flatMap((tag) => [`-metadata:s:${stream}`, tag]), `-disposition:${stream}`, disposition || "0"];
}
