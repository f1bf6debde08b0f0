import { rm } from "node:fs/promises";
import { checkLimit, LIMITS } from "../../core/limits.ts";
import { MAX_SUBTITLE_BYTES } from "../../media/subtitles/parse.ts";
import { Problem } from "../http/problem.ts";
import { sizeText } from "../http/sizes.ts";
import { TRACK_KINDS, trackFileName, type UploadedTrack } from "../jobs/job.ts";
import type { Service } from "../service.ts";
import { plainName } from "./job-request.ts";
import { readForm, type SaveFile } from "./multipart.ts";
import { bodyOf } from "./request-body.ts";

export const MOST_TRACKS_OF_A_KIND = LIMITS.audioTracks;

interface TrackPart {
  /** This is the id of the upload that the part belongs to. */
  id: string;
  kind: UploadedTrack["kind"];
  name: string;
  earlier: UploadedTrack[];
}

/** Reads a form, and saves its `subtitle` and `audio` parts in the upload's folder. Its other files go to `save`. */
export async function receiveForm(
  request: Request,
  id: string,
  service: Service,
  save: SaveFile,
): Promise<{ fields: Record<string, string>; tracks: UploadedTrack[] }> {
  const tracks: UploadedTrack[] = [];
  const type = request.headers.get("content-type") ?? "";
  const fields = await readForm(bodyOf(request, service.stopping), type, async (pieces, name, part) => {
    const kind = TRACK_KINDS.find((each) => each === part);
    if (!kind) return save(pieces, name, part);
    const track = await receiveTrack(pieces, { id, kind, name, earlier: tracks }, service);
    if (track) tracks.push(track);
  });
  return { fields, tracks };
}

async function receiveTrack(
  pieces: AsyncIterable<Uint8Array>,
  { id, kind, name: given, earlier }: TrackPart,
  { intake, folder }: Service,
): Promise<UploadedTrack | undefined> {
  const count = earlier.filter((track) => track.kind === kind).length + 1;
  checkLimit(count, MOST_TRACKS_OF_A_KIND, `${kind} files`, "Send fewer");
  const name = plainName(given || kind);
  const path = folder.upload(id, trackFileName(name, earlier.length));
  let bytes = 0;
  const checksum = await intake.save(path, pieces, (piece) => {
    bytes += piece.length;
    intake.checkSize(bytes, { tracks: earlier });
    if (kind !== "subtitle" || bytes <= MAX_SUBTITLE_BYTES) return;
    throw new Problem(
      413,
      "too-large",
      `A subtitle file may have ${sizeText(MAX_SUBTITLE_BYTES)} at most: ${name} has more.`,
    );
  });
  if (given || bytes > 0) return { kind, name, checksum };
  // An HTML form sends a nameless, empty part for a file field that was left blank.
  await rm(path);
  return undefined;
}
