import { randomUUID } from "node:crypto";
import { stat } from "node:fs/promises";
import { basename, join } from "node:path";
import { ReelpackError } from "../../core/errors.ts";
import { readRange } from "../../core/files/read-range.ts";
import { checkLimit, LIMITS } from "../../core/limits.ts";
import type { ExtraTrack } from "../../core/options/tracks.ts";
import { isMp4, type MediaFile, videoCodec } from "../../ffmpeg/copy/copy.ts";
import { pictureSize, readSampleEntry } from "../../media/containers/entry-box.ts";
import { startsAsPlaylist } from "../../media/hls/lines.ts";
import { isPackage } from "../../storage/records/locate-package.ts";
import { inputOpener, openExtraInput } from "../../storage/sources/extra-sources.ts";
import { type Input, localPath } from "../../storage/sources/source.ts";

import type { RepackageContext } from "./context.ts";
import { extentOfPiece, type OpenInput, type Piece, readPiece, shifted } from "./pieces.ts";

export async function openInputs(
  files: readonly Input[],
  context: RepackageContext,
): Promise<[OpenInput, ...OpenInput[]]> {
  const { settings, signal, folder } = context;
  checkLimit(files.length + (settings.audio?.length ?? 0), LIMITS.tracks, "files", "Give fewer");
  const sourceContext = { folder, signal, logger: settings.logger };
  const openFile = inputOpener(settings, sourceContext);
  const open = async (input: Input, extra?: ExtraTrack): Promise<OpenInput> => {
    if ((await isPackage(input, settings, signal)) || (await isPlaylistFile(input)))
      return { ...(await (await import("./package.ts")).openPackageInput(input, context)), extra };
    const source = await (extra ? openExtraInput(input, settings, sourceContext) : openFile(input));
    return { source, extra, readPieces: async () => [await readFile(source, !extra, context)] };
  };
  const inputs: OpenInput[] = [];
  for (const file of files) inputs.push(await open(file));
  for (const extra of settings.audio ?? []) inputs.push(await open(extra.path, extra));
  const [first, ...others] = inputs;
  if (!first) throw new ReelpackError("invalid-options", "There is nothing to repackage. Give a video or audio file.");
  return [first, ...others];
}

/** A playlist may have any name. What cannot be read is left for the reader of files to explain. */
async function isPlaylistFile(input: Input): Promise<boolean> {
  const path = typeof input === "string" ? localPath(input) : undefined;
  const isFile = path && (await stat(path).catch(() => undefined))?.isFile();
  return !!isFile && startsAsPlaylist(await readRange(path, 0, 64).catch(() => Buffer.alloc(0)));
}

async function readFile(file: MediaFile, isMain: boolean, context: RepackageContext): Promise<Piece> {
  const { settings, folder, warn } = context;
  const choice = {
    program: isMain ? settings.program : undefined,
    warn,
    copyPath: () => join(folder, `${randomUUID()}.ts`),
  };
  const { path } = (await isMp4(file.path))
    ? file
    : await (await import("../../ffmpeg/programs/select.ts")).selectProgram(await context.tools(), file, choice);
  const read = await readPiece({ path, name: file.name }, context);
  // Tracks of one size and codec are the views of several cameras, and not rungs.
  const kinds = (isMain ? read.video : []).map((track) =>
    JSON.stringify([videoCodec(track), pictureSize(readSampleEntry(track.format))]),
  );
  const piece = {
    ...read,
    video: read.video.filter((_, position) => kinds.indexOf(kinds[position] ?? "") === position),
  };
  if (piece.video.length < kinds.length) {
    const fault = `${basename(file.name)} has several video tracks of one size, and only the first is used`;
    warn("track-left-out", `${fault}. To use another, copy it to a file of its own.`);
  }
  // Without an edit list a clock may start anywhere, so the file is taken to start with its first sample.
  return piece.startsAtZero ? piece : shifted(piece, -extentOfPiece(piece).startSeconds);
}
