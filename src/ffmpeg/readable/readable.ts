import { stat } from "node:fs/promises";
import type { Warn } from "../../core/warnings.ts";
import { readMovie } from "../../media/containers/layout/movie.ts";
import { findRecordingEnd } from "../../media/containers/layout/recording-end.ts";
import { readHeaders } from "../container-facts.ts";
import { listStreams } from "../listing.ts";
import { selectProgram } from "../programs/select.ts";
import type { FfmpegContext } from "../run.ts";
import { changesSpeed, copyAtEditSpeeds } from "./edit-speeds.ts";
import { patchedCopy } from "./patched.ts";

interface Choice {
  program?: number;
  /** Only pictures will be read, so no copy is made for the sake of the sound. */
  isPictureOnly?: boolean;
  /** Gives a path that ends in `name`, in a temporary folder. */
  copyPath(name: string): Promise<string> | string;
  warn: Warn;
}

/**
 * Gives a file that ffmpeg reads as a player would: the source itself, or in rare cases a corrected copy. Every command
 * starts with this. `variant` says which copy it is, for a cache's key.
 */
export async function readableFile(
  context: FfmpegContext,
  { path, name }: { path: string; name: string },
  choice: Choice,
): Promise<{ path: string; variant?: number | string }> {
  const chosen = await selectProgram(
    context,
    { path, name },
    { ...choice, copyPath: () => choice.copyPath("programme.ts") },
  );
  if (chosen.program !== undefined) return { path: chosen.path, variant: chosen.program };

  const { tracks = [], isOpenEnded } = (await readHeaders(path, readMovie)) ?? {};
  let readable = isOpenEnded ? await withoutCutFragment(path, choice) : path;
  const hasSpeeds = tracks.some(changesSpeed);
  if (hasSpeeds || (!choice.isPictureOnly && tracks.some(({ pcm }) => pcm))) {
    const listing = await listStreams(context, readable, name);
    const isMisread = (id: number): boolean => listing.streams.some((stream) => stream.id === id && stream.isMisread);
    const pcm = tracks.flatMap((track) => (track.pcm && isMisread(track.id) ? [track.pcm] : []));
    if (pcm.length > 0) readable = await patchedCopy(readable, await choice.copyPath("pcm.mp4"), { pcm });
    if (hasSpeeds)
      readable = await copyAtEditSpeeds(
        context,
        { path: readable, name, listing },
        tracks,
        await choice.copyPath("edited.mov"),
      );
  }
  return readable === path ? { path } : { path: readable, variant: "corrected" };
}

/** Gives a recording without the unfinished end at which ffmpeg would refuse all of it. */
export async function withoutCutFragment(
  path: string,
  { copyPath, warn }: Pick<Choice, "copyPath" | "warn">,
): Promise<string> {
  const { size } = await stat(path);
  const endBytes = await readHeaders(path, (read) => findRecordingEnd(read, size));
  if (!endBytes) return path;
  warn("source-damaged", "The recording breaks off, as when a recorder loses power. All that it holds is used.");
  return patchedCopy(path, await copyPath("recording.mp4"), { pcm: [], endBytes });
}
