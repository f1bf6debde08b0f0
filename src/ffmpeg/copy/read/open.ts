import { readRange } from "../../../core/files/read-range.ts";
import { asDamage, type CopyContext, type FoundTracks, type MediaFile } from "../stored-track.ts";
import { openFile } from "./joined-files.ts";
import { readMp4 } from "./mp4.ts";

const FIRST_BOXES = ["ftyp", "styp", "moov", "moof", "mdat", "free", "skip", "wide"];

/**
 * Indexes the tracks of a file. MP4 and MOV are read in place, and ffmpeg copies any other container into an MP4 file
 * first. `segments` says where the file was joined from the segments of a playlist.
 */
export async function openTracks(
  file: MediaFile,
  context: CopyContext,
  segments?: readonly { length: number; seconds: number }[],
): Promise<FoundTracks> {
  try {
    const bytes = await openFile(file.path, context);
    if (await isMp4(file.path)) return readMp4(bytes, file.name, context);
    return await (await import("./remux.ts")).remux(file, bytes, context, segments);
  } catch (error) {
    throw asDamage(error, file.name);
  }
}

export async function isMp4(path: string): Promise<boolean> {
  return FIRST_BOXES.includes((await readRange(path, 4, 4)).toString("latin1"));
}
